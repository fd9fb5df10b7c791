"""The words of a plan: why each pod moves, and why each conflict that is left stays."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

from recolor_core.cover import mask_of
from recolor_core.solution import Cause, Solution
from recolor_operator.model.cluster import real_key
from recolor_operator.model.fit import Fit, Obstacle, Refusal
from recolor_operator.model.layout import Layout
from recolor_operator.model.pins import Pin, Reason
from recolor_operator.model.records import Key
from recolor_operator.model.scope import Conflict
from recolor_operator.planning.instance import PoolInstance, clash, remainder
from recolor_operator.planning.plan import Blocked, Move

_NAMED = 3
_POOLS_ASKED = 12
_REASONS = {
    Cause.NO_COLOR: (Reason.NO_FEASIBLE_POOL, "add a pool that the pods can run in, or relax the rule"),
    Cause.NO_ROOM: (Reason.NO_ROOM, "add a node, or raise a pool's limit"),
    Cause.SEARCH_LIMIT: (Reason.SEARCH_LIMIT, "a fix may exist; more room makes it easier to find"),
}


def listing(items: Sequence[str], separator: str = ", ") -> str:
    more = f" and {len(items) - _NAMED} more" if len(items) > _NAMED else ""
    return separator.join(items[:_NAMED]) + more


def _pods(conflict: Conflict) -> frozenset[Key]:
    return frozenset((*conflict.carriers, *conflict.targets))


def _new_pairs(groups: Iterable[list[Conflict]]) -> Iterator[int]:
    """For each group, how many of its pairs no earlier group has. Each pod's rivals are the bits of one number."""
    numbers: dict[str, dict[Key, int]] = {}
    known: dict[Key, int] = {}
    for group in groups:
        ends, number = 0, numbers.setdefault(group[0].pool, {})
        for conflict in group:
            for mine, theirs in ((conflict.carriers, conflict.targets), (conflict.targets, conflict.carriers)):
                rivals = mask_of(number.setdefault(key, len(number)) for key in theirs)
                for key in mine:
                    before = known.get(key) or 1 << number.setdefault(key, len(number))
                    known[key] = before | rivals
                    ends += (rivals & ~before).bit_count()
        yield ends // 2


