"""An independent judge of recolorings. It shares no logic with the solvers, so that their bugs are not also its own."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from recolor_core.graph import TOLERANCE, Graph
from recolor_core.instance import Bin, Color, Instance, Recoloring, Rule, Vertex


def check(instance: Instance, recolorings: Iterable[Recoloring]) -> list[str]:
    """The faults in the state that the recolorings lead to when all are made. None means approved.

    Only what they touch is judged: a conflict or an overload that they merely leave alone is no fault.
    """
    colors = set(instance.colors())
    faults: list[str] = []
    made: dict[Vertex, Recoloring] = {}
    for each in recolorings:
        try:
            old = instance.color(each.vertex)
        except KeyError:
            faults.append(f"vertex {each.vertex!r} does not exist")
            continue
        if each.vertex in made:
            faults.append(f"vertex {each.vertex!r} is recolored twice")
        elif each.color not in colors:
            faults.append(f"vertex {each.vertex!r} goes to color {each.color!r}, which does not exist")
        elif each.color == old:
            faults.append(f"vertex {each.vertex!r} has color {each.color!r} already")
        elif each.bin not in instance.bins(each.vertex, each.color):
            faults.append(f"vertex {each.vertex!r} is not allowed in bin {each.bin!r} of color {each.color!r}")
        else:
            made[each.vertex] = each
    faults += (f"vertex {vertex!r} is pinned" for vertex in made if instance.pinned(vertex))
    return [*faults, *_rivalries(instance, made), *_full_colors(instance, made), *_full_bins(instance, made)]


def check_coloring(graph: Graph) -> list[str]:
    """The broken hard rules and capacities of a whole graph, worked out from each vertex's own color."""
    colors = {vertex: graph.color(vertex) for vertex in graph.vertices()}
    weights: dict[Color, list[float]] = defaultdict(list)
    rules: dict[Rule, None] = {}
    for vertex, color in colors.items():
        weights[color].append(graph.weight(vertex))
        rules.update(dict.fromkeys(rule for rule in graph.rules(vertex) if not rule.soft))
    faults = [fault for rule in rules for fault in _breaches(rule, colors)]
    for color in graph.colors():
        load = math.fsum(weights[color])
        if load > graph.capacity(color) + TOLERANCE:
            faults.append(f"color {color!r} holds {load:g}, over its capacity of {graph.capacity(color):g}")
        if not math.isclose(load, graph.load(color), rel_tol=1e-9, abs_tol=1e-6):
            faults.append(f"color {color!r} holds {load:g}, but its load is recorded as {graph.load(color):g}")
    return faults


def _breaches(rule: Rule, colors: Mapping[Vertex, Color]) -> Iterator[str]:
    """One fault for each color in which the rule is broken."""
    right: dict[Color, list[Vertex]] = defaultdict(list)
    for vertex in chain.from_iterable(rule.right.values()):
        right[colors[vertex]].append(vertex)
    for vertex in chain.from_iterable(rule.left.values()):
        rival = next((other for other in right[colors[vertex]] if other != vertex), None)
        if rival is not None:
            yield f"rivals {vertex!r} and {rival!r} share color {colors[vertex]!r}"
            right[colors[vertex]] = []


def _rivalries(instance: Instance, made: Mapping[Vertex, Recoloring]) -> Iterator[str]:
    arrivals: dict[tuple[Rule, Color], tuple[list[Vertex], list[Vertex]]] = defaultdict(lambda: ([], []))
    for vertex, each in made.items():
        old = instance.color(vertex)
        for rule in instance.rules(vertex):
            for side, group in enumerate(() if rule.soft else (rule.left, rule.right)):
                if vertex in group.get(old, ()):
                    arrivals[rule, each.color][side].append(vertex)
    beside: dict[Vertex, Vertex] = {}
    for (rule, color), (left, right) in arrivals.items():
        for newcomers, opposite, group in ((left, right, rule.right), (right, left, rule.left)):
            if newcomers:
                stayer = next(([other] for other in group.get(color, ()) if other not in made), [])
                for vertex in newcomers:
                    beside.update((vertex, other) for other in stayer + opposite[:2] if other != vertex)
    for vertex, rival in beside.items():
        yield f"vertex {vertex!r} ends beside its rival {rival!r} in color {made[vertex].color!r}"


def _full_colors(instance: Instance, made: Mapping[Vertex, Recoloring]) -> Iterator[str]:
    changes: dict[Color, list[float]] = defaultdict(list)
    for vertex, each in made.items():
        changes[each.color].append(instance.weight(vertex))
        changes[instance.color(vertex)].append(-instance.weight(vertex))
    for color, weights in changes.items():
        gain = math.fsum(weights)
        if gain > TOLERANCE and gain > instance.capacity(color) - instance.load(color) + TOLERANCE:
            load, capacity = instance.load(color) + gain, instance.capacity(color)
            yield f"color {color!r} ends with {load:g}, over its capacity of {capacity:g}"


def _full_bins(instance: Instance, made: Mapping[Vertex, Recoloring]) -> Iterator[str]:
    gains: Counter[tuple[Bin, str]] = Counter()
    for vertex, each in made.items():
        for dimension, amount in instance.size(vertex).items():
            gains[each.bin, dimension] += amount
            gains[instance.bin(vertex), dimension] -= amount
    for (bin, dimension), gain in gains.items():
        if gain > 0 and gain > (room := instance.room(bin).get(dimension, 0)):
            yield f"bin {bin!r} gains {gain} of {dimension!r}, but has room for {room}"
