"""What holds for every online algorithm."""

import doctest
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recolor_core
from recolor_core import (
    ALGORITHMS,
    AddColor,
    AddEdge,
    AddVertex,
    DropEdge,
    Graph,
    Refusal,
    Settings,
    check_coloring,
    replay,
    serve_with_auto,
)
from tests.core.sequences import audit, bipartite, bounded_degree, brute_optimum, build, snapshot, unruly

quick = settings(derandomize=True, deadline=None, max_examples=20, database=None)
seeds = st.integers(0, 10**6)
PAPER = [name for name in ALGORITHMS if name != "auto"]


def in_setting(name, seed, *, small):
    if name.startswith("delta") or (name == "auto" and seed % 2):
        return bounded_degree(seed, 3, 2, tries=8) if small else bounded_degree(seed, 5, 6)
    return bipartite(seed, 3 if small else 20, weights=(1, 2, 5), epsilon=0.2)


@pytest.mark.parametrize("name", ALGORITHMS)
@quick
@given(seed=seeds)
def test_the_checker_passes_after_each_request_and_the_cost_is_that_of_the_moves(name, seed):
    def checked(graph):
        for request in in_setting(name, seed, small=False):
            yield request
            assert not check_coloring(graph)

    outcome = replay(checked, name, Settings(seed=seed))
    audit(outcome)
    assert (outcome.unresolved, outcome.lapsed) == (0, 0)


@pytest.mark.parametrize("name", ALGORITHMS)
@settings(quick, max_examples=8)
@given(seed=seeds)
def test_the_optimum_lies_between_the_bound_and_the_cost(name, seed):
    requests = in_setting(name, seed, small=True)
    outcome = replay(requests, name, Settings(seed=seed))
    assert outcome.lower_bound <= brute_optimum(requests) <= outcome.cost


def test_one_seed_gives_one_result_in_any_process():
    script = """
from recolor_core import *
from tests.core.sequences import *
for name in ALGORITHMS:
    for requests in bounded_degree(1, 5, 6), bipartite(1, 30, epsilon=0.1), unruly(3, length=30):
        try:
            print(replay(requests, name, Settings(seed=7)).steps)
        except Refusal as refusal:
            print(refusal)
"""
    root = Path(__file__).parents[2]
    outputs = {
        subprocess.check_output([sys.executable, "-c", script], cwd=root, env={**os.environ, "PYTHONHASHSEED": salt})
        for salt in "12"
    }
    assert len(outputs) == 1
    assert outputs.pop().count(b"[Step(") >= 7


@pytest.mark.parametrize("name", ["auto", "delta-randomized"])
def test_the_seed_matters_to_the_randomized(name):
    requests = bounded_degree(0, 6, 10, spare=4)
    assert replay(requests, name, Settings(seed=1)).steps != replay(requests, name, Settings(seed=2)).steps


TWO, THREE = {"A": 9, "B": 9}, {"A": 9, "B": 9, "C": 9}
PINNED = {"pinned": True}
REFUSALS = {
    "exactly 2 colors, not 3": ("follow-greedy", THREE, {"A": "uv"}),
    "exactly 2 colors, not 1": ("greedy-recoloring", {"A": 9}, {"A": "uv"}),
    "above an even share": ("follow-greedy", {"A": 2, "B": 2}, {"A": "uv", "B": "xy"}),
    "closes an odd cycle": ("follow-greedy", TWO, {"A": "uv", "B": "x"}, "ux vx"),
    "needs a bipartite graph": ("greedy-recoloring", TWO, {"A": "uv", "B": "x"}, "ux vx"),
    "finds no coloring": ("follow-greedy", {"A": 4, "B": 4}, {"A": "uv", "B": "wxyz"}, "uw ux uy uz"),
    "pinned vertex v": ("follow-greedy", TWO, {"A": ["u", ("v", PINNED)], "B": "x"}, "ux"),
    "pinned vertex u": ("delta-deterministic", THREE, {"A": [("u", PINNED), "v"]}),
    "not allowed": ("follow-greedy", TWO, {"A": ["u", ("v", {"allowed": "A"})], "B": "x"}, "ux"),
    "degrees of at most 2, and u would have 3": ("delta-randomized", THREE, {"A": "uv", "B": "xy"}, "ux uy"),
    "equal weights": ("delta-deterministic", THREE, {"A": ["u", ("v", {"weight": 2})]}),
}


