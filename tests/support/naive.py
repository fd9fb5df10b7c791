"""Small random clusters, and a judge of placements that works pair by pair and shares nothing with the planner."""

import itertools
import random
from collections import Counter
from dataclasses import dataclass, field

from deploy.local.manifests import HOSTNAME, POOL, term
from tests.support import world


@dataclass(eq=False)
class Pod:
    name: str
    app: str
    namespace: str
    cpu: int
    cost: int
    pinned: bool
    terminating: bool
    needs_ssd: bool
    port: bool
    node: str = ""
    shuns: list = field(default_factory=list)
    """Apps in its own namespace, by annotation."""
    terms: list = field(default_factory=list)
    """Required terms over all namespaces, as an app and a topology key."""

    @property
    def key(self):
        return f"{self.namespace}/{self.name}"

    def manifest(self):
        spec = {"nodeSelector": {"disk": "ssd"}} if self.needs_ssd else {}
        result = world.pod(
            self.name,
            self.node,
            **{name: getattr(self, name) for name in ("namespace", "cost", "pinned", "terminating")},
            cpu=str(self.cpu),
            shuns=";".join(f"app={app}" for app in self.shuns) or None,
            required=[term(app, key, namespaceSelector={}) for app, key in self.terms],
            spec=spec,
        )
        result["spec"]["containers"][0]["ports"] = [{"containerPort": 80, "hostPort": 80}] * self.port
        return result


class Naive:
    """`twists` may hold "neighbours" (host ports, terms on the hostname), "tenants", "budgets" and "terminating"."""

    def __init__(self, seed, twists=()):
        chance = random.Random(seed)

        def sometimes(twist, probability):
            return twist in twists and chance.random() < probability

        names = chance.choice(["a1 b1", "a1 b1 c1", "a1 a2 b1", "a1 b1 b2 c1", "a1 b1 c1 d1", "a1 a2 b1 b2 c1"]).split()
        self.pods = []
        for number in range(chance.randint(3, 8)):
            pod = Pod(
                name=f"{(app := chance.choice('pqrstu'))}-{number}",
                app=app,
                namespace="other" if sometimes("tenants", 0.4) else "default",
                cpu=chance.choice([0, 1, 1, 2]),
                cost=chance.randint(1, 4),
                pinned=chance.random() < 0.25,
                terminating=sometimes("terminating", 0.15),
                needs_ssd=chance.random() < 0.15,
                port=sometimes("neighbours", 0.3),
            )
            pod.node = chance.choice(names)
            self.pods.append(pod)
        for pod in chance.choices(self.pods, k=chance.randint(1, 6)):
            app = chance.choice(self.pods).app
            if chance.random() < 0.5:
                pod.shuns.append(app)
            else:
                pod.terms.append((app, HOSTNAME if sometimes("neighbours", 0.4) else POOL))
        self.start = {pod: pod.node for pod in self.pods}
        self.slots = {name: len(self._on(self.start, name)) + chance.choice([0, 0, 1, 3]) for name in names}
        self.cpu = {name: sum(pod.cpu for pod in self._on(self.start, name)) + chance.randint(0, 4) for name in names}
        self.ssd = {name for name in names if chance.random() < 0.6}
        self.limits = {name[0]: chance.randint(1, 4) for name in names if chance.random() < 0.2}
        self.budget = {"concurrent": 10, "perWorkload": 10}
        if "budgets" in twists:
            self.budget = {"concurrent": chance.choice([1, 2, 10]), "perWorkload": 1}

    def objects(self):
        disks = {name: {"disk": "ssd" if name in self.ssd else "hdd"} for name in self.slots}
        nodes = [world.node(n, pods=self.slots[n], cpu=str(self.cpu[n]), labels=disks[n]) for n in self.slots]
        return [*nodes, *(pod.manifest() for pod in self.pods)]

    def world(self, objects=None):
        return world.World(objects or self.objects(), capacity={"pools": self.limits}, budget=self.budget)

    def movable(self, pod):
        return not (pod.pinned or pod.terminating)

    def aims_at(self, pod, other):
        annotated = other.app in pod.shuns and pod.namespace == other.namespace
        return pod is not other and (annotated or (other.app, POOL) in pod.terms)

    def rivals(self, pod, other):
        return self.aims_at(pod, other) or self.aims_at(other, pod)

    def answerable(self, pod, other):
        """Whether the pod may be moved for its conflict with the other."""
        return self.aims_at(pod, other) or (self.aims_at(other, pod) and pod.namespace == other.namespace)

    def conflicts(self, at):
        live = (pod for pod in at if not pod.terminating)
        return [(a, b) for a, b in itertools.combinations(live, 2) if at[a][0] == at[b][0] and self.rivals(a, b)]

    def overloads(self, at):
        loads = Counter(at[pod][0] for pod in at if not pod.terminating)
        return {pool: loads[pool] - limit for pool, limit in self.limits.items() if loads[pool] > limit}

    def fits(self, at, pod):
        """Whether a pod that has just come to its place may be there."""
        node = at[pod]
        neighbours = [other for other in self._on(at, node) if other is not pod]
        pool = [other for other in at if at[other][0] == node[0]]
        return (
            len(neighbours) < self.slots[node]
            and pod.cpu + sum(other.cpu for other in neighbours) <= self.cpu[node]
            and len(pool) <= self.limits.get(node[0], len(pool))
            and (node in self.ssd or not pod.needs_ssd)
            and not any(self.rivals(pod, other) for other in pool)
            and not any(pod.port and other.port for other in neighbours)
            and not any((o.app, HOSTNAME) in pod.terms or (pod.app, HOSTNAME) in o.terms for o in neighbours)
        )

    def valid(self, at):
        return all(self.fits(at, pod) for pod in at if at[pod] != pod.node)

    def exits(self, at, pod):
        """The nodes of other pools that take the pod as things stand."""
        return [node for node in self.slots if node[0] != pod.node[0] and self.fits(at | {pod: node}, pod)]

    def cheapest_fix(self):
        """The least cost at which nothing is left wrong, or None."""
        best = None

        def search(at, cost):
            nonlocal best
            if (best is not None and cost >= best) or self.conflicts(at) or self.overloads(at) or not self.valid(at):
                return
            if len(at) == len(self.pods):
                best = cost
                return
            pod = self.pods[len(at)]
            search(at | {pod: pod.node}, cost)
            for node in self.slots if self.movable(pod) else ():
                if node[0] != pod.node[0]:
                    search(at | {pod: node}, cost + pod.cost)

        search({}, 0)
        return best

    @staticmethod
    def _on(at, node):
        return [pod for pod in at if at[pod] == node]
