"""Grows a region around troubled vertices, out of whatever stands in their way."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

from recolor_core.batch.bounds import Bounds
from recolor_core.batch.chains import Placer
from recolor_core.batch.mobility import Mobility
from recolor_core.instance import Bin, Color, Vertex

_COLORS, _BINS = 64, 16
_T = TypeVar("_T")


def _in_turn(sources: deque[Iterator[_T]]) -> Iterator[_T]:
    """One item from each source in turn. More sources may be added meanwhile."""
    while sources:
        source = sources.popleft()
        for item in source:
            sources.append(source)
            yield item
            break


class Region:
    """It is `closed` if nothing outside can matter to it, and `whole` if it splits no part and no earlier proof."""

    def __init__(self, placer: Placer, mobility: Mobility, bounds: Bounds, seeds: Iterable[Vertex], size: int) -> None:
        self._placer, self._state, self._view = placer, placer.state, placer.view
        self._mobility, self._bounds, self._size = mobility, bounds, size
        self.vertices: dict[Vertex, None] = {}
        self.loose: list[Vertex] = []
        self.whole, self.closed = True, False
        self.horizon = 0
        """The members of the tight colors and bins met so far, all of which it takes to close the region."""
        self._weight = 0
        self._demand: dict[str, int] = {}
        self._opened: set[object] = set()
        for seed in seeds:
            if len(self.loose) < size / 2:
                self._add(seed)
        self._grow()

    def _add(self, vertex: Vertex) -> None:
        bounds, view = self._bounds, self._view
        due = deque([vertex])
        while due:
            vertex = due.popleft()
            if vertex in self.vertices:
                continue
            if len(self.loose) >= 2 * self._size:
                self.whole = False
                return
            self.vertices[vertex] = None
            if self._mobility.loose(vertex):
                self.loose.append(vertex)
                self._weight += view.weight(vertex)
                for name, amount in view.size(vertex).items():
                    self._demand[name] = self._demand.get(name, 0) + amount
            proof = bounds.proof_of.get(vertex)
            for group in (*bounds.parts_of.get(vertex, ()), *([proof] if proof else ())):
                if self._first_time(group):
                    due += group.vertices

    def _first_time(self, key: object) -> bool:
        new = key not in self._opened
        self._opened.add(key)
        return new

    def _grow(self) -> None:
        # Each vertex added may make more colors and bins tight, so the earlier ones are asked again.
        while not self.closed:
            asked = size = len(self.loose)
            sources = deque(map(self._obstacles, self.loose))
            for other in _in_turn(sources):
                if len(self.loose) >= self._size or self._view.budget.expired():
                    return
                self._add(other)
                sources += map(self._obstacles, self.loose[asked:])
                asked = len(self.loose)
            self.closed = len(self.loose) == size

    def _obstacles(self, vertex: Vertex) -> Iterator[Vertex]:
        view, mobility = self._view, self._mobility
        home = view.color(vertex)
        colors = (
            c for c in self._placer.colors() if c != home and not mobility.barred(vertex, c) and view.bins(vertex, c)
        )
        sources = deque(self._in_color(vertex, color) for color in (*islice(colors, _COLORS), home))
        return (other for other in _in_turn(sources) if other not in self.vertices and mobility.loose(other))

    def _in_color(self, vertex: Vertex, color: Color) -> Iterator[Vertex]:
        state, view = self._state, self._view
        at_home = color == view.color(vertex)
        yield from list(islice(state.rivals(vertex, color, view.sides(vertex)), 2 * self._size))
        for side in view.sides(vertex):
            if self._first_time((side, color)):
                yield from side.opposite.at(color)
        if view.size(vertex):
            for bin in [view.bin(vertex)] if at_home else islice(view.bins(vertex, color), _BINS):
                yield from self._in_bin(vertex, color, bin)
        tight = color in view.excess or min(view.free(color), state.free(color)) < self._weight
        if tight and self._first_time(("color", color)):
            self.horizon += len(view.members(color))
            yield from chain(reversed(state.arrivals[color]), self._mobility.cheapest(color), view.members(color))

    def _in_bin(self, vertex: Vertex, color: Color, bin: Bin) -> Iterator[Vertex]:
        state, view = self._state, self._view
        rooms = ((name, min(state.room(bin, name), view.room(bin).get(name, 0))) for name in view.size(vertex))
        if any(room < self._demand[name] for name, room in rooms) and self._first_time(("bin", bin)):
            self.horizon += len(view.occupants(bin))
            arrivals = (other for other in state.arrivals[color] if state.moved[other] == (color, bin))
            yield from chain(arrivals, self._mobility.cheapest_in_bin(bin), view.occupants(bin))
