"""Large placements as plain data, and their exact optimum by a model that shares nothing with the planner."""

import itertools
import random
from typing import NamedTuple


class Shape(NamedTuple):
    pools: dict[str, str]
    """The pool of each pod. A pod is named WORKLOAD-NUMBER."""
    rules: list[tuple[str, str]]
    """Pairs of workloads that must be apart: the first carries the rule. A workload may shun itself."""
    slots: int
    """How many pods each pool holds."""

    def pool_names(self):
        return sorted(set(self.pools.values()))

    def workloads(self):
        """The pods of each workload."""
        found = {}
        for pod in self.pools:
            found.setdefault(pod.rpartition("-")[0], []).append(pod)
        return found

    def shunned_by(self, workload):
        return [target for carrier, target in self.rules if carrier == workload]

    def pairs(self):
        """The rules as pairs of pods."""
        pods = self.workloads()
        pairs = (pair for carrier, target in self.rules for pair in itertools.product(pods[carrier], pods[target]))
        return sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})


def random_rules(seed, *, free, pods=300, pools=12, rules=1000):
    """Single-replica workloads spread evenly over the pools, with `free` slots left in each."""
    chance = random.Random(seed)
    names = [f"app{number:03}" for number in range(pods)]
    pairs = chance.sample(list(itertools.combinations(names, 2)), rules)
    chance.shuffle(names)
    placed = {f"{name}-1": f"pool{number % pools:02}" for number, name in enumerate(names)}
    return Shape(placed, [tuple(chance.sample(pair, 2)) for pair in pairs], -(-pods // pools) + free)


def doubled_up(seed, *, free, services=100):
    """Three-replica services over three zones. A third of them have two replicas in one zone."""
    chance = random.Random(seed)
    zones = ["zone-a", "zone-b", "zone-c"]
    names = [f"service{number:03}" for number in range(services)]
    # The doubled zone goes round, so that the zones stay equally full.
    doubled = {name: turn for turn, name in enumerate(chance.sample(names, services // 9 * 3))}
    placed = {}
    for name in names:
        turn = doubled.get(name)
        homes = zones if turn is None else [zones[turn % 3], zones[turn % 3], zones[(turn + 1) % 3]]
        placed |= {f"{name}-{number}": zone for number, zone in enumerate(chance.sample(homes, 3), start=1)}
    return Shape(placed, [(name, name) for name in names], services + free)


def optimum(shape):
    """The fewest moves after which no rule is broken and no pool is overfull."""
    from ortools.sat.python import cp_model

    model, pools, pairs = cp_model.CpModel(), shape.pool_names(), shape.pairs()
    at = {(pod, pool): model.new_bool_var("") for pod in shape.pools for pool in pools}
    for pod in shape.pools:
        model.add_exactly_one(at[pod, pool] for pool in pools)
    for pool in pools:
        model.add(sum(at[pod, pool] for pod in shape.pools) <= shape.slots)
        for one, other in pairs:
            model.add_at_most_one(at[one, pool], at[other, pool])
        # Implied by the pairs, but it makes the proof quick.
        for workload, pods in shape.workloads().items():
            if (workload, workload) in shape.rules:
                model.add_at_most_one(at[pod, pool] for pod in pods)
    model.minimize(sum(~at[place] for place in shape.pools.items()))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.cp_model_presolve = False
    solver.parameters.linearization_level = 2
    solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = 0
    solver.parameters.add_lp_constraints_lazily = False
    assert solver.solve(model) == cp_model.OPTIMAL
    return round(solver.objective_value)
