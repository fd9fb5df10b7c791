"""`make kind` with the real kubectl and Helm on the local control plane. Docker and kind are stand-ins."""

import json
import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

from deploy.local.binaries import binary
from deploy.local.manifests import POOL, node
from deploy.local.processes import CHECKOUT
from deploy.local.waiting import wait_for
from tests.deploy.prometheus import ALERTS, DASHBOARD
from tests.deploy.tools import PATIENCE, Failed, helm_environment, installed, run
from tests.support.cluster import name_of
from tests.support.recolor import status, wait_status

CONFIG = yaml.safe_load((CHECKOUT / "kind-config.yaml").read_text())
STAND_INS = {
    "docker": """
        case "$1 $2" in
        "image inspect") echo "sha256:${IMAGE_ID-1}" ;;
        info*) exit "${DOCKER_DOWN-0}" ;;
        esac""",
    "kind": """
        case $1 in
        get) cat "$HOME/clusters" ;;
        create | export) echo recolor >"$HOME/clusters" && cat "$HOME/admin" >"${!#}" ;;
        delete) : >"$HOME/clusters" ;;
        esac""",
}


class Machine:
    """A home folder, and a PATH that has the stand-ins and nothing else that could reach a cluster."""

    def __init__(self, source, home):
        self.source, self.home, self.bin = source, home, home / "bin"
        self.bin.mkdir(parents=True)
        (home / "clusters").touch()
        for name in ("make", "bash", "awk", "cat", "dirname", "grep", "mkdir", "rm"):
            (self.bin / name).symlink_to(shutil.which(name))
        for name in ("kubectl", "helm"):
            (self.bin / name).symlink_to(binary(name))
        for name, script in STAND_INS.items():
            (self.bin / name).write_text(f'#!/usr/bin/env bash\necho {name} "$@" >>"$HOME/calls"\n{script}\n')
            (self.bin / name).chmod(0o755)

    def shell(self, script, **variables):
        environment = helm_environment(self.home) | {"PATH": str(self.bin), "HOME": str(self.home), **variables}
        return run(self.bin / "bash", "-ec", script, cwd=self.source, env=environment)

    @property
    def calls(self):
        return (self.home / "calls").read_text().splitlines()


@pytest.fixture
def machine(source, tmp_path):
    return Machine(source, tmp_path / "home")


def files_of(cluster, pod):
    """The files that a pod's ConfigMaps give it, by path."""
    volumes = {volume["name"]: volume.get("configMap") for volume in pod["spec"]["volumes"]}
    return {
        f"{mount['mountPath']}/{name}": text
        for mount in pod["spec"]["containers"][0]["volumeMounts"]
        if (source := volumes[mount["name"]])
        for name, text in cluster.get("ConfigMap", source["name"], pod["metadata"]["namespace"])["data"].items()
    }


def behind(cluster, address):
    """The pod and the port on it that an address leads to: a Service's from inside, or a mapped port from outside."""
    url = urlsplit(address)
    if url.hostname == "127.0.0.1":
        mappings = CONFIG["nodes"][0]["extraPortMappings"]
        mapped = {(each["listenAddress"], each["hostPort"]): each["containerPort"] for each in mappings}
        services, field, number = cluster.list("Service", "monitoring"), "nodePort", mapped[url.hostname, url.port]
    else:
        services, field, number = [cluster.get("Service", *url.hostname.split(".")[:2])], "port", url.port
    ((service, port),) = [(each, port) for each in services for port in each["spec"]["ports"] if port[field] == number]
    selector = ",".join(map("=".join, service["spec"]["selector"].items()))
    (pod,) = cluster.list("Pod", service["metadata"]["namespace"], labels=selector)
    return pod, {each["name"]: each["containerPort"] for each in pod["spec"]["containers"][0]["ports"]}[
        port["targetPort"]
    ]


def check_grafana(cluster, address):
    """Returns the address of its data source."""
    pod, port = behind(cluster, address)
    files = {Path(path): text for path, text in files_of(cluster, pod).items()}
    provisioned = {
        path.parent.name: yaml.safe_load(text)
        for path, text in files.items()
        if path.parent.parent == Path("/etc/grafana/provisioning")
    }
    (provider,), (source,) = provisioned["dashboards"]["providers"], provisioned["datasources"]["datasources"]
    (board,) = [json.loads(text) for path, text in files.items() if str(path.parent) == provider["options"]["path"]]
    assert port == 3000
    assert board == DASHBOARD
    assert urlsplit(address).path == f"/d/{board['uid']}"
    assert source["type"] == board["templating"]["list"][0]["query"]
    return source["url"]


