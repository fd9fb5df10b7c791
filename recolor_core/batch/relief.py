"""What it takes to relieve an overloaded color: a knapsack that is to be filled at least, at the least price."""

import math
from collections.abc import Collection, Iterable
from functools import cache

from recolor_core.batch.mobility import Mobility
from recolor_core.batch.scratch import Scratch
from recolor_core.batch.view import COST, SLACK, View
from recolor_core.instance import Color, Vertex

_REACH = 200_000
"""How many pairs of a vertex and a color are examined to learn where weight cannot go."""


class Relief(Scratch):
    def __init__(self, view: View, mobility: Mobility) -> None:
        self._view, self._mobility = view, mobility
        self.price = cache(self._price)
        self.candidates, self.floor, self.least_left = (
            cache(self._candidates),
            cache(self._floor),
            cache(self._least_left),
        )

    def choose(self, vertices: list[Vertex], need: int) -> list[Vertex]:
        """A cheap set that weighs `need`, if they all do: some of the thriftiest, and one more to finish."""
        view, taken, price = self._view, list[Vertex](), 0
        best: tuple[int, list[Vertex]] | None = None
        for vertex in vertices:
            if view.weight(vertex) < need - SLACK:
                taken.append(vertex)
                need, price = need - view.weight(vertex), price + view.price(vertex)
            elif best is None or price + view.price(vertex) < best[0]:
                best = price + view.price(vertex), [*taken, vertex]
        return taken if best is None else best[1]

    def _price(self, colors: tuple[Color, ...], need: int) -> int:
        """No set of vertices from the colors that weighs `need` has a lower price."""
        view = self._view
        vertices = self._ranked(vertex for color in colors for vertex in self.candidates(color))
        if need <= SLACK or not vertices:
            return 0
        step = math.gcd(*map(view.weight, vertices))
        need = rest = -((SLACK - need) // step) * step
        cost = 0
        for vertex in vertices:
            share = min(rest, view.weight(vertex))
            cost, rest = cost + view.price(vertex) // COST * share // view.weight(vertex), rest - share
        step = math.gcd(*(view.price(vertex) // COST for vertex in vertices)) or 1
        count = 0
        for weight in sorted(map(view.weight, vertices), reverse=True):
            count, need = count + (need > 0), need - weight
        return max(-(-cost // step) * step * COST, sum(sorted(map(view.price, vertices))[:count]))

    def _ranked(self, vertices: Iterable[Vertex]) -> list[Vertex]:
        view = self._view
        return sorted(
            vertices, key=lambda v: ((view.price(v) // COST << 100) // view.weight(v), -view.weight(v), view.price(v))
        )

    def _candidates(self, color: Color) -> list[Vertex]:
        """The members that might leave and would help, by cost for their weight."""
        return self._ranked(v for v in self._view.members(color) if self._view.weight(v) and self._mobility.mobile(v))

    def _floor(self, color: Color) -> int:
        """The overload that is left if they all leave."""
        left = self._view.excess[color] - sum(map(self._view.weight, self.candidates(color)))
        return left if left > SLACK else 0

    def _least_left(self, colors: tuple[Color, ...], *, thorough: bool = False) -> int:
        """The least overload that the colors can be left with together, given the room in the others."""
        view = self._view
        if not colors:
            return 0
        others = self._reach(colors) if thorough else view.colors
        room = sum(view.free(color) - SLACK for color in others if color not in colors)
        left = sum(view.excess[color] for color in colors) - room
        return max(left if left > SLACK else 0, sum(map(self.floor, colors)))

    def _reach(self, colors: Collection[Color]) -> list[Color]:
        """The colors to which a chain of recolorings might carry weight from these."""
        view, mobility = self._view, self._mobility
        reached, rest, steps = list(colors), [color for color in view.colors if color not in colors], _REACH
        for vertex in (vertex for color in reached for vertex in view.members(color)):
            steps -= len(rest)
            if steps < 0 or not rest or view.budget.expired():
                return view.colors
            if mobility.mobile(vertex):
                for color in list(rest):
                    if not mobility.barred(vertex, color) and mobility.could_fit(vertex, color):
                        reached.append(color)
                        rest.remove(color)
        return reached
