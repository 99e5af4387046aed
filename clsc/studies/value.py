"""What perfect information is worth, and what planning for uncertainty is worth."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from clsc.case.case import Source
from clsc.cluster import spread
from clsc.diagnosis.explain import explained
from clsc.errors import BadInput, Infeasible
from clsc.indexing import distinct
from clsc.model.problem import Overrides, Problem, case_and_settings, problem_of
from clsc.results.describe import SIDES, facility_labels, result_of
from clsc.results.intervals import mean_interval
from clsc.results.ledger import Ledger
from clsc.results.sums import limit_labels
from clsc.solver.formulation import Formulation
from clsc.solver.interrupts import Interruption
from clsc.solver.solve import BestObjective, best_objective
from clsc.store import Result
from clsc.studies.evaluate import held_fixed
from clsc.studies.solve import best_design
from clsc.uncertainty.scenarios import Scenarios, count_scenarios, draw_branches, list_scenarios

_TOGETHER = 32  # scenarios in one task of a cluster


def value(case: Source = "jordan_ac", settings: Overrides = None) -> Result:
    """Find what a perfect forecast is worth, and what planning for uncertainty is worth.

    Parameters
    ----------
    case
        A case, or anything that `read_case` takes.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.

    Returns
    -------
    xarray.Dataset
        The content of value.nc: `stochastic`, `wait_and_see` and `mean_design_profit`, and their differences `evpi` and
        `vss`. Beyond `value.scenarios` scenarios, `wait_and_see` is estimated from a sample. After Ctrl-C, the figures
        that were not reached are NaN.

    Raises
    ------
    BadInput
        Under `carbon.cap`, which links the scenarios.

    Examples
    --------
    >>> worth = clsc.value("jordan_ac", {"value.scenarios": 4})
    >>> bool(worth["wait_and_see"] >= worth["stochastic"] >= worth["mean_design_profit"])
    True
    """
    started, (tables, chosen) = time.monotonic(), case_and_settings(case, settings)
    if chosen.carbon.cap is not None:
        raise BadInput("value solves each scenario alone, and carbon.cap links them all. Use carbon.price.")
    problem = problem_of(tables, chosen.but({"risk.weight": 0}))
    warnings = ["value compares expected profits, so risk.weight is taken as 0."] * bool(chosen.risk.weight)
    best = best_design(problem, keep_interrupted=True)
    profit, bound = best.expected_profit, max(best.outcome.bound, best.expected_profit)
    variables: dict[str, Any] = {"stochastic": profit, "expected_profit": profit, "gap": best.outcome.gap}
    variables |= {"open": (("facility", "period"), best.open_by_period())} | _nothing_known(best)
    outcomes, needs = [best.outcome], ""
    with Interruption(best.outcome.interrupted) as stop:
        if not stop.happened:
            mean, tried = _mean_design(problem)
            variables |= _value_of_planning(mean, tried, profit, bound)
            outcomes, needs = [best.outcome, mean.outcome], " and ".join(tried.missing_penalties())
            scenarios = _scenarios_to_solve(problem)
            alone = _solve_each_alone(problem, scenarios, stop)
            variables |= _wait_and_see(best, bound, scenarios, alone)
            warnings += [one.fallback for one in alone if one]

    labels = facility_labels(problem) | (limit_labels(problem) if "shortfall_limit" in variables else {})
    dataset, seconds = xr.Dataset(variables, labels), {"total": time.monotonic() - started}
    statuses, warnings = [one.status for one in outcomes], warnings + [one.fallback for one in outcomes]
    attrs: dict[str, Any] = {"missing_penalties": needs, "interrupted": stop.happened}
    return result_of(dataset, "value", problem, statuses, seconds, None, warnings, **attrs)


def _nothing_known(best: Ledger) -> dict[str, Any]:
    """The variables that follow the first solve, as an interrupted study leaves them."""
    figures = ("wait_and_see", "evpi", "mean_value", "mean_design_profit", "shortfall_probability", "vss")
    unknown = np.full(best.open_by_period().shape, np.nan)
    return {
        **dict.fromkeys(figures, np.nan),
        **{name: xr.DataArray([np.nan, np.nan], SIDES) for name in ("evpi_bracket", "vss_bracket")},
        "mean_design": (("facility", "period"), unknown),
        "shortfall_cause": ("facility", unknown[:, 0]),
    }


def _scenarios_to_solve(problem: Problem) -> Scenarios:
    most, seed = problem.settings.value.scenarios, problem.settings.uncertainty.seed
    if count_scenarios(problem.blocks) <= most:
        return list_scenarios(problem.blocks, most, seed)
    return Scenarios(draw_branches(problem.blocks, most, seed), np.full(most, 1 / most), np.arange(most), True)


def _solve_each_alone(problem: Problem, scenarios: Scenarios, stop: Interruption) -> list[BestObjective | None]:
    """Find each scenario's own optimum. It is None for those that are left after a request to stop."""
    alike, first = distinct(scenarios.branches)
    form, cluster = Formulation(problem.upfront().under({"cluster": None})), problem.settings.cluster
    form = replace(form, given=None if problem.linked_by else form.stages)
    size = _TOGETHER if cluster else 1
    tasks = [scenarios.branches[first[at : at + size]] for at in range(0, len(first), size)]
    solved: dict[int, BestObjective] = {}
    with stop:
        for task, optima in spread(_each_alone, form, tasks, cluster):
            solved.update(enumerate(optima, task * size))
    return [solved.get(at) for at in alike]


