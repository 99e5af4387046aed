"""Enough samples? A confidence interval on a design's optimality gap (Mak, Morton and Wood 1999)."""

import time
from typing import NamedTuple

import numpy as np
import xarray as xr

from clsc.case.case import Case, Source
from clsc.cluster import spread
from clsc.diagnosis.explain import explained
from clsc.errors import BadInput, Infeasible
from clsc.model.problem import Overrides, case_and_settings, problem_of
from clsc.model.variables import Design
from clsc.results.describe import SIDES, facility_labels, result_of
from clsc.results.intervals import mean_interval
from clsc.settings import Settings
from clsc.solver.interrupts import Interruption
from clsc.solver.solve import optimise
from clsc.store import Result
from clsc.studies.evaluate import held_fixed
from clsc.studies.solve import best_design
from clsc.uncertainty.scenarios import tail_weights


class _Trial(NamedTuple):
    case: Case
    settings: Settings
    design: Design
    threshold: float  # under risk, the design's value at risk: part of the decision, so it is held fixed too


class _Replication(NamedTuple):
    gap: float
    chosen: np.ndarray
    short: list[str]  # the penalties that its shortfalls lack
    status: str
    fallback: str = ""


def replicate(case: Source = "jordan_ac", settings: Overrides = None) -> Result:
    """Find whether the sample was large enough, by trying `solve`'s design on independent samples.

    Parameters
    ----------
    case
        A case, or anything that `read_case` takes.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.

    Returns
    -------
    xarray.Dataset
        The content of replicate.nc: the design's `optimality_gap` on each of `replicate.count` samples, and
        `gap_interval`. The samples are `paths`, unless `uncertainty` is `sampled`. After Ctrl-C it has only the
        samples that were solved.

    Raises
    ------
    BadInput
        Under storage, returns that follow sales, adaptive timing or `carbon.cap`: there a design belongs to its
        own sample.

    Examples
    --------
    >>> settings = {"uncertainty": "paths", "uncertainty.samples": 5, "levels.demand": 0.8, "replicate.count": 2}
    >>> clsc.replicate("jordan_ac", settings)["optimality_gap"].sizes["replication"]
    2
    """
    started, problem = time.monotonic(), problem_of(*case_and_settings(case, settings))
    chosen = problem.settings
    if problem.adaptive or problem.linked_by:
        linking = "storage or design.timing=adaptive" if problem.adaptive or problem.has_storage else problem.linked_by
        raise BadInput(
            f"replicate does not work with {linking}: there the decisions belong to one tree, and can't be tried on "
            "another. Sweep the seed instead: clsc -m uncertainty=sampled uncertainty.seed=1,2,3"
        )
    if chosen.carbon.cap is not None:
        raise BadInput(
            "replicate needs a design that is feasible in every sample, and carbon.cap is not. Use carbon.price."
        )
    best, threshold = best_design(problem, keep_interrupted=True), np.nan
    if chosen.risk.weight:
        profit = best.profit(problem.scenarios)
        threshold = profit[tail_weights(profit, problem.scenarios.probability, chosen.risk.level) > 0].max()
    sampling = chosen.but(
        {"cluster": None} | ({} if chosen.uncertainty.name == "sampled" else {"uncertainty": "paths"})
    )
    seeds = (chosen.uncertainty.seed + 1 + np.arange(chosen.replicate.count)) % 2**32
    trial, found = _Trial(problem.case, sampling, best.outcome.design, threshold), dict[int, _Replication]()
    with Interruption(best.outcome.interrupted) as stop:
        if not stop.happened:
            found.update(spread(_replication, trial, seeds.tolist(), chosen.cluster))
    seeds, runs, facilities = (
        seeds[sorted(found)],
        [found[at] for at in sorted(found)],
        problem.network.sizes["facility"],
    )
    gaps, opened = np.array([run.gap for run in runs]), np.reshape([run.chosen for run in runs], (-1, facilities))
    solved = ~np.isnan(opened[:, 0])
    variables = {
        "expected_profit": best.expected_profit,
        "gap": best.outcome.gap,
        "open": (("facility", "period"), best.open_by_period()),
        "optimality_gap": ("replication", gaps),
        "gap_interval": xr.DataArray(
            [0, mean_interval(gaps, one_sided=True)[1] if np.isfinite(gaps).all() else np.inf], SIDES
        ),
        "chosen": (("replication", "facility"), opened),
        "chosen_share": ("facility", opened[solved].mean(axis=0) if solved.any() else np.full(facilities, np.nan)),
    }
    needs = " and ".join(sorted({name for run in runs for name in run.short}))
    return result_of(
        xr.Dataset(variables, facility_labels(problem) | {"replication": seeds}),
        "replicate",
        problem,
        [best.outcome.status, *(run.status for run in runs)],
        {"total": time.monotonic() - started},
        warnings=[best.outcome.fallback, *(run.fallback for run in runs)],
        interrupted=stop.happened,
        samples=f"uncertainty={sampling.uncertainty.name} uncertainty.samples={sampling.uncertainty.draws}",
        missing_penalties=needs,
    )


def _replication(trial: _Trial, seed: int) -> _Replication:
    """The sample's bound, less what the design earns on the same sample, overstates its gap on average."""
    problem = problem_of(trial.case, trial.settings.but({"uncertainty.seed": seed}))
    tried, risk = held_fixed(problem, trial.design), problem.settings.risk
    short = tried.missing_penalties()
    with explained(problem):
        try:
            best = optimise(problem)
        except Infeasible:
            return _Replication(np.inf, np.full(problem.network.sizes["facility"], np.nan), short, "optimal")
    if best.interrupted:
        raise KeyboardInterrupt
    earned = tried.expected_profit
    if risk.weight:
        loss = problem.scenarios.probability @ (trial.threshold - tried.profit(problem.scenarios)).clip(0)
        earned += risk.weight * (trial.threshold - loss / (1 - risk.level) - earned)
    gap = np.inf if short else max(best.bound - earned, 0)
    return _Replication(gap, best.design.open.max(axis=1), short, best.status, best.fallback)
