"""The sentences and figures that the terminal and the page share."""

from collections.abc import Iterator

from recolor_operator.cli.plan_run import Report
from recolor_operator.planning.diagnosis import counted
from recolor_operator.planning.plan import Move, Plan
from recolor_operator.planning.survey import Pool, Section, Survey

UNITS = {"Pods": "pods", "CPU": "cores", "Memory": "GiB"}


def number(value: float) -> str:
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def change(before: float, after: float) -> str:
    return number(before) if before == after else f"{number(before)} → {number(after)}"


def size(report: Report) -> str:
    return f"{counted(len(report.cluster.pods), 'pod')} on {counted(len(report.cluster.nodes), 'node')}"


def heading(section: Section) -> str:
    scope = section.scope
    return f"{counted(len(section.pools), 'pool')} by {scope.label or 'no label'}, policy {scope.policy.name}"


def verdict(survey: Survey) -> str:
    if not survey.conflicts:
        return "No conflicts. Nothing needs to move."
    found, left = counted(survey.conflicts, "conflict"), sum(each.conflicts for each in survey.blocked)
    if not survey.moves:
        return f"{found}, and no move helps."
    fixes = f"{counted(len(survey.moves), 'move')} {'fixes' if len(survey.moves) == 1 else 'fix'}"
    fixed = f"all but {left:,}" if left else "it" if survey.conflicts == 1 else "them all"
    if survey.lower_bound < survey.cost - 1e-9:
        proof = f"The least possible is {number(survey.lower_bound)} or more."
    elif len(survey.sections) > 1:
        proof = "No policy's part can cost less."
    else:
        proof = "No plan that fixes as much costs less." if left else "No plan costs less."
    return f"{found}. {fixes} {fixed}, at a cost of {number(survey.cost)}. {proof}"


def fill(pool: Pool, load: float) -> float:
    return load / pool.capacity if pool.capacity else float(load > 0)


def notable(pools: list[Pool], count: int) -> list[Pool]:
    """The pools with the most conflicts left, then with the most going on, then the fullest; by name."""

    def rank(pool: Pool) -> tuple[float, ...]:
        return -pool.conflicts_after, -pool.conflicts, -pool.leaving - pool.arriving, -fill(pool, pool.after)

    return sorted(sorted(pools, key=rank)[:count])


def moves(plan: Plan) -> Iterator[tuple[Move, str]]:
    """Each move with its reason, which for a move in a cycle also says so."""
    first = 1
    for step in plan.steps:
        last = first + len(step.moves) - 1
        cycle = f" (moves {first} to {last} are one cycle among full pools)" if last > first else ""
        yield from ((move, move.reason + cycle) for move in step.moves)
        first = last + 1
