"""Greedy-Recoloring (Theorem 1) and Follow-Greedy (Theorem 3)."""

from recolor_core.graph import Graph
from recolor_core.instance import Vertex
from recolor_core.online.algorithm import Moves, Refusal, Settings, overfilled
from recolor_core.online.components import Components, flip
from recolor_core.online.paper import PaperAlgorithm
from recolor_core.online.rebalance import rebalance


class _TwoColors(PaperAlgorithm):
    def __init__(self, graph: Graph, settings: Settings | None = None) -> None:
        self._components = Components(graph)
        super().__init__(graph, settings)
        for u in graph.vertices():
            for v in graph.neighbors(u):
                self._components.merge(u, v)

    def add_edge(self, u: Vertex, v: Vertex) -> None:
        super().add_edge(u, v)
        self._components.merge(u, v)

    def drop_edge(self, u: Vertex, v: Vertex) -> None:
        super().drop_edge(u, v)
        self._components[u].loose = True

    def drop_vertex(self, vertex: Vertex) -> None:
        self._components.remove(vertex)
        super().drop_vertex(vertex)

    def _admit(self, vertex: Vertex) -> None:
        super()._admit(vertex)
        self._components.add([vertex])

    def _check_setting(self, u: Vertex, v: Vertex) -> None:
        if (count := len(self.graph.colors())) != 2:
            raise Refusal(f"it needs exactly 2 colors, not {count}")
        self._check_slack()

    def _greedy_step(self, u: Vertex, v: Vertex) -> Moves | None:
        """Flip the lighter component if it is small and fits, else rebalance. None where the paper ends a phase."""
        if self.graph.color(u) != self.graph.color(v):
            return {}
        heavy, light = self._components.by_weight(u, v)
        if heavy is not light and light.weight <= self.epsilon * self.share / 4:
            moves = flip(self.graph, light.members)
            if overfilled(self.graph, moves) is None:
                return moves
        return self._rebalance(self._components, u, v, self._balanced_limits())

    def _rebalance(self, components: Components, u: Vertex, v: Vertex, limits: list[float]) -> Moves | None:
        heavy, light = components.by_weight(u, v)
        if heavy is light:
            return None
        self.rebalances += 1
        others = (component.members for component in components if component not in (heavy, light))
        return rebalance(self.graph, (light.members, heavy.members), others, limits)

    def _rebalance_somehow(self, components: Components, u: Vertex, v: Vertex) -> Moves | None:
        """The paper assumes that an even split exists. Where none does, the whole capacity is used."""
        capacities = [self.graph.capacity(color) for color in self.graph.colors()]
        balanced = self._rebalance(components, u, v, self._balanced_limits())
        return balanced or self._rebalance(components, u, v, capacities)

    def _balanced_limits(self) -> list[float]:
        return [(1 + self.epsilon / 2) * self.share] * 2


def _no_coloring(components: Components, u: Vertex, v: Vertex) -> Refusal:
    if components[u] is components[v]:
        return Refusal(f"it needs a bipartite graph, and the edge between {u} and {v} closes an odd cycle")
    return Refusal(f"it finds no coloring that separates {u} and {v} within the capacities, pins and allowed colors")


class GreedyRecoloring(_TwoColors):
    """Two colors, in phases: O(n log n)-competitive on unit weights when only the current request must hold.

    A phase keeps every edge that it has seen, dropped or not, and ends when they admit no balanced coloring. The next
    starts from the edges that still stand, or, if those are the obstacle and may lapse, from none.
    """

    def __init__(self, graph: Graph, settings: Settings | None = None) -> None:
        super().__init__(graph, settings)
        self.phase = 1
        self._next_phase: Components | None = None

    def _plan(self, u: Vertex, v: Vertex) -> Moves:
        self._next_phase, self.lapsed = None, []
        moves = self._greedy_step(u, v)
        if moves is not None:
            return moves
        graph = self.graph
        self._next_phase = Components.connected(graph)
        moves = self._rebalance_somehow(self._next_phase, u, v)
        if moves is None and self.settings.lapse:
            self._next_phase = Components(graph, graph.vertices())
            moves = self._rebalance_somehow(self._next_phase, u, v)
            self.lapsed = [(x, y) for x in graph.vertices() for y in graph.neighbors(x) if moves and x < y]
        if moves is None:
            raise _no_coloring(self._next_phase, u, v)
        return moves

    def _commit(self, u: Vertex, v: Vertex, moves: Moves) -> None:
        for x, y in self.lapsed:
            self.drop_edge(x, y)
        if self._next_phase is not None:
            self._components = self._next_phase
            self.phase += 1
        super()._commit(u, v, moves)


class FollowGreedy(_TwoColors):
    """Two colors, any weights, edges that stay: O(log n)-competitive.

    Each time a component has grown by ε/4 it takes whichever of its two colorings is nearer the initial one, conflict
    or not. In between, the lighter side of a conflict flips. The first step that does not fit shows that the optimum is
    at least εB/2, and Greedy-Recoloring takes over for good.
    """

    def __init__(self, graph: Graph, settings: Settings | None = None) -> None:
        super().__init__(graph, settings)
        self.handed_over = False
        self._hands_over = False

    def _plan(self, u: Vertex, v: Vertex) -> Moves:
        self._hands_over = False
        conflict = self.graph.color(u) == self.graph.color(v)
        if conflict or (not self.handed_over and self._outgrows(u, v)):
            self._components.tighten(u)
            self._components.tighten(v)
        heavy, light = self._components.by_weight(u, v)
        if heavy is light:
            if conflict:
                raise _no_coloring(self._components, u, v)
            return {}
        if not self.handed_over:
            moves = flip(self.graph, light.members) if conflict else {}
            if self._outgrows(u, v):
                moves = self._nearer_to_start([*heavy.members, *light.members], moves)
            if overfilled(self.graph, moves) is None:
                return moves
            self._hands_over = True
        step = self._greedy_step(u, v)
        if step is None and (step := self._rebalance_somehow(self._components, u, v)) is None:
            raise _no_coloring(self._components, u, v)
        return step

    def _commit(self, u: Vertex, v: Vertex, moves: Moves) -> None:
        outgrown = self._outgrows(u, v)
        super()._commit(u, v, moves)
        self.handed_over |= self._hands_over
        if outgrown:
            self._components[u].estimate = self._components[u].weight

    def _outgrows(self, u: Vertex, v: Vertex) -> bool:
        heavy, light = self._components.by_weight(u, v)
        return heavy is not light and heavy.weight + light.weight > heavy.estimate * (1 + self.epsilon / 4)

    def _nearer_to_start(self, members: list[Vertex], moves: Moves) -> Moves:
        """`moves`, or the only other proper coloring of the members if that is nearer the initial one."""
        graph, first = self.graph, self.history.first
        excess = sum(graph.cost(x) * (1 if moves.get(x, graph.color(x)) != first[x] else -1) for x in members)
        return flip(graph, (x for x in members if x not in moves)) if excess > 0 else moves
