"""The running operator makes exactly as many evictions as the exact optimum, in pools that are full or nearly so."""

import pytest

from deploy.local.manifests import deployment, node, term
from tests.support import shapes
from tests.support.recolor import RULE, set_policy, wait_settled


@pytest.mark.parametrize(
    ("make", "free", "native"),
    [
        pytest.param(shapes.random_rules, 1, True, id="1000 native rules, one free slot"),
        pytest.param(shapes.random_rules, 0, True, id="1000 native rules, no free slot"),
        pytest.param(shapes.random_rules, 1, False, id="1000 annotation rules, one free slot"),
        pytest.param(shapes.random_rules, 0, False, id="1000 annotation rules, no free slot"),
        pytest.param(shapes.doubled_up, 1, True, id="100 services in three zones, one free slot"),
        pytest.param(shapes.doubled_up, 0, True, id="100 services in three zones, no free slot"),
    ],
)
def test_the_evictions_equal_the_optimum_and_no_pod_is_left_pending(cluster, operator, make, free, native):
    shape = make(11, free=free)
    cluster.create_all(node(pool, pool, pods=shape.slots) for pool in shape.pool_names())

    def workload(name):
        shunned = shape.shunned_by(name)
        if native:
            return deployment(name, required=[term(other) for other in shunned])
        return deployment(name, own_annotations={RULE: ",".join(shunned)})

    cluster.place_all((workload(name), [shape.pools[pod] for pod in pods]) for name, pods in shape.workloads().items())
    fewest = shapes.optimum(shape)
    operator()

    set_policy(cluster)

    wait_settled(cluster, evictions=fewest, timeout=300)
    print(f"{fewest} evictions")
    pools = {name: [] for name in shape.workloads()}
    for pod in cluster.wait_ready(count=len(shape.pools)):
        pools[pod["metadata"]["labels"]["app"]].append(pod["spec"]["nodeName"])
    for one, other in shape.rules:
        together = pools[one] if one == other else [*set(pools[one]), *set(pools[other])]
        assert len(set(together)) == len(together), (one, other)
