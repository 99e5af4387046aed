"""A study at every combination of some settings, gathered into one dataset."""

import itertools
import json
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from clsc import limits
from clsc.case.case import Case, Source
from clsc.cluster import spread
from clsc.errors import BadInput, ClscError, Infeasible, NoDesign, Unbounded, listing, suggest
from clsc.model.problem import Overrides, case_and_settings
from clsc.results.describe import stamped
from clsc.settings import CASE_KEYS, DECLARED, Flat, Settings, as_typed, check, flatten
from clsc.solver.interrupts import Interruption, raise_if_stop_requested
from clsc.store import Result, dimension_of, with_groups
from clsc.studies.alternatives import alternatives
from clsc.studies.compare import compare
from clsc.studies.evaluate import evaluate, saved_design
from clsc.studies.frontier import frontier
from clsc.studies.replicate import replicate
from clsc.studies.sensitivity import sensitivity
from clsc.studies.solve import solve
from clsc.studies.threshold import threshold
from clsc.studies.value import value

STUDIES: dict[str, Callable[..., Result]] = {
    study.__name__: study
    for study in (solve, compare, evaluate, value, frontier, replicate, alternatives, sensitivity, threshold)
}
_ARRAYS = ("open", "expansion", "expected_cash_flow", "cumulative_profit", "chosen_share", "regret", "held_profit")
_SMALL = {"chain", "point", "side"}  # a variable over these dimensions alone is kept too
_FAILURES = {kind.status: kind for kind in (ClscError, BadInput, Infeasible, Unbounded, NoDesign)}
log = logging.getLogger(__name__)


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
    raise_if_stop_requested()
    try:
        result = job.run()
    except ClscError as error:
        if isinstance(error, NoDesign) and error._interrupted:
            raise KeyboardInterrupt from None
        return Record(error.status, str(error))
    except MemoryError:
        return Record(NoDesign.status, "There is not enough memory. Reduce periods, uncertainty.points or the network.")
    except Exception as error:
        log.info("The job failed unexpectedly", exc_info=True)
        return Record(NoDesign.status, f"An error in clsc ended the job: {error!r}")
    if result.attrs.get("interrupted"):
        raise KeyboardInterrupt
    return result


def record_of(result: xr.Dataset | Record) -> Record:
    if isinstance(result, Record):
        return result
    arrays = {name: result.variables[name] for name in result.data_vars}
    if "best_open" in arrays:
        arrays["open"], arrays["expected_profit"] = arrays.pop("best_open"), arrays.pop("best_profit")
    if result.attrs["study"] == "threshold":  # in a sweep, `break_even` is a period
        arrays["break_even_value"] = arrays.pop("break_even")
    arrays["open"] = arrays.pop("open_probability", arrays["open"])
    if "expansion" in arrays and "scenario" in arrays["expansion"].dims:
        arrays["expansion"] = (arrays["expansion"] * arrays["probability"]).sum("scenario")
    kept = {n: v for n, v in arrays.items() if (n in _ARRAYS and "scenario" not in v.dims) or set(v.dims) <= _SMALL}
    dims = {dim for variable in kept.values() for dim in variable.dims}
    labels = {name: result.variables[name] for name in (*dims, "role", "candidate")}
    attrs = {name: result.attrs.get(name) for name in ("warnings", "costs_only")}
    return Record(result.attrs["status"], "", xr.Dataset(kept, labels, attrs))


def check_axes(axes: Mapping[str, Sequence[Any]], also: Sequence[str] = ()) -> None:
    """`also` names keys that can be swept though they are not settings. A bad value fails only its own jobs."""
    if math.prod(map(len, axes.values())) > limits.SWEEP_JOBS:
        raise BadInput(f"The sweep has more than {limits.SWEEP_JOBS:,} jobs. Give fewer values.")
    if len(set(map(dimension_of, axes))) < len(axes):
        raise BadInput("Two of the swept settings have the same name. Sweep each once.")
    for key, values in axes.items():
        if key not in DECLARED and key not in also:
            check(key, None)
        if key == "cluster":
            raise BadInput("Setting cluster says where a sweep runs, so it takes one value.")
        if len(set(_labels(values).tolist())) < max(1, len(values)):
            raise BadInput(f"Setting {key}: a sweep needs each value once, and at least one.")


def _labels(values: Sequence[Any]) -> np.ndarray:
    if all(type(value) is float or (type(value) is int and abs(value) < 2**63) for value in values):
        return np.array(values)
    return np.array([as_typed(value) for value in values], object)


