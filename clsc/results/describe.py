"""Gives a result its names, units, and the attributes that say where it came from."""

import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from platform import python_version
from typing import Any

import xarray as xr

from clsc import store
from clsc.case.case import Case, case_groups
from clsc.diagnosis.magnitudes import furthest_apart, unseen_amounts
from clsc.diagnosis.no_effect import of_other_studies
from clsc.diagnosis.risks import worn_out
from clsc.diagnosis.suspects import warnings_of
from clsc.model.problem import Problem
from clsc.results.changing import dated_group
from clsc.results.meanings import VARIABLES
from clsc.settings import Settings, carried
from clsc.solver.interrupts import deferring_stop
from clsc.uncertainty.scenarios import count_scenarios

SIDES = {"side": ["low", "high"]}


@cache
def versions() -> dict[str, str]:
    packages = ("clsc", "linopy", "highspy", "xarray", "numpy", "pandas", "scipy", "netcdf4", "hydra-core")
    return {"python": python_version()} | {name: metadata.version(name) for name in packages}


def described(dataset: xr.Dataset, settings: Settings) -> xr.Dataset:
    for name, variable in dataset.variables.items():
        meaning, unit = VARIABLES.get(str(name), (f"the setting {name}", "1"))
        unit = unit.replace("mass_unit", settings.mass_unit).replace("money", settings.currency or "money")
        variable.attrs = {"long_name": meaning, "units": unit}
    return dataset


def stamped(
    dataset: xr.Dataset,
    study: str,
    case: Case,
    settings: Settings,
    groups: Mapping[str, xr.Dataset] | None = None,
    warnings: Iterable[str] = (),
    **attrs: Any,
) -> store.Result:
    """The dataset as a result that can be run again: with names, units, provenance, settings and the case's tables."""
    dataset.attrs = {
        "format_version": store.FORMAT_VERSION,
        "study": study,
        "case": case.name,
        **({"title": settings.title} if settings.title and study != "diff" else {}),
        "currency": settings.currency or "",
        "seed": settings.uncertainty.seed,
        "settings": json.dumps(carried(settings.flat()), ensure_ascii=False, default=str),
        "versions": json.dumps(versions()),
        "warnings": "\n".join(dict.fromkeys(filter(None, warnings))),
        **({"notes": "\n".join(case._reading.notes)} if case._reading.notes else {}),
        **attrs,
    }
    own = {name: described(group, settings) for name, group in (groups or {}).items()}
    return store.with_groups(described(dataset, settings), own | case_groups(case))


@deferring_stop()
def result_of(
    dataset: xr.Dataset,
    study: str,
    problem: Problem,
    statuses: Iterable[str],
    seconds: Mapping[str, float],
    groups: Mapping[str, xr.Dataset] | None = None,
    warnings: Iterable[str] = (),
    **attrs: Any,
) -> store.Result:
    """`statuses` are those of the study's solves.

    The result is not called optimal if a check failed or could not tell, nor if a study of many solves was interrupted.
    """
    statuses, unseen = set(statuses), bool(unseen_amounts(problem))
    if attrs.pop("interrupted", False):
        attrs["interrupted"] = 1
        if study != "solve":
            statuses.add("feasible")
    if "doubtful" in statuses and not unseen:
        warnings = [*warnings, f"The answer failed a check, so it is not proven optimal. {furthest_apart(problem)}"]
    attrs |= {"unproven": 1} if unseen or "doubtful" in statuses else {}
    attrs |= {} if _can_earn(problem) else {"costs_only": 1}
    return stamped(
        dataset,
        study,
        problem.case,
        problem.settings,
        {**(groups or {}), **dated_group(problem.dated, problem.settings)},
        [*warnings_of(problem), *of_other_studies(problem.settings, study), *worn_out(problem, dataset), *warnings],
        status="optimal" if statuses <= {"optimal"} and "unproven" not in attrs else "feasible",
        scenario_count=count_text(count_scenarios(problem.blocks)),
        state_count=len(problem.states),
        timings=json.dumps({name: round(value, 3) for name, value in seconds.items()}),
        **attrs,
    )


def _can_earn(problem: Problem) -> bool:
    network = problem.network
    incomes = (
        network.process_revenue,
        network.process_subsidy,
        -network.process_cost,
        -network.arc_cost,
        -network.closing_cost,
    )
    return any((own.values > 0).any() for own in incomes) or problem.settings.carbon.allowance > 0


def count_text(count: int) -> str:
    from decimal import Decimal  # str() refuses an integer of more than 4,300 digits

    return str(Decimal(count))


def facility_labels(problem: Problem) -> dict[str, Any]:
    network = problem.network
    names = ["role", "candidate"] + ["latitude", "longitude"] * bool(network.latitude.notnull().any())
    names += ["option_at"] * bool((network.option_at.values != "").any()) + ["build_periods"] * bool(
        network.build_periods.any()
    )
    labels = {name: ("facility", network[name].values) for name in names}
    return {"facility": network.facility.values, "period": problem.periods.to_numpy()} | labels
