"""Runs one of the paper's algorithms over a policy's pods, with `auto` for the requests that it cannot serve.

These algorithms think in single edges and remember the past. So a graph is kept beside the model, with rules expanded
into pairs, and is brought up to date for each plan. That takes time in proportion to the cluster, as `auto` does not.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

from recolor_core.checker import check
from recolor_core.graph import Graph
from recolor_core.instance import Clash, Color, Recoloring, Vertex
from recolor_core.online import ALGORITHMS, Refusal, Settings
from recolor_core.solution import Solution
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.records import Key
from recolor_operator.model.scope import Scope
from recolor_operator.planning import planner
from recolor_operator.planning.instance import PoolInstance
from recolor_operator.planning.score import Lineages

MAX_EDGES = 50_000

_Edge = tuple[Vertex, Vertex]


class NamedAlgorithm:
    """A `planner.Strategy`. The graph's coloring is where the algorithm wants each pod; a plan is the difference."""

    def __init__(self, scope: Scope, lineages: Lineages) -> None:
        self._scope, self._lineages = scope, lineages
        self._keys: dict[Vertex, Key] = {}
        self._wanted: dict[Vertex, Color] = {}
        self._refused: set[_Edge] = set()
        self._start()
        self.fallbacks = 0
        self.fallback = ""
        """Why `auto` served a request, among the last that arrived; empty if it served none of them."""

    def __call__(self, instance: PoolInstance, seconds: float) -> Solution:
        edges = list(islice(self._edges(instance), MAX_EDGES + 1))
        if len(edges) > MAX_EDGES:
            self.fallbacks += bool(instance.conflicts)
            self.fallback = (
                f"{self._scope.spec.algorithm} takes at most {MAX_EDGES} pairs of pods, and the rules make more"
            )
            return planner.auto(instance, seconds)
        self._follow_pods(instance, {key for edge in edges for key in edge})
        self._serve(instance, dict.fromkeys(self._edge(*edge) for edge in edges))
        return self._solution(instance, seconds)

    def _start(self) -> None:
        spec = self._scope.spec
        self._algorithm = ALGORITHMS[spec.algorithm](Graph(), Settings(epsilon=spec.capacity.epsilon or None))
        self._wanted, self._refused = {}, set()

    def _vertex(self, key: Key) -> Vertex:
        return self._lineages.of(self._scope.cluster.members[key].pod.uid or key)

    def _edge(self, one: Key, other: Key) -> _Edge:
        u, v = sorted(map(self._vertex, (one, other)), key=self._keys.__getitem__)
        return u, v

    def _present(self, key: Key) -> bool:
        member = self._scope.cluster.members.get(key)
        return bool(member and self._scope.pool(member) and not member.pod.deleted)

    def _edges(self, instance: PoolInstance) -> Iterator[tuple[Key, Key]]:
        """In the order in which the rules arrived. Those that reach another tenant are left to `auto`."""
        scope = instance.scope
        for rule in scope.cluster.index.rules.values():
            if scope.binds(rule) and scope.repairs(rule):
                targets = [key for key in rule.targets if self._present(key) and not scope.shields(rule, key)]
                for carrier in filter(self._present, rule.carriers if targets else ()):
                    yield from ((carrier, target) for target in targets if target != carrier)

    def _follow_pods(self, instance: PoolInstance, in_rules: set[Key]) -> None:
        scope, members = self._scope, self._scope.cluster.members
        if not set(self._algorithm.graph.colors()) <= scope.pools.keys():
            self._start()
        algorithm, graph = self._algorithm, self._algorithm.graph
        keys = (key for key in sorted(members) if self._present(key))
        self._keys = {self._vertex(key): key for key in keys if key in in_rules or scope.governs(members[key].pod)}
        for pool in instance.colors():
            algorithm.add_color(pool, capacity=scope.capacity(pool))
        for vertex in [vertex for vertex in graph.vertices() if vertex not in self._keys]:
            algorithm.drop_vertex(vertex)
        actual = {vertex: instance.color(key) for vertex, key in self._keys.items()}
        for vertex, key in self._keys.items():
            if vertex not in graph.vertices():
                member = members[key]
                algorithm.add_vertex(vertex, actual[vertex], weight=scope.weight(member.pod), cost=scope.cost(member))
        self._wanted = {vertex: pool for vertex, pool in self._wanted.items() if actual.get(vertex, pool) != pool}
        if self._objection(instance, self._wanted):
            self._wanted = {}
        colors = actual | self._wanted
        algorithm.recolor({vertex: pool for vertex, pool in colors.items() if graph.color(vertex) != pool})

    def _serve(self, instance: PoolInstance, edges: Mapping[_Edge, None]) -> None:
        algorithm, graph = self._algorithm, self._algorithm.graph
        standing = [(u, v) for u in graph.vertices() for v in graph.neighbors(u)]
        for u, v in standing:
            if (u, v) not in edges and (v, u) not in edges:
                algorithm.drop_edge(u, v)
        broken = {(u, v) for u, v in edges if graph.color(u) == graph.color(v)}
        self._refused &= broken
        requests = [
            (u, v)
            for u, v in edges
            if v not in graph.neighbors(u) or ((u, v) in broken and (u, v) not in self._refused)
        ]
        refusals = []
        # Of the edges that arrived together, those that hold come first, so that no step breaks one unawares.
        for u, v in sorted(requests, key=broken.__contains__):
            if refusal := self._step(instance, u, v):
                refusals.append(refusal)
                self._refused.add((u, v))
                algorithm.add_edge(u, v)
        self.fallbacks += len(refusals)
        if requests:
            self.fallback = f"auto stood in for {self._scope.spec.algorithm}: {refusals[-1]}" if refusals else ""

    def _step(self, instance: PoolInstance, u: Vertex, v: Vertex) -> str | None:
        """Serve one request. Returns why that was refused, if it was."""
        try:
            moves = self._algorithm.serve(u, v)
        except Refusal as refusal:
            return " ".join(self._keys.get(word, word) for word in refusal.condition.split(" "))
        homes = {vertex: instance.color(self._keys[vertex]) for vertex in moves}
        wanted = {vertex: pool for vertex, pool in (self._wanted | moves).items() if pool != homes.get(vertex)}
        if moves and (objection := self._objection(instance, wanted)):
            self._algorithm.recolor({vertex: self._wanted.get(vertex, home) for vertex, home in homes.items()})
            return objection
        self._wanted = wanted
        return None

    def _placed(self, wanted: Mapping[Vertex, Color]) -> tuple[Layout, list[Recoloring]]:
        """As many of the moves as fit, each with a node."""
        layout, recolorings = Layout(self._scope.cluster), []
        for vertex in wanted:
            layout.move(self._keys[vertex], None)
        for vertex, pool in wanted.items():
            if node := Fit(self._scope, layout, key := self._keys[vertex]).node(pool):
                layout.move(key, node)
                recolorings.append(Recoloring(key, pool, node))
        return layout, recolorings

    def _objection(self, instance: PoolInstance, wanted: Mapping[Vertex, Color]) -> str | None:
        """What the graph does not know: pins, nodes, and the rules that it was not given."""
        for key in map(self._keys.__getitem__, wanted):
            if pin := instance.pins.first(key):
                return f"its step would move {key}, which {pin.message}"
        recolorings = self._placed(wanted)[1]
        if len(recolorings) < len(wanted) or check(instance, recolorings):
            return "its step would send a pod to a pool that does not take it"
        return None

    def _solution(self, instance: PoolInstance, seconds: float) -> Solution:
        best = planner.auto(instance, seconds / 2)
        if not self._wanted:
            return best
        layout, named = self._placed(self._wanted)
        rest = planner.auto(_After(instance, layout), seconds / 2)
        final = {move.vertex: move for move in (*named, *rest.recolorings)}
        moves = tuple(move for move in final.values() if move.color != instance.color(move.vertex))
        cost = sum(instance.cost(move.vertex) for move in moves)
        return replace(rest, recolorings=moves, cost=cost, lower_bound=min(best.lower_bound, cost))


class _After(PoolInstance):
    """What is left to do once the layout's moves are made."""

    def __init__(self, before: PoolInstance, layout: Layout) -> None:
        super().__init__(before.scope, before.pins, layout)
        self._before = before

    def clashes(self) -> list[Clash]:
        left = []
        for clash in self._before.clashes():
            sides = [tuple(key for key in side if self.color(key) == clash.color) for side in (clash.left, clash.right)]
            if all(sides) and len({*sides[0], *sides[1]}) > 1:
                left.append(replace(clash, left=sides[0], right=sides[1]))
        return left

    def overloads(self) -> Mapping[Color, float]:
        before = self._before
        excess = {pool: over + self.load(pool) - before.load(pool) for pool, over in before.overloads().items()}
        return {pool: over for pool, over in excess.items() if over > 0}
