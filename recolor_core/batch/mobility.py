"""Cheap proofs that a vertex keeps its color in every valid solution."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import accumulate, islice

from recolor_core.batch.scratch import Scratch
from recolor_core.batch.view import Lazy, Side, View
from recolor_core.instance import Bin, Color, Vertex
from recolor_core.solution import Cause

_SAMPLE = 256
"""How many members of a color are compared when one of them is to make room."""


class _Stock:
    """A sum that is added up only as far as its readers need."""

    def __init__(self, amounts: Iterable[int]) -> None:
        self._sums, self._sum = accumulate(amounts), 0

    def up_to(self, wanted: int) -> int:
        while self._sum < wanted and (more := next(self._sums, None)) is not None:
            self._sum = more
        return min(self._sum, wanted)


class Mobility(Scratch):
    """Each test trusts only the ones before it: pins, then allowed colors and crowded cliques, then rivals and room.

    Once time is up, a vertex that is not pinned is taken to be mobile, which proves nothing.
    """

    def __init__(self, view: View) -> None:
        self._view = view
        self.cause, self._tied = cache(self._cause), cache(self._is_tied)
        self.holds, self.vacancies = cache(self._holds), cache(self._vacancies)
        self.cheapest = cache(lambda color: self._cheapest(view.members(color)))
        self.cheapest_in_bin = cache(lambda bin: self._cheapest(view.occupants(bin)))
        self._weights = cache(lambda color: self._stock(view.members(color), view.weight))
        self._sizes = cache(lambda bin, name: self._stock(view.occupants(bin), lambda v: view.size(v).get(name, 0)))

    def mobile(self, vertex: Vertex) -> bool:
        return self.cause(vertex) is None

    def loose(self, vertex: Vertex) -> bool:
        """A weaker test than `mobile`, which looks at no other vertex."""
        return not self._tied(vertex)

    def reclaimable(self, color: Color, wanted: int) -> int:
        """The room that the color would have if every loose vertex left, counted up to `wanted`."""
        free = self._view.free(color)
        return wanted if wanted <= free else free + self._weights(color).up_to(wanted - free)

    def reclaimable_in_bin(self, bin: Bin, dimension: str, wanted: int) -> int:
        free = max(0, self._view.room(bin).get(dimension, 0))
        return wanted if wanted <= free else free + self._sizes(bin, dimension).up_to(wanted - free)

    def open_colors(self, vertex: Vertex) -> Iterator[Color]:
        """The other colors that are allowed, and that no rival is tied to."""
        view = self._view
        for color in view.colors:
            if color != view.color(vertex) and not self.barred(vertex, color) and view.bins(vertex, color):
                yield color

    def barred(self, vertex: Vertex, color: Color) -> bool:
        rivals = (side.opposite for side in self._view.hard_sides(vertex))
        return any(color in side.group and self.holds(side, color) for side in rivals)

    def could_fit(self, vertex: Vertex, color: Color) -> bool:
        view = self._view
        return self.reclaimable(color, view.weight(vertex)) == view.weight(vertex) and any(
            all(self.reclaimable_in_bin(bin, name, amount) == amount for name, amount in view.size(vertex).items())
            for bin in view.bins(vertex, color)
        )

    def receives(self, side: Side, color: Color) -> bool:
        """Whether some member of the side might be recolored to the color."""
        view = self._view

        def takes(vertex: Vertex) -> bool:
            rivals = (rival for each in view.hard_sides(vertex) for rival in each.opposite.at(color))
            return not view.pinned(vertex) and bool(view.bins(vertex, color)) and not any(map(view.pinned, rivals))

        others = (vertex for home, pile in side.group.items() if home != color for vertex in pile)
        return any(view.budget.expired() or takes(vertex) for vertex in others)

    def _cause(self, vertex: Vertex) -> Cause | None:
        """Why the vertex cannot be recolored, if that can be shown."""
        if self._view.pinned(vertex):
            return Cause.PINNED
        if self._view.budget.expired():
            return None
        cause = Cause.NO_COLOR
        for color in () if self._tied(vertex) else self.open_colors(vertex):
            if self._view.budget.expired() or self.could_fit(vertex, color):
                return None
            cause = Cause.NO_ROOM
        return cause

    def _is_tied(self, vertex: Vertex) -> bool:
        """Pinned, allowed nowhere else, or doubled up in a clique that has no vacant color.

        Each member of a clique that is recolored needs a color that all its members have left. With no vacant color,
        k recolored members empty k colors, so each of them was alone in its own.
        """
        view = self._view
        if view.pinned(vertex):
            return True
        if view.budget.expired():
            return False
        home = view.color(vertex)
        for side in view.hard_sides(vertex):
            if side.opposite is side and len(side.at(home)) > 1 and not self.vacancies(side):
                return True
        return not any(color != home and (view.bins(vertex, color) or view.budget.expired()) for color in view.colors)

    def _holds(self, side: Side, color: Color) -> bool:
        return any(map(self._tied, side.at(color)))

    def _vacancies(self, side: Side) -> Lazy[Color]:
        """The colors that hold no member of a clique, and that some member might take."""
        return Lazy(color for color in self._view.colors if not side.at(color) and self.receives(side, color))

    def _stock(self, vertices: Iterable[Vertex], amount: Callable[[Vertex], int]) -> _Stock:
        return _Stock(map(amount, filter(self.loose, vertices)))

    def _cheapest(self, vertices: Iterable[Vertex]) -> Lazy[Vertex]:
        """The mobile ones, cheapest first within each sample."""

        def ranked(unpinned: Iterator[Vertex]) -> Iterator[Vertex]:
            while not self._view.budget.expired() and (sample := list(islice(unpinned, _SAMPLE))):
                yield from filter(self.mobile, sorted(sample, key=self._view.price))

        return Lazy(ranked(vertex for vertex in vertices if not self._view.pinned(vertex)))
