"""What holds of every plan, judged by a naive oracle on small random clusters."""

import os
import random
from collections import Counter

import pytest

from tests.support.naive import Naive

SEEDS = range(int(os.environ.get("RECOLOR_TEST_CASES", "60")))
TWISTS = [(), ("terminating",), ("budgets",), ("neighbours",), ("tenants",), ("neighbours", "tenants", "budgets")]


def play(naive, plan):
    """Makes the moves in order, with no more in flight than the step says. Returns where the pods end."""
    pods, at = {pod.key: pod for pod in naive.pods}, dict(naive.start)
    assert len({move.pod for move in plan.moves}) == len(plan.moves)
    for step in plan.steps:
        assert step.width <= naive.budget["concurrent"]
        waiting = {}
        for move in step.moves:
            pod = pods[move.pod]
            assert naive.movable(pod)
            assert (move.source, move.target, move.cost) == (at.pop(pod)[0], move.node[0], pod.cost)
            assert move.source != move.target
            waiting[pod] = move.node
            assert len(waiting) <= step.width
            assert max(Counter((each.namespace, each.app) for each in waiting).values()) <= naive.budget["perWorkload"]
            while lands := [each for each in reversed(waiting) if naive.fits(at | {each: waiting[each]}, each)]:
                at[lands[0]] = waiting.pop(lands[0])
        assert not waiting
    return at


def check_each_move_is_needed(naive, end):
    for pod in (pod for pod in end if end[pod] != pod.node):
        undone = end | {pod: pod.node}
        separates = any(
            naive.answerable(pod, b if a is pod else a) for a, b in naive.conflicts(undone) if pod in (a, b)
        )
        relieves = naive.overloads(undone).get(pod.node[0], 0) > naive.overloads(end).get(pod.node[0], 0)
        assert separates or relieves or not naive.valid(undone), pod.name


def check_no_tenant_moves_for_being_named(naive, end):
    for pod in (pod for pod in end if end[pod] != pod.node):
        newcomers = [other for other in end if end[other][0] == pod.node[0] != other.node[0]]
        if any(naive.aims_at(other, pod) and other.namespace != pod.namespace for other in newcomers):
            had_its_own_reason = any(pod in pair for pair in naive.conflicts(naive.start))
            assert had_its_own_reason or pod.node[0] in naive.overloads(naive.start), pod.name


def check_reasons(naive, plan, end, *, fixable):
    pods, left = {pod.key: pod for pod in naive.pods}, naive.conflicts(end)
    assert plan.conflicts == len(naive.conflicts(naive.start)) + len(naive.overloads(naive.start))
    assert sum(blocked.conflicts for blocked in plan.blocked) == len(left) + len(naive.overloads(end))
    assert {blocked.pool for blocked in plan.blocked if not blocked.pods} == naive.overloads(end).keys()
    assert all(any({a.key, b.key} <= {*blocked.pods} for blocked in plan.blocked) for a, b in left)
    for move in plan.moves:
        assert all(naive.rivals(pods[move.pod], pods[key]) and pods[key].node[0] == move.source for key in move.rivals)
        assert not move.reason.endswith(" ")
    for blocked in plan.blocked:
        named = [pods[key] for key in blocked.pods]
        suspects = [pod for pod in named if any(naive.answerable(pod, other) for other in named)]
        suspects = suspects if named else [pod for pod in end if end[pod][0] == blocked.pool]
        movable = [pod for pod in suspects if naive.movable(pod) and end[pod] == pod.node]
        assert not any(naive.exits(end, pod) for pod in movable), blocked
        pairs = [pair for pair in left if {*pair} <= {*named}]
        held = [not any(naive.movable(a) and naive.answerable(a, b) for a, b in (pair, pair[::-1])) for pair in pairs]
        assert blocked.reason != "Pinned" or not movable or any(held), blocked
        assert movable or blocked.reason == "Pinned", blocked
        assert blocked.reason != "DisruptionBudget" or naive.budget["perWorkload"] == 1, blocked
        assert not fixable or blocked.reason in ("DisruptionBudget", "SearchLimit"), blocked


@pytest.mark.parametrize("twists", TWISTS, ids=lambda twists: "+".join(twists) or "plain")
def test_plans_are_safe_least_and_truthful(twists):
    seen = Counter()
    for seed in SEEDS:
        naive = Naive(f"{twists}{seed}", twists)
        try:
            plan = naive.world().plan()
            end = play(naive, plan)
            best = naive.cheapest_fix()
            # The planner does not move a pod for a host port, for a term on another key, or for another tenant.
            complete = {"neighbours", "tenants"}.isdisjoint(twists)
            check_each_move_is_needed(naive, end)
            check_no_tenant_moves_for_being_named(naive, end)
            check_reasons(naive, plan, end, fixable=complete and best is not None)
            assert plan.lower_bound <= plan.cost
            if best is not None and complete and not plan.blocked:
                assert plan.lower_bound <= best <= plan.cost
            if best is not None and complete and "budgets" not in twists:
                assert (plan.cost, plan.blocked) == (best, ())
            shuffled = naive.objects()
            random.Random(seed).shuffle(shuffled)
            assert naive.world(shuffled).plan() == plan
        except AssertionError as error:
            error.add_note(f"Naive({f'{twists}{seed}'!r}, {twists})")
            raise
        seen.update(blocked.reason for blocked in plan.blocked)
        seen.update("cycle" if step.width > 1 else "move" for step in plan.steps)
    assert {"move", "cycle", "Pinned", "NoRoom", "NoFeasiblePool"} <= seen.keys()
