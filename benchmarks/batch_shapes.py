"""Instances for measuring and testing the batch solver."""

import csv
import math
import os
import random
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from recolor_core.graph import Graph
from recolor_core.instance import Bin, Clash, Color, Rule, Vertex

ALIBABA = Path(os.environ.get("RECOLOR_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")) / "alibaba-2018"


class Binned(Graph):
    """A graph with the features of an `Instance` that `Graph` lacks. It is not meant to be recolored."""

    def __init__(self) -> None:
        super().__init__()
        self.reluctant: set[Vertex] = set()
        self.refused: set[tuple[Vertex, Bin]] = set()
        self.one_way: set[Rule] = set()
        self.passive: set[Rule] = set()
        """Rules that block, but whose own conflicts are not to be fixed."""
        self._bins: dict[Color, list[Bin]] = defaultdict(list)
        self._room: dict[Bin, Mapping[str, int]] = {}
        self._occupants: dict[Bin, list[Vertex]] = defaultdict(list)
        self._assigned: dict[Vertex, tuple[Bin, Mapping[str, int]]] = {}

    def add_bin(self, color: Color, bin: Bin, room: Mapping[str, int]) -> None:
        """`room` is what is free once the bin's vertices are in it."""
        self._bins[color].append(bin)
        self._room[bin] = room

    def assign(self, vertex: Vertex, bin: Bin, size: Mapping[str, int]) -> None:
        self._assigned[vertex] = bin, size
        self._occupants[bin].append(vertex)

    def reluctance(self, vertex: Vertex) -> int:
        return int(vertex in self.reluctant)

    def clashes(self) -> list[Clash]:
        return [
            Clash(color, tuple(rule.left[color]), tuple(rule.right[color]), rule.soft, rule in self.one_way)
            for rule, color in self._broken
            if rule not in self.passive
        ]

    def bins(self, vertex: Vertex, color: Color) -> Iterable[Bin]:
        return (bin for bin in self._bins[color] if self.allows(vertex, color) and (vertex, bin) not in self.refused)

    def bin(self, vertex: Vertex) -> Bin:
        return self._assigned[vertex][0]

    def occupants(self, bin: Bin) -> Collection[Vertex]:
        return self._occupants[bin]

    def size(self, vertex: Vertex) -> Mapping[str, int]:
        return self._assigned[vertex][1]

    def room(self, bin: Bin) -> Mapping[str, int]:
        return self._room[bin]


