"""From a pod's spec to what it needs of a node."""

import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import orjson

from recolor_operator.api import selectors, units
from recolor_operator.api.selectors import Requirement, Selector
from recolor_operator.model.records import HostPort, Needs, NodeTerm, PodTerm, Spread, Toleration

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"

MAX_TERMS, MAX_FAR_TERMS = 1000, 20
"""In one pod, and of those, about other namespaces. Each term costs a look at every pod that it might select."""

_CRITICAL_PRIORITY = 2_000_000_000
_FIELDS = (
    "affinity",
    "hostNetwork",
    "nodeSelector",
    "overhead",
    "priority",
    "priorityClassName",
    "resourceClaims",
    "resources",
    "schedulerName",
    "schedulingGroup",
    "tolerations",
    "topologySpreadConstraints",
    "workloadRef",
)
_PLACELESS_VOLUMES = frozenset(
    {"name", "configMap", "secret", "projected", "downwardAPI", "image", "nfs", "csi", "persistentVolumeClaim"}
)


def needs(spec: Mapping[str, Any], namespace: str, labels: Mapping[str, str], status: Mapping[str, Any]) -> Needs:
    """Reading a spec is slow and most are alike, so the parts that matter are the key of a cache."""
    essence = {field: spec[field] for field in _FIELDS if field in spec}
    for field, reported in (("containers", "containerStatuses"), ("initContainers", "initContainerStatuses")):
        if containers := spec.get(field):
            # During a resize the node holds the larger of the old and the new requests.
            held = {state.get("name"): state.get("allocatedResources") for state in status.get(reported) or ()}
            essence[field] = [
                (each.get("resources"), each.get("ports"), each.get("restartPolicy"), held.get(each.get("name")))
                for each in containers
            ]
    if volumes := spec.get("volumes"):
        essence["volumes"] = [volume for volume in volumes if not _PLACELESS_VOLUMES.issuperset(volume)]
    key = orjson.dumps(essence)
    return _needs(key, namespace, tuple(labels.items()) if b'LabelKeys"' in key else ())


@lru_cache(maxsize=2048)
def _needs(essence: bytes, namespace: str, label_items: tuple[tuple[str, str], ...]) -> Needs:
    spec, labels = orjson.loads(essence), dict(label_items)
    affinity = spec.get("affinity") or {}
    attract, repel = affinity.get("podAffinity") or {}, affinity.get("podAntiAffinity") or {}
    to_nodes = affinity.get("nodeAffinity") or {}
    local, foreign = _volumes(spec.get("volumes") or ())
    unmodelled = [
        *foreign,
        *(field for field in ("resourceClaims", "schedulingGroup", "workloadRef") if spec.get(field)),
    ]
    if (spec.get("schedulerName") or "default-scheduler") != "default-scheduler":
        unmodelled.append(f"schedulerName {spec['schedulerName']}")
    if any(term.get("labelSelector") is None for term in attract.get(REQUIRED) or ()):
        unmodelled.append("a required podAffinity term with no labelSelector")
    preferred = [weighted["podAffinityTerm"] for weighted in repel.get(PREFERRED) or ()]
    terms = [*(attract.get(REQUIRED) or ()), *(repel.get(REQUIRED) or ()), *preferred]
    spreads = spec.get("topologySpreadConstraints") or ()
    if len(terms) + len(spreads) > MAX_TERMS or sum(_reaches_far(term, namespace) for term in terms) > MAX_FAR_TERMS:
        unmodelled.append(f"more than {MAX_TERMS} terms about pods, or {MAX_FAR_TERMS} about other namespaces")
        attract, repel, preferred, spreads = {}, {}, [], ()
    return Needs(
        requests=_shared(tuple(_requests(spec).items())),
        node_selector=selectors.from_object({"matchLabels": spec.get("nodeSelector")}),
        node_terms=node_terms(to_nodes.get(REQUIRED)),
        preferred_nodes=tuple(
            (int(weighted["weight"]), term)
            for weighted in to_nodes.get(PREFERRED) or ()
            for term in node_terms({"nodeSelectorTerms": [weighted["preference"]]}) or ()
        ),
        tolerations=_tolerations(orjson.dumps(spec.get("tolerations") or ())),
        host_ports=_host_ports(spec),
        affinity=_pod_terms(attract.get(REQUIRED), namespace, labels),
        anti_affinity=_pod_terms(repel.get(REQUIRED), namespace, labels),
        preferred_anti_affinity=_pod_terms(preferred, namespace, labels),
        spreads=_spreads(spreads, namespace, labels),
        local_volumes=local,
        unmodelled=tuple(unmodelled),
        critical=(spec.get("priority") or 0) >= _CRITICAL_PRIORITY
        or spec.get("priorityClassName") in ("system-cluster-critical", "system-node-critical"),
    )


def _reaches_far(term: Mapping[str, Any], namespace: str) -> bool:
    return term.get("namespaceSelector") is not None or not {namespace}.issuperset(term.get("namespaces") or ())


def node_terms(node_selector: Mapping[str, Any] | None) -> tuple[NodeTerm, ...] | None:
    """Read a NodeSelector. An empty term matches no node, so it is left out."""
    if node_selector is None:
        return None
    terms = (
        NodeTerm(selectors.from_object(term), selectors.from_object({"matchExpressions": term.get("matchFields")}))
        for term in node_selector.get("nodeSelectorTerms") or ()
    )
    return tuple(term for term in terms if term.labels or term.fields)


