"""Tries a design on outcomes that it was not chosen for. A few points, or a small sample, leave the tails out."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from clsc.case.case import Case
from clsc.errors import ClscError
from clsc.model.problem import Problem, problem_of
from clsc.model.variables import DUTIES
from clsc.results.describe import SIDES
from clsc.results.intervals import share_interval
from clsc.results.ledger import Ledger
from clsc.settings import Settings
from clsc.solver.search import Search
from clsc.solver.solve import operate
from clsc.studies.trials import Trial, tried

_MOST_PATHS, _FEWEST_PATHS = 200, 10
_CELLS = 5_000_000  # paths x periods x arcs
_SMALL_NETWORK = 120  # facilities


def usual_paths(case: Case, settings: Settings) -> int:
    """As many as add a fraction to the solve: fewer on a large network."""
    if len(case._tables["facilities"]) < _SMALL_NETWORK:
        return _MOST_PATHS
    try:
        problem = problem_of(case, settings.but({"uncertainty": "mean"}))
    except ClscError:  # the solve will say it
        return _MOST_PATHS
    paths = _CELLS // (len(problem.periods) * max(1, problem.network.sizes["arc"]))
    return int(np.clip(paths // _FEWEST_PATHS * _FEWEST_PATHS, _FEWEST_PATHS, _MOST_PATHS))


def on_fresh_paths(solved: Ledger, spent: float) -> Trial:
    """Only where an amount has an sd, and some shortfall has no price. The solve has `spent` so many seconds."""
    problem, settings = solved.problem, solved.problem.settings
    if not settings.output.fresh_paths or settings.scenario is not None or not _is_exposed(problem):
        return Trial({}, {}, [])
    if problem.adaptive:
        return Trial({}, {}, ["The design is not tried on fresh paths: its rules cover only the outcomes of its tree."])
    return tried(_shortfall, solved, spent, "try the design on fresh paths")


def _shortfall(solved: Ledger, clock: Search) -> Trial:
    problem, settings = solved.problem, solved.problem.settings
    count = settings.output.fresh_paths or 0
    drawn = {
        "uncertainty": "paths",
        "uncertainty.samples": count,
        "uncertainty.seed": (settings.uncertainty.seed + 1) % 2**32,
    }
    # Along a path, stock would be held with foresight. Leaving it out errs on the safe side.
    unlinked: dict[str, Any] = {"risk.weight": 0, "policy.returns_follow": "demand"}
    if (problem.dated.given["facilities"].storage_capacity > 0).any():
        unlinked["scale.facilities.storage_capacity"] = 0
    fresh = replace(problem_of(problem.case, settings.but(drawn | unlinked), in_part=True), held=True)
    ledger = Ledger(fresh, operate(fresh, solved.outcome.design, check=clock.check))
    chance, _ = ledger.chance(ledger.short(unpriced_only=True))
    variables = {
        "shortfall_probability": chance,
        "shortfall_interval": xr.DataArray(share_interval(chance, count), SIDES),
    }
    return Trial(
        variables,
        {"fresh_paths": count} | ({"fresh_paths_without": problem.linked_by} if problem.linked_by else {}),
        [],
    )


def _is_exposed(problem: Problem) -> bool:
    unmet, uncollected = (np.isinf(problem.rule(f"policy.{name}_penalty")).any() for name in DUTIES)
    must_collect = uncollected and problem.rule("policy.take_back").any() and problem.states.returns.any()
    ruled = problem.network.min_throughput.any() or (
        "bound_penalty" in problem.network and np.isinf(problem.network.bound_penalty).any()
    )
    demand, arisings = ((problem.tables[name].sd > 0).any() for name in ("demand", "arisings"))
    return bool((demand and unmet) or ((demand or arisings) and (must_collect or ruled)))