@pytest.mark.parametrize("condition", REFUSALS)
def test_a_refusal_names_the_condition_and_changes_nothing(condition):
    algorithm = build(*REFUSALS[condition])
    before = snapshot(algorithm.graph)
    with pytest.raises(Refusal) as raised:
        algorithm.serve("u", "v")
    assert condition in raised.value.condition
    assert snapshot(algorithm.graph) == before


@pytest.mark.parametrize(
    ("moves", "condition"), [({"u": "B"}, "break the standing edge between u and x"), ({"u": "C"}, "fill color C")]
)
def test_an_unsafe_step_is_refused(moves, condition, monkeypatch):
    algorithm = build("delta-deterministic", {"A": 3, "B": 3, "C": 3}, {"A": "uv", "B": "x", "C": "pqr"}, "ux")
    monkeypatch.setattr(algorithm, "_plan", lambda u, v: moves)
    with pytest.raises(Refusal, match=condition):
        algorithm.serve("u", "v")
    assert algorithm.graph.color("u") == "A"


def test_epsilon_narrows_the_degree():
    algorithm = build("delta-deterministic", dict.fromkeys("ABCD", 9), {"A": "uv", "B": "xy"}, "ux uy", epsilon=0.5)
    with pytest.raises(Refusal, match="degrees of at most 2"):
        algorithm.serve("u", "v")


@pytest.mark.parametrize("name", PAPER)
def test_a_replay_names_the_line_of_a_start_over_capacity(name):
    with pytest.raises(Refusal, match=r"line 3: .* color A holds 2 of 1"):
        replay([AddColor("A", 1), AddVertex("u", "A"), AddVertex("v", "A")], name)


@pytest.mark.parametrize("name", PAPER)
def test_an_algorithm_carries_on_after_auto_has_served_for_it(name):
    """Vertices and edges come and go, and pins and odd cycles force refusals."""
    served = refused = 0
    for seed in range(12):
        algorithm = ALGORITHMS[name](graph := Graph())
        for request in unruly(seed, colors=4 if name.startswith("delta") else 2, vertices=10, length=60):
            match request:
                case AddColor(color):
                    algorithm.add_color(color, capacity=8)
                case AddVertex(vertex, color, pinned=pinned):
                    algorithm.add_vertex(vertex, color, pinned=pinned)
                case AddEdge(u, v):
                    before, clashes = snapshot(graph), len(graph.clashes())
                    try:
                        served += bool(algorithm.serve(u, v))
                        assert graph.color(u) != graph.color(v)
                    except Refusal:
                        assert snapshot(graph) == before
                        refused += bool(serve_with_auto(algorithm, u, v))
                    assert len(graph.clashes()) <= clashes + (graph.color(u) == graph.color(v))
                case DropEdge(u, v):
                    algorithm.drop_edge(u, v)
                case _:
                    algorithm.drop_vertex(request.vertex)
    assert served > 20
    assert refused > 0


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_request_with_no_conflict_does_the_same_work_in_a_larger_graph(name):
    def calls(size):
        algorithm = build(name, dict.fromkeys("AB" if name in PAPER[:2] else "ABCD", 2 * size), {})
        for index in range(size):
            algorithm.add_vertex(str(index), "AB"[index % 2])
        for index in range(size - 2):
            algorithm.serve(str(index), str(index + 1))
        events = []
        sys.setprofile(lambda *event: events.append(event[1]))
        try:
            assert algorithm.serve("0", "3") == {}
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(500) == calls(50)


def test_importing_the_package_loads_no_heavy_library():
    script = "import sys, recolor_core; print({'ortools', 'numpy', 'networkx'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_the_manual_is_right_and_names_the_whole_public_surface():
    manual = Path(__file__).parents[2] / "docs" / "library.md"
    result = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert result.attempted and not result.failed
    assert [name for name in recolor_core.__all__ if f"`{name}" not in manual.read_text(encoding="utf-8")] == []
