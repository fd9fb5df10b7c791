"""Node fit: where a pod's replacement could run.

It must never say yes where the scheduler would say no. It also says no where the scheduler would let the move break
something that stands: another pod's required affinity or spread, or a spread that narrowing would hide.
"""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from recolor_operator.model import node_rules, spread
from recolor_operator.model.cluster import real_key, stand_in
from recolor_operator.model.layout import Layout
from recolor_operator.model.narrowing import Narrowing
from recolor_operator.model.records import Key, Node
from recolor_operator.model.rules import Rule, Source
from recolor_operator.model.scope import Scope


class Obstacle(Enum):
    RIVAL = auto()
    ROOM = auto()
    CONSTRAINT = auto()


class Refusal(NamedTuple):
    obstacle: Obstacle
    message: str


class Fit:
    """Answers for one pod, wherever it is now, until the layout changes."""

    def __init__(self, scope: Scope, layout: Layout, key: Key) -> None:
        self._scope, self._layout, self._cluster = scope, layout, layout.cluster
        self._key = key
        self._member = self._cluster.members[key]
        self._needs = self._member.pod.needs
        self._rules = list(self._member.rules())
        self._tallies: dict[Narrowing, list[spread.Tally]] = {}
        self._slipping: dict[str, list[str]] = {}

    def node(self, pool: str, *, prefer: str = "") -> str | None:
        """A node of the pool that takes the pod, if the pool does."""
        if pool not in self._scope.pools or self.pool_refusal(pool):
            return None
        if self._scope.pool_of.get(prefer) == pool and not self.node_refusal(prefer):
            return prefer
        return next((name for name in sorted(self._scope.pools[pool]) if not self.node_refusal(name)), None)

    def refusal(self, pool: str) -> Refusal | None:
        """Why the pool does not take the pod. Room is blamed only where room alone is missing."""
        refusal = self.pool_refusal(pool)
        if refusal and refusal.obstacle is Obstacle.RIVAL:
            return refusal
        by_node = []
        for name in sorted(self._scope.pools[pool]):
            if (found := self.node_refusal(name)) is None:
                return refusal
            by_node.append(found)
        short = [found for found in by_node if found.obstacle is Obstacle.ROOM]
        messages = list(dict.fromkeys(found.message for found in short or by_node))
        return (short and refusal) or Refusal((short or by_node)[0].obstacle, "; ".join(messages[:3]))

    def pool_refusal(self, pool: str) -> Refusal | None:
        for rule in filter(self._scope.binds, self._rules):
            for rival in self._layout.rivals(self._key, rule, self._scope.label, pool):
                return Refusal(Obstacle.RIVAL, f"holds {self._name(rival)}, against {rule.spec}")
        limit, amount = self._scope.limit(pool), self._scope.amount(self._member.pod)
        arriving = 0 if self._layout.domain(self._key, self._scope.label) == pool else amount
        if limit is not None and amount and self._layout.governed_amount(self._scope, pool) + arriving > limit:
            return Refusal(Obstacle.ROOM, f"would pass its limit of {self._scope.capacity(pool):g}")
        return None

    def node_refusal(self, name: str) -> Refusal | None:
        if message := self.constraint(name):
            return Refusal(Obstacle.CONSTRAINT, message)
        free, here = self._layout.free(name), self._layout.node(self._key) == name
        for resource, amount in self._needs.requests.items():
            if (0 if here else amount) > free.get(resource, 0):
                wanted = "a free pod slot" if resource == "pods" else f"enough free {resource}"
                return Refusal(Obstacle.ROOM, f"no node has {wanted}")
        return None

    def constraint(self, name: str) -> str | None:
        """What keeps the pod off a node, room and rules on the pool label aside."""
        node = self._cluster.nodes[name]
        if node.closed:
            return f"node is {node.closed}"
        if node.taints and (taint := node_rules.untolerated(self._needs, node)):
            return f"taint {taint.key} is not tolerated"
        if not node_rules.selected(self._needs, node):
            return "node selector or affinity does not match"
        for resource, amount in self._needs.requests.items():
            if amount > node.allocatable.get(resource, 0):
                return f"node is too small in {resource}"
        return self._volumes(node) or self._ports(node) or self._neighbours(node)

    def narrowing(self, name: str) -> Narrowing:
        """The pool, and the node's domain for each spread constraint that the pool alone would let slip."""
        node, label = self._cluster.nodes[name], self._scope.label
        pool = node.labels[label]
        plain: Narrowing = ((label, pool),)
        if not self._needs.spreads:
            return plain
        if pool not in self._slipping:
            nodes = [self._cluster.nodes[each] for each in self._scope.pools[pool]]
            open_nodes = [each for each in nodes if all(narrowed.admits(each) for narrowed in self._spreads(plain))]
            self._slipping[pool] = sorted(
                {
                    meant.spread.term.topology_key
                    for meant in self._spreads(())
                    if not all(map(meant.admits, open_nodes))
                }
                - {label}
            )
        return (*plain, *((key, node.labels[key]) for key in self._slipping[pool] if key in node.labels))

    def _name(self, key: Key) -> str:
        return real_key(key) + (" (on its way)" if key in self._cluster.promises else "")

    def _others(self, keys: Iterable[Key]) -> Iterator[Key]:
        return (key for key in keys if key != self._key)

    def _volumes(self, node: Node) -> str | None:
        for _, key in self._member.pod.claims:
            claim = self._cluster.claims.get(key)
            volume = self._cluster.volumes.get(claim.volume) if claim else None
            if volume and not node_rules.reaches(volume, node):
                return f"the volume of claim {key} is elsewhere"
        return None

    def _ports(self, node: Node) -> str | None:
        for port in self._needs.host_ports:
            for key in self._others(self._layout.pods(node.name)):
                if any(node_rules.collide(port, used) for used in self._cluster.members[key].pod.needs.host_ports):
                    return f"host port {port.port} is in use"
        return None

    def _neighbours(self, node: Node) -> str | None:
        for rule, label, scope in self._separations:
            for rival in self._layout.rivals(self._key, rule, label, node.labels.get(label)):
                pods = (self._member.pod, self._cluster.members[rival].pod)
                if scope is None or any(map(scope.governs, pods)):
                    return f"{self._name(rival)} is in the same {label}, against {rule.spec}"
        if self._needs.affinity and not self._has_company(node):
            return "its required pod affinity would not hold"
        for label, domain, dependant in self._dependants:
            if node.labels.get(label) != domain:
                return f"{dependant} requires it in the same {label}"
        if self._needs.spreads:
            for tally in (*self._spreads(()), *self._spreads(self.narrowing(node.name))):
                if not tally.admits(node):
                    return f"its spread over {tally.spread.term.topology_key} would not hold"
        for tally, carrier in self._foreign_spreads:
            label = tally.spread.term.topology_key
            if node.labels.get(label) not in (None, self._origin(label)) and not tally.admits(node):
                return f"the spread of {self._name(carrier)} over {label} would not hold"
        return None

    def _origin(self, label: str) -> str | None:
        node = self._cluster.nodes.get(self._member.pod.node or "")
        return node.labels.get(label) if node else None

    @cached_property
    def _separations(self) -> list[tuple[Rule, str, Scope | None]]:
        """Rules on other labels: required terms, and annotations under the pool labels of other policies."""
        found: list[tuple[Rule, str, Scope | None]] = []
        for rule in self._rules:
            if rule.spec.source is Source.REQUIRED and not self._scope.binds(rule):
                found.append((rule, rule.spec.term.topology_key, None))
            elif rule.spec.source is Source.ANNOTATION:
                found += [
                    (rule, other.label, other)
                    for other in self._scope.peers
                    if other.binds(rule) and (other.label != self._scope.label or not self._scope.binds(rule))
                ]
        return found

    @cached_property
    def _company(self) -> tuple[list[Key], bool]:
        """The placed pods that match all of the affinity terms, and whether the pod itself does."""
        rules = [rule for rule in self._member.carried if rule.spec.source is Source.AFFINITY]
        matching = [key for key in rules[0].targets if all(key in rule.targets for rule in rules)] if rules else []
        return [key for key in self._others(matching) if self._layout.node(key)], self._key in matching

    def _has_company(self, node: Node) -> bool:
        labels = [term.topology_key for term in self._needs.affinity]
        company, matches_itself = self._company
        if not all(label in node.labels for label in labels):
            return False
        if not company:
            return matches_itself
        # A pod that is leaving is no company, nor is a stand-in, which the scheduler cannot see yet.
        lasting = [key for key in company if key in self._cluster.pods and not self._cluster.pods[key].deleted]
        return all(any(self._layout.domain(key, label) == node.labels[label] for key in lasting) for label in labels)

    @cached_property
    def _dependants(self) -> list[tuple[str, str, Key]]:
        """Pods whose required affinity only this pod satisfies, with the label and domain that it must stay in."""
        found = []
        for rule in self._member.matched:
            label = rule.spec.term.topology_key
            if rule.spec.source is Source.AFFINITY and (domain := self._origin(label)) is not None:
                carriers, targets = self._layout.sides(rule, label)
                here = [key for key in self._others(targets.get(domain, ())) if key != stand_in(self._member.pod)]
                lonely = (key for key in self._others(carriers.get(domain, ())) if here in ([], [key]))
                found += [(label, domain, real_key(key)) for key in lonely][:1]
        return found

    def _spreads(self, narrowing: Narrowing) -> list[spread.Tally]:
        if narrowing not in self._tallies:
            self._tallies[narrowing] = [
                spread.tally(self._layout, rule, self._needs, without=self._key, narrowing=narrowing)
                for rule in self._member.carried
                if rule.spec.source is Source.SPREAD
            ]
        return self._tallies[narrowing]

    @cached_property
    def _foreign_spreads(self) -> list[tuple[spread.Tally, Key]]:
        """Constraints that count this pod but that only other pods carry."""
        found = []
        for rule in self._member.matched:
            if rule.spec.source is Source.SPREAD and self._key not in rule.carriers:
                carrier = min(filter(self._layout.node, rule.carriers), default=None)
                if carrier:
                    needs = self._cluster.members[carrier].pod.needs
                    found.append((spread.tally(self._layout, rule, needs, without=self._key), carrier))
        return found
