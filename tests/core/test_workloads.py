from collections import Counter

import networkx
import pytest

from recolor_core import WORKLOADS, AddColor, AddEdge, AddVertex, format_request, read_trace

SHAPES = {
    "uniform": (12, 55, 600, 2000, 10),
    "skewed": (12, 55, 600, 900, 10),
    "hubs": (12, 62, 600, 250, 9),
    "near": (2, 240, 400, 800, 400),
    "far": (2, 240, 400, 800, 400),
}


def parts(name):
    requests = WORKLOADS[name](5)
    first = {request.vertex: request.color for request in requests if isinstance(request, AddVertex)}
    edges = [(request.u, request.v) for request in requests if isinstance(request, AddEdge)]
    return [request.capacity for request in requests if isinstance(request, AddColor)], first, edges


@pytest.mark.parametrize("name", SHAPES)
def test_shape(name):
    colors, capacity, vertices, count, degree = SHAPES[name]
    capacities, first, edges = parts(name)
    graph = networkx.Graph(edges)
    assert capacities == [capacity] * colors
    assert list(Counter(first.values()).values()) == [vertices // colors] * colors
    assert graph.number_of_edges() == len(edges) == count
    assert max(dict(graph.degree).values()) <= degree
    assert networkx.is_bipartite(graph) or colors > 2


def test_skewed_edges_stay_inside_six_colors():
    _, first, edges = parts("skewed")
    assert {(first[u], first[v]) for u, v in edges} == {(f"c{index}",) * 2 for index in range(6)}


def test_neither_the_order_of_the_ends_nor_their_names_give_the_hub_away():
    *_, edges = parts("hubs")
    degree = networkx.Graph(edges).degree
    assert 0.35 < sum(degree[u] > degree[v] for u, v in edges) / len(edges) < 0.65
    assert 0.3 < sum((degree[u] > degree[v]) == (int(u[1:]) < int(v[1:])) for u, v in edges) / len(edges) < 0.7


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload_follows_its_seed_and_makes_a_valid_trace(name):
    requests = WORKLOADS[name](1)
    assert requests == WORKLOADS[name](1) != WORKLOADS[name](2)
    assert list(read_trace("\n".join(map(format_request, requests))).values()) == requests
