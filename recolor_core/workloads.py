"""Seeded sequences of requests that resemble an ordinary day.

Names and the ends of each edge are shuffled, so neither tells which vertex should move. `scale` multiplies the
vertices, the edges and the capacities.
"""

import random
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from recolor_core.instance import Color, Vertex
from recolor_core.requests import AddColor, AddEdge, AddVertex, DropEdge, DropVertex, Edge, Request


class Workload(Protocol):
    def __call__(self, seed: int = 0, *, scale: int = 1) -> list[Request]: ...


class _Builder:
    def __init__(self, seed: int, *, colors: int, capacity: float, vertices: int, degree: int) -> None:
        # An algorithm run with the same seed must not draw the same numbers.
        self.random = random.Random(f"workload {seed}")
        self.colors = [f"c{index}" for index in range(colors)]
        self.vertices = [f"v{index}" for index in range(vertices)]
        self.random.shuffle(self.vertices)
        self.classes = [self.vertices[index::colors] for index in range(colors)]
        self.first: dict[Vertex, Color] = {v: self.colors[index % colors] for index, v in enumerate(self.vertices)}
        self.neighbors: dict[Vertex, dict[Vertex, None]] = defaultdict(dict)
        self.requests: list[Request] = [AddColor(color, capacity) for color in self.colors]
        self._degree = degree

    def add_vertices(self, make: Callable[[Vertex, Color], AddVertex] = AddVertex) -> None:
        order = self.random.sample(self.vertices, len(self.vertices))
        self.requests.extend(make(vertex, self.first[vertex]) for vertex in order)

    def add_edges(self, count: int, draw: Callable[[], Sequence[Vertex]]) -> list[Request]:
        """Draw pairs until `count` are new and within the degree."""
        while count:
            u, v = self.random.sample(draw(), 2)
            if u != v and v not in self.neighbors[u] and all(len(self.neighbors[x]) < self._degree for x in (u, v)):
                self.neighbors[u][v] = self.neighbors[v][u] = None
                self.requests.append(AddEdge(u, v))
                count -= 1
        return self.requests

    def any_pair(self) -> list[Vertex]:
        return self.random.sample(self.vertices, 2)


def uniform(seed: int = 0, *, scale: int = 1) -> list[Request]:
    """12 colors of capacity 55, 600 vertices, 2,000 random edges, degree at most 10."""
    builder = _Builder(seed, colors=12, capacity=55 * scale, vertices=600 * scale, degree=10)
    builder.add_vertices()
    return builder.add_edges(2000 * scale, builder.any_pair)


def skewed(seed: int = 0, *, scale: int = 1) -> list[Request]:
    """As `uniform` with 900 edges, each inside one of the first six initial colors."""
    builder = _Builder(seed, colors=12, capacity=55 * scale, vertices=600 * scale, degree=10)
    builder.add_vertices()
    return builder.add_edges(900 * scale, lambda: builder.random.sample(builder.random.choice(builder.classes[:6]), 2))


def hubs(seed: int = 0, *, scale: int = 1) -> list[Request]:
    """Capacity 62, degree at most 9, 250 edges, each from one of 30 hubs to a plain vertex of its initial color."""
    builder = _Builder(seed, colors=12, capacity=62 * scale, vertices=600 * scale, degree=9)
    builder.add_vertices()
    centers = builder.random.sample(builder.vertices, 30 * scale)
    # An edge between two hubs would use up their degrees twice as fast, and might leave no room for the last edges.
    taken = set(centers)
    kin = {builder.first[members[0]]: [v for v in members if v not in taken] for members in builder.classes}

    def spoke() -> Edge:
        center = builder.random.choice(centers)
        return center, builder.random.choice(kin[builder.first[center]])

    return builder.add_edges(250 * scale, spoke)


def near(seed: int = 0, *, scale: int = 1) -> list[Request]:
    """2 colors of capacity 240, 400 vertices, 800 edges across a hidden even split; 5% start on the wrong side."""
    return _hidden_split(seed, scale, wrong=0.05)


def far(seed: int = 0, *, scale: int = 1) -> list[Request]:
    """As `near`, with half of the vertices on the wrong side."""
    return _hidden_split(seed, scale, wrong=0.5)


def _hidden_split(seed: int, scale: int, *, wrong: float) -> list[Request]:
    builder = _Builder(seed, colors=2, capacity=240 * scale, vertices=400 * scale, degree=400 * scale)
    for side, other in zip(builder.classes, reversed(builder.colors), strict=True):
        builder.first.update(dict.fromkeys(side[: round(wrong * len(side))], other))
    builder.add_vertices()
    return builder.add_edges(800 * scale, lambda: [builder.random.choice(side) for side in builder.classes])


def weighted(seed: int = 0, *, scale: int = 1) -> list[Request]:
    """As `uniform` with weights of 1 to 8, costs of 1 to 20 apart from them, and 5 to 25% of each color spare."""
    builder = _Builder(seed, colors=12, capacity=0, vertices=600 * scale, degree=10)
    weights = {vertex: builder.random.choice((1, 1, 2, 2, 4, 8)) for vertex in builder.vertices}
    builder.requests = [
        AddColor(color, round(sum(weights[v] for v in members) * builder.random.uniform(1.05, 1.25)))
        for color, members in zip(builder.colors, builder.classes, strict=True)
    ]
    builder.add_vertices(lambda v, color: AddVertex(v, color, weights[v], builder.random.choice((1, 2, 3, 5, 10, 20))))
    return builder.add_edges(2000 * scale, builder.any_pair)


def churn(seed: int = 0, *, scale: int = 1) -> list[Request]:
    """As `uniform` with 1,000 edges, then 1,000 rounds that each drop an edge or replace a vertex, and add edges.

    A new vertex starts in its forerunner's first color, which may be full by then; so capacities here are 60.
    """
    builder = _Builder(seed, colors=12, capacity=60 * scale, vertices=600 * scale, degree=10)
    builder.add_vertices()
    builder.add_edges(1000 * scale, builder.any_pair)
    for serial in range(1000 * scale):
        index = builder.random.randrange(len(builder.vertices))
        vertex = builder.vertices[index]
        lost = list(builder.neighbors[vertex])
        if lost and builder.random.random() < 0.6:
            lost = [builder.random.choice(lost)]
            builder.requests.append(DropEdge(vertex, lost[0]))
        else:
            successor = builder.vertices[index] = f"w{serial}"
            builder.first[successor] = builder.first[vertex]
            builder.requests += [DropVertex(vertex), AddVertex(successor, builder.first[vertex])]
        for neighbor in lost:
            del builder.neighbors[vertex][neighbor], builder.neighbors[neighbor][vertex]
        builder.add_edges(len(lost), builder.any_pair)
    return builder.requests


WORKLOADS: Mapping[str, Workload] = {
    "uniform": uniform,
    "skewed": skewed,
    "hubs": hubs,
    "near": near,
    "far": far,
    "weighted": weighted,
    "churn": churn,
}