class Reasons:
    def __init__(self, instance: PoolInstance, after: Layout, targets: Mapping[Key, str]) -> None:
        """`targets` has the pool that each moved pod goes to, and `after` has them there."""
        self._instance, self._scope, self._after, self._targets = instance, instance.scope, after, targets
        self._members = instance.scope.cluster.members
        self._rivals: dict[Key, list[tuple[Conflict, Sequence[Key]]]] = {}
        for conflict in instance.conflicts:
            sides = [(conflict.carriers, conflict.targets), (conflict.targets, conflict.carriers)]
            for mine, theirs in sides[: 1 if conflict.one_way else 2]:
                # Those that stay come first: they are the lasting reason.
                ranked = sorted(theirs, key=targets.__contains__)
                for key in filter(targets.__contains__, mine):
                    self._rivals.setdefault(key, []).append((conflict, ranked))
        self._arrivals: dict[str, list[Key]] = {}
        for key, pool in targets.items():
            self._arrivals.setdefault(pool, []).append(key)

    def move(self, key: Key) -> Move:
        member = self._members[key]
        source = self._scope.pool(member) or ""
        reason, rivals = self._conflict(key, source) or (self._other_purpose(key, source), ())
        node, cost = self._after.node(key) or "", self._scope.cost(member)
        return Move(key, member.pod.uid, source, self._targets[key], node, cost, reason, rivals)

    def blocked(self, proof: Solution, obstructed: Mapping[Key, Pin]) -> Iterator[Blocked]:
        """`proof` has what the solver showed cannot be fixed; `obstructed`, the moves that no order let through."""
        proved = {frozenset((*left.left, *left.right)): cause for left, cause in proof.clashes_left}
        tried = {move.vertex for move in proof.recolorings}
        groups: dict[frozenset[Key], list[Conflict]] = {}
        causes: dict[frozenset[Key], Cause] = {}
        for conflict in sorted(self._instance.conflicts, key=lambda conflict: clash(conflict).soft):
            if left := remainder(conflict, self._targets):
                groups.setdefault(_pods(left), []).append(left)
                if (unfixed := remainder(conflict, tried)) and _pods(unfixed) in proved:
                    causes.setdefault(_pods(left), proved[_pods(unfixed)])
        for (pods, group), count in zip(groups.items(), _new_pairs(groups.values()), strict=True):
            if not count:
                continue
            candidates = sorted(
                {key for each in group for key in (*each.carriers, *(() if each.one_way else each.targets))}
            )
            why = self._why(candidates, causes.get(pods, Cause.SEARCH_LIMIT), obstructed)
            pool, names = group[0].pool, tuple(map(real_key, sorted(pods)))
            message = f"{listing(names)} share pool {pool}, against {group[0].rule.spec}: {why.message}"
            if len(candidates) < len(pods):
                message += "; a pod in another namespace is moved for it only with crossNamespace"
            yield Blocked(names, pool, why.reason, message, why.remedy, count)
        yield from self._overloads(dict(proof.overloads_left), obstructed)

    def _conflict(self, key: Key, pool: str) -> tuple[str, tuple[Key, ...]] | None:
        found = [(conflict, ranked) for conflict, ranked in self._rivals.get(key, ()) if list(ranked[:2]) != [key]]
        if not found:
            return None
        conflict, ranked = min(found, key=lambda each: each[1][0] in self._targets)
        count = len(ranked) - (key in conflict.carriers and key in conflict.targets)
        rivals = tuple(islice((real_key(other) for other in ranked if other != key), _NAMED))
        more = f" and {count - _NAMED} more" if count > _NAMED else ""
        return f"shares pool {pool} with {', '.join(rivals)}{more}, against {conflict.rule.spec}", rivals

    def _other_purpose(self, key: Key, pool: str) -> str:
        if pool in self._scope.overloads:
            return f"pool {pool} is over its limit of {self._scope.capacity(pool):g}"
        for rule in sorted(self._members[key].rules(), key=lambda rule: rule.order):
            if self._scope.binds(rule) or self._scope.repairs(rule):
                for rival in filter(self._targets.__contains__, self._after.rivals(key, rule, self._scope.label, pool)):
                    return f"makes way in pool {pool} for {rival}, which {rule.spec} keeps from it"
        if self._scope.spec.algorithm != "auto":
            return f"is part of a step of {self._scope.spec.algorithm}"
        arrivals = self._arrivals.get(pool, [])
        on_node = [other for other in arrivals if self._after.node(other) == self._members[key].node]
        return f"makes room in pool {pool} for {listing(on_node or arrivals)}"

    def _overloads(self, causes: Mapping[str, Cause], obstructed: Mapping[Key, Pin]) -> Iterator[Blocked]:
        scope = self._scope
        for pool, excess in sorted(scope.overloads.items()):
            left = excess + self._after.governed_amount(scope, pool) - scope.governed_amount(pool)
            if left > 0:
                staying = (key for key in self._instance.members(pool) if key not in self._targets)
                candidates = list(filter(self._instance.weight, staying))
                why = self._why(candidates, causes.get(pool, Cause.SEARCH_LIMIT), obstructed)
                over = f"{left / scope.measure.unit:g} over its limit of {scope.capacity(pool):g}"
                yield Blocked((), pool, why.reason, f"pool {pool} stays {over}: {why.message}", why.remedy)

    def _why(self, candidates: Sequence[Key], cause: Cause, obstructed: Mapping[Key, Pin]) -> Pin:
        for key in filter(obstructed.__contains__, candidates):
            return obstructed[key]._replace(message=f"{key} {obstructed[key].message}")
        pins = {key: pin for key in candidates if (pin := self._instance.pins.first(key))}
        pinned = [f"{real_key(key)} {pin.message}" for key, pin in pins.items()]
        movable = [key for key in candidates if key not in pins]
        if not movable:
            # A budget or a back-off passes, so it is the reason to show even beside a lasting pin.
            reason = next((pin.reason for pin in pins.values() if pin.reason is not Reason.PINNED), Reason.PINNED)
            remedies = list(dict.fromkeys(pin.remedy for pin in pins.values()))[:_NAMED]
            return Pin(listing(pinned, "; "), ", or ".join(remedies), reason)
        if cause is Cause.NO_COLOR and any(map(self._lacks_only_room, movable)):
            cause = Cause.NO_ROOM
        reason, remedy = _REASONS.get(cause, _REASONS[Cause.SEARCH_LIMIT])
        nowhere = [f"{key} has nowhere to go ({self._refusals(key, reason)})" for key in movable[:2]]
        return Pin("; ".join([*nowhere, *pinned[:1]]), remedy, reason)

    def _lacks_only_room(self, key: Key) -> bool:
        """The solver takes a pool that was closed for being over its limit as one that the pod may not run in."""
        others = (pool for pool in self._instance.closed if pool != self._instance.color(key))
        refusals = (Fit(self._scope, self._after, key).refusal(pool) for pool in others)
        return any(refusal and refusal.obstacle is Obstacle.ROOM for refusal in refusals)

    def _refusals(self, key: Key, reason: Reason) -> str:
        fit, own = Fit(self._scope, self._after, key), self._scope.pool(self._members[key])
        others: Iterable[str] = (pool for pool in self._instance.colors() if pool != own)
        unproved = Refusal(Obstacle.RIVAL, "no move there was found that helps")
        refusals = []
        for pool in islice(others, _POOLS_ASKED if reason is Reason.NO_ROOM else _NAMED):
            refusals.append((pool, fit.refusal(pool) or unproved))
        refusals.sort(key=lambda each: each[1].obstacle is not Obstacle.ROOM)
        told = [f"{pool}: {refusal.message}" for pool, refusal in refusals[:_NAMED]]
        if (untold := len(self._scope.pools) - 1 - len(told)) > 0:
            told.append(f"{untold} more pools")
        return "; ".join(told) or "there is no other pool"
