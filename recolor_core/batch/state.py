"""A solution under construction, which knows its own score and can take steps back."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain

from recolor_core.batch.view import SLACK, Place, Score, Side, View
from recolor_core.cover import Knot, bits
from recolor_core.instance import Bin, Color, Vertex


class State:
    """Each vertex is at home, in another place, or lifted: out of its home and not yet anywhere else."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.moved: dict[Vertex, Place | None] = {}
        self.away: dict[Knot, int] = defaultdict(int)
        self.gain: dict[Color, int] = defaultdict(int)
        self.arrivals: dict[Color, dict[Vertex, None]] = defaultdict(dict)
        self.changed: set[Color] = set()
        """The colors whose load has changed, for a reader to empty."""
        self._bin_gain: dict[tuple[Bin, str], int] = defaultdict(int)
        self._gone: dict[tuple[Side, Color], int] = defaultdict(int)
        self._came: dict[tuple[Side, Color], dict[Vertex, None]] = defaultdict(dict)
        self.left = {knot: [layer.pairs_left(0) for layer in knot.layers] for knot in view.knots}
        """The hard and the soft pairs that each knot still has."""
        self._pairs = [sum(pairs[soft] for pairs in self.left.values()) for soft in (0, 1)]
        self._overload, self._price = sum(view.excess.values()), 0
        self._journal: list[tuple[Vertex, Place | None]] = []

    def score(self) -> Score:
        return Score(self._pairs[0], self._overload, self._pairs[1], self._price)

    def place(self, vertex: Vertex) -> Place | None:
        return self.moved[vertex] if vertex in self.moved else self.view.home(vertex)

    def put(self, vertex: Vertex, place: Place | None) -> None:
        """Set the vertex down in a place, valid or not, or lift it."""
        self._journal.append((vertex, self.place(vertex)))
        self._put(vertex, place)

    def mark(self) -> int:
        return len(self._journal)

    def undo(self, mark: int) -> None:
        while len(self._journal) > mark:
            self._put(*self._journal.pop())

    def keep_if_better(self, mark: int, before: Score) -> bool:
        if self.score() < before:
            return True
        self.undo(mark)
        return False

    def free(self, color: Color) -> int:
        return self.view.free(color) - self.gain[color]

    def room(self, bin: Bin, dimension: str) -> int:
        return max(0, self.view.room(bin).get(dimension, 0)) - self._bin_gain.get((bin, dimension), 0)

    def fits(self, size: Mapping[str, int], bin: Bin) -> bool:
        room, gain = self.view.room(bin), self._bin_gain
        for dimension, amount in size.items():
            needed = amount + gain.get((bin, dimension), 0)
            if needed > 0 and needed > room.get(dimension, 0):
                return False
        return True

    def overload(self, color: Color) -> int:
        left = self.view.excess[color] + self.gain[color] if color in self.view.excess else 0
        return left if left > SLACK else 0

    def count(self, side: Side, color: Color) -> int:
        """How many vertices of the side are now in the color."""
        key = side, color
        return len(side.group.get(color, ())) - self._gone.get(key, 0) + len(self._came.get(key, ()))

    def blocked(self, vertex: Vertex, color: Color) -> bool:
        """Whether a hard rival keeps the lifted vertex out. At home, only one that has come since does."""
        sides = self.view.hard_sides(vertex)
        if color == self.view.color(vertex):
            return any(self._came.get((side.opposite, color)) for side in sides)
        return any(self.count(side.opposite, color) for side in sides)

    def rivals(self, vertex: Vertex, color: Color, sides: list[Side]) -> Iterator[Vertex]:
        """Those whom the vertex would newly meet in the color under these of its rules, perhaps with repeats."""
        for side in sides:
            residents = () if color == self.view.color(vertex) else side.opposite.at(color)
            stayers = (other for other in residents if other not in self.moved)
            yield from (v for v in chain(self._came.get((side.opposite, color), ()), stayers) if v != vertex)

    def friction(self, vertex: Vertex, color: Color) -> int:
        """The number of new soft pairs that the lifted vertex would make in the color."""
        sides = self.view.soft_sides(vertex)
        if not sides:
            return 0
        if color == self.view.color(vertex):
            counts = [len(self._came.get((side.opposite, color), ())) for side in sides]
        else:
            counts = [self.count(side.opposite, color) for side in sides]
        return sum(counts) if sum(counts) == max(counts) else len(set(self.rivals(vertex, color, sides)))

    def partners(self, vertex: Vertex, *, soft: bool) -> Iterator[Vertex]:
        """Those whose clash with the vertex would stand if it were at home."""
        if knot := self.view.knot_of.get(vertex):
            i = knot.index[vertex]
            yield from (knot.vertices[j] for j in bits(knot.layers[soft].partners(i, self.away[knot] & ~(1 << i))))

    def fixes(self, vertex: Vertex) -> tuple[int, int]:
        """The numbers of hard and soft pairs that are fixed if and only if the vertex is away."""
        knot = self.view.knot_of.get(vertex)
        if knot is None:
            return 0, 0
        i, away = knot.index[vertex], self.away[knot]
        hard, soft = ((fixes[i] & ~(away & by[i] | 1 << i)).bit_count() for fixes, by in knot.layers)
        return hard, soft

    def in_conflict(self, color: Color) -> Iterator[Vertex]:
        """The members of the color whose leaving would fix a pair."""
        for knot in self.view.knots_in[color]:
            if any(self.left[knot]):
                yield from (vertex for vertex in knot.vertices if vertex not in self.moved and any(self.fixes(vertex)))

    def valid(self, vertex: Vertex) -> bool:
        """Whether the vertex has a place that keeps every hard rule and limit."""
        place, view = self.place(vertex), self.view
        if place is None or next(self.rivals(vertex, place.color, view.hard_sides(vertex)), None) is not None:
            return False
        return self.free(place.color) >= 0 and self.fits(dict.fromkeys(view.size(vertex), 0), place.bin)

    def _put(self, vertex: Vertex, place: Place | None) -> None:
        if (old := self.place(vertex)) is not None:
            self.moved[vertex] = None
            self._account(vertex, old, -1)
            self._pairs[1] -= self.friction(vertex, old.color)
        if place is not None:
            self._pairs[1] += self.friction(vertex, place.color)
            self._account(vertex, place, 1)
            if place.color == self.view.color(vertex):
                del self.moved[vertex]
            else:
                self.moved[vertex] = place

    def _account(self, vertex: Vertex, place: Place, sign: int) -> None:
        view, color = self.view, place.color
        self._overload -= self.overload(color)
        self.gain[color] += sign * view.weight(vertex)
        self.changed.add(color)
        self._overload += self.overload(color)
        for dimension, amount in view.size(vertex).items():
            self._bin_gain[place.bin, dimension] += sign * amount
        if color != view.color(vertex):
            for newcomers in (self.arrivals[color], *(self._came[side, color] for side in view.sides(vertex))):
                if sign > 0:
                    newcomers[vertex] = None
                else:
                    del newcomers[vertex]
            return
        self._price -= sign * view.price(vertex)
        for side in view.sides(vertex):
            self._gone[side, color] -= sign
        if knot := view.knot_of.get(vertex):
            for soft, pairs in enumerate(self.fixes(vertex)):
                self._pairs[soft] += sign * pairs
                self.left[knot][soft] += sign * pairs
            self.away[knot] ^= 1 << knot.index[vertex]
