"""A result's tables, as the terminal, the workbook and the page show them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from clsc.case.spans import span_text
from clsc.report.phrases import is_loose, noise_of, percent, plain
from clsc.report.scenario_names import scenario_names
from clsc.store import groups_of


def _periods(result: xr.Dataset, values: np.ndarray) -> dict[str, np.ndarray]:
    return {str(period): column for period, column in zip(result.period.values, values.T, strict=True)}


def open_chance(result: xr.Dataset) -> np.ndarray:
    """By (facility, period). It is 0 or 1 unless the timing is adaptive."""
    return result["open_probability" if "open_probability" in result else "open"].values.astype(float)


def _most(result: xr.Dataset, name: str) -> np.ndarray:
    values = result[name].values
    return values.max(axis=2) if values.ndim == 3 else values


def first_periods(result: xr.Dataset, values: np.ndarray) -> np.ndarray:
    """Where each is first above 0 along its last axis, which is by period; NaN if never."""
    return np.where((values > 0).any(axis=-1), result.period.values[(values > 0).argmax(axis=-1)], np.nan)


def closing_periods(result: xr.Dataset, opened: np.ndarray) -> np.ndarray:
    """By facility, the first period in which it may have closed; NaN if it never does. `opened` is by period too."""
    falls = np.diff(opened.round(9), axis=1, prepend=~result.candidate.values.astype(bool)[:, None]) < 0
    return first_periods(result, falls)


def design(result: xr.Dataset) -> pd.DataFrame:
    """Every candidate, and every facility that expands or closes.

    Under adaptive timing, the earliest and the largest.
    """
    opened, added = open_chance(result), _most(result, "expansion")
    candidate, periods = result.candidate.values, result.period.values
    closes = closing_periods(result, opened)
    closing, last_open = ~np.isnan(closes), len(periods) - 1 - (opened[:, ::-1] > 0).argmax(axis=1)
    frame = pd.DataFrame(
        {
            "facility": result.facility.values,
            "role": result.role.values,
            "decision": np.where(
                ~candidate, np.where(closing, "close", "exists"), np.where(opened.any(axis=1), "open", "keep closed")
            ),
            "opens_in": np.where(candidate, first_periods(result, opened), np.nan),
            "opening_cost": np.where(candidate, result.opening_cost.values, np.nan),
            "capacity": _most(result, "capacity")[np.arange(len(opened)), last_open],
        }
    )
    if closing.any():
        frame["closes_in"] = closes
    if "build_periods" in result.coords:
        frame["building_starts_in"] = frame.opens_in - result.build_periods.values
    if "option_at" in result.coords:
        frame["option_at"] = result.option_at.values
    if added.any():
        frame["added_capacity"] = added.max(axis=1)
        frame["expands_from"] = first_periods(result, added > 1e-6 * added.max(axis=1, keepdims=True))
    if "open_probability" in result:
        frame["chance_of_opening"] = opened.max(axis=1)
    return frame[candidate | closing | added.any(axis=1)].reset_index(drop=True)


def policy(result: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(
        {name: result[f"rule_{name}"].values for name in ("period", "facility", "action", "signal", "probability")}
    )


def accounts(result: xr.Dataset) -> pd.DataFrame:
    """Expected and undiscounted by period, with the discounted total. The last row is the profit."""
    cash = result.expected_cash_flow.values
    cash = np.vstack([cash, cash.sum(axis=0)])
    totals = {"discounted_total": cash @ result.discount_factor.values}
    return pd.DataFrame({"account": [*result.account.values, "profit"], **_periods(result, cash), **totals})


def flows(result: xr.Dataset) -> pd.DataFrame:
    labels = {
        name.removeprefix("arc_"): result[name].values for name in ("source", "target", "arc_component", "condition")
    }
    if "mode" in result.coords and (result["mode"].values != "").any():
        labels["mode"] = result["mode"].values
    return pd.DataFrame(labels | _periods(result, result.expected_flow.values))


def utilisation(result: xr.Dataset) -> pd.DataFrame:
    """One row for each facility and period in which it is open. Utilisation is NaN where capacity is unlimited."""
    capacity, opened = _most(result, "capacity"), open_chance(result)
    site, period = np.nonzero(opened > 0)
    names = ("expected_throughput", "peak_throughput", "binding_probability", "capacity_value")
    expected, peak, binding, value = (result[name].values[site, period] for name in names)
    limit = np.where(np.isfinite(capacity) & (capacity > 0), capacity, np.nan)[site, period]
    return pd.DataFrame(
        {
            "facility": result.facility.values[site],
            "role": result.role.values[site],
            "period": result.period.values[period],
            "capacity": capacity[site, period],
            "expected_throughput": expected,
            "peak_throughput": peak,
            "expected_utilisation": expected / limit / opened[site, period],
            "peak_utilisation": peak / limit,
            "binding_probability": binding,
            "capacity_value": value,
        }
    )


def bottlenecks(result: xr.Dataset) -> pd.DataFrame:
    """The facilities that ever run full: how often at most, and what one more unit in every period would earn."""
    binding, value = result.binding_probability.values, result.capacity_value.values
    frame = pd.DataFrame(
        {
            "facility": result.facility.values,
            "role": result.role.values,
            "binding_probability": binding.max(axis=1),
            "periods": [_runs(result.period.values[own == own.max()]) for own in binding.round(9)],
            "capacity_value": value.sum(axis=1),
            "is_out": ((binding == 0) | (_most(result, "capacity") == 0)).all(axis=1),
        }
    )
    return frame[frame.binding_probability > 0].sort_values("capacity_value", ascending=False, kind="stable")


def limits(result: xr.Dataset) -> pd.DataFrame:
    """One row for each limit and period."""
    limit, period = np.indices(result.limit_value.shape).reshape(2, -1)
    labels = {name: result[f"limit_{name}"].values[limit] for name in ("measure", "of")}
    names = ["limit_min", "limit_max", "expected_limit_total", "limit_binding_probability", "limit_missed_probability"]
    names += ["expected_limit_missed", "expected_limit_penalty", "limit_value"]
    values = {name.replace("limit_", ""): result[name].values.ravel() for name in names}
    return pd.DataFrame(
        {"limit": result.limit.values[limit], **labels, "period": result.period.values[period], **values}
    )


def limit_summary(result: xr.Dataset) -> pd.DataFrame:
    """One row for each limit, over the horizon. Money is discounted."""
    binding, periods = result.limit_binding_probability.values, result.period.values
    return pd.DataFrame(
        {
            "limit": result.limit.values,
            "measure": result.limit_measure.values,
            "binding_probability": binding.max(axis=1),
            "periods": [_runs(periods[own > 0]) for own in binding],
            "missed_probability": result.limit_missed_probability.values.max(axis=1),
            "penalty": result.expected_limit_penalty.values @ result.discount_factor.values,
            "value": result.limit_value.values.sum(axis=1),
        }
    )


def _runs(periods: np.ndarray) -> str:
    """Such as `2027, 2030-2034`."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    return ", ".join(span_text(run[0], run[-1]) for run in runs if len(run))


