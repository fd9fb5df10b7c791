"""What surrounds a region while it is solved exactly: the present solution, or a relaxation of every solution."""

from collections.abc import Collection, Iterator
from itertools import chain, islice
from typing import Protocol

from recolor_core.batch.chains import Placer
from recolor_core.batch.mobility import Mobility
from recolor_core.batch.view import Place, View
from recolor_core.cover import Knot, mask_of
from recolor_core.instance import Bin, Color, Vertex

ANYWHERE = "\0"
"""As a color or a bin, this stands for too many to list, and limits nothing."""
_COLORS, _BINS = 16, 8
_ALL_COLORS, _ALL_BINS, _BINS_SEEN = 64, 16, 128


class Surroundings(Protocol):
    """Every answer is for a region whose vertices are all lifted."""

    def places(self, vertex: Vertex) -> Iterator[Place]:
        """Where no outsider keeps the vertex from being, its home included."""

    def friction(self, vertex: Vertex, color: Color) -> int:
        """The new soft pairs that the vertex makes with outsiders in the color."""

    def free(self, color: Color, wanted: int) -> int:
        """The weight that the region may put in the color. More than `wanted` need not be counted."""

    def room(self, bin: Bin, dimension: str, wanted: int) -> int: ...

    def excess(self) -> dict[Color, int]:
        """The overloads that count; negative where there is room to spare."""

    def away(self, knot: Knot) -> int: ...


class Present:
    """Outsiders stay where the state has them, so each solution of the region is valid."""

    def __init__(self, placer: Placer, before: dict[Vertex, Place]) -> None:
        self._placer, self._state, self._view, self._before = placer, placer.state, placer.view, before
        places = [*before.values(), *map(self._view.home, before)]
        self._colors = dict.fromkeys(place.color for place in places)
        self._bins = {place.bin for place in places}

    def places(self, vertex: Vertex) -> Iterator[Place]:
        state, view = self._state, self._view
        home, now, size = view.home(vertex), self._before[vertex], view.size(vertex)

        def admits(color: Color) -> bool:
            return view.weight(vertex) <= state.free(color) and not state.blocked(vertex, color)

        def roomy(colors: Iterator[Color]) -> Iterator[tuple[Color, list[Bin]]]:
            for color in colors:
                if color != home.color and color in view.known and admits(color):
                    bins = islice(view.bins(vertex, color), _BINS_SEEN if size else 1)
                    if fitting := [bin for bin in bins if state.fits(size, bin)]:
                        yield color, fitting

        found = [now, home] if admits(home.color) and state.fits(size, home.bin) else [now]
        near, far = roomy(iter(self._colors)), roomy(c for c in self._placer.colors() if c not in self._colors)
        for color, bins in chain(islice(near, _COLORS), islice(far, _COLORS // 2)):
            found += (Place(color, bin) for bin in sorted(bins, key=lambda bin: bin not in self._bins)[:_BINS])
        return iter(dict.fromkeys(found))

    def friction(self, vertex: Vertex, color: Color) -> int:
        return self._state.friction(vertex, color)

    def free(self, color: Color, wanted: int) -> int:
        return self._state.free(color)

    def room(self, bin: Bin, dimension: str, wanted: int) -> int:
        return self._state.room(bin, dimension)

    def excess(self) -> dict[Color, int]:
        return {color: excess + self._state.gain[color] for color, excess in self._view.excess.items()}

    def away(self, knot: Knot) -> int:
        return self._state.away[knot]


class Relaxed:
    """Every outsider that might leave has left, at no cost, so no solution does better on the region."""

    def __init__(self, view: View, mobility: Mobility, region: Collection[Vertex], *, roomless: bool = False) -> None:
        self._view, self._mobility, self._region, self._roomless = view, mobility, region, roomless
        self.room_mattered = False

    def places(self, vertex: Vertex) -> Iterator[Place]:
        view = self._view
        yield view.home(vertex)
        colors = list(islice(self._mobility.open_colors(vertex), _ALL_COLORS + 1))
        if len(colors) > _ALL_COLORS:
            yield Place(ANYWHERE, ANYWHERE)
            return
        for color in colors:
            bins = list(
                islice(view.bins(vertex, color), _ALL_BINS + 1 if view.size(vertex) and not self._roomless else 1)
            )
            yield from (Place(color, bin) for bin in (bins if len(bins) <= _ALL_BINS else [ANYWHERE]))

    def friction(self, vertex: Vertex, color: Color) -> int:
        sides = self._view.soft_sides(vertex) if color != self._view.color(vertex) else ()
        return len({rival for side in sides for rival in side.opposite.at(color) if not self._mobility.loose(rival)})

    def free(self, color: Color, wanted: int) -> int:
        return self._limit(wanted if self._roomless else self._mobility.reclaimable(color, wanted), wanted)

    def room(self, bin: Bin, dimension: str, wanted: int) -> int:
        room = wanted if self._roomless else self._mobility.reclaimable_in_bin(bin, dimension, wanted)
        return self._limit(room, wanted)

    def excess(self) -> dict[Color, int]:
        """Only colors whose loose members are all in the region, so that no two regions count the same one."""
        view, found = self._view, {}
        for color, excess in view.excess.items():
            if all(v in self._region or not self._mobility.loose(v) for v in view.members(color)):
                if loose := list(filter(self._mobility.loose, view.members(color))):
                    found[color] = excess - sum(map(view.weight, loose))
        return found

    def away(self, knot: Knot) -> int:
        return mask_of(i for i, vertex in enumerate(knot.vertices) if self._mobility.loose(vertex))

    def _limit(self, room: int, wanted: int) -> int:
        self.room_mattered |= room < wanted
        return room
