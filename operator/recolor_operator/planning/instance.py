"""The translation between the operator's words and the core's.

A pod is a vertex, a pool is a color, a node is a bin, and a conflict is a clash. Nothing is translated until the core
asks for it.
"""

from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from functools import cache, cached_property
from math import inf

from recolor_core import instance as core
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.pins import Pins
from recolor_operator.model.records import Key
from recolor_operator.model.rules import Rule, Source
from recolor_operator.model.scope import Conflict, Scope

_SHUNNED = 3
"""Being shunned counts this many times as much as shunning: a noisy pod gathers the rules of others."""


def clash(conflict: Conflict) -> core.Clash:
    soft = conflict.rule.spec.source is Source.PREFERRED
    return core.Clash(conflict.pool, conflict.carriers, conflict.targets, soft=soft, one_way=conflict.one_way)


def remainder(conflict: Conflict, moved: Container[Key]) -> Conflict | None:
    """The conflict among the pods that stay, if they still have one."""
    carriers, targets = (
        tuple(key for key in side if key not in moved) for side in (conflict.carriers, conflict.targets)
    )
    if carriers and targets and (len(carriers) > 1 or carriers != targets):
        return conflict._replace(carriers=carriers, targets=targets)
    return None


def conflicts(scope: Scope) -> list[Conflict]:
    """In an order that does not depend on the order in which the objects arrived."""
    found = (conflict for each in scope.conflicts.values() for conflict in each)
    return sorted(found, key=lambda conflict: (conflict.carriers, conflict.targets, str(conflict.rule.spec)))


