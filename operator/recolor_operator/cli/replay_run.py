"""What `recolor replay` runs: the source of requests, the algorithms, and the optimum."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from rich.progress import Progress

import recolor_core as core
from recolor_operator.cli.errors import InputError
from recolor_operator.cli.text import display_name, err, plain, read_text

PROGRESS_SECONDS = 2


@dataclass(frozen=True, slots=True)
class Job:
    title: str
    source: core.Source
    length: int | None
    """None for an adversary, whose requests depend on the algorithm."""


@dataclass(frozen=True, slots=True)
class Row:
    algorithm: str
    outcome: core.Outcome | None = None
    refusal: str = ""
    optimum: float | None = None


def settings(epsilon: float | None, seed: int) -> core.Settings:
    if epsilon is not None and not 1e-6 <= epsilon <= 1:
        raise InputError(f"--epsilon must be from 0.000001 to 1, not {epsilon:g}")
    return core.Settings(epsilon=epsilon, seed=seed)


def algorithms(name: str) -> list[str]:
    if name != "all" and name not in core.ALGORITHMS:
        raise InputError(f'--algorithm: unknown name "{name}". Choose from {", ".join(core.ALGORITHMS)}, all.')
    return list(core.ALGORITHMS) if name == "all" else [name]


def load(trace: str | None, workload: str | None, adversary: str | None, *, seed: int, size: int | None) -> Job:
    if sum(each is not None for each in (trace, workload, adversary)) != 1:
        raise InputError("Give either a TRACE or --workload NAME or --adversary NAME.")
    if trace is None:
        return _generate(workload or adversary or "", seed, size)
    if size is not None:
        raise InputError("--size goes with --workload or --adversary, not with a trace.")
    name = display_name(trace)
    try:
        requests = core.read_trace(read_text(trace))
    except core.TraceError as error:
        raise InputError(f"{name}, {error}") from None
    if not requests:
        raise InputError(f"{name}: the trace has no requests")
    return Job(name, requests, len(requests))


def _generate(name: str, seed: int, size: int | None) -> Job:
    title = f"{name}, seed {seed}" + (f", size {size}" if size else "")
    if name in core.WORKLOADS:
        requests = core.WORKLOADS[name](seed, scale=size or 1)
        return Job(title, requests, len(requests))
    if name in core.ADVERSARIES:
        if size is not None and size < 2:
            raise InputError("--size must be at least 2 for an adversary.")
        adversary = partial(core.ADVERSARIES[name], seed=seed)
        return Job(title, partial(adversary, size=size) if size else adversary, None)
    names = ", ".join([*core.WORKLOADS, *core.ADVERSARIES])
    raise InputError(f'There is no workload or adversary "{name}". Choose from {names}.')


def run(job: Job, names: list[str], settings: core.Settings, *, curve: bool) -> list[Row]:
    """A refusal is an error if that algorithm was the one asked for, and otherwise a row."""
    rows = []
    for name in names:
        try:
            with _progress(name, job.length) as progress:
                rows.append(Row(name, core.replay(job.source, name, settings, curve=curve, progress=progress)))
        except core.Refusal as refusal:
            if len(names) == 1:
                raise InputError(f"{job.title}: {name} refuses at {refusal.condition}") from None
            rows.append(Row(name, refusal=refusal.condition))
    return rows


def with_optima(job: Job, rows: list[Row], *, time_limit: float) -> list[Row]:
    """One optimum serves every row, except against an adversary."""
    optima: dict[str, float | None] = {}
    result = []
    for row in rows:
        key = job.title if job.length is not None else f"{job.title}, against {row.algorithm}"
        if row.outcome and key not in optima:
            err.print(plain(f"Looking for the optimum of {key}, for at most {time_limit:g} s."), soft_wrap=True)
            deadline = time.monotonic() + time_limit
            optima[key] = core.optimum(row.outcome.requests, time_limit=time_limit)
            if optima[key] is None:
                err.print(f"None was proved: {_why_unproved(row.outcome, deadline)}.", soft_wrap=True)
        result.append(replace(row, optimum=optima.get(key)))
    return result


def _why_unproved(outcome: core.Outcome, deadline: float) -> str:
    if time.monotonic() >= deadline - 0.1:
        return "time ran out, so raise --time-limit or try fewer requests"
    too_large = "the sequence is too large to search"
    return f"no coloring serves every request, or {too_large}" if outcome.unresolved else too_large


@contextmanager
def _progress(name: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal; elsewhere a line every few seconds, so that a short run prints nothing."""
    if err.is_terminal:
        with Progress(console=err, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(name, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    due = time.monotonic() + PROGRESS_SECONDS

    def report(done: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + PROGRESS_SECONDS
            err.print(f"{name}: {done:,}{f' of {total:,}' if total else ''} requests")

    yield report
