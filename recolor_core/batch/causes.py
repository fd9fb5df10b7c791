"""Says what a solution leaves, and why. Only a proof earns a cause other than SEARCH_LIMIT."""

from collections.abc import Collection, Iterable, Iterator
from functools import cache

from recolor_core.batch.bounds import Bounds, Proof
from recolor_core.batch.mobility import Mobility
from recolor_core.batch.scratch import Scratch
from recolor_core.batch.state import State
from recolor_core.batch.view import SLACK, Side
from recolor_core.cover import count_pairs, mask_of
from recolor_core.instance import Clash, Color, Vertex
from recolor_core.solution import Cause

_HARD, _OVERLOAD, _SOFT = range(3)
_GRACE = 0.2
"""Seconds past the limit for which proofs may still ask the instance new questions."""
_BY_HOPE = Cause.PINNED, Cause.NO_COLOR, Cause.NO_ROOM, Cause.SEARCH_LIMIT


class Causes(Scratch):
    def __init__(self, state: State, mobility: Mobility, bounds: Bounds) -> None:
        self._state, self._view, self._mobility, self._bounds = state, state.view, mobility, bounds
        self._settled, self._share = cache(bounds.settled), cache(bounds.share_of)
        self._exhausted = cache(self._is_exhausted)

    def clashes(self) -> Iterator[tuple[Clash, Cause]]:
        for clash in self._view.clashes:
            if rest := _remainder(clash, self._state.moved):
                yield rest, self._alone(self._fixers(rest)) or self._of_clash(clash, rest)

    def overloads(self) -> Iterator[tuple[Color, Cause]]:
        state, view = self._state, self._view
        for color in filter(state.overload, view.excess):
            staying = [vertex for vertex in view.members(color) if vertex not in state.moved and view.weight(vertex)]
            yield color, self._alone(staying) or self._of_overload(color, staying)

    def _fixers(self, clash: Clash) -> list[Vertex]:
        """The vertices whose recoloring would fix a pair of the clash."""
        if not clash.one_way:
            return [*clash.left, *clash.right]
        knot = self._view.knot_of[next(iter(clash.left))]
        left, fixes = mask_of(map(knot.index.__getitem__, clash.left)), knot.layers[clash.soft].fixes
        return [*clash.left, *(vertex for vertex in clash.right if fixes[knot.index[vertex]] & left)]

    def _alone(self, vertices: Iterable[Vertex]) -> Cause | None:
        """The most hopeful of the reasons why each vertex cannot be recolored, if each has one."""
        causes = (self._mobility.cause(vertex) or Cause.SEARCH_LIMIT for vertex in vertices)
        cause = max(causes, key=_BY_HOPE.index, default=Cause.PINNED)
        return None if cause is Cause.SEARCH_LIMIT else cause

    def _of_clash(self, clash: Clash, rest: Clash) -> Cause:
        vertex, field = next(iter(rest.left)), _SOFT if clash.soft else _HARD
        for part in self._bounds.parts_of[vertex]:
            if (
                part.crowded
                and self._view.knot_of[vertex] in part.knots
                and self._share(part)[field] <= part.ideal[field]
            ):
                return Cause.NO_COLOR
        for side in () if clash.soft or self._view.budget.expired(_GRACE) else self._view.hard_sides(vertex):
            if (
                side.opposite is side
                and {*rest.left, *rest.right} <= set(side.at(clash.color))
                and self._exhausted(side)
            ):
                return Cause.NO_COLOR
        if not clash.soft and self._state.score().hard <= self._bounds.scarcity.hard:
            return Cause.NO_ROOM
        proof = self._bounds.proof_of.get(vertex)
        if proof is None or proof.roomless is None or self._settled(proof) <= field:
            return Cause.SEARCH_LIMIT
        otherwise = _remainder(clash, proof.roomless[1])
        helped = otherwise is None or count_pairs([otherwise]) < count_pairs([rest])
        return Cause.NO_ROOM if helped and _room_matters(proof, field) else Cause.NO_COLOR

    def _of_overload(self, color: Color, staying: list[Vertex]) -> Cause:
        bounds = self._bounds
        proofs = (bounds.proof_of.get(vertex) for vertex in staying)
        proof = next((proof for proof in proofs if proof and color in proof.colors), None)
        if proof and proof.roomless and self._settled(proof) > _OVERLOAD:
            return Cause.NO_ROOM if _room_matters(proof, _OVERLOAD) else Cause.NO_COLOR
        return Cause.NO_ROOM if self._state.score().overload <= bounds.least_overload() + SLACK else Cause.SEARCH_LIMIT

    def _is_exhausted(self, clique: Side) -> bool:
        """Whether each color that could hold a member does, so that by pigeonhole the rest must share."""
        colors = (color for color in clique.group if clique.at(color))
        return all(self._state.count(clique, c) for each in (colors, self._mobility.vacancies(clique)) for c in each)


def _room_matters(proof: Proof, field: int) -> bool:
    return proof.roomless is not None and proof.roomless[0][: field + 1] < proof.bound[: field + 1]


def _remainder(clash: Clash, moved: Collection[Vertex]) -> Clash | None:
    """The clash among the vertices that stay, if they still have one."""
    left, right = (tuple(vertex for vertex in side if vertex not in moved) for side in (clash.left, clash.right))
    # A vertex is no rival of itself.
    left, right = (
        tuple(vertex for vertex in side if (vertex,) != other) if other else ()
        for side, other in ((left, right), (right, left))
    )
    return Clash(clash.color, left, right, clash.soft, clash.one_way) if left and right else None