class PoolInstance:
    """A `recolor_core.instance.Instance` over one policy's pools. Weights are in the scheduler's whole units."""

    def __init__(
        self,
        scope: Scope,
        pins: Pins,
        layout: Layout,
        banned: Collection[tuple[Key, str]] = (),
        closed: Collection[str] = (),
    ) -> None:
        """`banned` has pods with a pool that they may not go to. A `closed` pool takes no pod that has weight."""
        self.scope, self.pins, self._layout, self._banned, self.closed = scope, pins, layout, banned, closed
        self._members = scope.cluster.members
        self._fits: dict[Key, Fit] = {}
        self._nodes: dict[str, list[str]] = {}
        self._rules: dict[Rule, core.Rule] = {}
        self._reaching: dict[Key, list[Rule]] = {}

    @cached_property
    def conflicts(self) -> list[Conflict]:
        return conflicts(self.scope)

    @cached_property
    def troubled(self) -> set[Key]:
        return {key for conflict in self.conflicts for key in (*conflict.carriers, *conflict.targets)}

    def colors(self) -> Sequence[core.Color]:
        return self._pools

    def capacity(self, color: core.Color) -> float:
        limit = self.scope.limit(color)
        return inf if limit is None else limit

    def load(self, color: core.Color) -> float:
        if self.scope.has_limits:
            return self._layout.governed_amount(self.scope, color)
        return self.scope.total_amount(color)

    def members(self, color: core.Color) -> Collection[core.Vertex]:
        return sorted(key for node in self.scope.pools[color] for key in self._layout.pods(node))

    def color(self, vertex: core.Vertex) -> core.Color:
        return self.scope.pool_of[self.bin(vertex)]

    def weight(self, vertex: core.Vertex) -> float:
        pod = self._members[vertex].pod
        return 0 if self.scope.has_limits and not self.scope.governs(pod) else self.scope.amount(pod)

    def cost(self, vertex: core.Vertex) -> float:
        return self.scope.cost(self._members[vertex])

    def reluctance(self, vertex: core.Vertex) -> int:
        """A pod with Ready siblings goes first. Then one that is at odds with many, since more of them may come."""
        return 4 * (not self.pins.has_ready_sibling(vertex)) + (vertex not in self._troublemakers)

    def pinned(self, vertex: core.Vertex) -> bool:
        return self.pins.first(vertex) is not None

    def rules(self, vertex: core.Vertex) -> list[core.Rule]:
        rules = [rule for rule in self._members[vertex].rules() if self.scope.binds(rule) or self.scope.repairs(rule)]
        translated = map(self._rule, sorted(rules, key=lambda rule: rule.order))
        return [rule for rule in translated if rule.left and rule.right and self._is_in(vertex, rule)]

    def clashes(self) -> list[core.Clash]:
        return list(map(clash, self.conflicts))

    def overloads(self) -> Mapping[core.Color, float]:
        return dict(sorted(self.scope.overloads.items()))

    def bins(self, vertex: core.Vertex, color: core.Color) -> Iterator[core.Bin]:
        if (vertex, color) in self._banned or (color in self.closed and self.weight(vertex)):
            return
        if self._meets_another_tenant(vertex, color):
            return
        if vertex not in self._fits:
            self._fits[vertex] = Fit(self.scope, self._layout, vertex)
        if color not in self._nodes:
            on_node = self.scope.cluster.on_node
            self._nodes[color] = sorted(self.scope.pools[color], key=lambda name: (len(on_node.get(name, ())), name))
        fit = self._fits[vertex]
        yield from (name for name in self._nodes[color] if fit.constraint(name) is None)

    def bin(self, vertex: core.Vertex) -> core.Bin:
        return self._layout.node(vertex) or ""

    def occupants(self, bin: core.Bin) -> Collection[core.Vertex]:
        return sorted(self._layout.pods(bin))

    def size(self, vertex: core.Vertex) -> Mapping[str, int]:
        return self._members[vertex].pod.needs.requests

    def room(self, bin: core.Bin) -> Mapping[str, int]:
        return self._layout.free(bin)

    @cached_property
    def _pools(self) -> list[str]:
        return sorted(self.scope.pools)

    @cached_property
    def _troublemakers(self) -> set[Key]:
        """The side of each conflict that is more at odds with other pods."""
        score = cache(self._at_odds)
        sides = ((conflict.targets, conflict.carriers) for conflict in self.conflicts)
        return {key for both in sides for key in max(both, key=lambda side: max(map(score, side)))}

    def _at_odds(self, key: Key) -> int:
        member = self._members[key]
        shunning = sum(len(rule.carriers) for rule in member.matched if self.scope.repairs(rule))
        return _SHUNNED * shunning + sum(map(self.scope.repairs, member.carried))

    @cached_property
    def _in_hard_conflict(self) -> set[Key]:
        hard = (each for each in self.conflicts if each.rule.spec.source is not Source.PREFERRED)
        return {key for conflict in hard for key in (*conflict.carriers, *conflict.targets)}

    def _rule(self, rule: Rule) -> core.Rule:
        if rule not in self._rules:
            carriers, targets = self._layout.sides(rule, self.scope.label)
            soft = rule.spec.source is Source.PREFERRED
            if soft and rule.spec.reaches_out:
                # Left in, another tenant's pod could be moved just to spare a newcomer a preferred rival.
                own = {pool: [k for k in keys if not self.scope.shields(rule, k)] for pool, keys in targets.items()}
                targets = {pool: dict.fromkeys(keys) for pool, keys in own.items() if keys}
            self._rules[rule] = core.Rule(carriers, targets, soft=soft)
        return self._rules[rule]

    def _is_in(self, vertex: core.Vertex, rule: core.Rule) -> bool:
        color = self.color(vertex)
        return vertex in rule.left.get(color, ()) or vertex in rule.right.get(color, ())

    def _meets_another_tenant(self, key: Key, pool: str) -> bool:
        """Such a pool is closed to the carrier, or the solver might move the other tenant's pod out of its way."""
        if key not in self._reaching:
            self._reaching[key] = [
                rule
                for rule in self._members[key].carried
                if rule.spec.reaches_out
                and (self.scope.binds(rule) or (self.scope.repairs(rule) and key not in self._in_hard_conflict))
            ]
        return any(
            self.scope.shields(rule, target)
            for rule in self._reaching[key]
            for target in self._layout.sides(rule, self.scope.label)[1].get(pool, ())
        )
