"""The cheapest set of vertices that touches every conflict: a lower bound on the cost of any fix.

Sets of vertices are bit masks, and vertices in the same clashes share theirs, so a group is never expanded into pairs.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from recolor_core.instance import Clash, Vertex

SCALE = 10**12
"""Costs and weights are compared as whole multiples of 1 / SCALE, so that sums are exact."""
EFFORT = 300_000
"""The default number of steps that branching may take, each about a microsecond's work or two."""
_DEPTH = 100


@dataclass(frozen=True, slots=True)
class Cover:
    vertices: tuple[Vertex, ...]
    cost: float
    lower_bound: float
    """No cover costs less. It equals `cost` unless the effort ran out."""


def cover(
    clashes: Iterable[Clash],
    cost: Callable[[Vertex], float] = lambda vertex: 1,
    *,
    pinned: Callable[[Vertex], bool] = lambda vertex: False,
    effort: int = EFFORT,
) -> Cover:
    """A cheapest cover of the conflicting pairs, hard and soft, leaving out those that only pinned vertices could fix.

    >>> cover([Clash("red", ["hub"], ["a", "b", "c"])])
    Cover(vertices=('hub',), cost=1, lower_bound=1)
    """
    search, chosen, gap = Search(effort), [], 0
    for knot in knots(clashes):
        prices = {i: units(cost(vertex)) for i, vertex in enumerate(knot.vertices) if not pinned(vertex)}
        found = search.cover(knot.layers, prices)
        chosen += [knot.vertices[i] for i in bits(found.mask)]
        gap += found.price - found.bound
    total = sum(map(cost, chosen))
    return Cover(tuple(chosen), total, max(0, total - gap / SCALE) if gap else total)


def cover_edges(
    edges: Iterable[tuple[Vertex, Vertex]],
    cost: Callable[[Vertex], float] = lambda vertex: 1,
    *,
    pinned: Callable[[Vertex], bool] = lambda vertex: False,
    effort: int = EFFORT,
) -> Cover:
    """`cover`, for plain edges."""
    return cover((Clash("", (u,), (v,)) for u, v in edges), cost, pinned=pinned, effort=effort)


def count_pairs(clashes: Iterable[Clash]) -> int:
    """The number of distinct unordered pairs that conflict, however the clashes overlap.

    >>> count_pairs([Clash("red", "abc", "abc"), Clash("red", "a", "bd")])
    4
    """
    plain = (Clash(clash.color, clash.left, clash.right) for clash in clashes)
    return sum(knot.layers[0].pairs_left(0) for knot in knots(plain))


def units(amount: float) -> int:
    whole = int(amount)
    return whole * SCALE + round((amount - whole) * SCALE)


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def mask_of(positions: Iterable[int]) -> int:
    mask = 0
    for position in positions:
        mask |= 1 << position
    return mask


class Layer(NamedTuple):
    """The hard or the soft pairs of a knot, as two masks for each vertex. Its own bit in them means nothing."""

    fixes: list[int]
    """Those whose conflict with the vertex is fixed by recoloring the vertex."""
    fixed_by: list[int]
    """Those whose own recoloring fixes their conflict with the vertex."""

    def partners(self, i: int, away: int) -> int:
        """Those still in conflict with vertex `i` once the vertices of `away` are recolored."""
        partners = (self.fixes[i] | self.fixed_by[i]) & ~(away & self.fixed_by[i] | 1 << i)
        return partners & ~self.fixes[i] if away >> i & 1 else partners

    def pairs_left(self, away: int) -> int:
        return (
            sum(self.partners(i, away).bit_count() for i, mask in enumerate(self.fixes) if mask or self.fixed_by[i])
            // 2
        )

    def fixed(self, away: int) -> "Layer":
        """Only the pairs that recoloring the vertices of `away` fixes."""
        left = [self.partners(i, away) for i in range(len(self.fixes))]
        return Layer(*([mask & ~rest for mask, rest in zip(masks, left, strict=True)] for masks in self))


