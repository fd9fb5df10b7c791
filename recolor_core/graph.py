"""A colored graph held in memory, which keeps track of its own conflicts."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from recolor_core.instance import Bin, Clash, Color, Rule, Vertex

TOLERANCE = 1e-9
"""Sums of fractional weights may pass a capacity by this much."""

_Side = dict[Color, dict[Vertex, None]]


@dataclass(slots=True)
class _VertexState:
    color: Color
    weight: float
    cost: float
    pinned: bool
    allowed: frozenset[Color] | None
    rules: dict[Rule, None] = field(default_factory=dict)
    edges: dict[Vertex, Rule] = field(default_factory=dict)


class Graph:
    """A mutable `Instance` in which each color is a single bin.

    >>> graph = Graph()
    >>> graph.add_color("red", capacity=2)
    >>> graph.add_vertex("u", "red")
    >>> graph.add_vertex("v", "red")
    >>> graph.add_edge("u", "v")
    >>> [clash.color for clash in graph.clashes()]
    ['red']
    """

    def __init__(self) -> None:
        self._colors: list[Color] = []
        self._capacity: dict[Color, float] = {}
        self._load: dict[Color, float] = {}
        self._members: _Side = {}
        self._vertices: dict[Vertex, _VertexState] = {}
        self._sides: dict[Rule, tuple[_Side, _Side]] = {}
        self._broken: dict[tuple[Rule, Color], None] = {}
        self._overloads: dict[Color, float] = {}

    def add_color(self, color: Color, *, capacity: float = math.inf) -> None:
        """Add a color, or change its capacity."""
        if color not in self._capacity:
            self._colors.append(color)
            self._load[color] = 0
            self._members[color] = {}
        self._capacity[color] = capacity
        self._add_load(color, 0)

    def add_vertex(
        self,
        vertex: Vertex,
        color: Color,
        *,
        weight: float = 1,
        cost: float | None = None,
        pinned: bool = False,
        allowed: Iterable[Color] | None = None,
    ) -> None:
        if vertex in self._vertices:
            raise ValueError(f"vertex {vertex!r} exists already")
        self._members[color][vertex] = None
        self._vertices[vertex] = _VertexState(
            color, weight, weight if cost is None else cost, pinned, None if allowed is None else frozenset(allowed)
        )
        self._add_load(color, weight)

    def drop_vertex(self, vertex: Vertex) -> None:
        state = self._vertices[vertex]
        for neighbor in list(state.edges):
            self.drop_edge(vertex, neighbor)
        self._refile(vertex, None)
        del self._vertices[vertex]

    def add_rule(self, left: Iterable[Vertex], right: Iterable[Vertex], *, soft: bool = False) -> Rule:
        """Keep each vertex of `left` apart from each other vertex of `right`."""
        sides = self._file(left), self._file(right)
        rule = Rule(*sides, soft=soft)
        self._sides[rule] = sides
        for side in sides:
            for color, vertices in side.items():
                self._review(rule, color)
                for vertex in vertices:
                    self._vertices[vertex].rules[rule] = None
        return rule

    def drop_rule(self, rule: Rule) -> None:
        for side in self._sides.pop(rule):
            for color, vertices in side.items():
                self._broken.pop((rule, color), None)
                for vertex in vertices:
                    self._vertices[vertex].rules.pop(rule, None)

    def add_edge(self, u: Vertex, v: Vertex) -> None:
        if u == v:
            raise ValueError(f"vertex {u!r} cannot have an edge to itself")
        if v not in self._vertices[u].edges:
            self._vertices[u].edges[v] = self._vertices[v].edges[u] = self.add_rule((u,), (v,))

    def drop_edge(self, u: Vertex, v: Vertex) -> None:
        self.drop_rule(self._vertices[u].edges.pop(v))
        del self._vertices[v].edges[u]

    def recolor(self, vertex: Vertex, color: Color) -> None:
        """Change a vertex's color, whether or not that is wise."""
        if color not in self._members:
            raise KeyError(color)
        self._refile(vertex, color)
        self._vertices[vertex].color = color

    def vertices(self) -> Collection[Vertex]:
        return self._vertices.keys()

    def neighbors(self, vertex: Vertex) -> Collection[Vertex]:
        """The other ends of the vertex's edges. Rules over groups are not expanded."""
        return self._vertices[vertex].edges.keys()

    def allows(self, vertex: Vertex, color: Color) -> bool:
        allowed = self._vertices[vertex].allowed
        return allowed is None or color in allowed

    def colors(self) -> Sequence[Color]:
        return self._colors

    def capacity(self, color: Color) -> float:
        return self._capacity[color]

    def load(self, color: Color) -> float:
        return self._load[color]

    def members(self, color: Color) -> Collection[Vertex]:
        return self._members[color].keys()

    def color(self, vertex: Vertex) -> Color:
        return self._vertices[vertex].color

    def weight(self, vertex: Vertex) -> float:
        return self._vertices[vertex].weight

    def cost(self, vertex: Vertex) -> float:
        return self._vertices[vertex].cost

    def reluctance(self, vertex: Vertex) -> int:
        return 0

    def pinned(self, vertex: Vertex) -> bool:
        return self._vertices[vertex].pinned

    def rules(self, vertex: Vertex) -> Iterable[Rule]:
        return self._vertices[vertex].rules.keys()

    def clashes(self) -> list[Clash]:
        return [
            Clash(color, tuple(rule.left[color]), tuple(rule.right[color]), rule.soft) for rule, color in self._broken
        ]

    def overloads(self) -> Mapping[Color, float]:
        return dict(self._overloads)

    def bins(self, vertex: Vertex, color: Color) -> Iterable[Bin]:
        return (color,) if self.allows(vertex, color) else ()

    def bin(self, vertex: Vertex) -> Bin:
        return self.color(vertex)

    def occupants(self, bin: Bin) -> Collection[Vertex]:
        return self.members(bin)

    def size(self, vertex: Vertex) -> Mapping[str, int]:
        return {}

    def room(self, bin: Bin) -> Mapping[str, int]:
        return {}

    def _file(self, vertices: Iterable[Vertex]) -> _Side:
        side: _Side = {}
        for vertex in vertices:
            side.setdefault(self.color(vertex), {})[vertex] = None
        return side

    def _refile(self, vertex: Vertex, color: Color | None) -> None:
        """Take the vertex out of everything filed under its color, and file it under the new one, if any."""
        state = self._vertices[vertex]
        old = state.color
        del self._members[old][vertex]
        self._add_load(old, -state.weight)
        if color is not None:
            self._members[color][vertex] = None
            self._add_load(color, state.weight)
        for rule in state.rules:
            for side in self._sides[rule]:
                if vertex in side.get(old, ()):
                    del side[old][vertex]
                    if not side[old]:
                        del side[old]
                    if color is not None:
                        side.setdefault(color, {})[vertex] = None
            self._review(rule, old)
            if color is not None:
                self._review(rule, color)

    def _review(self, rule: Rule, color: Color) -> None:
        left, right = rule.left.get(color, ()), rule.right.get(color, ())
        if left and right and not (len(left) == len(right) == 1 and left == right):
            self._broken[rule, color] = None
        else:
            self._broken.pop((rule, color), None)

    def _add_load(self, color: Color, weight: float) -> None:
        self._load[color] += weight
        excess = self._load[color] - self._capacity[color]
        if excess > TOLERANCE:
            self._overloads[color] = excess
        else:
            self._overloads.pop(color, None)