def placed(homes: Mapping[Vertex, int], colors: int, *, free: float = math.inf, bins: int = 0) -> Graph:
    """Unit vertices, with `free` slots a color: as its capacity, or else spread over its `bins`."""
    graph = Binned() if bins else Graph()
    for color in range(colors):
        graph.add_color(f"c{color}")
    for vertex, color in homes.items():
        graph.add_vertex(vertex, f"c{color}")
    for name in graph.colors():
        if isinstance(graph, Binned):
            for i in range(bins):
                graph.add_bin(name, f"{name}/{i}", {"slots": int(free) // bins + (bins - 1 - i < free % bins)})
            for i, vertex in enumerate(graph.members(name)):
                graph.assign(vertex, f"{name}/{i % bins}", {"slots": 1})
        else:
            graph.add_color(name, capacity=graph.load(name) + free)
    return graph


def random_edges(seed: int, *, free: int, bins: int = 0, size: int = 300, colors: int = 12, edges: int = 1000) -> Graph:
    source, names = random.Random(seed), [f"v{i}" for i in range(size)]
    graph = placed({name: i % colors for i, name in enumerate(names)}, colors, free=free, bins=bins)
    while edges:
        u, v = source.sample(names, 2)
        edges -= v not in graph.neighbors(u)
        graph.add_edge(u, v)
    return graph


def cliques(
    seed: int, *, count: int, size: int, colors: int, doubled: int, free: float = math.inf, bins: int = 0
) -> Graph:
    """Cliques that are spread over the colors, but for `doubled` of them, which have two members in one."""
    source, homes = random.Random(seed), {}
    unlucky = set(source.sample(range(count), doubled))
    for i in range(count):
        spread = source.sample(range(colors), min(size, colors))
        if i in unlucky:
            spread[-1] = spread[0]
        homes.update({f"s{i}-{j}": spread[j % colors] for j in range(size)})
    graph = placed(homes, colors, free=free, bins=bins)
    for i in range(count):
        members = [f"s{i}-{j}" for j in range(size)]
        graph.add_rule(members, members)
    return graph


def triples(seed: int, *, free: int, bins: int = 0) -> Graph:
    """A hundred cliques of three over three colors of equal load, with a third of them doubled up."""
    source = random.Random(seed)
    while True:
        graph = cliques(source.randrange(2**32), count=100, size=3, colors=3, doubled=33, free=free, bins=bins)
        if len(set(map(graph.load, graph.colors()))) == 1:
            return graph


def mixed(seed: int, *, size: int, colors: int, bins: int, edges: int, spare: int) -> Graph:
    """Unequal costs and sizes, some pins and soft edges, and up to `spare` of each dimension free in a bin."""
    source, graph, names = random.Random(seed), Binned(), [f"v{i}" for i in range(size)]
    for color in range(colors):
        graph.add_color(f"c{color}")
        for i in range(bins):
            graph.add_bin(f"c{color}", f"c{color}/{i}", {name: source.randint(0, spare) for name in ("cpu", "memory")})
    for name in names:
        home = source.choice(graph.colors())
        graph.add_vertex(name, home, cost=source.randint(1, 5), pinned=source.random() < 0.1)
        sizes = {dimension: source.choice((1, 1, 2, 4, 8)) for dimension in ("cpu", "memory")}
        graph.assign(name, f"{home}/{source.randrange(bins)}", sizes)
        if source.random() < 0.2:
            graph.reluctant.add(name)
    for _ in range(edges):
        u, v = source.sample(names, 2)
        graph.add_rule([u], [v], soft=source.random() < 0.2)
    return graph


def outage(count: int, *, free: int) -> Graph:
    """Cliques of three that all lack the third color, which others have since filled but for `free` slots."""
    homes = {f"s{i}-{j}": j % 2 for i in range(count) for j in range(3)}
    graph = placed(homes | {f"other{i}": 2 for i in range(count)}, 3, free=free)
    for i in range(count):
        members = [f"s{i}-{j}" for j in range(3)]
        graph.add_rule(members, members)
    return graph


def noisy(seed: int) -> Graph:
    """Twenty vertices, each shunned by fifteen others of its color, among 300 in six colors."""
    source = random.Random(seed)
    graph = placed({f"v{i}": i % 6 for i in range(300)}, 6)
    for hub in (f"v{i}" for i in range(20)):
        quiet = [vertex for vertex in graph.members(graph.color(hub)) if int(vertex[1:]) >= 20]
        graph.add_rule(source.sample(quiet, 15), [hub])
    return graph


def one_clique(size: int, colors: int, *, used: int, soft: bool = False) -> Graph:
    graph = placed({f"v{i}": i % used for i in range(size)}, colors)
    graph.add_rule(graph.vertices(), graph.vertices(), soft=soft)
    return graph


def few_against_many(few: int, many: int, colors: int) -> Graph:
    """The group leaves the last color free."""
    ones, others = [f"u{i}" for i in range(few)], [f"v{i}" for i in range(many)]
    graph = placed({vertex: i % (colors - 1) for i, vertex in enumerate(ones + others)}, colors)
    graph.add_rule(ones, others)
    return graph


def unfixable(count: int, fixable: int) -> Graph:
    """Conflicts that cannot be fixed, of five kinds in turn, and a few that can. Names begin with the kind."""
    graph = placed({}, 4)
    graph.add_color("full", capacity=0)
    colors = ["c0", "c1", "c2", "c3"]
    for color in colors:
        graph.add_vertex(f"guard-{color}", color, pinned=True)
    for i, kind in enumerate(
        [*(("pinned", "confined", "crowded", "guarded", "roomless") * count)[:count], *["free"] * fixable]
    ):
        members = [f"{kind}-{i}-{j}" for j in range(5 if kind == "crowded" else 2)]
        allowed = {"confined": ["c0"], "roomless": ["c0", "full"]}.get(kind, colors)
        for vertex, color in zip(members, ["c0", *colors], strict=False):
            graph.add_vertex(vertex, color, pinned=kind == "pinned", allowed=allowed)
        graph.add_rule(members, members)
        if kind == "guarded":
            graph.add_rule(members, [f"guard-{color}" for color in colors[1:]])
    return graph


def overloaded(size: int, excess: int, *, colors: int, free: int) -> Graph:
    graph = placed({f"v{i}": 0 for i in range(size)}, colors, free=free)
    graph.add_color("c0", capacity=size - excess)
    return graph


def alibaba() -> Graph:
    """Alibaba's placement, with a machine as a color that holds 110 vertices."""

    def rows(name: str) -> list[list[str]]:
        return list(csv.reader((ALIBABA / name).read_text().splitlines()))

    graph = Graph()
    for machine, *_ in rows("machine_resources.csv"):
        graph.add_color(machine, capacity=110)
    apps = defaultdict(list)
    for vertex, app, machine in rows("instance_deploy.csv"):
        if machine:
            graph.add_vertex(vertex, machine)
            apps[app].append(vertex)
    for one, other, most in rows("app_interference.csv"):
        if most == "0" and apps[one] and apps[other]:
            graph.add_rule(apps[one], apps[other])
    return graph
