"""The first solution: place a minimum cover, repair what is left, and take back what did not help."""

import random
from collections.abc import Iterable, Iterator
from itertools import chain

from recolor_core.batch.chains import Placer
from recolor_core.batch.mobility import Mobility
from recolor_core.batch.parts import Part
from recolor_core.batch.relief import Relief
from recolor_core.batch.view import COST, UNLIMITED
from recolor_core.instance import Color, Vertex

_GRACE, _ASSURED = 0.1, 8
"""Places that displace nobody are sought for this many seconds past the limit, and for this many vertices anyway."""
_BATCH = 500
_RECALL = 24
"""The longest chain or cycle that is tested for being useless as a whole."""


class Greedy:
    def __init__(self, placer: Placer, mobility: Mobility, relief: Relief) -> None:
        self._placer, self._mobility, self._relief = placer, mobility, relief
        self._state, self._view = placer.state, placer.view

    def place_covers(self, parts: list[Part], source: random.Random) -> None:
        state, view = self._state, self._view
        movers = [vertex for part in parts for vertex in part.movers]
        source.shuffle(movers)
        movers.sort(key=lambda vertex: (not state.fixes(vertex)[0], -view.weight(vertex)))
        resigned = {vertex for part in parts if part.crowded and part.crowded.soft for vertex in part.movers}
        # Among full colors, one vertex without a place can send all the others home. Batches bound that loss.
        for batch in self._batches(movers) if len(movers) > _BATCH else ():
            self._place_together(batch, resigned, search=False)
        rest = [vertex for vertex in movers if vertex not in state.moved]
        for batch in self._batches(rest):
            self._place_together(batch, resigned, search=True)

    def repair(self, parts: list[Part], *, soft: bool) -> None:
        """Try each vertex that is still in a conflict, by its price for each pair that it would fix."""
        state, view = self._state, self._view

        def due(vertex: Vertex) -> bool:
            return vertex not in state.moved and state.fixes(vertex)[soft] > 0 and self._mobility.mobile(vertex)

        vertices = dict.fromkeys(v for part in parts for v in part.vertices if due(v))
        ranked = sorted(vertices, key=lambda vertex: view.price(vertex) // state.fixes(vertex)[soft])
        for search in (False, True):
            for vertex in self._in_time(filter(due, ranked)):
                self._attempt(vertex, search=search)

    def relieve(self, least_left: int) -> None:
        """Recolor members of overloaded colors until `least_left` is reached, or none is left to try."""
        state = self._state
        for search in (False, True):
            for vertex in self._in_time(chain.from_iterable(map(self._relievers, self._view.excess))):
                if state.score().overload <= least_left:
                    return
                self._attempt(vertex, search=search)

    def prune(self) -> None:
        """Take back each recoloring, alone or with those that took its place, if the score is better without."""
        state, view = self._state, self._view
        again = True
        while again:
            again = False
            for vertex in self._in_time(sorted(state.moved, key=view.price, reverse=True)):
                if vertex in state.moved and not state.fixes(vertex)[0]:
                    mark, before = state.mark(), state.score()
                    if self._send_home([vertex], limit=_RECALL):
                        again |= state.keep_if_better(mark, before)
                    else:
                        state.undo(mark)

    def _batches(self, vertices: list[Vertex]) -> Iterator[list[Vertex]]:
        """Those that chains have recolored meanwhile, or made needless, are left out."""
        for start in range(0, len(vertices), _BATCH):
            if start and self._view.budget.expired():
                return
            batch = vertices[start : start + _BATCH]
            yield [vertex for vertex in batch if vertex not in self._state.moved and any(self._state.fixes(vertex))]

    def _place_together(self, vertices: list[Vertex], resigned: set[Vertex], *, search: bool) -> None:
        """Lift all before placing any, so that they may take each other's room. The `resigned` may meet soft rivals."""
        state, placer = self._state, self._placer
        mark, before = state.mark(), state.score()
        lifted = []
        for vertex in self._in_time(vertices):
            state.put(vertex, None)
            lifted.append(vertex)
        for vertex in self._in_time(lifted):
            placer.settle(vertex, strict=vertex not in resigned)
        if search:
            self._search_for([vertex for vertex in lifted if state.place(vertex) is None])
        self._send_home([vertex for vertex in lifted if state.place(vertex) is None])
        state.keep_if_better(mark, before)

    def _search_for(self, lifted: list[Vertex]) -> None:
        """Those that it leaves without a place must go home, and time is kept for what they will displace there."""
        view, whole = self._view, self._view.budget
        view.budget = whole.part(0.75)
        for vertex in self._in_time(lifted):
            any(self._placer.place(vertex, extra=extra, strict=strict) for extra, strict in self._ladder(vertex))
        view.budget = whole

    def _in_time(self, vertices: Iterable[Vertex]) -> Iterator[Vertex]:
        for count, vertex in enumerate(vertices):
            if count >= _ASSURED and self._view.budget.expired(_GRACE):
                return
            yield vertex

    def _ladder(self, vertex: Vertex) -> list[tuple[int, bool]]:
        """The searches to try, as (extra price, strict), in the order of the objective."""
        price = self._view.price(vertex)
        steps = [(0, True), (price + COST // 2, True), (UNLIMITED, True)]
        if self._view.excess or self._view.has_soft_rules:
            steps += [(0, False), (UNLIMITED, False)]
        return steps

    def _attempt(self, vertex: Vertex, *, search: bool) -> None:
        state, placer = self._state, self._placer
        mark, before = state.mark(), state.score()
        state.put(vertex, None)
        if search:
            ladder = self._ladder(vertex)
            done = any(placer.place(vertex, extra=extra, strict=strict, beat=before) for extra, strict in ladder)
        else:
            done = placer.settle(vertex, strict=False) and state.score() < before
        if not done:
            state.undo(mark)

    def _relievers(self, color: Color) -> Iterator[Vertex]:
        """First a cheap set that would do, then the others, for as long as the color is overloaded."""
        state = self._state
        if state.overload(color):
            staying = [vertex for vertex in self._relief.candidates(color) if vertex not in state.moved]
            for vertex in dict.fromkeys(chain(self._relief.choose(staying, state.overload(color)), staying)):
                if not state.overload(color):
                    return
                if vertex not in state.moved:
                    yield vertex

    def _send_home(self, vertices: list[Vertex], limit: int | None = None) -> bool:
        """Put vertices back, and with them each newcomer that is then in the way. False if that passes the limit.

        A vertex that is home stays there, so this ends, at worst with everything as it was.
        """
        state, view = self._state, self._view
        for vertex in vertices:
            state.put(vertex, view.home(vertex))
        due = list(vertices)
        for vertex in due:
            while (other := self._intruder(vertex)) is not None:
                state.put(other, None)
                if limit is None and not view.budget.expired(_GRACE) and self._placer.settle(other, strict=True):
                    continue
                state.put(other, view.home(other))
                due.append(other)
                if limit is not None and (len(due) > limit or state.fixes(other)[0]):
                    return False
        return True

    def _intruder(self, vertex: Vertex) -> Vertex | None:
        """A newcomer, if any, that must go for the vertex to be at home."""
        state, view = self._state, self._view
        home = view.home(vertex)
        for rival in state.rivals(vertex, home.color, view.hard_sides(vertex)):
            return rival
        overfull = [name for name in view.size(vertex) if state.room(home.bin, name) < 0]
        if overfull or state.free(home.color) < 0:
            for other in reversed(state.arrivals[home.color]):
                takes_room = state.moved[other] == home and any(view.size(other).get(name) for name in overfull)
                if takes_room if overfull else view.weight(other):
                    return other
        return None
