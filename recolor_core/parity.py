"""With two colors, a connected component has two colorings, and costs at least the cheaper."""

from dataclasses import dataclass

from recolor_core.instance import Vertex


@dataclass(slots=True, eq=False)
class _Component:
    moved: dict[Vertex, bool]
    """Who is away from the first color, in one of the two colorings."""
    costs: list[float]
    """The cost of that coloring, then of the other."""


class ParityBound:
    """The least cost of a proper 2-coloring, capacities aside, of edges that all stand at one time."""

    def __init__(self) -> None:
        self.value: float = 0
        self._of: dict[Vertex, _Component] = {}

    def __contains__(self, vertex: Vertex) -> bool:
        return vertex in self._of

    def add_edge(self, u: Vertex, v: Vertex, *, costs: tuple[float, float], same_first_color: bool) -> None:
        for vertex, cost in zip((u, v), costs, strict=True):
            if vertex not in self._of:
                self._of[vertex] = _Component({vertex: False}, [0, cost])
        large, small = self._of[u], self._of[v]
        if large is small:
            return
        turn = (large.moved[u] != small.moved[v]) != same_first_color
        if len(large.moved) < len(small.moved):
            large, small = small, large
        before = min(large.costs) + min(small.costs)
        large.costs = [large.costs[0] + small.costs[turn], large.costs[1] + small.costs[not turn]]
        self.value += min(large.costs) - before
        for vertex, moved in small.moved.items():
            large.moved[vertex] = moved != turn
            self._of[vertex] = large
