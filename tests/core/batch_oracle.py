"""Small random instances, and their optimum by exhaustive search in exact arithmetic."""

import math
import random
from collections import Counter
from fractions import Fraction
from itertools import product

from benchmarks.batch_shapes import Binned


def exact(amount):
    return Fraction(str(round(amount, 9)))


def random_instance(seed):
    source = random.Random(seed)

    def often(share):
        """A chance that is zero in half of the instances, so that features also appear alone."""
        chance = source.choice((0, share))
        return lambda: source.random() < chance

    instance = Binned()
    colors = "abcd"[: source.choice((2, 2, 3, 3, 4))]
    bins = {color: [f"{color}{i}" for i in range(source.choice((1, 1, 2)))] for color in colors}
    places = sum(map(len, bins.values()))
    names = [f"v{i}" for i in range(source.randint(3, min(8, int(math.log(3000, places)))))]
    weights = source.choice(([1], [1], [0, 1, 2, 3], [0.1, 0.2, 0.3], [2**30, 3 * 2**30, 2**33 + 1]))
    costs = source.choice(([None], [1], [0, 1, 2, 5], [0.1, 0.25, 0.3], [10**12, 10**12 + 1, 3]))
    pinned, confined, reluctant, sized, refused = often(0.3), often(0.4), often(0.5), often(0.9), often(0.2)
    for color in colors:
        instance.add_color(color)
        for bin in bins[color]:
            instance.add_bin(color, bin, {name: source.choice((-1, 0, 0, 1, 2, 4)) for name in ("cpu", "disk")})
    for name in names:
        color = source.choice(colors[0] + colors)
        allowed = source.sample(colors, source.randint(0, len(colors))) if confined() else None
        weight, cost = source.choice(weights), source.choice(costs)
        instance.add_vertex(name, color, weight=weight, cost=cost, pinned=pinned(), allowed=allowed)
        size = {name: source.randint(0, 2) for name in source.sample(("cpu", "disk"), source.randint(1, 2))}
        instance.assign(name, source.choice(bins[color]), size if sized() else {})
        instance.reluctant.update([name] * reluctant())
        instance.refused.update((name, bin) for each in bins.values() for bin in each if refused())
    limited, overloaded = often(0.9), often(0.4)
    for color in colors:
        if limited():
            spare = source.choice(weights) * source.choice((-2, -1, -0.5) if overloaded() else (0, 0, 1, 2))
            instance.add_color(color, capacity=max(0, round(instance.load(color) + spare, 9)))
    soft, one_way, passive = often(0.5), often(0.4), often(0.3)
    for _ in range(source.randint(1, 5)):
        left = source.sample(names, source.randint(1, len(names)))
        sides = source.choice(
            (([*left[:1]], source.sample(names, 1)), (left, left), (left[:2], source.sample(names, 3)))
        )
        rule = instance.add_rule(*sides, soft=soft())
        instance.one_way.update([rule] * one_way())
        instance.passive.update([rule] * passive())
    return instance


class Oracle:
    """Moves are a mapping from each recolored vertex to its color and bin."""

    def __init__(self, instance):
        self.instance = instance
        vertices = list(instance.vertices())
        self.rivals, self.fixers = (set(), set()), ({}, {})
        for rule in {rule for vertex in vertices for rule in instance.rules(vertex)}:
            left, right = ([v for pile in side.values() for v in pile] for side in (rule.left, rule.right))
            self.rivals[rule.soft].update(frozenset((u, v)) for u in left for v in right if u != v)
        for clash in instance.clashes():
            for pair in {frozenset((u, v)) for u in clash.left for v in clash.right if u != v}:
                entitled = pair & set(clash.left) if clash.one_way else pair
                self.fixers[clash.soft].setdefault(pair, set()).update(entitled)
        self._weight = {vertex: exact(instance.weight(vertex)) for vertex in vertices}
        self._cost = {vertex: exact(instance.cost(vertex)) for vertex in vertices}
        self._excess = {color: exact(amount) for color, amount in instance.overloads().items()}
        everything = (
            {vertex: place for vertex, place in zip(vertices, places, strict=True) if place}
            for places in product(*map(self.places, vertices))
        )
        self.solutions = [(self.score(moves), moves) for moves in everything if self.valid(moves)]
        self.best = min(score for score, _ in self.solutions)

    def valid(self, moves):
        instance = self.instance
        if self._meetings(moves, soft=False):
            return False
        used = Counter()
        for vertex, (_, bin) in moves.items():
            for name, amount in instance.size(vertex).items():
                used[bin, name] += amount
                used[instance.bin(vertex), name] -= amount
        return all(n <= max(0, instance.room(bin).get(name, 0)) for (bin, name), n in used.items()) and all(
            gain <= 0 or instance.load(color) + gain <= instance.capacity(color) + 1e-9
            for color, gain in self._gains(moves).items()
        )

    def score(self, moves):
        hard, soft = (len(self.fixers[soft]) - len(self.fixed(moves, soft)) for soft in (False, True))
        soft += len(self._meetings(moves, soft=True))
        cost, reluctance = sum(map(self._cost.get, moves)), sum(map(self.instance.reluctance, moves))
        return hard, sum(self.overloads(moves).values()), soft, cost, reluctance

    def fixed(self, moves, soft):
        return {pair for pair, fixers in self.fixers[soft].items() if not fixers.isdisjoint(moves)}

    def overloads(self, moves):
        gains = self._gains(moves) if self._excess else {}
        return {color: max(0, excess + gains[color]) for color, excess in self._excess.items()}

    def least_cost_of_fixing_as_much(self, moves):
        mine, overloads = self.score(moves), self.overloads(moves)
        return min(
            score[3]
            for score, other in self.solutions
            if score[2] <= mine[2]
            and all(self.fixed(other, soft) >= self.fixed(moves, soft) for soft in (False, True))
            and all(left <= overloads[color] for color, left in self.overloads(other).items())
        )

    def places(self, vertex):
        instance = self.instance
        others = [] if instance.pinned(vertex) else [c for c in instance.colors() if c != instance.color(vertex)]
        return [None, *((color, bin) for color in others for bin in instance.bins(vertex, color))]

    def _meetings(self, moves, soft):
        def color(vertex):
            return moves[vertex][0] if vertex in moves else self.instance.color(vertex)

        return [(u, v) for u, v in self.rivals[soft] if (u in moves or v in moves) and color(u) == color(v)]

    def _gains(self, moves):
        gains = Counter()
        for vertex, (color, _) in moves.items():
            gains[color] += self._weight[vertex]
            gains[self.instance.color(vertex)] -= self._weight[vertex]
        return gains