class Knot:
    """Clashes that are connected by shared vertices. Its layers are the hard pairs and the soft pairs."""

    def __init__(self, clashes: list[Clash]) -> None:
        self.clashes = clashes
        self.vertices = list(dict.fromkeys(v for clash in clashes for side in (clash.left, clash.right) for v in side))
        self.index = {vertex: i for i, vertex in enumerate(self.vertices)}
        size = len(self.vertices)
        self.layers = Layer([0] * size, [0] * size), Layer([0] * size, [0] * size)
        for clash in clashes:
            layer = self.layers[clash.soft]
            lefts, rights = [self.index[v] for v in clash.left], [self.index[v] for v in clash.right]
            left, right = mask_of(lefts), mask_of(rights)
            _join(layer.fixes, lefts, right)
            _join(layer.fixed_by, rights, left)
            _join(layer.fixes, bits(left & right) if clash.one_way else rights, left)
            _join(layer.fixed_by, lefts, left & right if clash.one_way else right)


def _join(masks: list[int], positions: Iterable[int], more: int) -> None:
    for i in positions:
        masks[i] = masks[i] | more if masks[i] else more


def knots(clashes: Iterable[Clash]) -> list[Knot]:
    real = [clash for clash in clashes if clash.left and clash.right]
    parents = list(range(len(real)))

    def root(i: int) -> int:
        while parents[i] != i:
            parents[i] = parents[parents[i]]
            i = parents[i]
        return i

    latest: dict[Vertex, int] = {}
    for i, clash in enumerate(real):
        for vertex in (*clash.left, *clash.right):
            parents[root(latest.get(vertex, i))] = i
            latest[vertex] = i
    groups: dict[int, list[Clash]] = {}
    for i, clash in enumerate(real):
        groups.setdefault(root(i), []).append(clash)
    return list(map(Knot, groups.values()))


class Found(NamedTuple):
    mask: int
    price: int
    bound: int

    def plus(self, other: "Found") -> "Found":
        return Found(self.mask | other.mask, self.price + other.price, self.bound + other.bound)


