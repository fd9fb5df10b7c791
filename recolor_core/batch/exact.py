"""Solves a region's model, one field of the objective after another."""

from collections.abc import Mapping
from dataclasses import dataclass

from ortools.sat.python import cp_model

from recolor_core.batch.model import Model, Terms, linear, unit_of
from recolor_core.batch.view import COST, RELUCTANCE, Budget, Place, Score, View
from recolor_core.instance import Vertex

_PER_SOLVE, _PER_CONSTRAINT = 2e-4, 1e-5
"""Building and loading a model, in CP-SAT's deterministic seconds, which do not count it."""


@dataclass(slots=True)
class Outcome:
    places: dict[Vertex, Place] | None = None
    pairs: tuple[int, int] = (0, 0)
    """The hard and soft pairs of that solution, beyond those that stand with the region lifted."""
    proved: int = 0
    """How many of hard pairs, overload, soft pairs, cost and reluctance are proved least, in that order."""
    cost: int = 0
    """A bound on the cost, if all before it are proved."""
    work: float = 0


def optimize(
    model: Model, view: View, hint: Mapping[Vertex, Place], known: Score, *, work: float, seed: int, fields: int = 5
) -> Outcome:
    """`known` is the score of some solution, on top of what stands with the region lifted."""
    outcome = Outcome(work=_PER_CONSTRAINT * len(model.cp.proto.constraints))
    for vertex, choices in model.choices.items():
        for place, chosen in choices.items():
            model.cp.add_hint(chosen, place == hint[vertex])
    objectives = _objectives(model, view)[:fields]
    # As long as the known solution is perfect, so is the best.
    perfect = next((field for field in range(3) if known[field]), 3)
    for field, terms in enumerate(objectives):
        unit = unit_of([amount for amount, _ in terms]) if field >= 3 else 1
        if field < perfect and terms:
            model.cp.add(linear(terms) == 0)
        elif terms or (outcome.places is None and field == len(objectives) - 1):
            model.cp.minimize(objective := linear(terms, unit))
            solver = _solver(view.budget, work - outcome.work, seed)
            status = solver.solve(model.cp)
            outcome.work += solver.deterministic_time + _PER_SOLVE
            if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                break
            _record(outcome, model, solver)
            model.cp.add(objective <= solver.value(objective))
            if field == 3:
                outcome.cost = max(0, int(solver.best_objective_bound)) * unit
            if status != cp_model.OPTIMAL:
                continue
        outcome.proved += outcome.proved == field
    return outcome


def _objectives(model: Model, view: View) -> list[Terms]:
    prices = [(view.price(vertex), goes) for vertex, goes in model.goes.items()]
    costs = [(price // COST, goes) for price, goes in prices if price >= COST]
    ties = [(price % COST // RELUCTANCE * (len(prices) + 1) + 1, goes) for price, goes in prices]
    decided_by_cost = bool(costs) and len({price for price, _ in prices}) == 1
    return [model.pairs[False], model.overload, model.pairs[True], costs, [] if decided_by_cost else ties]


def _solver(budget: Budget, work: float, seed: int) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = 1
    parameters.random_seed = seed % 2**31
    parameters.catch_sigint_signal = False
    parameters.max_deterministic_time = max(0, work)
    parameters.max_time_in_seconds = budget.remaining()
    parameters.linearization_level = 2
    parameters.cp_model_probing_level = 0
    parameters.max_presolve_iterations = 1
    return solver


def _record(outcome: Outcome, model: Model, solver: cp_model.CpSolver) -> None:
    values = list(solver.response_proto.solution)
    outcome.places = {
        vertex: next(place for place, chosen in choices.items() if values[chosen.index])
        for vertex, choices in model.choices.items()
    }
    hard, soft = (sum(amount * values[variable.index] for amount, variable in terms) for terms in model.pairs)
    outcome.pairs = hard, soft
    model.cp.clear_hints()  # type: ignore[no-untyped-call]
    model.cp.proto.solution_hint.vars.extend(range(len(values)))
    model.cp.proto.solution_hint.values.extend(values)
