"""`auto` with many colors: a conflict is fixed by moving one vertex to a color that is free for it."""

import random
from collections import Counter
from collections.abc import Iterable

from recolor_core.graph import TOLERANCE, Graph
from recolor_core.instance import Color, Vertex
from recolor_core.online.algorithm import Moves, free_colors, has_room
from recolor_core.online.history import History


def ends_by_preference(graph: Graph, history: History, u: Vertex, v: Vertex) -> list[Vertex]:
    """The cheaper end first, where one that keeps causing conflicts counts as cheaper; then the busier."""

    def price(vertex: Vertex) -> tuple[float, int]:
        return graph.cost(vertex) - history.credit(vertex), -len(graph.neighbors(vertex))

    return sorted((vertex for vertex in (u, v) if not graph.pinned(vertex)), key=price)


def relievers(graph: Graph, color: Color, excess: float) -> list[Vertex]:
    """The vertices that would relieve the color alone: the cheapest first, then the newest."""
    newest_first = list(graph.members(color))[::-1]
    able = (x for x in newest_first if graph.weight(x) >= excess - TOLERANCE and not graph.pinned(x))
    return sorted(able, key=graph.cost)


def move_first(graph: Graph, history: History, vertices: Iterable[Vertex], rng: random.Random) -> Moves | None:
    """Move the first of the vertices that has a free color with room."""
    for vertex in vertices:
        if colors := [color for color in free_colors(graph, vertex) if has_room(graph, color, vertex)]:
            rng.shuffle(colors)
            return {vertex: _safest(graph, history, vertex, colors)}
    return None


def _safest(graph: Graph, history: History, vertex: Vertex, colors: list[Color]) -> Color:
    """Leave the rival a way out; then take the color least likely to hold the next neighbor, be it kin or anyone."""
    exits = [free_colors(graph, x) for x in graph.neighbors(vertex) if graph.color(x) == graph.color(vertex)]
    last_exits = Counter(free[0] for free in exits if len(free) == 1)
    kin = history.kin[history.first[vertex]]
    per_kin = history.kinship() / kin.total()
    per_vertex = (1 - history.kinship()) / len(graph.vertices())
    return min(
        colors, key=lambda color: (last_exits[color], per_kin * kin[color] + per_vertex * len(graph.members(color)))
    )