class Search:
    """Branch and reduce, with one allowance of steps for all the covers that it is asked for."""

    def __init__(self, effort: int = EFFORT, expired: Callable[[], bool] = lambda: False) -> None:
        self._steps, self._expired = effort, expired
        self._adjacent: dict[int, int] = {}

    def cover(self, layers: Sequence[Layer], prices: Mapping[int, int]) -> Found:
        """A cheapest cover, by vertices that have a price, of the pairs that they can fix."""
        movable = mask_of(prices)
        forced = mask_of(i for i in prices for fixes, by in layers if fixes[i] & ~(by[i] & movable | 1 << i))
        self._adjacent, free = {}, movable & ~forced
        for i in bits(free):
            self._adjacent[i] = 0
            for layer in layers:
                self._adjacent[i] |= layer.fixes[i] & free & ~(1 << i)
        # Of twins that conflict, only the dearest can stay. Twins that do not conflict stay or go together.
        dearest: dict[int, int] = {}
        for i in sorted(self._adjacent, key=prices.__getitem__, reverse=True):
            if dearest.setdefault(self._adjacent[i] | 1 << i, i) != i:
                forced |= 1 << i
        twins: dict[int, list[int]] = {}
        for i in dearest.values():
            twins.setdefault(self._adjacent[i] & ~forced, []).append(i)
        twins.pop(0, None)
        merged = {group[0]: sum(prices[i] for i in group) for group in twins.values()}
        found = self._solve(mask_of(merged), merged, sum(merged.values()) + 1, 0)
        chosen = mask_of(i for group in twins.values() if found.mask >> group[0] & 1 for i in group)
        price = sum(prices[i] for i in bits(forced))
        return Found(chosen | forced, found.price + price, found.bound + price)

    def _solve(self, alive: int, prices: Mapping[int, int], limit: int, depth: int) -> Found:
        """A cover of `alive`: the cheapest, if that costs less than `limit` and the effort lasts."""
        prices = {i: prices[i] for i in bits(alive)}
        alive, paid, folds = self._reduce(alive, prices)
        found = Found(0, paid, paid)
        for component in self._components(alive):
            found = found.plus(self._branch(component, prices, limit - found.bound, depth))
        mask = found.mask
        for i, neighbors in reversed(folds):
            if neighbors is None or neighbors & ~mask:
                mask |= 1 << i
        return found._replace(mask=mask)

    def _reduce(self, alive: int, prices: dict[int, int]) -> tuple[int, int, list[tuple[int, int | None]]]:
        """Fold away each vertex whose neighbors form a clique.

        All but one of such a clique must go, so the vertex's price is taken off each of the others, and those that cost
        no more go at once. A fold `(i, neighbors)` says that `i` goes unless all of those do; with None it goes anyway.
        """
        adjacent, paid, due = self._adjacent, 0, alive
        folds: list[tuple[int, int | None]] = []
        while due := due & alive:
            i = due.bit_length() - 1
            due ^= 1 << i
            self._steps -= 1
            around = adjacent[i] & alive
            if any(around & ~adjacent[j] != 1 << j for j in bits(around)):
                continue
            alive ^= 1 << i
            due |= around
            for j in bits(around):
                paid += min(prices[i], prices[j])
                prices[j] -= prices[i]
                if prices[j] <= 0:
                    alive ^= 1 << j
                    due |= adjacent[j]
                    folds.append((j, None))
            folds.append((i, around & alive))
        return alive, paid, folds

    def _components(self, alive: int) -> Iterator[int]:
        while alive:
            component = frontier = alive & -alive
            while frontier:
                reached = 0
                for i in bits(frontier):
                    reached |= self._adjacent[i]
                frontier = reached & alive & ~component
                component |= frontier
            alive &= ~component
            yield component

    def _branch(self, alive: int, prices: Mapping[int, int], limit: int, depth: int) -> Found:
        degrees = {i: (self._adjacent[i] & alive).bit_count() for i in bits(alive)}
        self._steps -= 4 * len(degrees)
        best = self._estimate(degrees, prices)
        limit = min(limit, best.price)
        if best.bound >= limit or self._steps < 0 or depth > _DEPTH or self._expired():
            return best
        pivot = max(degrees, key=degrees.__getitem__)
        bounds = []
        for taken in (1 << pivot, self._adjacent[pivot] & alive):
            price = sum(prices[i] for i in bits(taken))
            found = self._solve(alive & ~taken, prices, limit - price, depth + 1).plus(Found(taken, price, price))
            bounds.append(found.bound)
            if found.price < best.price:
                best, limit = found._replace(bound=best.bound), min(limit, found.price)
        return best._replace(bound=max(best.bound, min(bounds)))

    def _estimate(self, degrees: Mapping[int, int], prices: Mapping[int, int]) -> Found:
        """A greedy cover, and a bound from packing cliques: each keeps at most one vertex."""
        adjacent, kept = self._adjacent, 0
        for i in sorted(degrees, key=lambda i: -prices[i] // (degrees[i] + 1)):
            if not adjacent[i] & kept:
                kept |= 1 << i
        rest = {i: prices[i] for i in degrees}
        unpaid, bound = mask_of(degrees), 0
        for i in sorted(degrees, key=degrees.__getitem__):
            unpaid &= ~(1 << i)
            candidates = adjacent[i] & unpaid if rest[i] else 0
            while candidates:
                j = candidates.bit_length() - 1
                candidates &= adjacent[j]
                share = min(rest[i], rest[j])
                bound, rest[j] = bound + share, rest[j] - share
                if not rest[j]:
                    unpaid ^= 1 << j
        mask = mask_of(degrees) & ~kept
        return Found(mask, sum(prices[i] for i in bits(mask)), bound)
