"""A proof by total room, for conflicts that could each be fixed, but not all.

It applies when no color that a vertex in conflict may enter has a member that could leave. Then no more vertices can
go than the free room holds of the lightest, and none fixes more pairs than it has now.
"""

from recolor_core.batch.mobility import Mobility
from recolor_core.batch.view import UNLIMITED, Score, View
from recolor_core.instance import Bin, Color, Vertex

_LOOKS = 200_000
"""The proof is given up after this many colors and bins."""


def scarcity_bound(view: View, mobility: Mobility) -> Score:
    """No solution scores less. All zero where the proof does not apply."""
    gains = {
        vertex: gain
        for knot in view.knots
        for i, vertex in enumerate(knot.vertices)
        if (gain := (knot.layers[False].fixes[i] & ~(1 << i)).bit_count()) and mobility.mobile(vertex)
    }
    slots = _slots(view, mobility, list(gains))
    if slots is None or slots >= len(gains):
        return Score()
    best = sorted(gains, key=lambda vertex: (-gains[vertex], view.price(vertex)))[:slots]
    left = sum(knot.layers[False].pairs_left(0) for knot in view.knots) - sum(map(gains.__getitem__, best))
    return Score(left, price=sum(map(view.price, best))) if left > 0 else Score()


def _slots(view: View, mobility: Mobility, vertices: list[Vertex]) -> int | None:
    targets: dict[Color, set[Bin]] = {}
    looks = _LOOKS
    for vertex in vertices:
        for color in mobility.open_colors(vertex):
            if color not in targets and any(map(mobility.mobile, view.members(color))):
                return None
            bins = list(view.bins(vertex, color))
            targets.setdefault(color, set()).update(bins)
            looks -= len(bins)
            if looks < 0 or view.budget.expired():
                return None
    lightest = min(map(view.weight, vertices), default=0)
    names = {name for vertex in vertices for name in view.size(vertex)}
    smallest = {name: min(view.size(vertex).get(name, 0) for vertex in vertices) for name in names}

    def in_bin(bin: Bin) -> int:
        fits = (max(0, view.room(bin).get(name, 0)) // amount for name, amount in smallest.items() if amount)
        return min(fits, default=UNLIMITED)

    return sum(
        min(view.free(color) // lightest if lightest else UNLIMITED, sum(map(in_bin, bins)))
        for color, bins in targets.items()
    )
