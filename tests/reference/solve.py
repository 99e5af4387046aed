"""Build the extensive form, hand it to HiGHS, and read the figures back."""

import math
import time
from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from tests.reference.case import Case
from tests.reference.circles import forbid_circles, has_circle
from tests.reference.model import ExtensiveForm

INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)

# Proving a small case optimal is several times quicker by plain branching. With a gap, HiGHS keeps its defaults.
PLAIN_BRANCHING = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class Reference:
    """The figures are NaN when the case is infeasible, or time ran out.

    `solve_seconds` includes Pyomo's hand-over to HiGHS.
    """

    status: str
    build_seconds: float
    solve_seconds: float
    objective: float = math.nan
    expected_profit: float = math.nan
    cvar: float = math.nan
    expected_emissions: float = math.nan  # tonnes
    has_circle: bool = False


def solve_reference(tables, settings, time_limit=None, circles=True):
    """Solve DataFrames by table name, under a flat dict of dotted settings; to zero gap unless `solver.gap` is set.

    The equations let goods go round in a circle between depots. With `circles=False`, further rows forbid that.
    """
    started = time.perf_counter()
    form = ExtensiveForm(Case(tables, settings))
    if not circles:
        forbid_circles(form)
    built = time.perf_counter()
    if form.contradicted:
        return Reference("infeasible", built - started, 0.0)

    results = Highs().solve(
        form.model,
        rel_gap=form.settings["solver.gap"],
        solver_options={} if form.settings["solver.gap"] else PLAIN_BRANCHING,
        time_limit=time_limit,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    seconds = built - started, time.perf_counter() - built
    if results.termination_condition in INFEASIBLE:
        return Reference("infeasible", *seconds)
    if results.termination_condition == TerminationCondition.maxTimeLimit:
        return Reference("stopped", *seconds)
    if results.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
        raise RuntimeError(f"HiGHS stopped with {results.termination_condition}")

    results.solution_loader.load_vars()
    for variable in form.model.component_data_objects(pyo.Var):
        if variable.value is None:  # Pyomo never sends a variable that has only zero coefficients
            variable.value = 0
    chances = [scenario.probability for scenario in form.scenarios]
    profits = [pyo.value(profit) for profit in form.profits]
    return Reference(
        "optimal",
        *seconds,
        objective=results.incumbent_objective,
        expected_profit=sum(chance * profit for chance, profit in zip(chances, profits, strict=True)),
        cvar=tail_mean(profits, chances, 1 - form.settings["risk.level"]),
        expected_emissions=sum(chance * pyo.value(total) for chance, total in zip(chances, form.tonnes, strict=True)),
        has_circle=has_circle(form),
    )


def tail_mean(profits, chances, share):
    """The mean of the worst `share` of the probability, by sorting."""
    total, left = 0, share
    for profit, chance in sorted(zip(profits, chances, strict=True)):
        total += profit * min(chance, left)
        left -= min(chance, left)
    return total / share
