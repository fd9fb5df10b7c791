"""From one policy's conflicts to a plan: solve, check, order, explain."""

import time
from collections import Counter
from collections.abc import Callable, Collection
from typing import TypeAlias

from recolor_core.batch import solve
from recolor_core.checker import check
from recolor_core.cover import count_pairs
from recolor_core.instance import Recoloring
from recolor_core.solution import Solution
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.pins import Circumstances, Pin, Pins, Reason
from recolor_operator.model.records import Key
from recolor_operator.model.scope import Scope
from recolor_operator.planning.instance import PoolInstance, clash, conflicts, remainder
from recolor_operator.planning.order import Ordering, order
from recolor_operator.planning.plan import Plan, Step
from recolor_operator.planning.reasons import Reasons
from recolor_operator.planning.touch_up import late_moves, needed

Strategy: TypeAlias = Callable[[PoolInstance, float], Solution]
"""Chooses the moves, within a number of seconds."""

_ROUNDS = 8


class PlanRejected(Exception):
    """The checker found a fault in a solution. That is a bug, and nothing of the solution is used."""


def auto(instance: PoolInstance, seconds: float) -> Solution:
    return solve(instance, time_limit=seconds)


def count_conflicts(scope: Scope) -> int:
    return count_pairs(list(map(clash, conflicts(scope)))) + len(scope.overloads)


def plan(
    scope: Scope,
    circumstances: Circumstances,
    *,
    time_limit: float = 10,
    strategy: Strategy = auto,
    clock: Callable[[], float] = time.monotonic,
) -> Plan:
    """The cheapest moves found within the time limit. The scope must be refreshed, and is not changed.

    The solver judges each move against the pods as they stand. Where moves then get in each other's way, or form a
    cycle that the budgets forbid, those moves are ruled out and it is asked again.
    """
    # A named algorithm also serves the rules that hold, and may have moves left to make.
    if strategy is auto and not (scope.conflicts or scope.overloads):
        return Plan()
    deadline = clock() + time_limit
    pins, layout = Pins(scope, circumstances), Layout(scope.cluster)
    banned: set[tuple[Key, str]] = set()
    closed: set[str] = set()
    obstructed: dict[Key, Pin] = {}
    touched: set[str] = set()
    for _ in range(_ROUNDS):
        instance = PoolInstance(scope, pins, layout, frozenset(banned), frozenset(closed))
        chooser = auto if banned or closed else strategy
        solution = chooser(instance, max(deadline - clock(), time_limit / _ROUNDS))
        if faults := check(instance, solution.recolorings):
            raise PlanRejected("; ".join(faults[:5]))
        if not banned:
            # Only a solution that no guess has narrowed proves anything.
            proof = solution
        touched.update(pool for move in solution.recolorings for pool in (move.color, instance.color(move.vertex)))
        kept = needed(instance, solution.recolorings) if chooser is auto else list(solution.recolorings)
        ordering = order(scope, kept)
        if overfull := _overfull(instance, kept):
            closed |= overfull
        else:
            banned |= _rule_out(instance, ordering, obstructed)
        if not ordering.stuck or clock() > deadline:
            break
    while ordering.stuck:
        kept = needed(instance, [move for move in kept if move.vertex not in ordering.stuck])
        ordering = order(scope, kept)
    for move in late_moves(instance, ordering.layout, sorted(touched), lambda: clock() > deadline):
        kept.append(move)
        ordering.steps.append(([move.vertex], 1))

    targets = {move.vertex: move.color for move in kept}
    reasons = Reasons(instance, ordering.layout, targets)
    steps = tuple(Step(tuple(map(reasons.move, keys)), width) for keys, width in ordering.steps)
    blocked = tuple(reasons.blocked(proof, obstructed))
    # A bound holds for what its own solution fixes.
    if blocked and targets.keys() != {move.vertex for move in proof.recolorings}:
        proof = solve(_FixedPart(instance, targets), time_limit=time_limit / _ROUNDS, effort=0)
    bound = min(proof.lower_bound, sum(map(instance.cost, targets)))
    return Plan(count_conflicts(scope), steps, round(bound, 9), blocked, pins.expires)


class _FixedPart(PoolInstance):
    """Only the conflicts that these moves end."""

    def __init__(self, whole: PoolInstance, moved: Collection[Key]) -> None:
        super().__init__(whole.scope, whole.pins, Layout(whole.scope.cluster))
        self.conflicts = [conflict for conflict in whole.conflicts if not remainder(conflict, moved)]

    def overloads(self) -> dict[str, float]:
        return {}


def _overfull(instance: PoolInstance, moves: Collection[Recoloring]) -> set[str]:
    """The solver lets pods trade places with a pool that stays over its limit. No pod may be sent to such a pool."""
    gains: Counter[str] = Counter()
    for move in moves if instance.scope.has_limits else ():
        weight = int(instance.weight(move.vertex))
        gains.update({move.color: weight, instance.color(move.vertex): -weight})
    entered = {move.color for move in moves if move.color in gains and instance.weight(move.vertex)}
    return {pool for pool in entered if instance.load(pool) + gains[pool] > instance.capacity(pool)}


def _rule_out(instance: PoolInstance, ordering: Ordering, obstructed: dict[Key, Pin]) -> set[tuple[Key, str]]:
    """The fewest of the stuck moves that are likely to be to blame. Notes why each was stuck in `obstructed`."""
    misfits = _misfits(instance.scope, ordering)
    for key, move in ordering.stuck.items():
        if budget := not misfits and (ordering.budgets.get(key) or _any_budget(ordering)):
            message = f"can reach pool {move.color} only in a cycle of moves that {budget} does not allow"
            obstructed[key] = Pin(message, "raise that budget, or free a place in one pool", Reason.DISRUPTION_BUDGET)
        else:
            why = misfits.get(key, "no order of them was found that makes room for it")
            message = f"does not fit pool {move.color} beside the other moves ({why})"
            obstructed[key] = Pin(message, "plan again once the other moves are made", Reason.SEARCH_LIMIT)
    bystanders = [key for key in ordering.stuck if key not in instance.troubled]
    return {(key, ordering.stuck[key].color) for key in misfits or bystanders or ordering.stuck}


def _any_budget(ordering: Ordering) -> str | None:
    return next((ordering.budgets[key] for key in ordering.stuck if key in ordering.budgets), None)


def _misfits(scope: Scope, ordering: Ordering) -> dict[Key, str]:
    """The stuck moves that would fail even if all could be in flight at once, and why."""
    layout, misfits = ordering.layout, {}
    for key in ordering.stuck:
        layout.move(key, None)
    for key, move in ordering.stuck.items():
        fit = Fit(scope, layout, key)
        if node := fit.node(move.color, prefer=move.bin):
            layout.move(key, node)
        elif refusal := fit.refusal(move.color):
            misfits[key] = refusal.message
    for key in ordering.stuck:
        layout.move(key, scope.cluster.members[key].node)
    return misfits
