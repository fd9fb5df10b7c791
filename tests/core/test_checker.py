import random

import pytest

from benchmarks.batch_shapes import Binned
from recolor_core.checker import check, check_coloring
from recolor_core.graph import Graph
from recolor_core.instance import Recoloring
from tests.core.batch_oracle import Oracle, random_instance


@pytest.fixture
def instance():
    graph = Binned()
    for color, capacity, room in (("red", 9, 9), ("blue", 9, 1), ("tight", 0, -5)):
        graph.add_color(color, capacity=capacity)
        graph.add_bin(color, f"{color}-bin", {"cpu": room})
    homes = {"a": "red", "b": "red", "big": "red", "pin": "red", "rival": "blue", "c": "tight"}
    for vertex, color in homes.items():
        graph.add_vertex(vertex, color, pinned=vertex == "pin")
        graph.assign(vertex, f"{color}-bin", {"cpu": 2 if vertex == "big" else 1})
    graph.add_edge("a", "rival")
    graph.add_rule(["b"], ["rival"], soft=True)
    return graph


def to(vertex, color, bin=None):
    return Recoloring(vertex, color, bin or f"{color}-bin")


FAULTS = {
    "recolored twice": [to("b", "blue"), to("b", "blue")],
    "is pinned": [to("pin", "blue")],
    "has color 'red' already": [to("a", "red")],
    "not allowed in bin 'red-bin'": [to("b", "blue", "red-bin")],
    "beside its rival 'rival'": [to("a", "blue")],
    "bin 'blue-bin' gains 2 of 'cpu'": [to("big", "blue")],
    "'ghost' does not exist": [to("ghost", "blue")],
    "'green', which does not exist": [to("a", "green")],
}
APPROVED = {
    "nothing": [],
    "landing beside a soft rival": [to("b", "blue")],
    "rivals that swap": [to("a", "blue"), to("rival", "red")],
    "a swap that leaves an overfull color and bin no worse": [to("b", "tight"), to("c", "red")],
}


@pytest.mark.parametrize("words", FAULTS)
def test_each_fault_is_named(instance, words):
    (fault,) = check(instance, FAULTS[words])
    assert words in fault


@pytest.mark.parametrize("case", APPROVED)
def test_valid_recolorings_are_approved(instance, case):
    assert check(instance, APPROVED[case]) == []


def test_an_overfull_color_may_not_gain(instance):
    assert "color 'tight' ends with 2, over its capacity of 0" in check(instance, [to("b", "tight")])


def test_the_verdict_equals_that_of_a_pair_by_pair_judge():
    verdicts = set()
    for seed in range(30):
        source, instance = random.Random(seed), random_instance(seed)
        oracle = Oracle(instance)
        for _ in range(40):
            places = {vertex: source.choice(oracle.places(vertex)) for vertex in instance.vertices()}
            moves = {vertex: place for vertex, place in places.items() if place and source.random() < 0.7}
            approved = not check(instance, [Recoloring(vertex, *place) for vertex, place in moves.items()])
            assert approved == oracle.valid(moves)
            verdicts.add(approved)
    assert verdicts == {True, False}


def test_a_whole_coloring_is_judged_by_hard_rules_and_capacities():
    graph = Graph()
    graph.add_color("red", capacity=2)
    graph.add_color("blue")
    for vertex in "abc":
        graph.add_vertex(vertex, "red")
    graph.add_rule("ab", "ab")
    graph.add_rule("abc", "abc", soft=True)
    assert check_coloring(graph) == [
        "rivals 'a' and 'b' share color 'red'",
        "color 'red' holds 3, over its capacity of 2",
    ]
    graph.recolor("a", "blue")
    assert check_coloring(graph) == []
