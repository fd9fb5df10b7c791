"""Small sequences of requests, and a judge of replays that shares no code with the algorithms."""

import itertools
import math
import random

from recolor_core import ALGORITHMS, AddColor, AddEdge, AddVertex, DropEdge, DropVertex, Graph, Settings


def build(name, capacities, vertices, edges="", **settings):
    """`vertices` maps a color to names. Each is a letter, or a pair of a name and options."""
    graph = Graph()
    for color, capacity in capacities.items():
        graph.add_color(color, capacity=capacity)
    for color, entries in vertices.items():
        for entry in entries:
            vertex, options = (entry, {}) if isinstance(entry, str) else entry
            graph.add_vertex(vertex, color, **options)
    for u, v in edges.split():
        graph.add_edge(u, v)
    return ALGORITHMS[name](graph, Settings(**settings))


def snapshot(graph):
    return {vertex: (graph.color(vertex), set(graph.neighbors(vertex))) for vertex in graph.vertices()}


def bipartite(seed, pairs, *, weights=(1,), epsilon=0.5, edges=None):
    """Edges across a hidden even split, from an even start that is unrelated to it."""
    rng = random.Random(seed)
    sizes = [rng.choice(weights) for _ in range(pairs)]
    requests = [AddColor(color, (1 + epsilon) * sum(sizes)) for color in "AB"]
    left, right = [], []
    for index, size in enumerate(sizes):
        requests += [AddVertex(f"a{index}", "A", size), AddVertex(f"b{index}", "B", size)]
        for side, vertex in zip((left, right), rng.sample([f"a{index}", f"b{index}"], 2), strict=True):
            side.append(vertex)
    return requests + [
        AddEdge(*rng.sample([rng.choice(left), rng.choice(right)], 2)) for _ in range(edges or 2 * pairs)
    ]


def bounded_degree(seed, colors, each, *, spare=1, degree=None, tries=None):
    rng = random.Random(seed)
    names = [f"v{index}" for index in range(colors * each)]
    requests = [AddColor(f"c{index}", each + spare) for index in range(colors)]
    requests += [AddVertex(name, f"c{index % colors}") for index, name in enumerate(names)]
    neighbors = {name: set() for name in names}
    for _ in range(tries or 3 * len(names)):
        u, v = rng.sample(names, 2)
        if max(len(neighbors[u]), len(neighbors[v])) < (degree or colors - 1):
            neighbors[u].add(v)
            neighbors[v].add(u)
            requests.append(AddEdge(u, v))
    return requests


def unruly(seed, *, colors=3, vertices=5, length=12, drops=True):
    """Unequal capacities, weights, costs, pins and allowed colors, in no order, and often with no proper coloring."""
    rng = random.Random(seed)
    palette = "ABCDE"[:colors]
    requests = [AddColor(color, rng.choice([4, 6, 9, math.inf])) for color in palette]
    live, edges = [], []

    def arrive(name):
        allowed = tuple(rng.sample(palette, colors - 1)) if rng.random() < 0.15 else None
        weight, cost = rng.choice([0, 1, 1, 1.5, 3]), rng.choice([None, 0, 1, 2.5, 7])
        requests.append(AddVertex(name, rng.choice(palette), weight, cost, rng.random() < 0.12, allowed))
        live.append(name)

    for index in range(vertices):
        arrive(f"v{index}")
    for _ in range(length):
        roll = rng.random() if drops else 1
        if roll < 0.3 and edges:
            requests.append(DropEdge(*edges.pop(rng.randrange(len(edges)))))
        elif roll < 0.42:
            gone = live.pop(rng.randrange(len(live)))
            requests.append(DropVertex(gone))
            arrive(gone)
        elif roll < 0.47:
            requests.append(AddColor(rng.choice(palette), rng.choice([3, 6, 9])))
        else:
            edges.append(tuple(rng.sample(live, 2)))
            requests.append(AddEdge(*edges[-1]))
    return requests


class World:
    """What the requests have built so far."""

    def __init__(self):
        self.capacities, self.vertices, self.edges = {}, {}, set()

    def apply(self, request):
        match request:
            case AddColor(color, capacity):
                self.capacities[color] = capacity
            case AddVertex():
                self.vertices[request.vertex] = request
            case AddEdge(u, v):
                self.edges.add(frozenset((u, v)))
            case DropEdge(u, v):
                self.edges.discard(frozenset((u, v)))
            case DropVertex(vertex):
                del self.vertices[vertex]
                self.edges = {pair for pair in self.edges if vertex not in pair}

    def broken(self, coloring):
        return {pair for pair in self.edges if len({coloring[vertex] for vertex in pair}) == 1}

    def excess(self, coloring):
        excess = {color: -capacity for color, capacity in self.capacities.items()}
        for vertex, spec in self.vertices.items():
            excess[coloring[vertex]] += spec.weight
        return {color: amount for color, amount in excess.items() if amount > 1e-9}

    def may_move(self, vertex, color):
        spec = self.vertices[vertex]
        return not spec.pinned and (spec.allowed is None or color in spec.allowed)


def audit(outcome):
    """Redo the steps, and check that none broke anything and that the account is true."""
    world, coloring, cost, unresolved = World(), {}, 0, 0
    steps = {step.line: step.moves for step in outcome.steps}
    for line, request in enumerate(outcome.requests, start=1):
        world.apply(request)
        if isinstance(request, AddVertex):
            coloring[request.vertex] = request.color
        if line in steps:
            broken, excess = world.broken(coloring), world.excess(coloring)
            assert broken or excess or outcome.algorithm == "follow-greedy", f"line {line} moved with nothing broken"
            for vertex, color in steps[line].items():
                assert color != coloring[vertex] and world.may_move(vertex, color)
                coloring[vertex] = color
                cost += world.vertices[vertex].price
            assert world.broken(coloring) <= broken
            assert all(amount <= excess.get(color, 0) + 1e-9 for color, amount in world.excess(coloring).items())
        if isinstance(request, AddEdge):
            unresolved += coloring[request.u] == coloring[request.v]
        elif isinstance(request, AddColor | AddVertex):
            unresolved += request.color in world.excess(coloring)
    assert math.isclose(outcome.cost, cost)
    assert outcome.unresolved == unresolved
    assert outcome.lower_bound <= cost + 1e-9
    assert all(outcome.graph.color(vertex) == coloring[vertex] for vertex in world.vertices)


def brute_optimum(requests):
    """The cheapest way to each coloring, request by request, changing one vertex at a time. None if there is none."""
    world, names, best = World(), [], {(): 0}
    for request in requests:
        world.apply(request)
        if isinstance(request, AddVertex):
            names.append(request.vertex)
            best = {(*colors, request.color): cost for colors, cost in best.items()}
        elif isinstance(request, DropVertex):
            index = names.index(request.vertex)
            del names[index]
            cheapest_last = sorted(best.items(), key=lambda item: -item[1])
            best = {colors[:index] + colors[index + 1 :]: cost for colors, cost in cheapest_last}
        for index, vertex in enumerate(names):
            for (colors, cost), color in itertools.product(list(best.items()), world.capacities):
                if world.may_move(vertex, color):
                    moved = (*colors[:index], color, *colors[index + 1 :])
                    best[moved] = min(best.get(moved, math.inf), cost + world.vertices[vertex].price)
        colorings = {colors: dict(zip(names, colors, strict=True)) for colors in best}
        best = {key: best[key] for key, c in colorings.items() if not world.broken(c) and not world.excess(c)}
    return min(best.values(), default=None)
