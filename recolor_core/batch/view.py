"""The instance as the solver sees it: every answer cached, and every amount a whole number."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Generic, NamedTuple, TypeVar

from recolor_core.batch.scratch import Scratch
from recolor_core.cover import SCALE, Knot, knots, units
from recolor_core.graph import TOLERANCE
from recolor_core.instance import Bin, Color, Group, Instance, Rule, Vertex

SLACK = round(TOLERANCE * SCALE) // 2
"""Rounding may pass a limit by this much: half of what the checker forgives."""
UNLIMITED = 1 << 200
RELUCTANCE, COST = 1 << 24, 1 << 48
"""A price packs cost, reluctance and a count of one into a number that orders solutions by each in turn."""

_T = TypeVar("_T")


class Score(NamedTuple):
    """The objective. Lower is better, field by field."""

    hard: int = 0
    overload: int = 0
    soft: int = 0
    price: int = 0


def total(scores: Iterable[Score]) -> Score:
    return Score(*map(sum, zip(*scores, strict=True)))


def meets(score: Score, bound: Score) -> bool:
    """Whether the score is as good as the bound, but for rounding and for the number of recolorings."""
    return level(score, bound) == len(score)


def level(score: Score, bound: Score) -> int:
    """The number of leading fields in which the score is as good as the bound."""
    good = (
        score.hard <= bound.hard,
        score.overload <= bound.overload + SLACK,
        score.soft <= bound.soft,
        score.price // RELUCTANCE <= bound.price // RELUCTANCE,
    )
    return (*good, False).index(False)


class Place(NamedTuple):
    color: Color
    bin: Bin


@dataclass(slots=True, eq=False)
class Side:
    """One side of a rule. A clique has a single side, which is its own opposite."""

    group: Group
    soft: bool
    opposite: "Side"

    def __init__(self, group: Group, soft: bool) -> None:
        self.group, self.soft, self.opposite = group, soft, self

    def at(self, color: Color) -> Collection[Vertex]:
        return self.group.get(color, ())


class Lazy(Generic[_T]):
    """Remembers what a costly iterable has given, and asks it for no more than its readers do."""

    def __init__(self, source: Iterable[_T]) -> None:
        self._source = iter(source)
        self._seen: list[_T] = []

    def __iter__(self) -> Iterator[_T]:
        position = 0
        while position < len(self._seen) or self._pull():
            yield self._seen[position]
            position += 1

    def __bool__(self) -> bool:
        return bool(self._seen) or self._pull()

    def _pull(self) -> bool:
        for item in self._source:
            self._seen.append(item)
            return True
        return False


class Budget:
    """A limit on the wall clock."""

    def __init__(self, deadline: float, clock: Callable[[], float]) -> None:
        self._deadline, self._clock = deadline, clock

    def remaining(self) -> float:
        return max(0, self._deadline - self._clock())

    def part(self, share: float) -> "Budget":
        now = self._clock()
        return Budget(min(self._deadline, now + share * (self._deadline - now)), self._clock)

    def expired(self, grace: float = 0) -> bool:
        return self._clock() >= self._deadline + grace


class View(Scratch):
    def __init__(self, instance: Instance, budget: Budget) -> None:
        self.instance, self.budget = instance, budget
        self.colors = list(instance.colors())
        self.known = set(self.colors)
        self.clashes = list(instance.clashes())
        self.knots = knots(self.clashes)
        self.knot_of = {vertex: knot for knot in self.knots for vertex in knot.vertices}
        self.knots_in: dict[Color, list[Knot]] = defaultdict(list)
        for knot in self.knots:
            self.knots_in[knot.clashes[0].color].append(knot)
        self.excess = {color: units(amount) for color, amount in instance.overloads().items() if units(amount) > SLACK}
        self.has_soft_rules = False
        """Among the rules seen so far."""
        self.members, self.occupants = cache(instance.members), cache(instance.occupants)
        self.color, self.bin, self.pinned = cache(instance.color), cache(instance.bin), cache(instance.pinned)
        self.size, self.room = cache(instance.size), cache(instance.room)
        self.weight, self.price, self.free = cache(self._weight), cache(self._price), cache(self._free)
        self.load = cache(lambda color: units(instance.load(color)))
        self.sides = cache(self._sides)
        self._sides_of_rule: dict[Rule, tuple[Side, ...]] = {}
        self._bins: dict[Vertex, dict[Color, Iterable[Bin]]] = defaultdict(dict)
        self.hard_sides = cache(lambda vertex: [side for side in self.sides(vertex) if not side.soft])
        self.soft_sides = cache(lambda vertex: [side for side in self.sides(vertex) if side.soft])

    def __exit__(self, *_: object) -> None:
        for sides in self._sides_of_rule.values():
            for side in sides:
                del side.opposite
        super().__exit__()

    def home(self, vertex: Vertex) -> Place:
        return Place(self.color(vertex), self.bin(vertex))

    def bins(self, vertex: Vertex, color: Color) -> Iterable[Bin]:
        """False if there are none."""
        known = self._bins[vertex]
        if color not in known:
            known[color] = Lazy(self.instance.bins(vertex, color)) or ()
        return known[color]

    def _weight(self, vertex: Vertex) -> int:
        return units(self.instance.weight(vertex))

    def _price(self, vertex: Vertex) -> int:
        cost = self.instance.cost(vertex)
        if not 0 <= cost < math.inf:
            raise ValueError(f"the cost of vertex {vertex!r} is {cost}, but must be finite and zero or more")
        return units(cost) * COST + self.instance.reluctance(vertex) * RELUCTANCE + 1

    def _free(self, color: Color) -> int:
        """The weight that the color may gain. One that is over its capacity may stay as it is."""
        capacity = self.instance.capacity(color)
        return UNLIMITED if capacity == math.inf else max(0, units(capacity - self.instance.load(color))) + SLACK

    def _sides(self, vertex: Vertex) -> list[Side]:
        color = self.color(vertex)
        sides = [side for rule in self.instance.rules(vertex) for side in self._split(rule) if vertex in side.at(color)]
        self.has_soft_rules |= any(side.soft for side in sides)
        return sides

    def _split(self, rule: Rule) -> tuple[Side, ...]:
        if rule not in self._sides_of_rule:
            self._sides_of_rule[rule] = _split(rule)
        return self._sides_of_rule[rule]


def _split(rule: Rule) -> tuple[Side, ...]:
    left = Side(rule.left, rule.soft)
    if rule.left is rule.right or _same(rule.left, rule.right):
        return (left,)
    right = Side(rule.right, rule.soft)
    left.opposite, right.opposite = right, left
    return left, right


def _same(left: Group, right: Group) -> bool:
    return len(left) == len(right) and all(
        len(pile) == len(other := right.get(color, ())) and set(pile) == set(other) for color, pile in left.items()
    )
