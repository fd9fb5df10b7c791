"""Where the example shop's pods start in the demo, and the rules that it is then given.

Run as a module, it writes the snapshot that `recolor plan` is shown on.
"""

import json

import yaml

from deploy.local import manifests
from deploy.local.manifests import Object
from deploy.local.processes import CHECKOUT

EXAMPLES = CHECKOUT / "deploy" / "examples"
SNAPSHOT = EXAMPLES / "shop-snapshot.yaml"
NAMESPACE = "shop"
RULE = "recolor.io/anti-affinity"

NODES = [manifests.node(f"{pool}1", pool, pods=5, cpu="2", memory="4Gi") for pool in "abc"]
PLACEMENT = {
    "frontend": ["a1", "a1", "b1"],
    "checkout": ["a1", "b1"],
    "catalog": ["b1", "c1"],
    "reports": ["a1"],
    "db": ["a1"],
}
RULES = {"checkout": "reports", "db": "reports", "frontend": "frontend"}
"""Each app, and the app that it must avoid."""


def workloads() -> list[Object]:
    objects = yaml.safe_load_all((EXAMPLES / "shop.yaml").read_text())
    return [each for each in objects if each["kind"] != "Namespace"]


def snapshot() -> str:
    """The annotated shop as `kubectl get nodes,pods` would list it, less the fields that play no part."""
    pods = []
    for workload in workloads():
        app, spec = workload["metadata"]["name"], workload["spec"]["template"]["spec"]
        for number, node in enumerate(PLACEMENT[app]):
            rules = {RULE: RULES[app]} if app in RULES else {}
            pod = manifests.running_pod(
                f"{app}-{number}", node, namespace=NAMESPACE, owner=workload["kind"], annotations=rules
            )
            pod["spec"]["containers"] = [
                {key: each[key] for key in ("name", "resources")} for each in spec["containers"]
            ]
            pods.append(pod | {"status": {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}})
    listing = {"apiVersion": "v1", "kind": "List", "items": [*NODES, *pods]}
    # Through JSON, so that shared parts are not written as YAML aliases.
    text = yaml.safe_dump(json.loads(json.dumps(listing)), sort_keys=False, default_flow_style=None, width=120)
    return f"# Generated: python -m {__spec__.name}\n{text}"


if __name__ == "__main__":
    SNAPSHOT.write_text(snapshot())
