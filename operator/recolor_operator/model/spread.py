"""Topology spread constraints, counted as the scheduler counts them."""

from collections import Counter
from typing import NamedTuple

from recolor_operator.model import node_rules
from recolor_operator.model.layout import Layout
from recolor_operator.model.narrowing import Narrowing
from recolor_operator.model.records import Key, Needs, Node, Spread
from recolor_operator.model.rules import Rule


class Tally(NamedTuple):
    """One constraint's count of pods in each domain, with one pod left out."""

    spread: Spread
    counts: Counter[str]
    least: int
    adds: int
    """1 if that pod counts too, wherever it lands."""

    def admits(self, node: Node) -> bool:
        domain = node.labels.get(self.spread.term.topology_key)
        return domain is not None and self.counts[domain] + self.adds - self.least <= self.spread.max_skew


def tally(layout: Layout, rule: Rule, needs: Needs, *, without: Key, narrowing: Narrowing = ()) -> Tally:
    """Count for a carrier with these needs. Narrowing its node affinity hides the other nodes from the count."""
    spread = rule.spec.spread
    assert spread is not None
    nodes, domains = _eligible(layout, spread, needs, narrowing if spread.honors_affinity else ())
    counts: Counter[str] = Counter()
    # The scheduler counts no pod for an empty selector, though the incoming pod matches it.
    for key in rule.targets if spread.term.selector else ():
        if key != without and (node := layout.node(key)) in nodes and not layout.cluster.members[key].pod.deleted:
            counts[nodes[node]] += 1
    every_domain_has_pods = len(counts) == domains >= spread.min_domains
    return Tally(spread, counts, min(counts.values()) if every_domain_has_pods else 0, int(without in rule.targets))


def _eligible(layout: Layout, spread: Spread, needs: Needs, narrowing: Narrowing) -> tuple[dict[str | None, str], int]:
    """The domain of each node that counts, and the number of domains."""
    label, labels = spread.term.topology_key, frozenset(each.term.topology_key for each in needs.spreads)
    memo_key = (
        (label, labels, narrowing),
        spread.honors_affinity and (needs.node_selector, needs.node_terms),
        spread.honors_taints and (needs.tolerations,),
    )
    if memo_key not in layout.memo:
        nodes = {
            node.name: node.labels[label]
            for node in layout.cluster.nodes.values()
            if all(node.labels.get(key) == value for key, value in narrowing)
            and labels <= node.labels.keys()
            and (not spread.honors_affinity or node_rules.selected(needs, node))
            and not (spread.honors_taints and node_rules.untolerated(needs, node))
        }
        layout.memo[memo_key] = nodes, len(set(nodes.values()))
    result: tuple[dict[str | None, str], int] = layout.memo[memo_key]
    return result
