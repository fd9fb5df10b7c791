"""The last look at a step before it starts, against the cluster as it is by then."""

from recolor_core.checker import check
from recolor_core.instance import Recoloring
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.pins import Pins
from recolor_operator.model.records import Key
from recolor_operator.model.scope import Scope
from recolor_operator.planning.instance import PoolInstance
from recolor_operator.planning.plan import Move, Step


def still_movable(scope: Scope, pins: Pins, move: Move) -> bool:
    member = scope.cluster.members.get(move.pod)
    return bool(
        member and member.pod.uid == move.uid and scope.pool(member) == move.source and not pins.first(move.pod)
    )


def in_conflict(scope: Scope, layout: Layout, key: Key, pool: str) -> bool:
    members = scope.cluster.members
    return any(
        not members[rival].pod.deleted
        for rule in filter(scope.repairs, members[key].rules())
        for rival in layout.rivals(key, rule, scope.label, pool)
    )


def still_fixes(scope: Scope, layout: Layout, move: Move) -> bool:
    return move.source in scope.overloads or in_conflict(scope, layout, move.pod, move.source)


def nodes_for(scope: Scope, pins: Pins, layout: Layout, step: Step) -> list[str] | None:
    """A node for each move, if node fit and the independent checker both approve. The layout is left as it was."""
    nodes: list[str] = []
    for move in step.moves:
        layout.move(move.pod, None)
    for move in step.moves:
        if node := Fit(scope, layout, move.pod).node(move.target, prefer=move.node):
            layout.move(move.pod, node)
            nodes.append(node)
    for move in step.moves:
        layout.move(move.pod, scope.cluster.members[move.pod].node)
    if len(nodes) < len(step.moves):
        return None
    recolorings = [Recoloring(move.pod, move.target, node) for move, node in zip(step.moves, nodes, strict=True)]
    return None if check(PoolInstance(scope, pins, layout), recolorings) else nodes
