"""What is proved about the optimum: the ideals of the parts, raised by exact solves of relaxed regions."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from recolor_core.batch.parts import Part
from recolor_core.batch.relief import Relief
from recolor_core.batch.state import State
from recolor_core.batch.view import COST, SLACK, Score, level, meets, total
from recolor_core.cover import Knot, Search
from recolor_core.instance import Color, Vertex


@dataclass(slots=True, eq=False)
class Proof:
    """No solution scores below `bound` on these vertices, which are whole parts, and these overloaded colors."""

    vertices: Collection[Vertex]
    colors: list[Color]
    bound: Score
    roomless: tuple[Score, set[Vertex]] | None = None
    """The best score if there were no limits on room, and the vertices that it recolors. None if not known."""


class Bounds:
    def __init__(self, state: State, parts: list[Part], relief: Relief) -> None:
        self._state, self._view, self.parts, self.relief = state, state.view, parts, relief
        self.parts_of: dict[Vertex, list[Part]] = defaultdict(list)
        for part in parts:
            for vertex in part.vertices:
                self.parts_of[vertex].append(part)
        self.proof_of: dict[Vertex, Proof] = {}
        self.scarcity = Score()
        self.thorough = False
        """Whether to work out where weight cannot go, which is costly."""

    def add(self, proof: Proof) -> None:
        """The proof must contain each earlier one that it touches."""
        self.proof_of.update(dict.fromkeys(proof.vertices, proof))

    def best(self) -> Score:
        plain = max(self._sum([]), self.scarcity)
        return max(plain, self._sum(list(dict.fromkeys(self.proof_of.values())))) if self.proof_of else plain

    def met(self) -> bool:
        return meets(self._state.score(), self.best())

    def known_within(self, vertices: Collection[Vertex]) -> Score:
        """The bound so far on a set of whole parts and proofs."""
        proofs = {self.proof_of[vertex] for vertex in vertices if vertex in self.proof_of}
        parts = {part for v in vertices if v not in self.proof_of for part in self.parts_of.get(v, ())}
        return total([*(proof.bound for proof in proofs), *(part.ideal for part in parts)])

    def met_within(self, vertices: Collection[Vertex]) -> bool:
        return not self._view.excess and meets(self.share(vertices), self.known_within(vertices))

    def least_overload(self) -> int:
        return self.relief.least_left(tuple(self._view.excess), thorough=self.thorough)

    def share(self, vertices: Collection[Vertex], colors: Iterable[Color] = ()) -> Score:
        """What whole parts, other vertices and overloaded colors add to the present score."""
        state, view = self._state, self._view
        knots = dict.fromkeys(view.knot_of[vertex] for vertex in vertices if vertex in view.knot_of)
        return self._share(knots, vertices)._replace(overload=sum(map(state.overload, colors)))

    def share_of(self, part: Part) -> Score:
        return self._share(part.knots, part.vertices)

    def wanting(self, *, soft: bool) -> list[Part]:
        """The parts with more pairs left than their ideal has."""
        field = 2 if soft else 0
        return [part for part in self.parts if self.share_of(part)[field] > part.ideal[field]]

    def settled(self, proof: Proof) -> int:
        return level(self.share(proof.vertices, proof.colors), proof.bound)

    def troubled(self) -> list[Vertex]:
        """Vertices near which the solution may be short of the optimum, those with pairs left first."""
        state, view = self._state, self._view
        levels = [(level(self.share_of(part), part.ideal), part) for part in self.parts]
        found = [(rank, v) for rank, part in levels if rank < 4 for v in self._suspects(part)]
        found += [(3, v) for v in state.moved if v not in self.parts_of and view.color(v) not in view.excess]
        for color in view.excess:
            candidates = self.relief.candidates(color)
            gone = [vertex for vertex in state.moved if view.color(vertex) == color]
            share = self._share((), gone)._replace(overload=state.overload(color))
            floor = self.relief.floor(color)
            ideal = Score(overload=floor, price=self.relief.price((color,), view.excess[color] - floor))
            if (rank := level(share, ideal)) < 4:
                found += [(rank, vertex) for vertex in gone[-1:] or candidates[:1]]
        done = {proof for proof in set(self.proof_of.values()) if self.settled(proof) == 4}
        found.sort(key=lambda each: each[0])
        return list(dict.fromkeys(vertex for _, vertex in found if self.proof_of.get(vertex) not in done))

    def cost_bound(self, search: Search) -> int:
        """The least cost, in units, of fixing the very pairs and overloads that the state fixes."""
        state, view = self._state, self._view
        if level(state.score(), best := self.best()) < 3:
            best = Score()
        elif best.price // COST >= state.score().price // COST:
            return best.price // COST
        prices = {}
        for part in self.parts:
            at_ideal = level(self.share_of(part), part.ideal) >= 3 and not part.crowded
            prices[part] = part.ideal.price if at_ideal else sum(self._cover(knot, search) for knot in part.knots)
        eased = {color: excess - state.overload(color) for color, excess in view.excess.items()}
        return max(best.price, self._price(prices, eased, sum(eased.values()))) // COST

    def _cover(self, knot: Knot, search: Search) -> int:
        away, view = self._state.away[knot], self._view
        prices = {i: view.price(v) for i, v in enumerate(knot.vertices) if away and not view.pinned(v)}
        return search.cover([layer.fixed(away) for layer in knot.layers], prices).bound if away else 0

    def _suspects(self, part: Part) -> list[Vertex]:
        state = self._state
        left = [v for v in part.vertices if v not in state.moved and any(state.fixes(v)) and not self._view.pinned(v)]
        return left + [vertex for vertex in part.vertices if vertex in state.moved]

    def _share(self, knots: Iterable[Knot], vertices: Collection[Vertex]) -> Score:
        state, view = self._state, self._view
        pairs = [state.left[knot] for knot in knots]
        mark, before = state.mark(), state.score()
        movers = [vertex for vertex in vertices if vertex in state.moved]
        # Lifting the movers takes away their new soft pairs, each once, and leaves their old ones fixed.
        for vertex in filter(view.soft_sides, movers):
            state.put(vertex, None)
        made = before.soft - state.score().soft
        state.undo(mark)
        return Score(
            sum(each[0] for each in pairs), 0, sum(each[1] for each in pairs) + made, sum(map(view.price, movers))
        )

    def _sum(self, proofs: list[Proof]) -> Score:
        view = self._view
        proved = {vertex for proof in proofs for vertex in proof.vertices}
        parts = [part for part in self.parts if proved.isdisjoint(part.vertices)]
        counted = {color for proof in proofs for color in proof.colors}
        colors = tuple(color for color in view.excess if color not in counted)
        left = self.relief.least_left(colors, thorough=self.thorough)
        # Whatever the other colors must keep is not left for this one.
        spare = left - sum(map(self.relief.floor, colors))
        touched = set(map(view.color, proved))
        needs = {c: view.excess[c] - self.relief.floor(c) - spare for c in colors if c not in touched}
        need = sum(view.excess[color] - self.relief.floor(color) for color in needs) - spare
        price = self._price({part: part.ideal.price for part in parts}, needs, need)
        rest = total(part.ideal for part in parts)._replace(overload=left, price=price)
        return total([rest, *(proof.bound for proof in proofs)])

    def _price(self, prices: Mapping[Part, int], needs: Mapping[Color, int], need: int) -> int:
        """One recoloring may serve a part and an overload at once, so within a color their prices do not add up."""
        if need <= SLACK and all(each <= SLACK for each in needs.values()):
            return sum(prices.values())
        outside, inside = 0, dict.fromkeys(needs, 0)
        for part, price in prices.items():
            colors = [clash.color for knot in part.knots for clash in knot.clashes[:1]]
            if needs.keys().isdisjoint(colors):
                outside += price
            elif len(colors) == 1:
                inside[colors[0]] += price
        apart = sum(max(inside[color], self.relief.price((color,), needs[color])) for color in needs)
        return max(sum(prices.values()), outside + max(apart, self.relief.price(tuple(needs), need)))
