"""Finding a place for one vertex, if need be by displacing others, which then need places of their own.

With unit weights and only recolored vertices displaced, this is the augmenting path of bipartite matching. Going home
and displacing the vertex's partners there turns one cover into another.
"""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from recolor_core.batch.mobility import Mobility
from recolor_core.batch.places import Places
from recolor_core.batch.state import State
from recolor_core.batch.view import UNLIMITED, Place, Score
from recolor_core.instance import Bin, Color, Vertex

_DEPTH = 40
_STEPS, _FEWEST_STEPS = 2000, 30
"""A step weighs one way to displace others."""
_PATIENCE, _RETRY = 64, 16
"""A kind of search that has failed this often, net of its successes, is run only once in so many times."""
_STEP = 16
"""The looks that a step counts for."""
_LOOK_AHEAD = 200 * _STEP
_RIVALS = 4
"""The most rivals that one vertex may displace."""
_COLORS, _BINS, _CANDIDATES, _VARIANTS = 24, 8, 32, 3
"""How many colors, bins of a color, vertices of a bin, and ways to clear it one link of a chain considers."""


class _Option(NamedTuple):
    extra: int
    place: Place
    displaced: list[Vertex]


class Placer(Places):
    def __init__(self, state: State, mobility: Mobility, source: random.Random) -> None:
        super().__init__(state, source)
        self._mobility = mobility
        self._seen: set[Vertex] = set()
        self._last_look, self._strict, self._paid = 0, True, False
        self._failures: Counter[tuple[bool, ...]] = Counter()
        self._ceiling = state.score()

    def place(self, vertex: Vertex, *, extra: int, strict: bool, beat: Score | None = None) -> bool:
        """Set a lifted vertex down, raising the price by `extra` at most. If that fails, nothing has changed.

        A `strict` search makes no new soft pair and adds to no overload. A result that does not `beat` the given score
        is a failure. Each kind of search gets shorter as it keeps failing.
        """
        state, kind = self.state, (extra > 0, extra == UNLIMITED, strict, beat is None)
        failures, mark = self._failures[kind], state.mark()
        steps = max(_STEPS >> failures // 4, _FEWEST_STEPS) if failures < _PATIENCE or failures % _RETRY == 0 else 0
        self._seen, self._strict, self._paid = {vertex}, strict, extra > 0
        self._last_look = self.looks + steps * _STEP
        self._ceiling = state.score()._replace(price=state.score().price + extra)
        self.tolerated = {color: state.overload(color) for color in self.view.excess}
        placed = self._place(vertex, 0) and (beat is None or state.keep_if_better(mark, beat))
        self.tolerated = {}
        if not placed:
            self._failures[kind] += 1
        elif steps:
            self._failures[kind] = min(failures, _PATIENCE) * 3 // 4
        return placed

    def _place(self, vertex: Vertex, depth: int) -> bool:
        if self.settle(vertex, strict=self._strict):
            return True
        if depth >= _DEPTH or self.looks >= self._last_look or self.view.budget.expired():
            return False
        options = sorted(self._options(vertex), key=lambda option: (option.extra, len(option.displaced)))
        # Looking just one link ahead first keeps a long chain from hiding a short one. A search that may pay comes
        # after one that may not, and so need not look at what is free again.
        ahead = [option for option in options if depth or not self._paid or option.extra > 0]
        for next_depth, tried, spare in ((_DEPTH, ahead, _LOOK_AHEAD), (depth + 1, options, 0)):
            for option in tried:
                if self.looks > self._last_look + spare or self.view.budget.expired():
                    break
                if self._seen.isdisjoint(option.displaced) and self._follow(vertex, option, next_depth):
                    return True
        return False

    def _follow(self, vertex: Vertex, option: _Option, depth: int) -> bool:
        state, mark = self.state, self.state.mark()
        if depth < _DEPTH:
            self._seen.update(option.displaced)
        for other in option.displaced:
            state.put(other, None)
        state.put(vertex, option.place)
        self.looks += _STEP
        if state.score().hard <= self._ceiling.hard and all(self._place(other, depth) for other in option.displaced):
            return True
        state.undo(mark)
        return False

    def _options(self, vertex: Vertex) -> Iterator[_Option]:
        state, view = self.state, self.view
        home, allowance = view.home(vertex), self._ceiling.price - state.score().price
        allowed = (color for color in self.colors() if color != home.color and view.bins(vertex, color))
        for color in (home.color, *islice(allowed, _COLORS)):
            self.looks += _STEP
            refund = view.price(vertex) if color == home.color else 0
            rivals = self._rivals(vertex, color)
            if rivals is None or self._price(rivals) - refund > allowance:
                continue
            for bin in [home.bin] if refund else self._bins(vertex, color):
                place = Place(color, bin)
                self.looks += _STEP
                for displaced in self._clearings(vertex, place, rivals, paid=allowance + refund > 0):
                    if (extra := self._price(displaced) - refund) <= allowance:
                        yield _Option(extra, place, displaced)

    def _bins(self, vertex: Vertex, color: Color) -> list[Bin]:
        """The bins that lack least."""
        size = self.view.size(vertex)

        def lack(bin: Bin) -> float:
            return sum(max(0, 1 - self.state.room(bin, name) / amount) for name, amount in size.items() if amount)

        taken = {place.bin for v in self.state.arrivals[color] if (place := self.state.moved[v])}
        bins = islice(self.view.bins(vertex, color), 16 * _BINS if size else 1)
        return sorted(bins, key=lambda bin: (lack(bin), bin not in taken))[:_BINS]

    def _rivals(self, vertex: Vertex, color: Color) -> list[Vertex] | None:
        """Those who must leave the color for the vertex to be there, if they all may."""
        state, view = self.state, self.view
        found = state.rivals(vertex, color, view.sides(vertex) if self._strict else view.hard_sides(vertex))
        if color == view.color(vertex):
            soft = state.partners(vertex, soft=True) if self._strict else ()
            found = chain(found, state.partners(vertex, soft=False), soft)
        rivals: dict[Vertex, None] = {}
        for rival in found:
            rivals[rival] = None
            place = state.place(rival)
            if len(rivals) > _RIVALS or place is None or place.color != color or not self._displaceable(rival):
                return None
        return list(rivals)

    def _displaceable(self, vertex: Vertex) -> bool:
        return vertex not in self._seen and (vertex in self.state.moved or self._mobility.mobile(vertex))

    def _price(self, vertices: Iterable[Vertex]) -> int:
        return sum(self.view.price(vertex) for vertex in vertices if vertex not in self.state.moved)

    def _clearings(self, vertex: Vertex, place: Place, rivals: list[Vertex], *, paid: bool) -> Iterator[list[Vertex]]:
        """Sets of vertices, the rivals among them, whose leaving makes room for the vertex in the place."""
        lacking = self._lack(vertex, place)
        if not (short := lacking(rivals)):
            yield rivals
            return
        state, view = self.state, self.view
        in_bin = any(name is not None for name in short)
        candidates = [v for v in state.arrivals[place.color] if not in_bin or state.moved[v] == place][-_CANDIDATES:]
        if paid:
            residents = self._mobility.cheapest_in_bin(place.bin) if in_bin else self._mobility.cheapest(place.color)
            troubled = () if in_bin else filter(self._displaceable, state.in_conflict(place.color))
            candidates += islice(troubled, _CANDIDATES)
            candidates += islice((v for v in residents if v not in state.moved and v not in self._seen), _CANDIDATES)
        candidates = [v for v in dict.fromkeys(candidates) if v not in rivals and v not in self._seen]

        def helps(other: Vertex, short: dict[str | None, int]) -> float:
            size = view.size(other)
            gives = ((view.weight(other) if name is None else size.get(name, 0), n) for name, n in short.items())
            return sum(min(1, amount / needed) for amount, needed in gives)

        def best(short: dict[str | None, int], taken: list[Vertex]) -> list[Vertex]:
            useful = [(v, help) for v in candidates if v not in taken and (help := helps(v, short))]
            return [v for v, _ in sorted(useful, key=lambda each: (self._price(each[:1]) / each[1], -each[1]))]

        firsts = best(short, rivals)
        variants = max(_VARIANTS, _CANDIDATES // len(view.colors))
        for first in firsts[: sum(v in state.moved for v in firsts) + variants]:
            taken = [*rivals, first]
            while (short := lacking(taken)) and len(taken) < _CANDIDATES and (more := best(short, taken)):
                taken.append(more[0])
            if not short:
                yield taken

    def _lack(self, vertex: Vertex, place: Place) -> Callable[[list[Vertex]], dict[str | None, int]]:
        """What would be missing if some vertices left: weight, under None, and each dimension of the bin."""
        state, view = self.state, self.view
        weight = view.weight(vertex) - self.headroom(place.color, strict=self._strict)
        size = {name: amount - state.room(place.bin, name) for name, amount in view.size(vertex).items()}

        def lacking(leaving: list[Vertex]) -> dict[str | None, int]:
            short: dict[str | None, int] = {None: weight - sum(map(view.weight, leaving))}
            for name, amount in size.items():
                short[name] = amount - sum(view.size(v).get(name, 0) for v in leaving if state.place(v) == place)
            return {name: amount for name, amount in short.items() if amount > 0}

        return lacking
