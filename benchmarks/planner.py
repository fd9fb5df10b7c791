"""The operator's planner on the online workloads, with each edge planned for and carried out before the next arrives.

That is its worst case: it remembers no past request, and gains by solving together those that arrive together.
"""

import argparse
import sys
from statistics import mean, median

from deploy.local import manifests
from recolor_core import WORKLOADS, AddColor, AddEdge, AddVertex, Request, replay
from recolor_operator.api.names import ANTI_AFFINITY
from recolor_operator.model.cluster import Cluster
from recolor_operator.model.pins import Circumstances
from recolor_operator.model.scopes import Scopes
from recolor_operator.planning import planner


def moves(requests: list[Request]) -> int:
    """A vertex is a pod, and the first end of an edge carries the rule. The budget allows a cycle of any length."""
    cluster, count = Cluster(), 0
    scopes = Scopes(cluster)
    cluster.add("RecolorPolicy", manifests.policy(budget={"concurrent": len(requests)}))
    shunned: dict[str, list[str]] = {}
    pools: dict[str, str] = {}

    def put(vertex: str, pool: str) -> None:
        pools[vertex], rules = pool, {ANTI_AFFINITY: ",".join(shunned.setdefault(vertex, []))}
        cluster.add("Pod", manifests.running_pod(f"{vertex}-0", pool, annotations=rules))

    for request in requests:
        match request:
            case AddColor(color, capacity):
                cluster.add("Node", manifests.node(color, color, pods=int(capacity)))
            case AddVertex(vertex, color):
                put(vertex, color)
            case AddEdge(u, v):
                shunned[u].append(v)
                put(u, pools[u])
                scopes.refresh()
                plan = planner.plan(scopes.by_name["default"], Circumstances(0))
                if plan.blocked:
                    sys.exit(f"A request was not served: {plan.blocked[0].message}")
                for move in plan.moves:
                    put(move.pod.removeprefix("default/").removesuffix("-0"), move.target)
                count += len(plan.moves)
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=["uniform", "skewed", "hubs", "near", "far"])
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    print("| Workload | Moves / lower bound, mean | Median | Worst |\n|---|--:|--:|--:|")
    for name in options.workloads:
        runs = [WORKLOADS[name](seed) for seed in range(options.seeds)]
        ratios = [moves(each) / replay(each).lower_bound for each in runs]
        print(f"| `{name}` | {mean(ratios):.2f} | {median(ratios):.2f} | {max(ratios):.2f} |", flush=True)


if __name__ == "__main__":
    main()
