"""The part of node fit that needs only the pod and the node."""

from recolor_operator.model.records import HostPort, Needs, Node, NodeTerm, Taint, Volume

_ZONE_PREFIXES = ("topology.kubernetes.io/", "failure-domain.beta.kubernetes.io/")
_ZONE_LABELS = [prefix + level for prefix in _ZONE_PREFIXES for level in ("zone", "region")]


def untolerated(needs: Needs, node: Node) -> Taint | None:
    for taint in node.taints:
        if not any(
            toleration.effect in ("", taint.effect)
            and toleration.key in ("", taint.key)
            and (toleration.operator == "Exists" or (toleration.operator, toleration.value) == ("Equal", taint.value))
            for toleration in needs.tolerations
        ):
            return taint
    return None


def selected(needs: Needs, node: Node) -> bool:
    """Whether the node selector and the required node affinity admit the node."""
    return needs.node_selector.matches(node.labels) and _admitted(needs.node_terms, node)


def appeal(needs: Needs, node: Node) -> int:
    """The weight of the preferred node affinity that the node satisfies."""
    return sum(weight for weight, term in needs.preferred_nodes if _admitted((term,), node))


def reaches(volume: Volume, node: Node) -> bool:
    """Whether the volume can be used there. As in the scheduler, zone labels bind only a node that has some."""
    if volume.zones and any(label in node.labels for label in _ZONE_LABELS):
        for label, values in volume.zones:
            modern = _ZONE_PREFIXES[0] + label.partition("/")[2]
            if node.labels.get(label, node.labels.get(modern)) not in values:
                return False
    return _admitted(volume.node_terms, node)


def collide(one: HostPort, other: HostPort) -> bool:
    same_address = one.address == other.address or "0.0.0.0" in (one.address, other.address)
    return same_address and (one.protocol, one.port) == (other.protocol, other.port)


def _admitted(terms: tuple[NodeTerm, ...] | None, node: Node) -> bool:
    return terms is None or any(
        term.labels.matches(node.labels) and term.fields.matches({"metadata.name": node.name}) for term in terms
    )
