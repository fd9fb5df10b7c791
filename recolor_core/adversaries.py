"""The paper's three adaptive adversaries (Appendix A).

Each is a generator that reads the algorithm's graph between requests, so the caller must serve one request before
it asks for the next.
"""

import math
import random
from collections.abc import Generator, Iterator, Mapping
from typing import Protocol

from recolor_core.graph import Graph
from recolor_core.instance import Color, Vertex
from recolor_core.requests import AddColor, AddEdge, AddVertex, DropEdge, Edge, Request

EPSILON = 0.25


class Adversary(Protocol):
    def __call__(self, graph: Graph, seed: int = 0, *, size: int = ...) -> Iterator[Request]: ...


def odd_cycle(graph: Graph, seed: int = 0, *, size: int = 15) -> Iterator[Request]:
    """Theorem 2: on a cycle of `size` vertices, made odd, ask size² times for an edge that conflicts, then drop it.

    Any algorithm pays for every request. One that knew the future would pay for about 2 in `size`.
    """
    size |= 1
    vertices = yield from _start(seed, colors=2, each=size)
    cycle = [(vertices[index - 1] if index else vertices[size - 1], vertices[index]) for index in range(size)]
    for _ in range(size * size):
        u, v = _conflict_on(graph, cycle)
        yield AddEdge(u, v)
        yield DropEdge(u, v)


def doubling_paths(graph: Graph, seed: int = 0, *, size: int = 256) -> Iterator[Request]:
    """Theorem 4: join paths in pairs, by ends of the same color, until `size` vertices (a power of two) are one path.

    Any algorithm recolors half of the vertices in each of log n rounds. The optimum recolors at most half, once.
    """
    vertices = yield from _start(seed, colors=2, each=1 << max(size.bit_length() - 2, 1))
    paths = [(vertex, vertex) for vertex in sorted(vertices, key=graph.color)]
    while len(paths) > 1:
        joined = []
        for (a, b), (c, d) in zip(paths[::2], paths[1::2], strict=True):
            if graph.color(b) != graph.color(c):
                c, d = d, c
            yield AddEdge(b, c)
            joined.append((a, d))
        paths = joined


def delta_set(graph: Graph, seed: int = 0, *, size: int = 12) -> Iterator[Request]:
    """Theorem 5: with `size` colors, keep size + 1 vertices and join two that share a color; replace the saturated.

    Any algorithm pays for each of about nΔ(1 - ε)/2 edges. The optimum pays less than n.
    """
    waiting = yield from _start(seed, colors=size, each=20)
    degree = max(int((1 - EPSILON) * size), 1)
    held: list[Vertex] = []
    while len(held) + len(waiting) > size:
        held += [waiting.pop() for _ in range(size + 1 - len(held))]
        pair = _same_color(graph, held)
        if pair[1] in graph.neighbors(pair[0]):
            return  # The algorithm has left a request unserved.
        yield AddEdge(*pair)
        held = [vertex for vertex in held if len(graph.neighbors(vertex)) < degree]


def _start(seed: int, *, colors: int, each: int) -> Generator[Request, None, list[Vertex]]:
    """Spread vertices evenly over colors with a slack of ε, and return them shuffled."""
    for index in range(colors):
        yield AddColor(f"c{index}", math.ceil((1 + EPSILON) * each))
    vertices = [f"v{index}" for index in range(colors * each)]
    for index, vertex in enumerate(vertices):
        yield AddVertex(vertex, f"c{index % colors}")
    random.Random(f"adversary {seed}").shuffle(vertices)
    return vertices


def _conflict_on(graph: Graph, cycle: list[Edge]) -> Edge:
    return next((u, v) for u, v in cycle if graph.color(u) == graph.color(v))


def _same_color(graph: Graph, vertices: list[Vertex]) -> Edge:
    """Two vertices of one color, which exist because there are more vertices than colors."""
    seen: dict[Color, Vertex] = {}
    pairs = ((seen.setdefault(graph.color(vertex), vertex), vertex) for vertex in vertices)
    return next((u, v) for u, v in pairs if u != v)


ADVERSARIES: Mapping[str, Adversary] = {
    "odd-cycle": odd_cycle,
    "doubling-paths": doubling_paths,
    "delta-set": delta_set,
}
