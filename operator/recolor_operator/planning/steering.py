"""Which new pods are steered, and to which pool."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from recolor_operator.api import names
from recolor_operator.model.fit import Fit
from recolor_operator.model.layout import Layout
from recolor_operator.model.narrowing import Narrowing
from recolor_operator.model.records import Key, Pod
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
    if scope.spec.mode != "Enforce" or not scope.pools or not steerable(pod):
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
    """The planned pool and node if the pod fits; else the pool with its fewest preferred rivals, then the emptiest."""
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

    def rank(pool: str) -> tuple[int, float, str]:
        rivals = {rival for rule in preferred for rival in layout.rivals(key, rule, scope.label, pool)}
        return len(rivals), layout.load(scope, pool) / (scope.capacity(pool) or 1), pool

    return first(planned[:1]) or first(sorted(scope.pools, key=rank))