def gather(
    axes: Mapping[str, Sequence[Any]], records: list[Record], study: str, case: Case, settings: Settings
) -> Result:
    """The records are in order, with the last setting varying fastest. Raises the first failure if all are."""
    dims, shape = [dimension_of(key) for key in axes], [len(values) for values in axes.values()]
    mains = {at: record.main for at, record in enumerate(records) if record.main is not None}
    if not mains:
        raise _FAILURES[records[0].status](f"No job has a result. The first one:\n{records[0].message}")
    indexes, stacked = _stack(mains, len(records))
    variables: dict[Any, Any] = {
        name: ((*dims, *own), values.reshape(*shape, *values.shape[1:]) if shape else values[0])
        for name, (own, values) in stacked.items()
    }
    variables.setdefault("expected_profit", (dims, np.full(shape, np.nan)))
    for name in ("status", "message"):
        variables[name] = (dims, np.array([getattr(record, name) for record in records], object).reshape(shape))
    variables["job"] = (dims, np.arange(len(records)).reshape(shape))
    coords: dict[Any, Any] = {dim: index.to_numpy() for dim, index in indexes.items()}
    coords |= {dim: _labels(values) for dim, values in zip(dims, axes.values(), strict=True)}
    for name in ("role", "candidate"):
        known: dict[str, Any] = {}
        for main in mains.values():
            known |= zip(main.facility.values, main[name].values.tolist(), strict=True)
        coords[name] = ("facility", np.array([known[facility] for facility in coords["facility"]]))
    attrs: dict[str, Any] = {"swept_study": study, "swept": json.dumps(axes, ensure_ascii=False, default=str)}
    attrs |= {"costs_only": 1} if all(main.attrs.get("costs_only") for main in mains.values()) else {}
    result = stamped(xr.Dataset(variables, coords), "sweep", case, settings, None, _warnings(mains), **attrs)
    if key := next((key for key in axes if key in CASE_KEYS), None):  # then the tables are in the jobs' files alone
        return with_groups(result.assign_attrs(case=listing(axes[key])), {})
    return result


def _warnings(mains: Mapping[int, xr.Dataset]) -> list[str]:
    """Each once, with its jobs unless all have it."""
    jobs: dict[str, list[int]] = {}
    for at, main in mains.items():
        for line in main.attrs["warnings"].splitlines():
            jobs.setdefault(line, []).append(at)
    shared = [line for line, own in jobs.items() if len(own) == len(mains)]
    return shared + [f"Job {listing(own)}: {line}" for line, own in jobs.items() if len(own) < len(mains)]


def _stack(mains: Mapping[int, xr.Dataset], count: int) -> tuple[dict[Any, pd.Index], dict[Any, Any]]:
    """Each variable by job. Where jobs differ in facilities or periods it has them all, with NaN for a job without."""
    indexes: dict[Any, pd.Index] = {}
    for main in mains.values():
        for dim, index in main.indexes.items():
            indexes[dim] = indexes[dim].union(index, sort=dim == "period") if dim in indexes else index
    stacked = {}
    for at, main in mains.items():
        where = {dim: indexes[dim].get_indexer(index) for dim, index in main.indexes.items()}
        for name, own in main.data_vars.variables.items():
            if name not in stacked:
                stacked[name] = own.dims, np.full([count, *(len(indexes[dim]) for dim in own.dims)], np.nan)
            stacked[name][1][(at, *np.ix_(*(where[dim] for dim in own.dims)))] = own.values
    return indexes, stacked


def sweep(
    case: Source = "jordan_ac", settings: Overrides = None, *, over: Mapping[str, Sequence[Any]], study: str = "solve"
) -> Result:
    """Run a study at every combination of some settings.

    Parameters
    ----------
    case
        A case, or anything that `read_case` takes. For "evaluate", a solution.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.
    over
        For each setting to sweep, a list of its values.
    study
        "solve", "compare", "evaluate", "value", "frontier", "replicate", "alternatives", "sensitivity" or
        "threshold".

    Returns
    -------
    xarray.Dataset
        The content of sweep.nc, with a dimension for each key of `over`. A job that fails has NaN, and its reason in
        `status` and `message`. Only if all of them fail is an error raised. After Ctrl-C, the jobs that are left
        have the status "not_solved".

    Examples
    --------
    >>> swept = clsc.sweep("jordan_ac", {"design.closed": ["h2"]}, over={"levels.demand": [0.9, 1.1]})
    >>> swept["expected_profit"].round().values.tolist()
    [974694.0, 1497800.0]
    """
    if study not in STUDIES:
        raise BadInput(f"There is no study '{study}'. {suggest(study, STUDIES)}")
    if not isinstance(over, Mapping):
        raise BadInput("`over` must be a mapping such as {'levels.demand': [0.9, 1.1]}.")
    axes = flatten(over)
    if wrong := [key for key, values in axes.items() if not isinstance(values, list)]:
        raise BadInput(f"`over` needs a list of values for {wrong[0]}.")
    check_axes(axes)
    saved = saved_design(cast(Any, case)) if study == "evaluate" else None
    tables, chosen = case_and_settings(case if saved is None else saved, settings)
    fixed = flatten(settings or {}) | {"cluster": None}
    jobs = [
        Job(study, tables if saved is None else saved, fixed | dict(zip(axes, values, strict=True)))
        for values in itertools.product(*axes.values())
    ]
    records: dict[int, Record] = {}
    with Interruption() as stop:
        records.update(spread(_recorded, jobs, range(len(jobs)), chosen.cluster))
    if stop.happened and all(record.main is None for record in records.values()):
        raise KeyboardInterrupt
    result = gather(axes, [records.get(at, Record("not_solved")) for at in range(len(jobs))], study, tables, chosen)
    if stop.happened:
        result.attrs["interrupted"] = 1
    return result


def _recorded(jobs: list[Job], at: int) -> Record:
    return record_of(attempt(jobs[at]))
