"""How a replay's CPU time grows with ten times the vertices and edges. Exits 1 if a ratio is above 15."""

import argparse
import gc
import sys
import time
from contextlib import suppress

from recolor_core import ALGORITHMS, WORKLOADS, Refusal, Request, Settings, replay

MOST = 15


def seconds(runs: list[list[Request]], algorithm: str) -> float:
    """The mean over the runs, each timed twice and taken at its better."""
    total = 0.0
    for seed, requests in enumerate(runs):
        times = []
        for _ in range(2):
            gc.collect()
            began = time.process_time()
            replay(requests, algorithm, Settings(seed=seed))
            times.append(time.process_time() - began)
        total += min(times)
    return total / len(runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=list(WORKLOADS))
    parser.add_argument("--scale", type=int, default=1, help="the smaller size, as a multiple of the workload's own")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("| Workload | Algorithm | Small, ms | Large, ms | Ratio |\n|---|---|--:|--:|--:|")
    worst = 0.0
    for workload in options.workloads:
        sizes = [
            [WORKLOADS[workload](seed, scale=scale) for seed in range(options.seeds)]
            for scale in (options.scale, 10 * options.scale)
        ]
        for name in ALGORITHMS:
            with suppress(Refusal):
                small, large = (1000 * seconds(runs, name) for runs in sizes)
                print(f"| {workload} | {name} | {small:.0f} | {large:.0f} | {large / small:.1f} |", flush=True)
                worst = max(worst, large / small)
    sys.exit(worst > MOST)


if __name__ == "__main__":
    main()
