"""Profit against carbon, or against risk."""

import time
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from clsc.case.case import Source
from clsc.cluster import spread
from clsc.diagnosis.explain import explained
from clsc.diagnosis.infeasible import least
from clsc.errors import BadInput
from clsc.model.problem import Overrides, Problem, case_and_settings, problem_of
from clsc.results.describe import facility_labels, result_of
from clsc.solver.interrupts import Interruption
from clsc.solver.tolerances import NEGLIGIBLE, ROUNDING, UNSEEN
from clsc.store import Result
from clsc.studies.solve import best_design


class _Point(NamedTuple):
    expected_profit: float
    expected_emissions: float
    cvar: float
    gap: float
    open: np.ndarray
    status: str
    fallback: str
    interrupted: bool


def frontier(case: Source = "jordan_ac", settings: Overrides = None) -> Result:
    """Trace profit against carbon or, with `frontier.axis` "risk", against the CVaR.

    Parameters
    ----------
    case
        A case, or anything that `read_case` takes.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.

    Returns
    -------
    xarray.Dataset
        The content of frontier.nc: profit, emissions and design at each of `frontier.points` points. The first earns
        the most, and the last is the greenest or the safest. After Ctrl-C it has only the points that were solved.

    Examples
    --------
    >>> traced = clsc.frontier("jordan_ac", {"frontier.axis": "risk", "frontier.points": 2})
    >>> traced["risk_weight"].values.tolist(), round(float(traced["expected_profit"][0]))
    ([0.0, 1.0], 1287539)
    """
    started, (tables, chosen) = time.monotonic(), case_and_settings(case, settings)
    by_risk = chosen.frontier.axis == "risk"
    if not by_risk and chosen.risk.weight:
        raise BadInput(
            "The carbon frontier is traced by carbon.cap, which can't be combined with risk.weight. Set it to 0."
        )
    # Posed with a weight or a cap, so that its states keep all that those depend on.
    problem = problem_of(
        tables, chosen.but({"risk.weight": 1} if by_risk else {"carbon.cap": chosen.carbon.cap or 1e15})
    )
    trace = _risk if by_risk else _carbon
    problem = problem.under({"risk.weight": chosen.risk.weight, "carbon.cap": chosen.carbon.cap})
    axis, by_position = trace(problem)
    positions, points = np.array(list(by_position)), list(by_position.values())
    names = ["expected_profit", "expected_emissions", "gap"] + ["cvar"] * by_risk
    variables: dict[str, Any] = {name: ("point", [getattr(point, name) for point in points]) for name in names}
    variables["open"] = (("point", "facility", "period"), np.array([point.open for point in points]))
    labels = {"point": positions + 1, "risk_weight" if by_risk else "carbon_cap": ("point", axis)}
    dataset, warnings = xr.Dataset(variables, facility_labels(problem) | labels), [point.fallback for point in points]
    interrupted = len(points) < chosen.frontier.points or any(point.interrupted for point in points)
    statuses, seconds = [point.status for point in points], {"total": time.monotonic() - started}
    return result_of(dataset, "frontier", problem, statuses, seconds, None, warnings, interrupted=interrupted)


def _solve_at(problem: Problem, changes: dict[str, Any]) -> _Point:
    ledger = best_design(problem.under(changes | {"cluster": None}), keep_interrupted=True)
    cvar = ledger.cvar if problem.settings.frontier.axis == "risk" else np.nan
    outcome = ledger.outcome
    figures = ledger.expected_profit, ledger.expected_emissions, cvar, outcome.gap
    return _Point(*figures, ledger.open_by_period(), outcome.status, outcome.fallback, outcome.interrupted)


def _solve_all(problem: Problem, key: str, values: np.ndarray) -> dict[int, _Point]:
    """Solve at each value of a setting, until a request to stop. The points are keyed by position, in order."""
    points: dict[int, _Point] = {}
    with Interruption():
        for at, point in spread(_solve_at, problem, [{key: value} for value in values], problem.settings.cluster):
            points[at] = point
            if point.interrupted:
                break
    return dict(sorted(points.items()))


def _finished(points: dict[int, _Point]) -> dict[int, _Point]:
    """Leave out a search that was cut short, whose design would pass for a trade-off, unless it is the only one."""
    return {at: point for at, point in points.items() if not point.interrupted} or points


def _at_the_top(values: np.ndarray) -> np.ndarray:
    return np.flatnonzero(values >= values.max() - 10 * ROUNDING * abs(values.max()))


def _best(points: list[_Point], own: _Point, score: np.ndarray) -> _Point:
    """A solve that stops within its gap can be beaten by another point's design, which then takes its place."""
    tied = _at_the_top(score)
    richest = tied[_at_the_top(np.array([points[at].expected_profit for at in tied]))]
    best = max(richest, key=lambda at: points[at].cvar)
    return points[best]._replace(gap=own.gap, status=own.status, fallback=own.fallback, interrupted=own.interrupted)


def _carbon(problem: Problem) -> tuple[np.ndarray, dict[int, _Point]]:
    if not (problem.network.process_co2_kg.values.any() or problem.network.arc_co2_kg.values.any()):
        raise BadInput(
            "The case has no emissions to trade against profit. Give co2_kg in facilities or components, or "
            "co2_kg_per_tonne_km in lanes; or use frontier.axis=risk."
        )
    richest = _solve_at(problem, {})
    lowest = richest.expected_emissions
    with Interruption(richest.interrupted) as stop, explained(problem):
        if not stop.happened:
            lowest = min(least(problem.under({"carbon.cap": None}), "emissions") * (1 + UNSEEN), lowest)
    caps = np.linspace(richest.expected_emissions, lowest, problem.settings.frontier.points)
    capped = {} if stop.happened else _solve_all(problem, "carbon.cap", caps[1:])
    solved = _finished({0: richest} | {at + 1: point for at, point in capped.items()})
    caps, points = caps[list(solved)], list(solved.values())
    profit, tonnes = np.array([point[:2] for point in points]).T
    allowed = tonnes <= np.maximum(caps * (1 + NEGLIGIBLE), tonnes)[:, None]
    return caps, {
        at: _best(points, solved[at], np.where(fits, profit, -np.inf)) for at, fits in zip(solved, allowed, strict=True)
    }


def _risk(problem: Problem) -> tuple[np.ndarray, dict[int, _Point]]:
    weights = np.linspace(0, 1, problem.settings.frontier.points)
    if not (solved := _finished(_solve_all(problem, "risk.weight", weights))):
        raise KeyboardInterrupt
    points = list(solved.values())
    profit, cvar = np.array([(point.expected_profit, point.cvar) for point in points]).T
    return weights[list(solved)], {
        at: _best(points, point, (1 - weights[at]) * profit + weights[at] * cvar) for at, point in solved.items()
    }