def amounts(quantities: Mapping[str, Any] | None) -> dict[str, int]:
    return {sys.intern(name): units.amount(name, text) for name, text in (quantities or {}).items()}


@lru_cache(maxsize=1024)
def _shared(items: tuple[tuple[str, int], ...]) -> Mapping[str, int]:
    return dict(items)


def _asked(resources: Mapping[str, Any] | None) -> Counter[str]:
    """A limit with no request is a request too."""
    return Counter(amounts(resources.get("limits")) | amounts(resources.get("requests")) if resources else None)


def _requests(spec: Mapping[str, Any]) -> Counter[str]:
    running: Counter[str] = Counter()
    peak: Counter[str] = Counter()
    for resources, _, restart_policy, held in spec.get("initContainers") or ():
        asked = _asked(resources) | Counter(amounts(held))
        peak |= running + asked
        if restart_policy == "Always":
            running += asked
    for resources, _, _, held in spec.get("containers") or ():
        if resources or held:
            running += _asked(resources) | Counter(amounts(held))
    total = running | peak
    if whole_pod := spec.get("resources"):
        for name, value in _asked(whole_pod).items():
            if name in (whole_pod.get("requests") or ()) or name not in total or name.startswith("hugepages-"):
                total[name] = value
    return total + Counter(amounts(spec.get("overhead")) | {"pods": 1})


def _host_ports(spec: Mapping[str, Any]) -> tuple[HostPort, ...]:
    sidecars = [container for container in spec.get("initContainers") or () if container[2] == "Always"]
    return tuple(
        HostPort(port.get("protocol") or "TCP", number, port.get("hostIP") or "0.0.0.0")
        for _, ports, _, _ in (*sidecars, *(spec.get("containers") or ()))
        for port in ports or ()
        if (number := port.get("hostPort") or (spec.get("hostNetwork") and port.get("containerPort")))
    )


@lru_cache(maxsize=256)
def _tolerations(tolerations: bytes) -> tuple[Toleration, ...]:
    return tuple(
        Toleration(
            each.get("key") or "", each.get("operator") or "Equal", each.get("value") or "", each.get("effect") or ""
        )
        for each in orjson.loads(tolerations)
    )


def _volumes(volumes: Iterable[Mapping[str, Any]]) -> tuple[tuple[tuple[str, str], ...], list[str]]:
    local, unmodelled = [], []
    for volume in volumes:
        for kind in sorted(volume.keys() - _PLACELESS_VOLUMES):
            if kind == "emptyDir" and (volume[kind] or {}).get("medium"):
                continue
            if kind in ("emptyDir", "hostPath"):
                local.append((volume["name"], kind))
            elif volume[kind] is not None:
                unmodelled.append(f"{kind} volume {volume['name']}")
    return tuple(local), unmodelled


def _pod_terms(
    terms: Iterable[Mapping[str, Any]] | None, namespace: str, labels: Mapping[str, str]
) -> tuple[PodTerm, ...]:
    """A term with no selector at all is about no pod, so it is left out."""
    label_items = tuple(labels.items())
    return tuple(
        _pod_term(orjson.dumps(term), namespace, label_items)
        for term in terms or ()
        if term.get("labelSelector") is not None
    )


@lru_cache(maxsize=16384)
def _pod_term(text: bytes, namespace: str, label_items: tuple[tuple[str, str], ...]) -> PodTerm:
    term, labels = orjson.loads(text), dict(label_items)
    selector = selectors.from_object(term["labelSelector"])
    # The API server merges these keys into the selector as it creates the pod; a manifest has not been through that.
    merged = {requirement[:2] for requirement in selector if len(requirement.values) == 1}
    extra = [
        Requirement(key, operator, (labels[key],))
        for field, operator in (("matchLabelKeys", "In"), ("mismatchLabelKeys", "NotIn"))
        for key in term.get(field) or ()
        if key in labels and (key, operator) not in merged
    ]
    by_label = term.get("namespaceSelector")
    return PodTerm(
        topology_key=sys.intern(term["topologyKey"]),
        selector=Selector(sorted([*selector, *extra])) if extra else selector,
        namespaces=tuple(sorted(map(sys.intern, term.get("namespaces") or ([namespace] if by_label is None else [])))),
        namespace_selector=None if by_label is None else selectors.from_object(by_label),
    )


def _spreads(constraints: Iterable[Mapping[str, Any]], namespace: str, labels: Mapping[str, str]) -> tuple[Spread, ...]:
    spreads = []
    for constraint in constraints:
        if constraint.get("whenUnsatisfiable") == "DoNotSchedule":
            # With no selector it counts no pod, but the node must still have the topology key.
            nothing = PodTerm(constraint["topologyKey"], selectors.EVERYTHING, ())
            (term,) = _pod_terms([constraint], namespace, labels) or (nothing,)
            spreads.append(
                Spread(
                    term=term,
                    max_skew=int(constraint["maxSkew"]),
                    min_domains=int(constraint.get("minDomains") or 1),
                    honors_affinity=constraint.get("nodeAffinityPolicy") != "Ignore",
                    honors_taints=constraint.get("nodeTaintsPolicy") == "Honor",
                )
            )
    return tuple(spreads)
