"""Judges a run by the API server's stream of pod changes alone. It shares no code with the operator."""

import itertools
import threading
from collections import Counter
from contextlib import suppress

from tests.support.cluster import is_ready


def app_of(pod):
    return pod["metadata"]["labels"]["app"]


class Observer:
    """A move is in flight from an eviction until a pod of that app turns Ready or is deleted by somebody else.

    That is never longer than the move itself, so a count above a budget is a real breach.
    """

    def __init__(self, cluster, seconds):
        self._events = []
        self._stream = cluster.watch("Pod", timeout=seconds)
        threading.Thread(target=self._record, daemon=True).start()

    def _record(self):
        # The stream ends with an error when the control plane goes, long after the verdict.
        with suppress(Exception):
            for event in self._stream:
                self._events.append(event)

    def has_seen(self, name):
        return any(pod["metadata"]["name"] == name for _, pod in reversed(self._events))

    def replay(self, evicted):
        """Yields, for each Ready pod among the evicted UIDs: the pod, all moves in flight, and its app's Ready pods."""
        pods, in_flight = {}, Counter()
        for kind, pod in list(self._events):
            uid, app = pod["metadata"]["uid"], app_of(pod)
            before = pods.get(uid)
            pods[uid] = pod
            if kind == "DELETED":
                del pods[uid]
            was_ready, leaves = bool(before) and is_ready(before), kind == "DELETED" or is_leaving(pod)
            if leaves and not (before and is_leaving(before)):
                if uid not in evicted:
                    in_flight[app] = 0
                elif was_ready:
                    in_flight[app] += 1
                    yield pod, +in_flight, sum(app_of(each) == app and is_ready(each) for each in pods.values())
            elif is_ready(pod) and not was_ready:
                in_flight[app] = max(0, in_flight[app] - 1)


def is_leaving(pod):
    return "deletionTimestamp" in pod["metadata"]


def fixable_conflicts(cluster, *, rules, pinned, slots):
    """Pairs of pods that break a rule, and of which one could simply go to another pool. Each pool is one node."""
    pods = cluster.list("Pod")
    open_nodes = [node["metadata"]["name"] for node in cluster.list("Node") if not node["spec"].get("unschedulable")]

    def rivals(one, other):
        return one is not other and (
            app_of(other) in rules.get(app_of(one), ()) or app_of(one) in rules.get(app_of(other), ())
        )

    def could_leave(pod):
        crowds = (
            [each for each in pods if each["spec"].get("nodeName") == node]
            for node in open_nodes
            if node != pod["spec"]["nodeName"]
        )
        return app_of(pod) not in pinned and any(
            len(crowd) < slots and not any(rivals(pod, each) for each in crowd) for crowd in crowds
        )

    return [
        (one["metadata"]["name"], other["metadata"]["name"])
        for one, other in itertools.combinations(pods, 2)
        if one["spec"]["nodeName"] == other["spec"]["nodeName"]
        and rivals(one, other)
        and (could_leave(one) or could_leave(other))
    ]
