"""Which new pods are steered, and to which pool."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from recolor_operator.api import names
from recolor_operator.model import node_rules
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.narrowing import Narrowing
from recolor_operator.model.records import Key, Needs, Pod
from recolor_operator.model.rules import Source
from recolor_operator.model.scope import Scope


class Destination(NamedTuple):
    pool: str
    node: str
    narrowing: Narrowing


def steerable(pod: Pod) -> bool:
    """The API server rejects a gate on a pod that has a node, and a DaemonSet's pod is made for one."""
    return not (pod.node or names.MIRROR in pod.annotations or (pod.owner and pod.owner.kind == "DaemonSet"))


def concerns(scope: Scope, pod: Pod) -> bool:
    """Whether a rule or a limit that the scheduler cannot see bears on a pod, which need not exist yet."""
    if scope.spec.mode != "Enforce" or scope.poolless or not steerable(pod):
        return False
    cluster = scope.cluster
    member = cluster.describe(pod)
    return (
        scope.has_limits
        or any(scope.spec.cross_namespace or not spec.reaches_out for spec in cluster.annotation_rules(member))
        or any(rule.spec.source is Source.ANNOTATION and scope.binds(rule) for rule in cluster.index.matching(member))
    )


def destination(
    scope: Scope, layout: Layout, key: Key, *, planned: tuple[str, str] = ("", ""), avoid: Collection[str] = ()
) -> Destination | None:
    """The planned pool and node if the pod fits; else the pool that its owner would prefer, then the emptiest."""
    fit = Fit(scope, layout, key)

    def first(pools: Iterable[str]) -> Destination | None:
        for pool in pools:
            if pool not in avoid and (node := fit.node(pool, prefer=planned[1])):
                return Destination(pool, node, fit.narrowing(node))
        return None

    preferred = [
        rule
        for rule in scope.cluster.members[key].rules()
        if rule.spec.source is Source.PREFERRED and rule.spec.term.topology_key == scope.label
    ]

    needs = scope.cluster.members[key].pod.needs

    def rank(pool: str) -> tuple[int, int, float, str]:
        rivals = {rival for rule in preferred for rival in layout.rivals(key, rule, scope.label, pool)}
        appeal = _appeal(scope, layout, needs, pool) if needs.preferred_nodes else 0
        return len(rivals), -appeal, layout.load(scope, pool) / (scope.capacity(pool) or 1), pool

    return first(planned[:1]) or first(sorted(scope.pools, key=rank))


def _appeal(scope: Scope, layout: Layout, needs: Needs, pool: str) -> int:
    """That of the pool's best node. The scheduler cannot weigh other pools once the pod is narrowed."""
    question = "appeal", scope.label, pool, needs.preferred_nodes
    if question not in layout.memo:
        layout.memo[question] = max(node_rules.appeal(needs, scope.cluster.nodes[name]) for name in scope.pools[pool])
    return int(layout.memo[question])