def _each_alone(form: Formulation, branches: np.ndarray) -> list[BestObjective]:
    with explained(form.problem):
        return [best_objective(form.knowing(scenario), real_goods=True) for scenario in branches]


def _wait_and_see(
    best: Ledger, bound: float, scenarios: Scenarios, alone: list[BestObjective | None]
) -> dict[str, Any]:
    """Each scenario's regret, its own best profit less the design's: a sample of these varies far less than profits.

    If some scenarios were not solved, the others still give a lower bound on the EVPI, unless they are a sample.
    """
    profit, optima = best.expected_profit, [(one.objective, one.bound) if one else (np.nan, np.nan) for one in alone]
    # The stochastic design is open to the seer too, so a search that stopped below it has that to fall back on.
    regret = (np.array(optima) - best.profit(scenarios)[:, None]).clip(0)
    if not all(alone):
        least = scenarios.probability @ np.nan_to_num(regret[:, 0]) - (bound - profit)
        return {} if scenarios.sampled else {"evpi_bracket": xr.DataArray([max(least, 0), np.inf], SIDES)}
    evpi, most_evpi = scenarios.probability @ regret
    found = {
        "wait_and_see": profit + evpi,
        "evpi": evpi,
        "evpi_bracket": xr.DataArray([evpi - (bound - profit), most_evpi], SIDES),
    }
    if scenarios.sampled:
        ends = [mean_interval(regret[:, side])[side] for side in (0, 1)]
        found["wait_and_see_interval"] = xr.DataArray(profit + np.array(ends), SIDES)
    return found


def _mean_design(problem: Problem) -> tuple[Ledger, Ledger]:
    """The mean scenario's best design: in that scenario, and under the real uncertainty."""
    real = problem.upfront()
    try:
        mean = best_design(real.at_the_mean())
    except Infeasible as error:
        raise Infeasible(f"The case has a design, but its mean scenario has none.\n{error}") from None
    return mean, held_fixed(real, mean.outcome.design)


def _value_of_planning(mean: Ledger, tried: Ledger, profit: float, bound: float) -> dict[str, Any]:
    short = tried.short(unpriced_only=True)
    earned = -np.inf if short.any() else tried.expected_profit
    return {
        "mean_value": mean.expected_profit,
        "mean_design": (("facility", "period"), mean.open_by_period()),
        "mean_design_profit": earned,
        "shortfall_probability": tried.chance(short)[0],
        "shortfall_cause": ("facility", tried.shortfall_causes(short)),
        **tried.broken_rules(unpriced_only=True),
        "vss": profit - earned,
        "vss_bracket": xr.DataArray([profit - earned, bound - earned], SIDES),
    }
