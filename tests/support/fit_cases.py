"""Generated questions of node fit: does this pool take this pod?

Cases share one cluster without meeting: each has its own nodes, label values and selectors. Only the pool in question
has free pod slots, so the scheduler's answer about the pod as written is an answer about that pool.
"""

import random

from deploy.local import manifests
from deploy.local.manifests import HOSTNAME, POOL, START_DELAY, STOP_DELAY, ZONE
from tests.support.world import REQUIRED

HOME, AWAY = "fit-home", "fit-away"
OVERHEAD = {"cpu": "1500m"}
SHARED = [
    manifests.namespace(HOME, {"side": "home"}),
    manifests.namespace(AWAY, {"side": "away"}),
    # Under a global key, a spread that ignores node affinity sees other cases' nodes. This one stands for them.
    manifests.node("elsewhere", "elsewhere", zone="elsewhere", pods=0),
    {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": "heavy"}, "handler": "heavy"}
    | {"overhead": {"podFixed": OVERHEAD}},
]
GPU = "example.com/gpu"


class Case:
    """With `without`, it is the same case but for that one constraint or option."""

    def __init__(self, seed, number, without=None):
        self.name, self._seed, self._without = f"c{number}", f"{seed}/{number}", without
        self.uses, self.nodes, self.residents, self.storage, self.terminating = set(), [], [], [], []
        self.pool = f"{self.name}-in"
        self._chance = chance = random.Random(self._seed)
        self.pod = manifests.pod(self.name, namespace=HOME, labels=self._labels("x"))
        self.spec = self.pod["spec"] | {"nodeSelector": {"case": self.name}, "affinity": {}}
        self.pod["spec"] = self.spec
        self.inside = [self._node(self.pool) for _ in range(chance.choice([1, 1, 2, 3]))]
        outside = [self._node(f"{self.name}-out", pods=0) for _ in range(chance.choice([1, 2]))]
        self._outside = outside[0]
        self.origin = chance.choice([None, self._outside["metadata"]["name"]])
        """Where the pod runs before its move, if it is not new."""
        extras = chance.sample(CONSTRAINTS, chance.choice([0, 0, 1, 2]))
        for constraint in dict.fromkeys([CONSTRAINTS[number % len(CONSTRAINTS)], *extras]):
            self._chance = random.Random(f"{self._seed}/{constraint}")
            if self._option(constraint, 1):
                getattr(self, f"_{constraint}")()

    def _option(self, name, probability=0.5):
        wanted = self._chance.random() < probability and name != self._without
        self.uses |= {name} if wanted else set()
        return wanted

    def _pick(self, *choices):
        return self._chance.choice(choices)

    def _labels(self, app, version="1"):
        return {"case": self.name, "app": app, "version": version}

    def _node(self, pool, pods=110):
        labels = {"case": self.name, "disk": self._pick("ssd", "hdd"), "size": self._pick("2", "10")}
        for key in (ZONE, f"rack-{self.name}"):
            labels |= {key: f"{self.name}-{self._pick(1, 2)}"} if self._chance.random() < 0.93 else {}
        name = f"{self.name}-n{len(self.nodes)}"
        self.nodes.append(manifests.node(name, pool, pods=pods, cpu="4", memory="4Gi", labels=labels))
        return self.nodes[-1]

    def _resident(self, node=None, *, app=None, namespace=HOME, **fields):
        node = (node or self._pick(*self.nodes))["metadata"]["name"]
        labels = self._labels(app or self._pick("x", "x", "y"), self._pick("1", "2"))
        name, slow = f"{self.name}-r{len(self.residents)}", {START_DELAY: "3600", STOP_DELAY: "3600"}
        pod = manifests.pod(name, namespace=namespace, node=node, labels=labels, annotations=slow, **fields)
        self.residents.append(pod)
        return pod

    def _crowd(self, count, **fields):
        for _ in range(count):
            pod = self._resident(namespace=self._pick(HOME, HOME, HOME, AWAY), **fields)
            if self._option("terminating", 0.15):
                self.terminating.append(pod)

    def _container(self, name, **fields):
        asked = self._pick({"cpu": "2"}, {"cpu": "2001m"}, {"cpu": "2.5"}, {"memory": "2.5Gi"}, {"memory": "2e9"})
        return {"name": name, "image": "pause", "resources": {self._pick("requests", "limits"): asked}, **fields}

    def _requests(self):
        for node in self.inside:
            self._resident(node, app="z", cpu=self._pick("1", "2"), memory=self._pick("1Gi", "2048Mi"))
        self.spec["containers"][0] |= self._container("main")

    def _half_full(self):
        for node in self.inside:
            self._resident(node, app="z", cpu=self._pick("500m", "1", "2"), memory="1Gi")
        self.spec["containers"][0].setdefault("resources", {"requests": {"cpu": "1"}})

    def _init_containers(self):
        self._half_full()
        if self._chance.random() < 0.3:
            self._sidecars(asked={"requests": {"cpu": "1"}})
        self.spec.setdefault("initContainers", []).append(self._container("init"))

    def _sidecars(self, asked=None):
        containers = self.spec.setdefault("initContainers", [])
        sidecar = self._container(f"sidecar{len(containers)}", restartPolicy="Always")
        containers.append(sidecar | ({"resources": asked} if asked else {}))
        if not asked:
            self._half_full()

    def _overhead(self):
        self._half_full()
        self.spec |= {"runtimeClassName": "heavy", "overhead": OVERHEAD}

    def _pod_resources(self):
        # The API server wants a pod's own request to cover its containers', which 8 cores always do.
        self.spec["resources"] = {self._pick("requests", "requests", "limits"): {"cpu": "8"}}
        for node in self.inside:
            node["status"]["allocatable"]["cpu"] = self._pick("7999m", "8", "12")

    def _extended_resources(self):
        gpus = {"resources": {"limits": {GPU: "1"}}}
        self.spec["containers"].append({"name": "gpu", "image": "pause", **gpus})
        for node in self.inside:
            node["status"]["allocatable"] |= self._pick({}, {GPU: "1"}, {GPU: "2"})
            self._resident(node, app="z")["spec"]["containers"][0] |= self._pick({}, gpus)

    def _pod_slots(self):
        for node in self.inside:
            node["status"]["allocatable"]["pods"] = self._pick("1", "1", "2")
            self._resident(node, app="z")

    def _taints(self):
        for node in self.inside:
            effect = self._pick("NoSchedule", "NoSchedule", "NoExecute", "PreferNoSchedule")
            node["spec"].setdefault("taints", []).append({"key": "team", "value": "a", "effect": effect})
        toleration = self._pick(
            {"operator": "Exists"},
            {"key": self._pick("team", "other"), "operator": "Exists"},
            {"key": "team", "value": self._pick("a", "b")},
        ) | self._pick({}, {"effect": "NoSchedule"})
        if self._option("tolerations", 0.7):
            self.spec.setdefault("tolerations", []).append(toleration)

    def _cordons(self):
        for node in self.inside:
            node["spec"]["unschedulable"] = self._chance.random() < 0.7
        if self._chance.random() < 0.2:
            self.spec.setdefault("tolerations", []).append({"operator": "Exists"})

    def _node_selector(self):
        self.spec["nodeSelector"]["disk"] = "ssd"

    def _node_term(self):
        expressions = [
            {"key": "disk", "operator": self._pick("In", "NotIn"), "values": ["ssd"]},
            {"key": "size", "operator": self._pick("Gt", "Lt"), "values": ["5"]},
            {"key": self._pick("disk", "absent"), "operator": self._pick("Exists", "DoesNotExist")},
            {"key": "absent", "operator": "NotIn", "values": ["a"]},
        ]
        name = {"key": "metadata.name", "operator": self._pick("In", "NotIn"), "values": [f"{self.name}-n0"]}
        terms = [{"matchExpressions": self._chance.sample(expressions, count)} for count in (1, 1, 2)]
        return self._pick(*terms, {"matchFields": [name]}, {})

    def _node_affinity(self):
        terms = [self._node_term() for _ in range(self._pick(1, 2))]
        self.spec["affinity"]["nodeAffinity"] = {REQUIRED: {"nodeSelectorTerms": terms}}

    def _port(self):
        port = {"containerPort": 80, "hostPort": 80, "protocol": self._pick("TCP", "TCP", "TCP", "UDP")}
        return [port | self._pick({}, {}, {"hostIP": "127.0.0.1"}, {"hostIP": "127.0.0.2"})]

    def _host_ports(self):
        for node in self.inside:
            self._resident(node, app="z")["spec"]["containers"][0]["ports"] = self._port()
        listener = {"name": "listener", "image": "pause", "ports": self._port()}
        if self._chance.random() < 0.3:
            self.spec.setdefault("initContainers", []).append(listener | self._pick({}, {"restartPolicy": "Always"}))
        elif self._chance.random() < 0.3:
            self.spec["hostNetwork"] = True
            self.spec["containers"].append(listener | {"ports": [{"containerPort": 80}]})
        else:
            self.spec["containers"].append(listener)

    def _volume(self, labels, spec):
        name, size = f"{self.name}-v{len(self.storage)}", {"storage": "1Gi"}
        both = {"accessModes": ["ReadWriteOnce"], "storageClassName": ""}
        spec = spec | both | {"capacity": size}
        spec["csi"] = {"driver": "disks.example.com", "volumeHandle": name}
        bound = {"name": name, "namespace": HOME, "annotations": {"pv.kubernetes.io/bind-completed": "yes"}}
        claim = both | {"volumeName": name, "resources": {"requests": size}}
        self.storage += [
            {
                "apiVersion": "v1",
                "kind": "PersistentVolume",
                "metadata": {"name": name, "labels": labels},
                "spec": spec,
            },
            {"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": bound, "spec": claim},
        ]
        self.spec.setdefault("volumes", []).append({"name": name, "persistentVolumeClaim": {"claimName": name}})

    def _volume_zones(self):
        zones = "__".join(f"{self.name}-{zone}" for zone in self._pick("1", "2", "13", "3"))
        self._volume({self._pick(ZONE, "failure-domain.beta.kubernetes.io/zone"): zones}, {})

    def _volume_affinity(self):
        zone = {"key": ZONE, "operator": "In", "values": [f"{self.name}-1"]}
        self._volume({}, {"nodeAffinity": {"required": {"nodeSelectorTerms": [{"matchExpressions": [zone]}]}}})

    def _key(self):
        return self._pick(POOL, ZONE, HOSTNAME, f"rack-{self.name}")

    def _term(self, app=None, reaches=0.4):
        term = manifests.term({"case": self.name, "app": app or self._pick("x", "x", "y")}, self._key())
        reach = self._pick(
            {"namespaces": [AWAY]},
            {"namespaces": [HOME, AWAY]},
            {"namespaceSelector": self._pick({}, {"matchLabels": {"side": self._pick("home", "away")}})},
        )
        if self._option(next(iter(reach)), reaches):
            term |= reach
        keys = self._pick("matchLabelKeys", "mismatchLabelKeys")
        if self._option(keys, 0.45):
            term[keys] = ["version"]
            if keys == "mismatchLabelKeys":
                term["labelSelector"]["matchExpressions"] = [{"key": "version", "operator": "Exists"}]
        return term

    def _anti_affinity(self):
        self._crowd(2)
        self._resident(self.inside[0], namespace=self._pick(HOME, HOME, AWAY))
        self.spec["affinity"]["podAntiAffinity"] = {REQUIRED: [self._term() for _ in range(self._pick(1, 2))]}

    def _other_namespaces(self):
        for node in self.inside:
            self._resident(node, app="x", namespace=self._pick(HOME, AWAY, AWAY))
        self.spec["affinity"]["podAntiAffinity"] = {REQUIRED: [self._term("x", reaches=1)]}

    def _others_anti_affinity(self):
        for node in (self.inside[0], None):
            self._resident(node, namespace=self._pick(HOME, HOME, AWAY), required=[self._term("x")])

    def _affinity(self):
        self._crowd(self._pick(0, 2, 3))
        self.spec["affinity"]["podAffinity"] = {REQUIRED: [self._term() for _ in range(self._pick(1, 1, 2))]}

    def _others_affinity(self):
        term = manifests.term({"case": self.name, "app": "x"}, self._key())
        self.origin = self._outside["metadata"]["name"]
        self._resident(self._outside, app="z", spec={"affinity": {"podAffinity": {REQUIRED: [term]}}})

    def _constraint(self, key, **odds):
        selected = {"case": self.name, "app": self._pick("x", "x", "x", "x", "y")}
        spread = manifests.term(selected, key, maxSkew=self._pick(1, 1, 1, 2), whenUnsatisfiable="DoNotSchedule")
        options = {"minDomains": self._pick(2, 3, 5), "matchLabelKeys": ["version"]}
        options |= {"nodeAffinityPolicy": "Ignore", "nodeTaintsPolicy": "Honor"}
        chosen = [name for name in options if self._option(f"spread {name}", odds.get(name, 0.1))]
        return spread | {name: options[name] for name in chosen}

    def _spread(self):
        self._crowd(self._pick(2, 4, 6))
        self.spec["topologySpreadConstraints"] = [self._constraint(key) for key in {self._key(): 0, self._key(): 0}]

    def _spread_within_the_pool(self):
        """The pool has nodes that the spread allows, and nodes that it allows only once the others are hidden."""
        self.inside += [self._node(self.pool) for _ in range(2)]
        for node in self.inside:
            for _ in range(self._pick(1, 1, 2)):
                self._resident(node, app="x")
        self.spec["topologySpreadConstraints"] = [self._constraint(ZONE), self._constraint(HOSTNAME) | {"maxSkew": 2}]

    def _even_spread(self, *, empty_node, **odds):
        """Nearly every node has a pod, so that one empty or missing domain decides."""
        for node in list(self.nodes):
            self._resident(node, app="x")
        if empty_node:
            self._node(f"{self.name}-spare", pods=0)
        self.spec["topologySpreadConstraints"] = [self._constraint(self._pick(HOSTNAME, HOSTNAME, POOL), **odds)]

    def _spread_min_domains(self):
        self._even_spread(empty_node=False, minDomains=1)

    def _spread_label_keys(self):
        self._even_spread(empty_node=True, matchLabelKeys=1)

    def _spread_affinity_policy(self):
        self._even_spread(empty_node=False, nodeAffinityPolicy=0.8)

    def _spread_taints_policy(self):
        self._even_spread(empty_node=True, nodeTaintsPolicy=0.8)
        self.nodes[-1]["spec"]["taints"] = [{"key": "spare", "effect": "NoSchedule"}]

    def _others_spread(self):
        spec = {"nodeSelector": {"case": self.name}, "topologySpreadConstraints": [self._constraint(self._key())]}
        self._resident(self._pick(self.inside[0], None), app="x", spec=spec)


CONSTRAINTS = [
    *("requests", "init_containers", "sidecars", "overhead", "pod_resources", "extended_resources", "pod_slots"),
    *("taints", "cordons", "node_selector", "node_affinity", "host_ports", "volume_zones", "volume_affinity"),
    *("anti_affinity", "others_anti_affinity", "affinity", "other_namespaces", "spread_within_the_pool") * 2,
    *("others_affinity", "spread", "spread", "others_spread"),
    *("spread_min_domains", "spread_label_keys", "spread_affinity_policy", "spread_taints_policy"),
]
OPTIONS = [
    *("tolerations", "namespaces", "namespaceSelector", "matchLabelKeys", "mismatchLabelKeys"),
    *(f"spread {name}" for name in ("minDomains", "matchLabelKeys", "nodeAffinityPolicy", "nodeTaintsPolicy")),
]
