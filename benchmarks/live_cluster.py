"""Loads a generated cluster into a real control plane, with a real ReplicaSet behind each service."""

import copy
import sys
import time
from itertools import groupby, islice

from benchmarks import clusters
from deploy.local import manifests
from deploy.local.client import ALL, Client
from deploy.local.control_plane import ControlPlane
from deploy.local.manifests import Object
from deploy.local.waiting import wait_for

_SERVICES_AT_ONCE = 500
_PAUSE = 3
"""Seconds between questions that make the API server scan every object."""


def progress(text: str) -> None:
    print(f"  {text}", file=sys.stderr, flush=True)


def load(plane: ControlPlane, pods: int, *, controllers: bool) -> clusters.Sample:
    """The controllers are stopped meanwhile, or they would replace pods that have yet to be created."""
    client, sample = plane.client, clusters.generated(pods)
    plane.stop_controllers()
    client.create_all(sample.nodes)
    services = (list(group) for _, group in groupby(sample.pods, lambda pod: pod["metadata"]["labels"]["app"]))
    namespaces: set[str] = set()
    made = 0
    while batch := list(islice(services, _SERVICES_AT_ONCE)):
        for namespace in {group[0]["metadata"]["namespace"] for group in batch} - namespaces:
            namespaces.add(namespace)
            client.create(manifests.namespace(namespace))
            client.create(
                {"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "default", "namespace": namespace}}
            )
        owners = client.create_all(map(_replica_set, batch))
        made += len(
            client.create_all(_owned(pod, owner) for group, owner in zip(batch, owners, strict=True) for pod in group)
        )
        progress(f"created {made} of {pods} pods")
    patience = 120 + pods / 50
    wait_for(lambda: _all_running(client), "the kubelet", timeout=patience)
    if controllers:
        progress("waiting for the controllers")
        plane.start_controllers()
        wait_for(lambda: _all_observed(client), "the controllers", timeout=patience)
    return sample


def _all_running(client: Client) -> bool:
    time.sleep(_PAUSE)
    path = client.path("Pod", namespace=ALL)
    return not client.request("GET", path, fieldSelector="status.phase=Pending", limit=1)["items"]


def _all_observed(client: Client) -> bool:
    time.sleep(_PAUSE)
    return all(each["status"].get("availableReplicas") for each in client.list("ReplicaSet", ALL))


def _replica_set(pods: list[Object]) -> Object:
    metadata, spec = pods[0]["metadata"], copy.deepcopy(pods[0]["spec"])
    del spec["nodeName"]
    return {
        "apiVersion": "apps/v1",
        "kind": "ReplicaSet",
        "metadata": {"name": metadata["ownerReferences"][0]["name"], "namespace": metadata["namespace"]},
        "spec": {
            "replicas": len(pods),
            "selector": {"matchLabels": metadata["labels"]},
            "template": {"metadata": {"labels": metadata["labels"]}, "spec": spec},
        },
    }


def _owned(pod: Object, owner: Object) -> Object:
    metadata = {field: pod["metadata"][field] for field in ("name", "generateName", "namespace", "labels")}
    metadata["ownerReferences"] = [manifests.owner_reference(owner)]
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": pod["spec"]}
