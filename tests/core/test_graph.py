import random

import pytest

from recolor_core.graph import Graph


def two_colors(**capacities):
    graph = Graph()
    for color in ("red", "blue"):
        graph.add_color(color, capacity=capacities.get(color, 100))
    return graph


def test_clashes_loads_and_overloads_follow_any_sequence_of_changes():
    source, graph = random.Random(0), two_colors(red=6, blue=4)
    colors, weights, rules = {}, {}, {}
    for step in range(600):
        action = source.choice(("add", "rule", "recolor", "recolor", "drop", "drop rule")) if len(colors) > 3 else "add"
        vertex = source.choice(list(colors)) if colors else None
        if action == "add":
            vertex = f"v{step}"
            colors[vertex], weights[vertex] = source.choice(graph.colors()), source.randint(0, 3)
            graph.add_vertex(vertex, colors[vertex], weight=weights[vertex])
        elif action == "rule":
            sides = [source.sample(list(colors), source.randint(1, 3)) for _ in range(2)]
            rules[graph.add_rule(*sides)] = sides
        elif action == "recolor":
            colors[vertex] = source.choice(graph.colors())
            graph.recolor(vertex, colors[vertex])
        elif action == "drop":
            graph.drop_vertex(vertex)
            del colors[vertex]
        elif rules:
            graph.drop_rule(rules.popitem()[0])
        pairs = {(u, v) for left, right in rules.values() for u in left for v in right if u != v}
        expected = {(u, v) for u, v in pairs if u in colors and colors[u] == colors.get(v)}
        assert {(u, v) for clash in graph.clashes() for u in clash.left for v in clash.right if u != v} == expected
        assert bool(graph.clashes()) == bool(expected)
        excess = {c: sum(weights[v] for v in colors if colors[v] == c) - graph.capacity(c) for c in graph.colors()}
        assert graph.overloads() == {color: amount for color, amount in excess.items() if amount > 0}


def test_an_edge_is_added_once_and_goes_with_its_vertex():
    graph = two_colors()
    for vertex in "uv":
        graph.add_vertex(vertex, "red")
    graph.add_edge("u", "v")
    graph.add_edge("v", "u")
    assert len(graph.clashes()) == 1
    graph.drop_vertex("v")
    assert (list(graph.neighbors("u")), list(graph.rules("u")), graph.clashes()) == ([], [], [])


def test_cost_defaults_to_weight_and_bins_follow_allowed_colors():
    graph = two_colors()
    graph.add_vertex("u", "red", weight=3, allowed=["red"])
    graph.add_vertex("v", "red", weight=3, cost=0)
    assert [(graph.cost(v), list(graph.bins(v, "blue"))) for v in "uv"] == [(3, []), (0, ["blue"])]


def test_fractions_that_add_up_to_the_capacity_are_no_overload():
    graph = two_colors(red=0.3)
    for vertex in "uvw":
        graph.add_vertex(vertex, "red", weight=0.1)
    assert graph.overloads() == {}


def test_a_refused_change_leaves_the_graph_as_it_was():
    graph = two_colors()
    graph.add_vertex("u", "red")
    with pytest.raises(ValueError, match="exists already"):
        graph.add_vertex("u", "blue")
    with pytest.raises(ValueError, match="edge to itself"):
        graph.add_edge("u", "u")
    with pytest.raises(KeyError):
        graph.recolor("u", "green")
    assert (list(graph.members("red")), list(graph.members("blue")), graph.load("red")) == (["u"], [], 1)
