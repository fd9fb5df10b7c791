"""The two ways to rebalance many colors. Both need every degree below the number of colors."""

import random
from collections import Counter

from recolor_core.graph import Graph
from recolor_core.instance import Color, Vertex
from recolor_core.online.algorithm import Moves
from recolor_core.requests import Edge


def equitable_coloring(graph: Graph, extra: Edge) -> Moves:
    """Moves to a coloring, proper with the extra edge too, in which the colors' sizes differ by at most one.

    The algorithm is that of Kierstead, Kostochka, Mydlarz and Szemerédi. Its classes get the names that keep the most
    cost in place.
    """
    import networkx

    whole = networkx.Graph()
    whole.add_nodes_from(_dealt(graph))
    whole.add_edges_from((u, v) for u in graph.vertices() for v in graph.neighbors(u))
    whole.add_edge(*extra)
    colors = graph.colors()
    classes: dict[Vertex, int] = networkx.equitable_color(whole, len(colors))

    # Colors are numbered from -1 down, apart from the classes: a matching of integers comes out in a repeatable order.
    number = {color: ~index for index, color in enumerate(colors)}
    overlap: dict[tuple[int, int], float] = {}
    for vertex, index in classes.items():
        pair = index, number[graph.color(vertex)]
        overlap[pair] = overlap.get(pair, 0) + graph.cost(vertex)
    pairs = networkx.Graph((*pair, {"weight": kept}) for pair, kept in overlap.items())
    names = {max(pair): colors[~min(pair)] for pair in networkx.max_weight_matching(pairs)}
    unnamed = [index for index in range(len(colors)) if index not in names]
    used = set(names.values())
    names.update(zip(unnamed, (color for color in colors if color not in used), strict=True))
    return _changes(graph, {vertex: names[index] for vertex, index in classes.items()})


def random_coloring(graph: Graph, extra: Edge, rng: random.Random) -> Moves:
    """Moves to a coloring in which each vertex in turn drew a color that no earlier neighbor has."""
    partner = {extra[0]: extra[1], extra[1]: extra[0]}
    coloring: dict[Vertex, Color] = {}
    for vertex in graph.vertices():
        taken = {coloring.get(neighbor) for neighbor in (*graph.neighbors(vertex), partner.get(vertex, vertex))}
        coloring[vertex] = rng.choice([color for color in graph.colors() if color not in taken])
    return _changes(graph, coloring)


def _dealt(graph: Graph) -> list[Vertex]:
    """networkx starts by dealing the vertices round the classes. In this order, most are dealt their present color."""
    colors = graph.colors()
    sizes = Counter(index % len(colors) for index in range(len(graph.vertices())))
    hands = [list(graph.members(color)) for color in colors]
    spare = [vertex for index, hand in enumerate(hands) for vertex in hand[sizes[index] :]]
    order = []
    for position in range(len(graph.vertices())):
        turn, index = divmod(position, len(colors))
        order.append(hands[index][turn] if turn < len(hands[index]) else spare.pop())
    return order


def _changes(graph: Graph, coloring: dict[Vertex, Color]) -> Moves:
    return {vertex: color for vertex, color in coloring.items() if color != graph.color(vertex)}
