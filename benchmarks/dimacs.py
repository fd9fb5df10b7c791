"""`auto` on the DIMACS coloring graphs, with two colors more than each needs and 25% spare capacity."""

import argparse
import math
import os
import random
import sys
import time
from pathlib import Path
from statistics import mean

from recolor_core import AddColor, AddEdge, AddVertex, Request, Settings, replay

CHROMATIC = {
    "anna": 11,
    "games120": 9,
    "homer": 13,
    "miles250": 8,
    "myciel5": 6,
    "queen8_8": 9,
    "le450_25a": 25,
    "mulsol.i.1": 49,
    "school1": 14,
}
MUST_SERVE = list(CHROMATIC)[:6]


def data_folder() -> Path:
    return Path(os.environ.get("RECOLOR_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data") / "dimacs"


def dimacs_requests(name: str, *, seed: int) -> list[Request]:
    """The vertices spread evenly at random, then each edge once, shuffled. Self-loops are left out."""
    rows = [line.split() for line in (data_folder() / f"{name}.col").read_text(encoding="ascii").splitlines()]
    count = next(int(row[2]) for row in rows if row[:1] == ["p"])
    edges = sorted({(min(row[1:]), max(row[1:])) for row in rows if row[:1] == ["e"] and row[1] != row[2]})
    rng, colors = random.Random(f"dimacs {seed}"), CHROMATIC[name] + 2
    return [
        *(AddColor(f"c{index}", math.ceil(1.25 * count / colors)) for index in range(colors)),
        *(AddVertex(str(v + 1), f"c{index % colors}") for index, v in enumerate(rng.sample(range(count), count))),
        *(AddEdge(*rng.sample(pair, 2)) for pair in rng.sample(edges, len(edges))),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=list(CHROMATIC))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    if not data_folder().is_dir():
        print(f"Skipped: the DIMACS graphs are not in {data_folder()}; set RECOLOR_TEST_DATA.")
        return
    print("| Graph | Colors | Edges | Unresolved | Cost | Lower bound | CPU seconds |\n|---|--:|--:|--:|--:|--:|--:|")
    for name in options.graphs:
        began, runs = time.process_time(), []
        for seed in range(options.seeds):
            print(f"  {name}, seed {seed}", file=sys.stderr, flush=True)
            runs.append(replay(dimacs_requests(name, seed=seed), settings=Settings(seed=seed)))
        print(
            f"| {name} | {CHROMATIC[name] + 2} | {sum(isinstance(request, AddEdge) for request in runs[0].requests):,} "
            f"| {mean(run.unresolved for run in runs):.4g} | {mean(run.cost for run in runs):,.0f} "
            f"| {mean(run.lower_bound for run in runs):.0f} | {(time.process_time() - began) / len(runs):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
