"""The frame of the four algorithms of Rajaraman and Wasim, *Competitive Capacitated Online Recoloring* (ESA 2024).

Each plans a step without touching the graph. The frame refuses the step if it is unsafe, and otherwise makes it.
"""

import math
from abc import abstractmethod

from recolor_core.graph import TOLERANCE, Graph
from recolor_core.instance import Color, Vertex
from recolor_core.online.algorithm import Algorithm, Moves, Refusal, Settings, overfilled


class PaperAlgorithm(Algorithm):
    def __init__(self, graph: Graph, settings: Settings | None = None) -> None:
        self.rebalances = 0
        self._total_weight: float = 0
        self._least_capacity: float | None = None
        super().__init__(graph, settings)

    @abstractmethod
    def _check_setting(self, u: Vertex, v: Vertex) -> None:
        """Refuse unless the theorem's setting would hold with this edge. Takes constant time."""

    @abstractmethod
    def _plan(self, u: Vertex, v: Vertex) -> Moves:
        """The step for an edge that is not in the graph yet."""

    def serve(self, u: Vertex, v: Vertex) -> Moves:
        if u == v:
            raise ValueError(f"vertex {u!r} cannot have an edge to itself")
        self._check_setting(u, v)
        moves = self._plan(u, v)
        if moves:
            self._vet(moves)
        self._commit(u, v, moves)
        return moves

    def repair(self) -> Moves:
        for color in self.graph.overloads():
            load, capacity = self.graph.load(color), self.graph.capacity(color)
            raise Refusal(f"it needs a start within capacity, and color {color} holds {load:g} of {capacity:g}")
        return {}

    def add_color(self, color: Color, *, capacity: float = math.inf) -> None:
        super().add_color(color, capacity=capacity)
        self._least_capacity = None

    def drop_vertex(self, vertex: Vertex) -> None:
        self._total_weight -= self.graph.weight(vertex)
        super().drop_vertex(vertex)

    @property
    def share(self) -> float:
        """An even share of the total weight: the paper's B, or n/Δ."""
        return self._total_weight / len(self.graph.colors())

    @property
    def epsilon(self) -> float:
        """The slack in force, such that every capacity is at least (1 + ε) shares."""
        slack = self._smallest_capacity() / self.share - 1 if self.share > TOLERANCE else math.inf
        return min(slack, self.settings.epsilon or 1, 1)

    def _smallest_capacity(self) -> float:
        if self._least_capacity is None:
            self._least_capacity = min(map(self.graph.capacity, self.graph.colors()))
        return self._least_capacity

    def _check_slack(self) -> None:
        if self.epsilon <= TOLERANCE:
            raise Refusal(
                f"it needs every capacity above an even share of the weight, {self.share:g}, "
                f"and one is {self._smallest_capacity():g}"
            )

    def _admit(self, vertex: Vertex) -> None:
        super()._admit(vertex)
        self._total_weight += self.graph.weight(vertex)

    def _commit(self, u: Vertex, v: Vertex, moves: Moves) -> None:
        self.recolor(moves)
        self.add_edge(u, v)

    def _vet(self, moves: Moves) -> None:
        graph = self.graph
        for vertex, color in moves.items():
            if graph.pinned(vertex):
                raise Refusal(f"its step would move the pinned vertex {vertex}")
            if not graph.allows(vertex, color):
                raise Refusal(f"its step would give {vertex} the color {color}, which is not allowed to it")
            for neighbor in () if self.lapsed else graph.neighbors(vertex):
                held = graph.color(neighbor) != graph.color(vertex)
                if held and moves.get(neighbor, graph.color(neighbor)) == color:
                    raise Refusal(f"its step would break the standing edge between {vertex} and {neighbor}")
        if (full := overfilled(graph, moves)) is not None:
            raise Refusal(f"its step would fill color {full} beyond its capacity of {graph.capacity(full):g}")
