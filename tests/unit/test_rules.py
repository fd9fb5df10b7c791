"""Which pods a rule sets against each other, and whose pods it may move."""

from deploy.local.manifests import HOSTNAME, POOL, deployment, namespace, statefulset, term
from recolor_operator.api import names
from tests.support.world import World, node, nodes, pod, table

EVERYWHERE = {"namespaceSelector": {}}
DB = pod("db-1", "a1", labels={"version": "1"})
THEIR_DB = pod("db-1", "a1", namespace="other")


def web(**fields):
    return pod("web-1", "a1", **fields)


def keyed(version, **keys):
    return web(labels={"version": version}, required=[term("db", **keys)])


def unless_same_version(version):
    selector = {"matchExpressions": [{"key": "version", "operator": "Exists"}]}
    return keyed(version, mismatchLabelKeys=["version"], labelSelector=selector)


@table(
    {
        "a bare name is a pod": ([web(shuns="db-1"), DB], 1),
        "a bare name is a Deployment": ([web(shuns="db"), DB], 1),
        "a bare name is a StatefulSet": ([web(shuns="db"), pod("db-0", "a1", owner="StatefulSet")], 1),
        "a kind must be the right one": ([web(shuns="statefulset/db, pod/db, deployment/db-1"), DB], 0),
        "a name is not a prefix": ([web(shuns="d"), DB], 0),
        "a selector": ([web(shuns="app in (db,cache),version!=2"), DB], 1),
        "a pod never conflicts with itself": ([web(shuns="web; web-1; app=web", required=[term("web")])], 0),
        "its own workload spreads the replicas": ([web(shuns="web"), pod("web-2", "a1"), pod("web-3", "a1")], 2),
        "a rule on a Deployment covers its pods": (
            [deployment("web", own_annotations={names.ANTI_AFFINITY: "db"}), web(), pod("web-2", "a1"), DB],
            2,
        ),
        "a rule on a StatefulSet covers its pods": (
            [statefulset("web", own_annotations={names.ANTI_AFFINITY: "db"}), web(owner="StatefulSet"), DB],
            1,
        ),
        "a template does not reach pods made before it": (
            [deployment("web", annotations={names.ANTI_AFFINITY: "db"}), web(), DB],
            0,
        ),
        "a name follows the successor": (
            [web(shuns="db-0"), pod("db-9", "a1", annotations={names.FORMERLY: "db-0"})],
            1,
        ),
        "a malformed entry stops no other": ([web(shuns="app in (; db"), DB], 1),
        "two nodes of one pool are together": ([web(shuns="db"), pod("db-1", "a2")], 1),
        "an annotation stays in its namespace": ([web(shuns="db; app=db; other/deploy/db"), THEIR_DB], 0),
        "its own namespace may be spelt out": ([web(shuns="default/deploy/db"), DB], 1),
        "a required term": ([web(required=[term("db")]), DB], 1),
        "a term on another key": ([web(required=[term("db", HOSTNAME)]), DB], 0),
        "an empty selector matches every pod": ([web(required=[term({})]), DB], 1),
        "an absent selector matches none": ([web(required=[{"topologyKey": POOL}]), DB], 0),
        "a term stays in its namespace": ([web(required=[term("db")]), THEIR_DB], 0),
        "listed namespaces replace its own": ([web(required=[term("db", namespaces=["other"])]), DB, THEIR_DB], 1),
        "an empty namespace selector is all of them": ([web(required=[term("db", **EVERYWHERE)]), DB, THEIR_DB], 2),
        "a list and a selector add up": (
            [
                namespace("default", {"a": "b"}),
                web(required=[term("db", namespaces=["other"], namespaceSelector={"matchLabels": {"a": "b"}})]),
                *(DB, THEIR_DB, pod("db-1", "a1", namespace="third")),
            ],
            2,
        ),
        "matchLabelKeys, the same value": ([keyed("1", matchLabelKeys=["version"]), DB], 1),
        "matchLabelKeys, another value": ([keyed("2", matchLabelKeys=["version"]), DB], 0),
        "matchLabelKeys, a key that the pod lacks": ([keyed("2", matchLabelKeys=["absent"]), DB], 1),
        "mismatchLabelKeys, the same value": ([unless_same_version("1"), DB], 0),
        "mismatchLabelKeys, another value": ([unless_same_version("2"), DB], 1),
    }
)
def test_conflicts_are_counted(objects, count):
    assert World(nodes("a1 a2 b1"), objects).plan().conflicts == count


