"""Returns a cluster to how it started, in place of the namespace controller, which takes many seconds."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import compress

from deploy.local.client import ALL, ApiError
from deploy.local.waiting import wait_for

# CRDs stay, because the API server delays each creation of a kind that is under five seconds old by two seconds.
KEPT = {"CustomResourceDefinition", "APIService", "Namespace"}
# What could refuse a deletion, then what would replace a deleted pod.
FIRST = ["MutatingWebhookConfiguration", "ValidatingWebhookConfiguration", "Deployment", "StatefulSet", "ReplicaSet"]


class Slate:
    """Remembers which objects exist now. `wipe` removes all others, of whatever kind."""

    def __init__(self, client):
        self._client = client
        self._original = set()
        self._original = {key for kind in [*self._kinds(), "Namespace"] for key in self._new(kind)}

    def wipe(self):
        for kind in FIRST:
            self._sweep(kind)
        # A live namespace gets its default account back, so accounts wait until it is terminating.
        self._empty([kind for kind in self._kinds() if kind != "ServiceAccount"])
        namespaces = [name for _, _, name in self._new("Namespace")]
        for name in namespaces:
            with _unless_gone_or_changed():
                self._client.delete("Namespace", name)
        self._empty(["ServiceAccount", "ReplicaSet", "Pod", "Event"])
        for name in namespaces:
            wait_for(lambda name=name: self._finalize(name), f"namespace {name} to go")

    def _empty(self, kinds):
        def swept():
            with ThreadPoolExecutor(4) as threads:
                found = list(compress(kinds, threads.map(self._sweep, kinds)))
            kinds[:] = {*found, "ReplicaSet", "Pod"} - {"Event"}
            assert not found, f"still there: {found}"
            return True

        wait_for(swept, "the cluster to be empty", timeout=300)

    def _kinds(self):
        resources = self._client.resources()
        return [each.kind for each in resources if {"list", "delete"} <= set(each.verbs) and each.kind not in KEPT]

    def _new(self, kind):
        items = {}
        with _unless_gone_or_changed():
            for item in self._client.list(kind, ALL):
                items[kind, item["metadata"].get("namespace"), item["metadata"]["name"]] = item
        return {key: item for key, item in items.items() if key not in self._original}

    def _sweep(self, kind):
        items = self._new(kind)
        with ThreadPoolExecutor(8) as threads:
            list(threads.map(self._remove, items.values()))
        return bool(items)

    def _remove(self, item):
        kind, metadata = item["kind"], item["metadata"]
        name, namespace = metadata["name"], metadata.get("namespace")
        with _unless_gone_or_changed():
            self._client.delete(kind, name, namespace, gracePeriodSeconds=0, propagationPolicy="Background")
            if metadata.get("finalizers"):
                self._client.patch(kind, name, {"metadata": {"finalizers": None}}, namespace)

    def _finalize(self, name):
        with _unless_gone_or_changed():
            self._client.replace({**self._client.get("Namespace", name), "spec": {}}, subresource="finalize")
            self._client.delete("Namespace", name)
        return self._client.find("Namespace", name) is None


@contextmanager
def _unless_gone_or_changed():
    try:
        yield
    except ApiError as error:
        if error.status not in (404, 409):
            raise
