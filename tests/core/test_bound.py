"""The running lower bound and the offline optimum, against brute force."""

import gc
import random

import pytest

from recolor_core import WORKLOADS, AddColor, AddEdge, AddVertex, DropEdge, LowerBound, bound, optimum, replay
from tests.core.sequences import bipartite, brute_optimum, unruly


@pytest.mark.parametrize("colors", [2, 3])
@pytest.mark.parametrize("drops", [False, True])
def test_the_optimum_is_that_of_brute_force_and_the_bound_is_below_it(colors, drops, monkeypatch):
    monkeypatch.setattr(bound, "SPARE_RETIRED", -4)
    positive = 0
    for seed in range(30):
        requests = unruly(seed, colors=colors, vertices=4, length=8 if drops else 4, drops=drops)
        least = brute_optimum(requests)
        assert optimum(requests) == pytest.approx(least), seed
        if least is not None:
            value = replay(requests).lower_bound
            assert value <= least + 1e-9, seed
            positive += value > 0
    assert positive > 5


def test_with_two_roomy_colors_the_bound_is_the_optimum():
    for seed in range(10):
        requests = bipartite(seed, 3, weights=(1, 2, 5), epsilon=1)
        assert replay(requests).lower_bound == brute_optimum(requests)


def test_edges_that_never_stood_together_are_not_counted_as_if_they_had():
    requests = [AddColor("A"), AddColor("B"), AddVertex("u", "A", 9), AddVertex("v", "A"), AddVertex("x", "B", 9)]
    assert replay([*requests, AddEdge("v", "x"), AddEdge("u", "v")]).lower_bound == 9
    assert replay([*requests, AddEdge("v", "x"), DropEdge("v", "x"), AddEdge("u", "v")]).lower_bound == 1


def test_an_unserved_edge_is_not_counted():
    requests = [AddColor("A"), AddVertex("u", "A"), AddVertex("v", "A"), AddEdge("u", "v")]
    assert (replay(requests).lower_bound, optimum(requests)) == (0, None)
    assert replay([*requests, AddColor("B")]).lower_bound == 1


def feed(rounds, *, retire, seed=0):
    """Ten vertices stay for good, and thirty more are replaced one at a time."""
    rng, running = random.Random(seed), LowerBound()
    live = [f"old{index}" for index in range(40)]
    for vertex in live:
        running.add_vertex(vertex, "A", rng.randint(1, 500))
    values = []
    for serial in range(rounds):
        index = rng.randrange(10, 40)
        if retire:
            running.retire(live[index])
        live[index] = f"new{serial}"
        running.add_vertex(live[index], "A", rng.randint(1, 5))
        running.add_edge(live[index], rng.choice(live[:index]))
        if serial % 20 == 19:
            values.append(running.value)
    return running, values


def test_retiring_keeps_the_bound_valid_rising_and_nearly_as_tight():
    for seed in range(3):
        _, kept = feed(200, retire=False, seed=seed)
        _, folded = feed(200, retire=True, seed=seed)
        assert folded == sorted(folded)
        assert all(0.9 * whole <= value <= whole for value, whole in zip(folded, kept, strict=True))


def test_memory_follows_the_live_vertices():
    gc.collect()
    running, values = feed(2000, retire=True)
    assert sum(type(thing) is bound._Node for thing in gc.get_objects()) < 300
    assert running.value > 1.5 * values[len(values) // 3]


def test_a_large_cluster_lags_a_little_until_told_to_catch_up():
    running = LowerBound()
    running.add_vertex("0", "A")
    for index in range(1, 301):
        running.add_vertex(str(index), "A")
        running.add_edge(str(index - 1), str(index))
        if index % 10 == 0:
            assert 0.9 * (index // 2) <= running.value <= index // 2
    assert running.value < 150
    running.catch_up()
    assert running.value == 150


def test_a_name_used_again_is_another_vertex():
    running = LowerBound()
    running.add_vertex("hub", "A", 10)
    for _ in range(30):
        running.add_vertex("leaf", "A", 1)
        running.add_edge("hub", "leaf")
        running.add_edge("leaf", "hub")
        running.retire("leaf")
    assert running.value == 10


def test_the_bound_meets_the_optimum_on_a_workload():
    requests = WORKLOADS["hubs"](0)
    assert replay(requests).lower_bound == optimum(requests) > 25


def test_an_optimum_that_is_not_proved_in_time_is_none():
    assert optimum(WORKLOADS["far"](0), time_limit=0) is None
