"""Run one algorithm over a sequence of requests, and keep the account."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from recolor_core.bound import LowerBound
from recolor_core.graph import Graph
from recolor_core.instance import Color, Vertex
from recolor_core.online import ALGORITHMS, Algorithm, Moves, Refusal, Settings
from recolor_core.requests import AddColor, AddEdge, AddVertex, DropEdge, DropVertex, Edge, Request, edge

Source: TypeAlias = Mapping[int, Request] | Iterable[Request] | Callable[[Graph], Iterable[Request]]
"""Requests by line number, requests in order, or an adversary that watches the graph."""

CURVE_POINTS = 256


class Step(NamedTuple):
    line: int
    moves: Moves
    cost: float


class Point(NamedTuple):
    edges: int
    """Edge requests so far."""
    cost: float
    lower_bound: float


@dataclass(slots=True)
class Outcome:
    algorithm: str
    graph: Graph
    cost: float = 0
    lower_bound: float = 0
    """Nothing serves the requests that were served for less."""
    unresolved: int = 0
    """Requests that left their edge broken, or their color over capacity, when their turn ended."""
    lapsed: int = 0
    """Edges that `greedy-recoloring` forgot at the end of a phase."""
    steps: list[Step] = field(default_factory=list)
    """Only those that moved something."""
    requests: list[Request] = field(default_factory=list)
    curve: list[Point] = field(default_factory=list)


def replay(
    source: Source,
    algorithm: str = "auto",
    settings: Settings | None = None,
    *,
    curve: bool = False,
    progress: Callable[[int], object] | None = None,
) -> Outcome:
    """Serve the requests one at a time. A `Refusal` names the line.

    `greedy-recoloring` runs in its own model, where earlier edges may lapse. With `curve`, cost and bound are sampled
    along the way. `progress` is called with the number of requests done.
    """
    graph = Graph()
    run = _Run(ALGORITHMS[algorithm](graph, replace(settings or Settings(), lapse=True)), Outcome(algorithm, graph))
    outcome = run.outcome
    requests = source(graph) if callable(source) else source
    edges, stride = 0, 1
    for line, request in requests.items() if isinstance(requests, Mapping) else enumerate(requests, start=1):
        try:
            run.take(line, request)
        except Refusal as refusal:
            raise Refusal(f"line {line}: {refusal.condition}") from None
        if curve and isinstance(request, AddEdge) and (edges := edges + 1) % stride == 0:
            outcome.curve.append(Point(edges, outcome.cost, run.bound.value))
            if len(outcome.curve) == CURVE_POINTS:
                outcome.curve, stride = outcome.curve[1::2], 2 * stride
        if progress:
            progress(len(outcome.requests))
    run.bound.catch_up()
    outcome.lower_bound = run.bound.value
    if curve:
        outcome.curve = [Point(0, 0, 0), *outcome.curve, Point(edges, outcome.cost, outcome.lower_bound)]
    return outcome


class _Run:
    def __init__(self, algorithm: Algorithm, outcome: Outcome) -> None:
        self.algorithm = algorithm
        self.graph = algorithm.graph
        self.outcome = outcome
        self.bound = LowerBound()
        self._unserved: set[Edge] = set()

    def take(self, line: int, request: Request) -> None:
        self.outcome.requests.append(request)
        if isinstance(request, AddEdge):
            moves = self._serve(request.u, request.v)
        else:
            color = self._record(request)
            moves = self.algorithm.repair()
            self.outcome.unresolved += color in self.graph.overloads()
        if moves:
            cost = sum(map(self.graph.cost, moves))
            self.outcome.cost += cost
            self.outcome.steps.append(Step(line, moves, cost))
        for vertex in moves if self._unserved else ():
            for neighbor in self.graph.neighbors(vertex):
                if edge(vertex, neighbor) in self._unserved:
                    self._count(vertex, neighbor)

    def _serve(self, u: Vertex, v: Vertex) -> Moves:
        moves = self.algorithm.serve(u, v)
        for lapsed in self.algorithm.lapsed:
            self.bound.drop_edge(*lapsed)
            self.outcome.lapsed += 1
        self.outcome.unresolved += not self._count(u, v)
        return moves

    def _count(self, u: Vertex, v: Vertex) -> bool:
        """An edge counts towards the bound from the moment that it holds."""
        served = self.graph.color(u) != self.graph.color(v)
        if served:
            self._unserved.discard(edge(u, v))
            self.bound.add_edge(u, v)
        else:
            self._unserved.add(edge(u, v))
        return served

    def _record(self, request: AddColor | AddVertex | DropEdge | DropVertex) -> Color | None:
        """Returns the color that the request may have overfilled."""
        match request:
            case AddColor(color, capacity):
                self.algorithm.add_color(color, capacity=capacity)
                self.bound.assume_two_colors(len(self.graph.colors()) == 2)
                return color
            case AddVertex(vertex, color, weight, cost, pinned, allowed):
                self.algorithm.add_vertex(vertex, color, weight=weight, cost=cost, pinned=pinned, allowed=allowed)
                self.bound.add_vertex(vertex, color, request.price)
                return color
            case DropEdge(u, v):
                self._unserved.discard(edge(u, v))
                self.algorithm.drop_edge(u, v)
                self.bound.drop_edge(u, v)
            case DropVertex(vertex):
                self._unserved.difference_update(edge(vertex, other) for other in self.graph.neighbors(vertex))
                self.algorithm.drop_vertex(vertex)
                self.bound.retire(vertex)
        return None
