"""The exact optimum: the least that serving a whole sequence costs when it is known in advance.

While a graph only grows, a coloring that suits its last state suits every earlier one. So a sequence matters only at
its peaks, the states just before something is dropped, and a sequence with no drops needs one coloring.
"""

import math
import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile
from typing import TYPE_CHECKING, TypeAlias

from recolor_core.cover import cover_edges
from recolor_core.graph import TOLERANCE
from recolor_core.instance import Color, Vertex
from recolor_core.requests import AddColor, AddEdge, AddVertex, DropEdge, DropVertex, Request

if TYPE_CHECKING:
    from ortools.sat.python import cp_model

MAX_VARIABLES = 300_000
"""Larger models are not attempted."""
WORKERS = 1

_Choice: TypeAlias = dict[Color, "cp_model.IntVar"]


@dataclass(frozen=True, slots=True)
class _Peak:
    """Vertices go by the position of the request that added them, since a name may be used again."""

    capacities: dict[Color, float]
    vertices: dict[int, AddVertex]
    edges: list[tuple[int, int]]

    def kin_edges(self) -> list[tuple[int, int]]:
        return [(u, v) for u, v in self.edges if self.vertices[u].color == self.vertices[v].color]

    def suits_first_colors(self) -> bool:
        room = dict(self.capacities)
        for spec in self.vertices.values():
            room[spec.color] -= spec.weight
        return not self.kin_edges() and all(left >= -TOLERANCE for left in room.values())


def optimum(requests: Iterable[Request], *, time_limit: float = 60) -> float | None:
    """The least cost at which every standing edge and every capacity holds after each request.

    None if that is impossible, or was not proved within the time limit.

    >>> colors = [AddColor("red"), AddColor("blue")]
    >>> star = [*(AddVertex(name, "red") for name in "habc"), *(AddEdge("h", leaf) for leaf in "abc")]
    >>> optimum(colors + star)
    1
    """
    deadline = time.monotonic() + time_limit
    peaks, variables = [], 0
    for peak in dropwhile(_Peak.suits_first_colors, _peaks(requests)):
        peaks.append(peak)
        variables += len(peak.vertices) * len(peak.capacities)
        if variables > MAX_VARIABLES or time.monotonic() > deadline:
            return None
    if not peaks:
        return 0
    last = peaks[-1]
    if len(peaks) > 1 or len(last.capacities) <= 2:
        return _solve(peaks, deadline)
    # The movers cover the edges between kin. If a least cover can be placed with all others at home, that is the proof.
    specs = {str(key): spec for key, spec in last.vertices.items()}
    edges = ((str(u), str(v)) for u, v in last.kin_edges())
    least = cover_edges(edges, lambda key: specs[key].price, pinned=lambda key: specs[key].pinned)
    cost = _solve(peaks, (time.monotonic() + deadline) / 2, movers=set(map(int, least.vertices)))
    if cost is not None and cost <= least.lower_bound + TOLERANCE:
        return cost
    return _solve(peaks, deadline, floor=least.lower_bound)


def _peaks(requests: Iterable[Request]) -> Iterator[_Peak]:
    capacities: dict[Color, float] = {}
    vertices: dict[int, AddVertex] = {}
    neighbors: dict[int, set[int]] = {}
    number: dict[Vertex, int] = {}

    def peak() -> _Peak:
        return _Peak(dict(capacities), dict(vertices), [(u, v) for u in neighbors for v in neighbors[u] if u < v])

    rising = False
    for position, request in enumerate(requests):
        eases = isinstance(request, DropEdge | DropVertex) or (
            isinstance(request, AddColor) and request.capacity > capacities.get(request.color, -1)
        )
        if rising and eases:
            yield peak()
        rising = not eases
        match request:
            case AddColor(color, capacity):
                capacities[color] = capacity
            case AddVertex(vertex):
                number[vertex], vertices[position], neighbors[position] = position, request, set()
            case AddEdge(u, v):
                neighbors[number[u]].add(number[v])
                neighbors[number[v]].add(number[u])
            case DropEdge(u, v):
                neighbors[number[u]].discard(number[v])
                neighbors[number[v]].discard(number[u])
            case DropVertex(vertex):
                del vertices[number[vertex]]
                for neighbor in neighbors.pop(number[vertex]):
                    neighbors[neighbor].remove(number[vertex])
    if rising:
        yield peak()


def _solve(
    peaks: list[_Peak], deadline: float, *, movers: Collection[int] | None = None, floor: float = 0
) -> float | None:
    """The proved least cost of coloring each peak in turn, moving only `movers` if they are given."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    moves: list[tuple[float, cp_model.IntVar]] = []
    before: dict[int, _Choice] = {}
    for peak in peaks:
        now = {}
        for key, spec in peak.vertices.items():
            fixed = spec.pinned or (movers is not None and key not in movers)
            allowed = () if fixed else peak.capacities if spec.allowed is None else spec.allowed
            now[key] = {c: model.new_bool_var("") for c in peak.capacities if c == spec.color or c in allowed}
            model.add_exactly_one(now[key].values())
            moves.append((spec.price, _moved(model, spec, before.get(key), now[key])))
        _constrain(model, peak, now)
        before = now
    scale = _scale([price for price, _ in moves])
    total = cp_model.LinearExpr.weighted_sum([moved for _, moved in moves], [round(p * scale) for p, _ in moves])
    if all(abs(price * scale - round(price * scale)) < 1e-6 for price, _ in moves):
        model.add(total >= math.floor(floor * scale + 1e-6))
    model.minimize(total)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0)
    solver.parameters.num_workers = WORKERS
    if solver.solve(model) != cp_model.OPTIMAL:
        return None
    return sum(price for price, moved in moves if solver.value(moved))


def _moved(model: "cp_model.CpModel", spec: AddVertex, before: _Choice | None, now: _Choice) -> "cp_model.IntVar":
    moved = model.new_bool_var("")
    if before is None:
        model.add_exactly_one([moved, now[spec.color]])
        return moved
    for color, was in before.items():
        model.add_bool_or([~was, now[color], moved])
    if spec.allowed is not None and spec.color not in spec.allowed:
        model.add_implication(now[spec.color], before[spec.color])
    return moved


def _constrain(model: "cp_model.CpModel", peak: _Peak, now: dict[int, _Choice]) -> None:
    for u, v in peak.edges:
        for color, has in now[u].items():
            if color in now[v]:
                model.add_at_most_one([has, now[v][color]])
    weights = [spec.weight for spec in peak.vertices.values()]
    scale = _scale(weights)
    for color, capacity in peak.capacities.items():
        if capacity < sum(weights):
            terms = [round(peak.vertices[key].weight * scale) * now[key][color] for key in now if color in now[key]]
            model.add(sum(terms) <= math.floor((capacity + TOLERANCE) * scale))


def _scale(amounts: list[float]) -> int:
    """The power of ten that makes the amounts whole, or else keeps twelve digits of their sum."""
    scale, total = 1, sum(amounts)
    while total * scale < 1e12 and not all(math.isclose(x * scale, round(x * scale), rel_tol=1e-14) for x in amounts):
        scale *= 10
    return scale
