"""Exact solves of growing regions, to improve the solution and to prove that it cannot be improved."""

from collections.abc import Mapping
from contextlib import suppress
from typing import cast

from recolor_core.batch.bounds import Bounds, Proof
from recolor_core.batch.chains import Placer
from recolor_core.batch.exact import Outcome, optimize
from recolor_core.batch.mobility import Mobility
from recolor_core.batch.model import Model, TooSlow
from recolor_core.batch.regions import Region
from recolor_core.batch.surroundings import ANYWHERE, Present, Relaxed
from recolor_core.batch.view import COST, SLACK, Place, Score, level
from recolor_core.instance import Vertex

_SIZES = (24, 100, 400, 2000)
"""The first regions have one troubled vertex each; later ones have as many as fit."""
_CHOICES = 30_000
"""The most pairs of a vertex and a color in a region."""
_PATIENCE = 12
"""How many regions in a row may bring nothing, when only the price is in doubt."""


class Refiner:
    def __init__(self, placer: Placer, mobility: Mobility, bounds: Bounds, *, work: float, seed: int) -> None:
        self._placer, self._state, self._view = placer, placer.state, placer.view
        self._mobility, self._bounds, self._work, self._seed = mobility, bounds, work, seed
        self._horizon = 0

    def run(self) -> None:
        with suppress(TooSlow):
            for size in _SIZES:
                size = min(size, _CHOICES // min(len(self._view.colors), 32))
                start, before, self._horizon = self._state.score(), None, 0
                # Growing is of more use than going on at one size, so each size may spend only half of what is left.
                floor = 0 if size > _SIZES[-2] else self._work / 2
                while before != self._state.score() and self._work > floor:
                    if self._view.budget.expired() or self._bounds.met():
                        return
                    before = self._state.score()
                    self._sweep(size, floor)
                # Where only the price is in doubt, go on only if that is paying or a region may yet close.
                stalled = start == self._state.score() and self._horizon > _SIZES[-2]
                if (stalled or size >= _SIZES[-2]) and level(self._state.score(), self._bounds.best()) >= 3:
                    return

    def _sweep(self, size: int, floor: float) -> None:
        troubled = self._bounds.troubled()
        only_price = level(self._state.score(), self._bounds.best()) >= 3
        seen: set[Vertex] = set()
        idle = 0
        for i, vertex in enumerate(troubled):
            if self._work <= floor or self._view.budget.expired() or (only_price and idle >= _PATIENCE):
                return
            if vertex not in seen:
                seeds = [vertex] if size == _SIZES[0] else (v for v in troubled[i:] if v not in seen)
                region = Region(self._placer, self._mobility, self._bounds, seeds, size)
                seen.update(region.vertices)
                self._horizon = max(self._horizon, region.horizon)
                before = self._state.score()
                settled = self._treat(region, min(self._work - floor, size / 300))
                idle = 0 if settled or self._state.score() < before else idle + 1

    def _treat(self, region: Region, work: float) -> bool:
        """True if nothing is left to gain in the region. The relaxation of a closed one is exact, so it goes first."""
        if not region.loose or (region.closed and self._prove(region, work)):
            return True
        self._improve(region, work)
        return self._bounds.met_within(region.vertices) or (not region.closed and self._prove(region, work))

    def _places(self, region: Region) -> dict[Vertex, Place]:
        return {vertex: cast(Place, self._state.place(vertex)) for vertex in region.loose}

    def _solve(self, model: Model, region: Region, known: Score, work: float, fields: int = 5) -> Outcome:
        self._seed += 1
        work = min(work, self._work)
        outcome = optimize(model, self._view, self._places(region), known, work=work, seed=self._seed, fields=fields)
        self._work -= outcome.work
        return outcome

    def _improve(self, region: Region, work: float) -> None:
        state, places = self._state, self._places(region)
        mark, before = state.mark(), state.score()
        try:
            for vertex in places:
                state.put(vertex, None)
            known = Score(*(now - lifted for now, lifted in zip(before, state.score(), strict=True)))
            model = Model(self._view, region.loose, Present(self._placer, places))
        finally:
            state.undo(mark)
        self._adopt(self._solve(model, region, known, work).places)

    def _adopt(self, places: Mapping[Vertex, Place] | None) -> None:
        """Take the places if they are valid and better. Those of a relaxation, or of a rounded model, may not be."""
        state = self._state
        if places is None or any(ANYWHERE in place for place in places.values()):
            return
        mark, before = state.mark(), state.score()
        changed = [vertex for vertex, place in places.items() if place != state.place(vertex)]
        for vertex in changed:
            state.put(vertex, places[vertex])
        if all(map(state.valid, changed)):
            state.keep_if_better(mark, before)
        else:
            state.undo(mark)

    def _prove(self, region: Region, work: float) -> bool:
        """Record what a relaxation of the region proves. True if the solution is then as good as that."""
        if not region.whole:
            return False
        bounds = self._bounds
        around = Relaxed(self._view, self._mobility, region.vertices)
        bound, outcome = self._relax(region, around, work, fields=5)
        self._adopt(outcome.places)
        proof = Proof(region.vertices, list(around.excess()), bound)
        known = bounds.known_within(region.vertices)
        if bound < known or (bound == known and not proof.colors):
            return bounds.met_within(region.vertices)
        if any(bound[:3]) and around.room_mattered:
            roomless = Relaxed(self._view, self._mobility, region.vertices, roomless=True)
            bound, outcome = self._relax(region, roomless, work, fields=3)
        if outcome.proved >= 3 and outcome.places:
            proof.roomless = bound, {v for v, place in outcome.places.items() if place != self._view.home(v)}
        bounds.add(proof)
        return bounds.settled(proof) == len(bound)

    def _relax(self, region: Region, around: Relaxed, work: float, fields: int) -> tuple[Score, Outcome]:
        view, excess = self._view, around.excess()
        knots = dict.fromkeys(view.knot_of[vertex] for vertex in region.vertices if vertex in view.knot_of)
        hard, soft = (sum(knot.layers[i].pairs_left(around.away(knot)) for knot in knots) for i in (0, 1))
        share = self._bounds.share(region.vertices, excess)
        known = Score(share.hard - hard, share.overload, share.soft - soft)
        outcome = self._solve(Model(view, region.loose, around), region, known, work, fields)
        if outcome.places is None:
            return Score(hard), outcome
        for vertex, place in outcome.places.items():
            if place.color in excess:
                excess[place.color] += view.weight(vertex)
        price = sum(view.price(vertex) for vertex, place in outcome.places.items() if place != view.home(vertex))
        price = {5: price, 4: price // COST * COST}.get(outcome.proved, outcome.cost * COST)
        values = hard + outcome.pairs[0], sum(left for left in excess.values() if left > SLACK), soft + outcome.pairs[1]
        return Score(*values, price) if outcome.proved >= 3 else Score(*values[: outcome.proved]), outcome