def test_an_entry_that_matches_nothing_waits_for_its_pod():
    world = World(nodes("a1 b1"), web(shuns="db", pinned=True))
    assert world.add(DB).moves() == {"db-1": "b"}


def test_ignored_native_terms_are_not_repaired_and_yet_never_broken():
    assert World(nodes("a1 b1"), web(required=[term("db")]), DB, nativeRules="Ignore").moves() == {}
    pods = [web(shuns="db"), pod("db-1", "a1", pinned=True), pod("x-1", "b1", required=[term("web")], pinned=True)]
    assert World(nodes("a1 b1 c1"), pods, nativeRules="Ignore").moves() == {"web-1": "c"}


def test_across_namespaces_the_carrier_moves_though_it_costs_more():
    pods = [web(required=[term("db", **EVERYWHERE)], cost=9), THEIR_DB]
    assert World(nodes("a1 b1"), pods).moves() == {"web-1": "b"}
    assert World(nodes("a1 b1"), pods, crossNamespace=True).moves() == {"other/db-1": "b"}


def test_a_name_in_another_namespace_needs_cross_namespace():
    pods = [web(shuns="other/deployment/db", pinned=True), THEIR_DB]
    assert World(nodes("a1 b1"), pods, crossNamespace=True).moves() == {"other/db-1": "b"}


@table(
    {
        "the carrier is pinned": ([web(required=[term("db", **EVERYWHERE)], pinned=True), THEIR_DB],),
        "the carrier only prefers": ([web(preferred=[term("db", **EVERYWHERE)], pinned=True), THEIR_DB],),
        "it is in the pool that the carrier wants": (
            [web(shuns="x", required=[term("db", **EVERYWHERE)]), pod("db-1", "b1", namespace="other")],
        ),
        "the carrier would prefer it gone from there": (
            [web(shuns="x", preferred=[term("db", **EVERYWHERE)]), pod("db-1", "b1", namespace="other")],
        ),
    }
)
def test_no_pod_moves_because_another_tenant_names_it(pods):
    world = World(nodes("a1 b1"), pods, pod("x-1", "a1", pinned=True), nativeRules="RequiredAndPreferred")
    assert world.plan().conflicts
    assert "other/db-1" not in world.moves()


def test_a_blocked_conflict_across_namespaces_names_the_switch():
    (blocked,) = World(nodes("a1 b1"), web(required=[term("db", **EVERYWHERE)], pinned=True), THEIR_DB).plan().blocked
    assert blocked.reason == "Pinned"
    assert "crossNamespace" in blocked.message


def test_the_carrier_stays_if_the_other_tenants_pod_leaves_anyway():
    theirs = [THEIR_DB, pod("x-1", "a1", namespace="other", shuns="db", pinned=True)]
    assert World(nodes("a1 b1 c1"), web(required=[term("db", **EVERYWHERE)]), theirs).moves().keys() == {"other/db-1"}


def test_another_tenants_term_closes_a_pool():
    guard = pod("x-1", "b1", namespace="other", required=[term("web", **EVERYWHERE)], pinned=True)
    pair = [web(shuns="db"), pod("db-1", "a1", pinned=True)]
    assert World(nodes("a1 b1"), node("c1", pods=1), guard, pair).moves() == {"web-1": "c"}