def _by_place(result: xr.Dataset, name: str, goods: str) -> pd.DataFrame:
    values = result[name].values
    site, item = np.nonzero(np.isfinite(values).any(axis=2))
    labels = {"facility": result.facility.values[site], goods: result.component.values[item]}
    return pd.DataFrame(labels | _periods(result, values[site, item]))


def return_values(result: xr.Dataset) -> pd.DataFrame:
    return _by_place(result, "return_value", "product")


def cost_to_recover(result: xr.Dataset) -> pd.DataFrame:
    return _by_place(result, "cost_to_recover", "component")


def scenarios(result: xr.Dataset) -> pd.DataFrame:
    columns = {name: result[name].values for name in ("scenario", "probability", "profit")}
    return pd.DataFrame(columns | {"description": scenario_names(result)})


def dated_numbers(result: xr.Dataset) -> pd.DataFrame:
    """One row for each number that changes; or for each of its scenarios, if they differ."""
    group = groups_of(result)["dated"]
    values = group["value"].values
    differs = (np.nan_to_num(values, nan=-1) != np.nan_to_num(values[..., :1], nan=-1)).any(axis=(1, 2))
    number, scenario = np.nonzero(differs[:, None] | (np.arange(values.shape[2]) == 0))
    labels = {"number": group.number_name.values[number], "unit": group.number_unit.values[number]}
    labels["scenario"] = np.where(differs[number], group.named_scenario.values[scenario], "")
    return pd.DataFrame(labels | _periods(result, values[number, :, scenario]))


def headline(result: xr.Dataset) -> pd.DataFrame:
    """Every single number of a result."""
    rows = [
        (str(n), float(v), v.attrs["units"], v.attrs["long_name"]) for n, v in result.data_vars.items() if not v.dims
    ]
    frame = pd.DataFrame(rows, columns=["figure", "value", "unit", "meaning"])
    return frame.assign(unit=frame.unit.replace("1", ""))


def solution_tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    makers = [design, accounts, flows, utilisation, return_values, cost_to_recover, scenarios]
    tables = {"summary": headline(result)} | {make.__name__: make(result) for make in makers}
    tables |= {"policy": policy(result)} if "rule_period" in result else {}
    tables |= {"limits": limits(result)} if "limit" in result.dims else {}
    tables |= {"dated_numbers": dated_numbers(result)} if "dated" in groups_of(result) else {}
    digits = max(6, 1 - int(np.log10(noise_of(result))))
    tables["scenarios"] = tables["scenarios"].round({"profit": digits})
    return {name: frame if name == "scenarios" else _rounded(frame, digits) for name, frame in tables.items()}


