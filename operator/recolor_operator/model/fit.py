"""Node fit: where a pod's replacement could run.

It must never say yes where the scheduler would say no. It also says no where the scheduler would let the move break
something that stands: another pod's required affinity or spread, or a spread that narrowing would hide.
"""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import cached_property
from itertools import islice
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
        self._slipping: dict[Narrowing, list[str]] = {}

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
        met = (
            f"holds {self._name(rival)}, against {rule.spec}"
            for rule in filter(self._scope.binds, self._rules)
            for rival in islice(self._layout.rivals(self._key, rule, self._scope.label, pool), 1)
        )
        # The least, so that the words do not depend on the order in which the rules arrived.
        if message := min(met, default=None):
            return Refusal(Obstacle.RIVAL, message)
        limit, amount = self._layout.limit(self._scope, pool, self._key), self._scope.amount(self._member.pod)
        arriving = 0 if self._layout.domain(self._key, self._scope.label) == pool else amount
        if limit is not None and amount and self._layout.governed_amount(self._scope, pool) + arriving > limit:
            return Refusal(Obstacle.ROOM, f"would pass its limit of {limit / self._scope.measure.unit:g}")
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
        """The pool, and the node's domain under each label where the scheduler might else break what it cannot see."""
        labels = self._cluster.nodes[name].labels
        found: Narrowing = ((self._scope.label, labels[self._scope.label]),)
        if self._needs.spreads or self._dependants or self._foreign_spreads or self._foreign_pools:
            # Each label added hides more nodes from the scheduler's count, which can let another spread slip.
            while more := [key for key in self._slips(found) if key in labels and key not in dict(found)]:
                found += tuple((key, labels[key]) for key in more)
        return found

    def _slips(self, narrowing: Narrowing) -> list[str]:
        if narrowing not in self._slipping:
            nodes = (self._cluster.nodes[name] for name in self._scope.pools[narrowing[0][1]])
            open_nodes = (
                node
                for node in nodes
                if all(node.labels.get(key) == value for key, value in narrowing)
                and node_rules.selected(self._needs, node)
                and not node_rules.untolerated(self._needs, node)
                and all(tally.admits(node) for tally in self._spreads(narrowing))
            )
            self._slipping[narrowing] = sorted({label for node in open_nodes for label, _ in self._unseen(node)})
        return self._slipping[narrowing]

    def _name(self, key: Key) -> str:
        return real_key(key) + (" (on its way)" if key in self._cluster.promises else "")

    def _others(self, keys: Iterable[Key]) -> Iterator[Key]:
        return (key for key in keys if key != self._key)

    def _lasting(self, keys: Iterable[Key]) -> Iterator[Key]:
        return (key for key in self._others(keys) if not self._cluster.members[key].pod.deleted)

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
        for rule in self._other_terms:
            label = rule.spec.term.topology_key
            for rival in self._layout.rivals(self._key, rule, label, node.labels.get(label)):
                return f"{self._name(rival)} is in the same {label}, against {rule.spec}"
        if self._needs.affinity and not self._has_company(node):
            return "its required pod affinity would not hold"
        for _, message in self._unseen(node):
            return message
        for tally in self._spreads(self.narrowing(node.name)) if self._needs.spreads else ():
            if not tally.admits(node):
                label = tally.spread.term.topology_key
                return f"its spread over {label} would not hold once it is narrowed to the pool"
        return None

    def _unseen(self, node: Node) -> Iterator[tuple[str, str]]:
        """What the move would break though the scheduler may allow it: the node label at stake, and the words."""
        for rule, scope in self._foreign_pools:
            for rival in self._layout.rivals(self._key, rule, scope.label, node.labels.get(scope.label)):
                if scope.governs(self._member.pod) or scope.governs(self._cluster.members[rival].pod):
                    yield scope.label, f"{self._name(rival)} is in the same {scope.label}, against {rule.spec}"
                    break
        for label, domain, dependant in self._dependants:
            if node.labels.get(label) != domain:
                yield label, f"{dependant} requires it in the same {label}"
        for tally in self._spreads(()):
            if not tally.admits(node):
                label = tally.spread.term.topology_key
                yield label, f"its spread over {label} would not hold"
        for tally, carrier in self._foreign_spreads:
            label = tally.spread.term.topology_key
            if node.labels.get(label) not in (None, self._origin(label)) and not tally.admits(node):
                yield label, f"the spread of {self._name(carrier)} over {label} would not hold"

    def _origin(self, label: str) -> str | None:
        node = self._cluster.nodes.get(self._member.pod.node or "")
        return node.labels.get(label) if node else None

    @cached_property
    def _other_terms(self) -> list[Rule]:
        """Required anti-affinity on other labels than the pool's."""
        rules = (rule for rule in self._rules if rule.spec.source is Source.REQUIRED and not self._scope.binds(rule))
        return sorted(rules, key=lambda rule: rule.order)

    @cached_property
    def _foreign_pools(self) -> list[tuple[Rule, Scope]]:
        """Annotations as other policies read them: under another pool label, or across namespaces."""
        return [
            (rule, other)
            for other in self._scope.peers
            if other is not self._scope
            for rule in self._rules
            if rule.spec.source is Source.ANNOTATION and other.binds(rule)
            if other.label != self._scope.label or not self._scope.binds(rule)
        ]

    @cached_property
    def _company(self) -> tuple[list[Key], bool]:
        """The placed pods that match all of the affinity terms, and whether the pod itself does."""
        rules = [rule for rule in self._member.carried if rule.spec.source is Source.AFFINITY]
        matching = [key for key in rules[0].targets if all(key in rule.targets for rule in rules)] if rules else []
        labels = [term.topology_key for term in self._needs.affinity]
        placed = [key for key in matching if any(self._layout.domain(key, label) is not None for label in labels)]
        return list(self._others(placed)), self._key in matching

    def _has_company(self, node: Node) -> bool:
        labels = [term.topology_key for term in self._needs.affinity]
        company, matches_itself = self._company
        if not all(label in node.labels for label in labels):
            return False
        if not company:
            return matches_itself
        # A stand-in is no company either: the scheduler cannot see it yet.
        lasting = [key for key in self._lasting(company) if key in self._cluster.pods]
        return all(any(self._layout.domain(key, label) == node.labels[label] for key in lasting) for label in labels)

    @cached_property
    def _dependants(self) -> list[tuple[str, str, Key]]:
        """Pods whose required affinity only this pod satisfies, with the label and domain that it must stay in."""
        found = []
        for rule in self._member.matched:
            label = rule.spec.term.topology_key
            if rule.spec.source is Source.AFFINITY and (domain := self._origin(label)) is not None:
                carriers, targets = self._layout.sides(rule, label)
                here = [key for key in self._lasting(targets.get(domain, ())) if key != stand_in(self._member.pod)]
                lonely = (key for key in self._lasting(carriers.get(domain, ())) if here in ([], [key]))
                found += [(label, domain, real_key(key)) for key in lonely][:1]
        return sorted(found)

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
