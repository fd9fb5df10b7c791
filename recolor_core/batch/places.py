"""Finding a place for one vertex that displaces nobody, in the roomiest color that does the least harm."""

import random
from bisect import bisect_left, insort
from collections.abc import Iterator
from itertools import islice

from recolor_core.batch.state import State
from recolor_core.batch.view import SLACK, UNLIMITED, Place
from recolor_core.instance import Bin, Color, Vertex

_FURTHER_BINS = 3
"""Each bin is costly to find, so the first that fits is compared with just this many more."""


class Places:
    def __init__(self, state: State, source: random.Random) -> None:
        self.state, self.view = state, state.view
        self.tolerated: dict[Color, int] = {}
        """The overloads that do not count as harm."""
        self.looks = 0
        """How many colors and bins have been considered."""
        self._crammed: dict[Color, int] = {}
        colors = source.sample(self.view.colors, len(self.view.colors))
        self._ranks = {color: self._rank(color, position) for position, color in enumerate(colors)}
        self._ranking = sorted(self._ranks.values())

    def colors(self) -> Iterator[Color]:
        """The roomiest first, as they were when a vertex was last settled."""
        return (rank[-1] for rank in self._ranking)

    def settle(self, vertex: Vertex, *, strict: bool) -> bool:
        """Set a lifted vertex down if it has a place. A `strict` one has no soft rival and adds to no overload."""
        self._rerank()
        place = self._best(vertex, strict=strict)
        if place:
            self.state.put(vertex, place)
        return place is not None

    def headroom(self, color: Color, *, strict: bool) -> int:
        state = self.state
        if strict and color in self.view.excess:
            spare = SLACK + self.tolerated.get(color, 0) - self.view.excess[color] - state.gain[color]
            return min(state.free(color), spare)
        return state.free(color)

    def _rerank(self) -> None:
        while self.state.changed:
            color = self.state.changed.pop()
            if old := self._ranks.get(color):
                del self._ranking[bisect_left(self._ranking, old)]
                self._ranks[color] = self._rank(color, old[-2])
                insort(self._ranking, self._ranks[color])

    def _rank(self, color: Color, position: int) -> tuple[bool, int, int, int, Color]:
        """A color in which a vertex found every bin full comes last until it loses weight."""
        gain = self.state.gain[color]
        free = UNLIMITED if self.view.free(color) == UNLIMITED else self.headroom(color, strict=True)
        return gain >= self._crammed.get(color, UNLIMITED), -free, self.view.load(color) + gain, position, color

    def _best(self, vertex: Vertex, *, strict: bool) -> Place | None:
        state, view = self.state, self.view
        home, weight = view.color(vertex), view.weight(vertex)
        harmful: list[tuple[tuple[int, int], Color]] = []
        for color in self.colors():
            self.looks += 1
            if color != home and weight <= state.free(color) and not state.blocked(vertex, color):
                harm = max(0, weight - max(0, self.headroom(color, strict=True))), state.friction(vertex, color)
                if any(harm):
                    harmful.append((harm, color))
                elif place := self._in_color(vertex, color):
                    return place
        for _, color in () if strict else sorted(harmful, key=lambda each: each[0]):
            if place := self._in_color(vertex, color):
                return place
        return None

    def _in_color(self, vertex: Vertex, color: Color) -> Place | None:
        state, size = self.state, self.view.size(vertex)

        def copies(bin: Bin) -> float:
            return min((state.room(bin, name) / amount for name, amount in size.items() if amount), default=0)

        bins = iter(self.view.bins(vertex, color))
        for bin in bins:
            self.looks += 1
            if state.fits(size, bin):
                return Place(color, max([bin, *islice(bins, _FURTHER_BINS if size else 0)], key=copies))
        if self.view.bins(vertex, color):
            self._crammed[color] = state.gain[color]
            state.changed.add(color)
        return None
