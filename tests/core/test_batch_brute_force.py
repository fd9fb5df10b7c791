"""The solver against exhaustive search, on small random instances with every feature."""

import pytest

from recolor_core.batch import solve
from recolor_core.checker import check
from recolor_core.solution import Cause
from tests.core.batch_oracle import Oracle, random_instance


def judge(seed, **options):
    instance = random_instance(seed)
    oracle, solution = Oracle(instance), solve(instance, seed=seed, clock=lambda: 0, **options)
    moves = {each.vertex: (each.color, each.bin) for each in solution.recolorings}
    assert check(instance, solution.recolorings) == []
    assert oracle.valid(moves)
    score = oracle.score(moves)
    assert solution.cost == pytest.approx(float(score[3]))
    assert solution.lower_bound <= float(oracle.least_cost_of_fixing_as_much(moves)) * (1 + 1e-12) + 1e-9
    for vertex in moves:
        rest = {other: place for other, place in moves.items() if other != vertex}
        assert not oracle.valid(rest) or oracle.score(rest)[:3] > score[:3], f"{vertex} is recolored for nothing"
    for soft in (False, True):
        reported = [clash for clash, _ in solution.clashes_left if clash.soft == soft]
        standing = {pair for pair in oracle.fixers[soft] if pair.isdisjoint(moves)}
        assert {frozenset((u, v)) for c in reported for u in c.left for v in c.right if u != v} == standing
    assert [color for color, _ in solution.overloads_left] == [c for c, left in oracle.overloads(moves).items() if left]
    return oracle, solution, moves


def causes(solution):
    return [cause for _, cause in (*solution.clashes_left, *solution.overloads_left)]


def assert_optimal(seed):
    oracle, solution, moves = judge(seed)
    assert oracle.score(moves) == oracle.best
    assert solution.lower_bound == solution.cost
    assert Cause.SEARCH_LIMIT not in causes(solution)


def assert_honest(seed):
    oracle, solution, moves = judge(seed, effort=0)
    hard = [cause for clash, cause in solution.clashes_left if not clash.soft]
    if Cause.SEARCH_LIMIT not in hard and not any(clash.one_way for clash in oracle.instance.clashes()):
        assert bool(hard) == bool(oracle.best[0])
        assert set(hard) == {Cause.NO_COLOR} or oracle.score(moves)[0] == oracle.best[0]


@pytest.mark.parametrize("first", range(0, 200, 100))
def test_the_result_is_optimal_and_proved(first):
    for seed in range(first, first + 100):
        assert_optimal(seed)


def test_without_exact_search_the_result_is_valid_and_claims_no_more_than_is_true():
    for seed in range(1000, 1100):
        assert_honest(seed)


def test_with_no_time_the_result_is_valid_and_the_bound_holds():
    for seed in range(2000, 2050):
        judge(seed, time_limit=0)
