"""From one policy's conflicts to a plan: solve, check, order, explain."""

import time
from collections.abc import Callable, Collection
from typing import TypeAlias

from recolor_core.batch import solve
from recolor_core.checker import check
from recolor_core.cover import count_pairs
from recolor_core.instance import Recoloring
from recolor_core.solution import Solution
from recolor_operator.model.fit import Fit, Obstacle
from recolor_operator.model.layout import Layout
from recolor_operator.model.pins import Circumstances, Pin, Pins, Reason
from recolor_operator.model.records import Key
from recolor_operator.model.scope import Scope
from recolor_operator.planning.instance import PoolInstance, clash, conflicts
from recolor_operator.planning.order import Ordering, order
from recolor_operator.planning.plan import Plan, Step
from recolor_operator.planning.reasons import Reasons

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
    if not (scope.conflicts or scope.overloads):
        return Plan()
    deadline = clock() + time_limit
    pins, layout = Pins(scope, circumstances), Layout(scope.cluster)
    banned: set[tuple[Key, str]] = set()
    obstructed: dict[Key, Pin] = {}
    solutions = []
    for _ in range(_ROUNDS):
        instance = PoolInstance(scope, pins, layout, frozenset(banned))
        solution = (auto if banned else strategy)(instance, max(deadline - clock(), time_limit / _ROUNDS))
        if faults := check(instance, solution.recolorings):
            raise PlanRejected("; ".join(faults[:5]))
        solutions.append(solution)
        ordering = order(scope, solution.recolorings)
        banned |= _rule_out(instance, ordering, obstructed)
        if not ordering.stuck or clock() > deadline:
            break
    kept = list(solution.recolorings)
    while ordering.stuck:
        kept = _still_useful(instance, [move for move in kept if move.vertex not in ordering.stuck])
        ordering = order(scope, kept)

    reasons = Reasons(instance, ordering.layout, {move.vertex: move.color for move in kept})
    steps = tuple(Step(tuple(map(reasons.move, keys)), width) for keys, width in ordering.steps)
    blocked = tuple(reasons.blocked(solution, obstructed))
    # A bound holds for what its own solution fixes.
    fixes_as_much = not blocked or (len(solutions) == 1 and len(kept) == len(solution.recolorings))
    bound = solutions[0].lower_bound if fixes_as_much else _bound_of_part(solution, kept)
    return Plan(count_conflicts(scope), steps, round(bound, 9), blocked, pins.expires)


def _bound_of_part(solution: Solution, kept: Collection[Recoloring]) -> float:
    return solution.lower_bound if len(kept) == len(solution.recolorings) else 0


def _troubled(instance: PoolInstance) -> set[Key]:
    return {key for conflict in instance.conflicts for key in (*conflict.carriers, *conflict.targets)}


def _rule_out(instance: PoolInstance, ordering: Ordering, obstructed: dict[Key, Pin]) -> set[tuple[Key, str]]:
    """The fewest of the stuck moves that are likely to be to blame. Notes why each was stuck in `obstructed`."""
    scope, misfits = instance.scope, []
    budget = scope.spec.budget
    for key, move in ordering.stuck.items():
        refusal = Fit(scope, ordering.layout, key).refusal(move.color)
        if refusal and refusal.obstacle is Obstacle.CONSTRAINT:
            misfits.append(move)
            message = f"does not fit pool {move.color} beside the other moves ({refusal.message})"
            obstructed[key] = Pin(message, "plan again once the other moves are made", Reason.SEARCH_LIMIT)
        else:
            message = (
                f"can reach pool {move.color} only in a cycle of moves, and the budgets do not allow two of them at "
                f"once (concurrent {budget.concurrent}, perWorkload {budget.per_workload}, and any disruption budget)"
            )
            obstructed[key] = Pin(message, "raise the budgets, or free a place in one pool", Reason.DISRUPTION_BUDGET)
    troubled = _troubled(instance) if ordering.stuck else ()
    bystanders = [move for key, move in ordering.stuck.items() if key not in troubled]
    return {(move.vertex, move.color) for move in misfits or bystanders or ordering.stuck.values()}


def _still_useful(instance: PoolInstance, moves: list[Recoloring]) -> list[Recoloring]:
    """Drop the moves that only made way for ones that are gone."""
    troubled, overloads = _troubled(instance), instance.overloads()
    useful = {move for move in moves if move.vertex in troubled or instance.color(move.vertex) in overloads}
    while True:
        wanted = {move.color for move in useful}
        more = {move for move in moves if instance.color(move.vertex) in wanted} - useful
        if not more:
            return [move for move in moves if move in useful]
        useful |= more