def _rounded(frame: pd.DataFrame, digits: int) -> pd.DataFrame:
    """A column of small numbers, such as values for one unit, keeps six digits of its largest."""
    largest = frame.select_dtypes(float).abs().replace(np.inf, np.nan).max()
    wanted = {
        name: 5 - int(np.floor(np.log10(size))) if size > 10.0 ** -(digits + 3) else 0 for name, size in largest.items()
    }
    return frame.round({name: max(digits, own) for name, own in wanted.items()})


def swept_dimensions(result: xr.Dataset) -> list[str]:
    return [str(dim) for dim in result["status"].dims]


def by_job(result: xr.Dataset, name: str) -> np.ndarray:
    """A sweep's variable, with one first axis for the jobs: of compare's closed loop, or a frontier's first point."""
    values = result[name].isel(chain=0, point=0, missing_dims="ignore").values
    return values.reshape(result["status"].size, *values.shape[result["status"].ndim :])


def sweep_jobs(result: xr.Dataset) -> pd.DataFrame:
    """One row a job. `design` numbers the distinct designs from 1 (0: none); `change` is from the design before."""
    dims, count = swept_dimensions(result), result["status"].size
    index = np.unravel_index(np.arange(count), result["status"].shape or 1)
    frame = pd.DataFrame(
        {"job": np.arange(count)} | {dim: result[dim].values[at] for dim, at in zip(dims, index, strict=False)}
    )
    frame["status"], frame["expected_profit"] = result["status"].values.ravel(), by_job(result, "expected_profit")
    opened = by_job(result, "open")
    added = by_job(result, "expansion") if "expansion" in result else 0.0 * opened
    numbers: dict[tuple, int] = {}
    rows, before = [], None
    for at in range(count):
        if np.isnan(frame.expected_profit[at]):
            rows.append((0, "", ""))
            continue
        now = _steps(result, opened[at], added[at])
        number = numbers.setdefault((*now.opens.items(), *now.more), len(numbers) + 1)
        rows.append((number, _in_words(now), ", ".join(_changes(before, now)) if before else ""))
        before = now
    return frame.join(pd.DataFrame(rows, columns=["design", "opens", "change"]))


class _Steps(NamedTuple):
    opens: dict[str, int]  # by candidate, its first period
    more: list[str]  # closings, expansions, and openings that wait


def _steps(result: xr.Dataset, chance: np.ndarray, added: np.ndarray) -> _Steps:
    """Both are by (facility, period), and NaN where a job has no such facility or period."""
    names, periods, closes = result.facility.values, result.period.values, closing_periods(result, chance)
    opens = {
        names[f]: periods[(chance[f] > 0).argmax()]
        for f in np.flatnonzero(result.candidate.values & (chance > 0).any(axis=1))
    }
    more = [f"{names[f]} closes in period {closes[f]:.0f}" for f in np.flatnonzero(~np.isnan(closes))]
    for f, t in np.argwhere((np.diff(chance.round(9), axis=1, prepend=0) > 0) & (chance.round(9) < 1)):
        more.append(f"{names[f]} is open by period {periods[t]} with a chance of {percent(chance[f, t])}")
    for f, t in np.argwhere(np.diff(added, axis=1, prepend=0) > 1e-6 * added):
        more.append(f"{names[f]} has grown by {plain(added[f, t])} in period {periods[t]}")
    return _Steps(opens, more)


def _in_words(steps: _Steps) -> str:
    opens = "; ".join(
        f"{', '.join(name for name, own in steps.opens.items() if own == t)} in period {t}"
        for t in sorted(set(steps.opens.values()))
    )
    return "; ".join([opens or "no new facility", *steps.more]) if steps.more else opens


def _changes(before: _Steps, now: _Steps) -> Iterator[str]:
    yield from (f"+{name}" for name in now.opens if name not in before.opens)
    for name, period in before.opens.items():
        if now.opens.get(name) != period:
            yield f"{name} in {now.opens[name]}" if name in now.opens else f"-{name}"
    new = [text for text in now.more if text not in before.more]
    yield from new
    yield from (f"no longer: {text}" for text in before.more if text not in now.more and not new)


def verdicts(result: xr.Dataset) -> pd.Series:
    """Each job's status as a reader takes it: one that met a loose gap is not optimal."""
    status = pd.Series(result["status"].values.ravel())
    gaps = result["gap"].values.reshape(len(status), -1).max(axis=1) if "gap" in result else np.zeros(len(status))
    return status.mask(
        (status == "optimal") & np.array([*map(is_loose, gaps)]), [f"within {percent(gap)}" for gap in gaps]
    )


def invests(result: xr.Dataset) -> bool:
    """Whether the closed loop of a `compare` pays more to open and expand than its rival."""
    paid = -result.expected_cash_flow.sel(account=["opening", "expansion"]).values.sum(axis=1)
    return bool((paid[0] > paid[1]).any())
