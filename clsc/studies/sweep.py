"""A study at every combination of some settings, gathered into one dataset."""

import itertools
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clsc import limits
from clsc.case.case import Case, Source
from clsc.cluster import spread
from clsc.errors import BadInput, ClscError, suggest
from clsc.model.problem import Overrides, case_and_settings
from clsc.settings import Flat, Settings, flatten
from clsc.solution.describe import stamped
from clsc.store import Result
from clsc.studies.compare import compare
from clsc.studies.evaluate import evaluate, saved_design
from clsc.studies.frontier import frontier
from clsc.studies.replicate import replicate
from clsc.studies.solve import solve
from clsc.studies.value import value

STUDIES: dict[str, Callable[..., Result]] = {
    study.__name__: study for study in (solve, compare, evaluate, value, frontier, replicate)
}
_ARRAYS = ("open", "expansion", "expected_cash_flow", "cumulative_profit", "chosen_share")
_SMALL = {"chain", "point", "side"}  # a variable over these dimensions alone is kept too


@dataclass(frozen=True)
class Job:
    study: str
    source: Case | xr.Dataset  # for evaluate, the saved solution
    settings: Flat
    case: Case | None = None  # for evaluate, other tables

    def run(self) -> Result:
        return STUDIES[self.study](self.source, self.settings, **({"case": self.case} if self.case else {}))


@dataclass(frozen=True)
class Record:
    """What a sweep keeps of a job."""

    status: str
    message: str = ""
    main: xr.Dataset | None = None


def attempt(job: Job) -> Result | Record:
    """A job's failure is recorded, so that the others go on."""
    try:
        result = job.run()
    except ClscError as error:
        return Record(error.status, str(error))
    if result.attrs.get("interrupted"):
        raise KeyboardInterrupt
    return result


def record_of(result: xr.Dataset | Record) -> Record:
    if isinstance(result, Record):
        return result
    arrays = {name: result.variables[name] for name in result.data_vars}
    arrays["open"] = arrays.pop("open_probability", arrays["open"])
    kept = {n: v for n, v in arrays.items() if (n in _ARRAYS and "scenario" not in v.dims) or set(v.dims) <= _SMALL}
    dims = {dim for variable in kept.values() for dim in variable.dims}
    labels = {name: result.variables[name] for name in (*dims, "role", "candidate")}
    return Record(result.attrs["status"], "", xr.Dataset(kept, labels, {"warnings": result.attrs["warnings"]}))


def combinations(axes: Mapping[str, Sequence[Any]]) -> list[Flat]:
    """The last setting varies fastest."""
    if (count := math.prod(map(len, axes.values()))) > limits.SWEEP_JOBS:
        raise BadInput(f"The sweep has {count:,} jobs, and the most is {limits.SWEEP_JOBS:,}. Give fewer values.")
    for key, values in axes.items():
        if len(set(_labels(values).tolist())) < max(1, len(values)):
            raise BadInput(f"Setting {key}: a sweep needs each value once, and at least one.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def as_typed(value: Any) -> str:
    """A value as it is written on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{as_typed(item)}" for key, item in value.items()) + "}"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _labels(values: Sequence[Any]) -> np.ndarray:
    if all(isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < 2**63 for value in values):
        return np.array(values)
    return np.array([as_typed(value) for value in values], object)


def gather(
    axes: Mapping[str, Sequence[Any]], records: list[Record], study: str, case: Case, settings: Settings
) -> Result:
    """Where jobs differ in their facilities or periods, the dataset has them all, with NaN for a job that lacks one."""
    dims, shape = [key.replace("/", "_") for key in axes], [len(values) for values in axes.values()]
    mains = {at: record.main for at, record in enumerate(records) if record.main is not None}
    indexes: dict[Any, pd.Index] = {}
    for main in mains.values():
        for dim, index in main.indexes.items():
            indexes[dim] = indexes[dim].union(index, sort=dim == "period") if dim in indexes else index
    variables: dict[Any, Any] = {}
    for at, main in mains.items():
        where = {dim: indexes[dim].get_indexer(index) for dim, index in main.indexes.items()}
        for name in main.data_vars:
            own = main.variables[name]
            if name not in variables:
                variables[name] = ((*dims, *own.dims), np.full(shape + [len(indexes[dim]) for dim in own.dims], np.nan))
            variables[name][1][
                (*np.unravel_index(at, shape or 1)[: len(shape)], *np.ix_(*(where[dim] for dim in own.dims)))
            ] = own.values
    variables.setdefault("expected_profit", (dims, np.full(shape, np.nan)))
    for name in ("status", "message"):
        variables[name] = (dims, np.array([getattr(record, name) for record in records], object).reshape(shape))
    variables["job"] = (dims, np.arange(len(records)).reshape(shape))
    coords: dict[Any, Any] = {dim: index.to_numpy() for dim, index in indexes.items()}
    coords |= {dim: _labels(values) for dim, values in zip(dims, axes.values(), strict=True)}
    for name in ("role", "candidate") if mains else ():
        known = {
            f: v
            for main in mains.values()
            for f, v in zip(main.facility.values, main[name].values.tolist(), strict=True)
        }
        coords[name] = ("facility", np.array([known[facility] for facility in coords["facility"]]))
    warnings = [line for main in mains.values() for line in main.attrs["warnings"].splitlines()]
    return stamped(xr.Dataset(variables, coords), "sweep", case, settings, None, warnings, swept_study=study)


def sweep(
    case: Source = "jordan_ac", settings: Overrides = None, *, over: Mapping[str, Sequence[Any]], study: str = "solve"
) -> Result:
    """The content of sweep.nc: `study` at every combination of the values in `over`. For evaluate, `case` is a solution."""
    if study not in STUDIES:
        raise BadInput(f"There is no study '{study}'. {suggest(study, STUDIES)}")
    axes = flatten(over)
    if wrong := [key for key, values in axes.items() if not isinstance(values, list)]:
        raise BadInput(f"`over` needs a list of values for {wrong[0]}.")
    source = saved_design(case) if study == "evaluate" else case  # type: ignore[arg-type]
    tables, chosen = case_and_settings(source, settings)
    fixed = flatten(settings or {}) | {"cluster": None}
    jobs = [Job(study, source if study == "evaluate" else tables, fixed | own) for own in combinations(axes)]  # type: ignore[arg-type]
    records = dict(spread(_recorded, jobs, range(len(jobs)), chosen.cluster))
    return gather(axes, [records[at] for at in range(len(jobs))], study, tables, chosen)


def _recorded(jobs: list[Job], at: int) -> Record:
    return record_of(attempt(jobs[at]))