def check_prometheus(cluster, address, replicas, folder):
    pod, port = behind(cluster, address)
    files = files_of(cluster, pod)
    flags = dict(each.split("=") for each in pod["spec"]["containers"][0]["args"])
    config = yaml.safe_load(files[flags["--config.file"]])
    assert port == 9090
    assert [files[path] for path in config.pop("rule_files")] == [ALERTS.read_text()]

    # Debian's Prometheus is built without Kubernetes discovery, so that part is followed here instead.
    (job,) = config["scrape_configs"]
    (discovery,) = job.pop("kubernetes_sd_configs")
    (namespace,), (selector,) = discovery["namespaces"]["names"], discovery["selectors"]
    found = cluster.list("Pod", namespace, labels=selector["label"])
    assert list(map(name_of, found)) == list(map(name_of, replicas))
    container = found[0]["spec"]["containers"][0]
    (scraped,) = [each for each in container["ports"] if each["name"] == job["relabel_configs"][0]["regex"]]
    assert f"--metrics-port={scraped['containerPort']}" in container["args"]
    account = f"system:serviceaccount:monitoring:{pod['spec']['serviceAccountName']}"
    for verb in ("list", "watch"):
        assert cluster.kubectl("auth", "can-i", verb, "pods", "-n", namespace, "--as", account) == "yes\n"
    (folder / "prometheus.yaml").write_text(yaml.safe_dump(config))
    run(installed("promtool"), "check", "config", folder / "prometheus.yaml")


def test_make_kind_gives_a_working_whole_and_its_command_moves_a_pod(cluster, release, machine):
    cluster.remove_crds()
    for number, each in enumerate(CONFIG["nodes"]):
        taints = ["node-role.kubernetes.io/control-plane"] * (each["role"] == "control-plane")
        cluster.create(node(f"node{number}", labels=each.get("labels"), taints=taints))
    (machine.home / "admin").write_text(cluster.kubeconfig.read_text().replace("recolor-local", "kind-recolor"))
    with (machine.source / "deploy" / "kind" / "values.yaml").open("a") as values:
        yaml.safe_dump(release.ports, values)

    # The user's own settings name other clusters, and are to be ignored.
    printed = machine.shell("make kind", HELM_KUBECONTEXT="production", HELM_KUBETOKEN="not-for-this-cluster")

    replicas = release.pods()
    image = replicas[0]["spec"]["containers"][0]["image"]
    assert {f"docker build --tag {image} .", f"kind load docker-image {image} --name recolor"} <= set(machine.calls)
    assert sorted(each["labels"][POOL] for each in CONFIG["nodes"][1:]) == ["a", "b", "c"]
    assert not (machine.home / ".kube" / "config").exists()

    release.start()
    release.wait_in_charge()
    commands = re.findall(r"(?m)^  (.*)", printed.partition("Recolor is running")[2])
    machine.shell("\n".join(commands))
    wait_for(lambda: cluster.evictions.granted, "an eviction", timeout=PATIENCE)
    wait_for(lambda: status(cluster)["evictions"], timeout=PATIENCE)
    wait_status(cluster, conflicts=0, moving=0, timeout=PATIENCE)
    *_, one, rule = shlex.split(commands[1])
    assert set(cluster.pools(one, "shop")).isdisjoint(cluster.pools(rule.split("=")[1], "shop"))

    # A second run keeps the cluster, and rolls the replicas onto a new image.
    machine.shell("make kind", IMAGE_ID="2")
    assert sum(call.startswith("kind create cluster") for call in machine.calls) == 1
    assert set(map(name_of, release.pods())).isdisjoint(map(name_of, replicas))

    grafana, prometheus = re.findall(r"http://[\w.:/]+\w", printed)
    source = check_grafana(cluster, grafana)
    assert name_of(behind(cluster, source)[0]) == name_of(behind(cluster, prometheus)[0])
    check_prometheus(cluster, source, release.pods(), machine.home)

    machine.shell("make kind-down")
    assert not (machine.home / "clusters").read_text()
    assert f"docker image rm {image}" in machine.calls
    assert not (machine.source / ".kind").exists()


def test_make_kind_names_every_missing_tool_before_it_does_anything(machine):
    for name in ("kind", "helm"):
        (machine.bin / name).unlink()
    with pytest.raises(Failed, match="Not on the PATH: kind helm"):
        machine.shell("make kind")
    assert not (machine.home / "calls").exists()


def test_make_kind_says_when_docker_is_not_running(machine):
    with pytest.raises(Failed, match="Docker does not answer"):
        machine.shell("make kind", DOCKER_DOWN="1")
    assert machine.calls == ["docker info"]
