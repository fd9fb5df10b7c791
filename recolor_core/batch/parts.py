"""Splits the conflicts into parts, each with the best score that it could reach if nothing else were in its way."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from recolor_core.batch.mobility import Mobility
from recolor_core.batch.view import Score, Side, View
from recolor_core.cover import Knot, Search, bits, mask_of
from recolor_core.instance import Vertex


@dataclass(slots=True, eq=False)
class Part:
    """One knot, or all the piles of a clique that has too few colors."""

    knots: list[Knot]
    vertices: list[Vertex]
    ideal: Score
    """No solution does better on the part. The ideals of all parts add up."""
    movers: list[Vertex]
    """The vertices to recolor for that score."""
    crowded: Side | None = None


def split(view: View, mobility: Mobility, search: Search) -> list[Part]:
    piles: dict[Side, list[Knot]] = defaultdict(list)
    for knot in view.knots:
        if not view.budget.expired() and (side := _clique_of(view, mobility, knot)):
            piles[side].append(knot)
    parts: list[Part] = []
    claimed: set[Vertex] = set()
    for side, knots in piles.items():
        part = _crowded(view, mobility, side, knots)
        # Two soft cliques with members in common could count the same new pair.
        if part and claimed.isdisjoint(part.vertices):
            claimed.update(part.vertices)
            parts.append(part)
    done = {knot for part in parts for knot in part.knots}
    return [*parts, *(_covered(view, mobility, search, knot) for knot in view.knots if knot not in done)]


def _covered(view: View, mobility: Mobility, search: Search, knot: Knot) -> Part:
    prices = {i: view.price(vertex) for i, vertex in enumerate(knot.vertices) if mobility.mobile(vertex)}
    found = search.cover(knot.layers, prices)
    hard, soft = (layer.pairs_left(mask_of(prices)) for layer in knot.layers)
    return Part([knot], knot.vertices, Score(hard, 0, soft, found.bound), [knot.vertices[i] for i in bits(found.mask)])


def _clique_of(view: View, mobility: Mobility, knot: Knot) -> Side | None:
    """The clique of which the knot is exactly one pile, with no other conflict."""
    size, first = len(knot.vertices), knot.vertices[0]
    if not any(map(mobility.mobile, knot.vertices)):
        return None
    for side in view.sides(first):
        pile = side.at(view.color(first))
        if side.opposite is side and len(pile) == size and all(vertex in knot.index for vertex in pile):
            if all(clash.soft == side.soft for clash in knot.clashes):
                if all((mask | 1 << i).bit_count() == size for i, mask in enumerate(knot.layers[side.soft].fixes)):
                    return side
    return None


def _crowded(view: View, mobility: Mobility, side: Side, knots: list[Knot]) -> Part | None:
    """Pigeonhole: take from the highest piles, the cheapest first, while that removes more pairs than it makes."""
    wanted = sum(len(knot.vertices) - 1 for knot in knots)
    vacancies = len(list(islice(mobility.vacancies(side), wanted)))
    if vacancies == wanted or (side.soft and len(knots) < sum(len(pile) > 1 for pile in side.group.values())):
        return None
    departures = sorted(
        (rank + 1 - len(knot.vertices), view.price(vertex), vertex)
        for knot in knots
        for rank, vertex in enumerate(sorted(filter(mobility.mobile, knot.vertices), key=view.price))
    )
    pairs = sum(len(knot.vertices) * (len(knot.vertices) - 1) // 2 for knot in knots)
    movers = []
    for (removed, _, vertex), made in zip(departures, _landings(mobility, side, vacancies), strict=False):
        if removed + made >= 0:
            break
        pairs += removed + made
        movers.append(vertex)
    price = sum(map(view.price, movers))
    if side.soft:
        members = [vertex for pile in side.group.values() for vertex in pile]
        return Part(knots, members, Score(soft=pairs, price=price), movers, side)
    return Part(knots, [v for knot in knots for v in knot.vertices], Score(hard=pairs, price=price), movers, side)


def _landings(mobility: Mobility, side: Side, vacancies: int) -> Iterator[int]:
    """The fewest pairs that each further recolored member of a clique makes."""
    heights = [0] * vacancies
    if not side.soft:
        yield from heights
        return
    heights += sorted(len(pile) for color, pile in side.group.items() if pile and mobility.receives(side, color))
    while heights:
        yield heapq.heapreplace(heights, heights[0] + 1)
