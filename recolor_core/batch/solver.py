"""The steps of a solve."""

import random
import time
from collections.abc import Callable

from recolor_core.batch.chains import Placer
from recolor_core.batch.mobility import Mobility
from recolor_core.batch.state import State
from recolor_core.batch.view import UNLIMITED, Budget, View
from recolor_core.cover import cover
from recolor_core.instance import Clash, Instance, Recoloring
from recolor_core.solution import Cause, Solution


def solve(
    instance: Instance, *, time_limit: float = 10.0, seed: int = 0, clock: Callable[[], float] = time.monotonic
) -> Solution:
    view = View(instance, Budget(time_limit, clock))
    state, mobility = State(view), Mobility(view)
    placer = Placer(state, mobility, random.Random(seed))
    clashes = list(instance.clashes())
    best = cover(clashes, instance.cost, pinned=lambda vertex: not mobility.mobile(vertex))
    for vertex in (*best.vertices, *view.knot_of, *(v for color in view.excess for v in view.members(color))):
        useful = any(state.fixes(vertex)) or state.overload(view.color(vertex))
        if useful and vertex not in state.moved and mobility.mobile(vertex):
            mark, before = state.mark(), state.score()
            state.put(vertex, None)
            if placer.place(vertex, extra=UNLIMITED, strict=False):
                state.keep_if_better(mark, before)
            else:
                state.undo(mark)
    left = []
    for clash in clashes:
        a, b = ([v for v in side if v not in state.moved] for side in (clash.left, clash.right))
        if a and b and len({*a, *b}) > 1:
            causes = {mobility.cause(v) or Cause.SEARCH_LIMIT for v in (*a, *b)}
            left.append((Clash(clash.color, a, b, clash.soft, clash.one_way), max(causes, key=lambda c: c.value)))
    overloads = tuple((color, Cause.SEARCH_LIMIT) for color in view.excess if state.overload(color))
    moves = tuple(Recoloring(vertex, *place) for vertex, place in state.moved.items() if place)
    return Solution(
        moves, sum(map(instance.cost, state.moved)), 0 if left else best.lower_bound, tuple(left), overloads
    )
