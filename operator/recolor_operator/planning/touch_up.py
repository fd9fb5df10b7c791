"""Corrects a solution for what the solver cannot see: that its moves change what other pods need and may do."""

from collections.abc import Callable, Collection, Iterable, Iterator

from recolor_core.checker import check
from recolor_core.instance import Recoloring
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.records import Key
from recolor_operator.model.rules import Source
from recolor_operator.model.scope import Scope
from recolor_operator.planning.instance import PoolInstance


def needed(instance: PoolInstance, moves: Collection[Recoloring]) -> list[Recoloring]:
    """Without the moves that fix nothing: their rival leaves anyway, or they made way for one that was dropped."""
    scope, layout = instance.scope, Layout(instance.scope.cluster)
    kept = {move.vertex: move for move in _connected(instance, moves)}
    for move in kept.values():
        layout.move(move.vertex, move.bin)
    count = -1
    while count != (count := len(kept)):
        for key in sorted(kept, key=lambda key: (-instance.cost(key), -instance.reluctance(key), key)):
            layout.move(key, instance.bin(key))
            if _at_fault(scope, layout, key) or _in_the_way(scope, layout, key, kept):
                layout.move(key, kept[key].bin)
            else:
                del kept[key]
    return list(kept.values())


def late_moves(
    instance: PoolInstance, layout: Layout, pools: Collection[str], expired: Callable[[], bool]
) -> Iterator[Recoloring]:
    """Single moves into these pools that fix something now that the layout's are made. Each is added to the layout."""
    scope = instance.scope
    hard = (each for each in instance.conflicts if each.rule.spec.source is not Source.PREFERRED)
    suspects = {key for each in hard for key in (*each.carriers, *each.targets)}
    suspects.update(key for pool in scope.overloads for key in instance.members(pool))
    staying = (key for key in suspects if layout.node(key) == instance.bin(key) and not instance.pinned(key))
    for key in sorted(staying, key=lambda key: (instance.cost(key), instance.reluctance(key), key)):
        if expired():
            return
        if _at_fault(scope, layout, key, soft=False):
            fit = Fit(scope, layout, key)
            places = (Recoloring(key, pool, fit.node(pool) or "") for pool in pools if pool != instance.color(key))
            for move in places:
                if move.bin and not check(PoolInstance(scope, instance.pins, layout), [move]):
                    layout.move(key, move.bin)
                    yield move
                    break


def _connected(instance: PoolInstance, moves: Iterable[Recoloring]) -> list[Recoloring]:
    """The moves of pods in trouble, and of those that leave a pool which such a move is bound for, and so on."""
    troubled, overloads, moves = instance.troubled, instance.overloads(), list(moves)
    useful = {move for move in moves if move.vertex in troubled or instance.color(move.vertex) in overloads}
    while True:
        wanted = {move.color for move in useful}
        more = {move for move in moves if instance.color(move.vertex) in wanted} - useful
        if not more:
            return [move for move in moves if move in useful]
        useful |= more


def _at_fault(scope: Scope, layout: Layout, key: Key, *, soft: bool = True) -> bool:
    """Whether the pod, where the layout has it, breaks a rule that it may be moved for or overloads its pool."""
    members, pool = scope.cluster.members, layout.domain(key, scope.label) or ""
    for rule in filter(scope.repairs, members[key].rules()):
        if soft or rule.spec.source is not Source.PREFERRED:
            answerable = key in rule.carriers or not scope.shields(rule, key)
            if answerable and any(not members[k].pod.deleted for k in layout.rivals(key, rule, scope.label, pool)):
                return True
    relief = scope.governed_amount(pool) - layout.governed_amount(scope, pool)
    return pool in scope.overloads and scope.overloads[pool] > relief and scope.amount(members[key].pod) > 0


def _in_the_way(scope: Scope, layout: Layout, key: Key, moving: Collection[Key]) -> bool:
    """Whether another moving pod needs this one's place."""
    member, node = scope.cluster.members[key], layout.node(key) or ""
    pool = scope.pool_of[node]
    for rule in member.rules():
        if scope.binds(rule) or scope.repairs(rule):
            if any(rival in moving for rival in layout.rivals(key, rule, scope.label, pool)):
                return True
    limit = scope.limit(pool)
    if limit is not None and scope.amount(member.pod) and layout.governed_amount(scope, pool) > limit:
        if any(other != key and layout.domain(other, scope.label) == pool for other in moving):
            return True
    short = [resource for resource in member.pod.needs.requests if layout.free(node).get(resource, 0) < 0]
    arrivals = (scope.cluster.members[other].pod for other in layout.pods(node) if other != key and other in moving)
    return any(resource in pod.needs.requests for pod in arrivals for resource in short)
