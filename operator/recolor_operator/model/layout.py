"""A what-if placement of pods on nodes, laid over the cluster without changing it."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from recolor_operator.model.cluster import Cluster
from recolor_operator.model.records import Key
from recolor_operator.model.rules import Rule
from recolor_operator.model.scope import Scope

Domains: TypeAlias = dict[str, dict[Key, None]]
"""Pods filed under the value that their node has for one label."""


class Layout:
    """Everything is worked out when first asked for and then kept, so it is valid until the cluster changes."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.memo: dict[object, Any] = {}
        """For results that depend on the nodes alone."""
        self._moved: dict[Key, str | None] = {}
        self._arrivals: dict[str, dict[Key, None]] = {}
        self._free: dict[str, dict[str, int]] = {}
        self._filed: dict[Rule, dict[str, tuple[Domains, Domains]]] = {}
        self._shifts: dict[Scope, dict[str, int]] = {}

    @classmethod
    def as_it_stands(cls, cluster: Cluster) -> "Layout":
        """With the pods that are promised to leave still in their places, for as long as they exist."""
        layout = cls(cluster)
        for promise in cluster.promises.values():
            pod = cluster.pods.get(promise.pod.key)
            if promise.leaves and pod and pod.uid == promise.pod.uid and not pod.finished:
                layout.move(pod.key, pod.node)
        return layout

    def node(self, key: Key) -> str | None:
        if key in self._moved:
            return self._moved[key]
        member = self.cluster.members.get(key)
        return member.node if member else None

    def domain(self, key: Key, label: str) -> str | None:
        return self._label(self.node(key), label)

    def pods(self, node: str) -> list[Key]:
        staying = [key for key in self.cluster.on_node.get(node, ()) if key not in self._moved]
        return [*staying, *self._arrivals.get(node, ())]

    def free(self, node: str) -> dict[str, int]:
        if node not in self._free:
            self._free[node] = dict(self.cluster.nodes[node].allocatable)
            for key in self.pods(node):
                self._take(node, key, 1)
        return self._free[node]

    def governed_amount(self, scope: Scope, pool: str) -> int:
        if scope not in self._shifts:
            self._shifts[scope] = {}
            for key, node in self._moved.items():
                self._shift(scope, key, self.cluster.members[key].node, node)
        return scope.governed_amount(pool) + self._shifts[scope].get(pool, 0)

    def load(self, scope: Scope, pool: str) -> float:
        """As `Scope.load`, with the governed pods that this layout has moved."""
        return scope.load(pool) + (self.governed_amount(scope, pool) - scope.governed_amount(pool)) / scope.measure.unit

    def limit(self, scope: Scope, pool: str, key: Key) -> int | None:
        """The limit that a pod meets. New pods, this one included, raise a balanced limit by arriving."""
        capacity, pod = scope.spec.capacity, self.cluster.members[key].pod
        if pod.node or capacity.source != "Balanced" or pool in capacity.pools:
            return scope.limit(pool)
        total = sum(self.governed_amount(scope, each) for each in scope.pools)
        return scope.balanced_limit(total + (0 if self.domain(key, scope.label) else scope.amount(pod)))

    def sides(self, rule: Rule, label: str) -> tuple[Domains, Domains]:
        """A rule's carriers and targets, by domain."""
        filed = self._filed.setdefault(rule, {})
        if label not in filed:
            filed[label] = self._file(rule.carriers, label), self._file(rule.targets, label)
        return filed[label]

    def rivals(self, key: Key, rule: Rule, label: str, domain: str | None) -> Iterable[Key]:
        """The pods in a domain that a rule sets against this one. One on both sides may come twice."""
        if domain is not None:
            carriers, targets = self.sides(rule, label)
            for mine, theirs in ((rule.carriers, targets), (rule.targets, carriers)):
                if key in mine:
                    yield from (other for other in theirs.get(domain, ()) if other != key)

    def move(self, key: Key, node: str | None) -> None:
        """Put a pod on a node, or on none."""
        before = self.node(key)
        if before is not None:
            self._arrivals.get(before, {}).pop(key, None)
            self._take(before, key, -1)
        self._moved[key] = node
        if node is not None:
            self._arrivals.setdefault(node, {})[key] = None
            self._take(node, key, 1)
        for scope in self._shifts:
            self._shift(scope, key, before, node)
        for rule in self.cluster.members[key].rules():
            for label, sides in self._filed.get(rule, {}).items():
                for members, side in zip((rule.carriers, rule.targets), sides, strict=True):
                    if key in members:
                        _refile(side, key, self._label(before, label), self._label(node, label))

    def _label(self, node: str | None, label: str) -> str | None:
        known = self.cluster.nodes.get(node) if node else None
        return known.labels.get(label) if known else None

    def _file(self, keys: Iterable[Key], label: str) -> Domains:
        side: Domains = {}
        for key in sorted(keys):
            if (domain := self.domain(key, label)) is not None:
                side.setdefault(domain, {})[key] = None
        return side

    def _take(self, node: str, key: Key, sign: int) -> None:
        if (free := self._free.get(node)) is not None:
            for resource, amount in self.cluster.members[key].pod.needs.requests.items():
                free[resource] = free.get(resource, 0) - sign * amount

    def _shift(self, scope: Scope, key: Key, before: str | None, after: str | None) -> None:
        pod, shifts = self.cluster.members[key].pod, self._shifts[scope]
        for node, sign in ((before, -1), (after, 1)):
            if node and (pool := scope.pool_of.get(node)) and scope.governs(pod):
                shifts[pool] = shifts.get(pool, 0) + sign * scope.amount(pod)


def _refile(side: Domains, key: Key, before: str | None, after: str | None) -> None:
    if before is not None:
        del side[before][key]
        if not side[before]:
            del side[before]
    if after is not None:
        side.setdefault(after, {})[key] = None
