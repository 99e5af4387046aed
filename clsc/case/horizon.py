"""The periods of a study, and the case's demand laid out over them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clsc import limits
from clsc.case.places import Findings, Tables
from clsc.settings import Settings

_DATED = ("demand", "returns", "tree", "scenarios")
_LOOKS_LIKE_A_YEAR = 1900


def periods_of(tables: Tables, settings: Settings, findings: Findings, *, otherwise: int | None = None) -> pd.Index:
    """Faults that leave the horizon known are added to `findings`, and raised by `demand_of` along with its own."""
    first = 1 if settings.first_period is None else settings.first_period
    named = np.concatenate([tables[name].period.to_numpy() for name in _DATED])
    named = named[~np.isnan(named)]
    if settings.first_period is None and (named >= _LOOKS_LIKE_A_YEAR).any():
        table = next(name for name in _DATED if (tables[name].period >= _LOOKS_LIKE_A_YEAR).any())
        row = tables[table].period.idxmax()
        findings.stop(
            f"{findings.place(table).cell(int(row), 'period')}: {tables[table].period[row]:.0f} looks like a year, but "
            "periods are counted from 1. Say which year the plan starts in with the setting first_period."
        )
    for name in _DATED[1:]:
        message = f"it is before the first period, {first}. Only demand has a past. Change it, or first_period."
        findings.rows(name, tables[name], tables[name].period.to_numpy() < first, "period", message)
    if first >= _LOOKS_LIKE_A_YEAR:
        message = f"the plan starts in {first}, so this would be a sale in the distant past. Write its year."
        findings.rows("demand", tables["demand"], tables["demand"].period < first - limits.PERIODS, "period", message)
    count = settings.periods or (int(named.max()) - first + 1 if (named >= first).any() else otherwise)
    if count is None:
        findings.stop("No table names a period to plan for. Say how many there are, such as periods=10.")
    if count > limits.PERIODS:
        findings.stop(
            f"The tables run to period {named.max():.0f}: {count:,} periods, and the most is {limits.PERIODS}. "
            "Reduce it with the setting periods, or set first_period."
        )
    return pd.Index(np.arange(first, first + count), name="period")


def sales_of(tables: Tables) -> pd.DataFrame:
    """The pairs of retailer and product that have demand. Each is called a sale."""
    return tables["demand"][["facility", "product"]].drop_duplicates().reset_index(drop=True)


@dataclass(frozen=True)
class Demand:
    """Arrays by (period, sale), over the periods of past sales and then those of the horizon."""

    periods: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


def demand_of(tables: Tables, periods: pd.Index, findings: Findings, scenarios: list[str] | None = None) -> Demand:
    """With `scenarios`, `mean` has a first axis for them; without, rows that name a scenario are left out."""
    rows = tables["demand"]
    sale = rows.groupby(["facility", "product"], sort=False).ngroup().to_numpy()
    period = rows.period.to_numpy()
    past = np.unique(period[period < periods[0]]).astype(int)
    every = np.concatenate([past, periods])
    shape = (len(scenarios or [""]), len(every), sale.max() + 1)
    if np.prod(shape, dtype=float) > limits.STATE_CELLS:
        findings.stop(
            f"Demand has {np.prod(shape, dtype=float):,.0f} values (scenarios x periods x retailers x products), and "
            f"the most is {limits.STATE_CELLS:,}. Reduce one of them."
        )
    source = np.full(shape, -1, np.int32)  # the row that gives each value
    scenario = pd.Index(scenarios or [], dtype=object).get_indexer(rows.scenario.to_numpy())
    general, undated = rows.scenario.to_numpy() == "", np.isnan(period)
    at = pd.Index(every).get_indexer(period)
    pick = np.flatnonzero(general & undated)
    source[:, len(past) :, sale[pick]] = pick
    pick = np.flatnonzero(general & (at >= 0))
    source[:, at[pick], sale[pick]] = pick
    pick = np.flatnonzero((scenario >= 0) & undated)
    rival = source.copy()
    source[scenario[pick], len(past) :, sale[pick]] = pick[:, None]
    pick = np.flatnonzero((scenario >= 0) & (at >= 0))
    source[scenario[pick], at[pick], sale[pick]] = pick
    mean = np.append(rows["mean"].to_numpy(), 0)
    clash = (rival >= 0) & ~undated[rival] & undated[source] & (mean[rival] != mean[source])
    findings.rows(
        "demand",
        rows,
        np.isin(np.arange(len(rows)), source[clash]),
        "period",
        "this row names only a scenario, and overlaps one that names only a period. Add a row that names both.",
    )
    findings.raise_faults()
    sd = np.append(np.nan_to_num(rows.sd.to_numpy()), 0)[source[0]]
    sd[: len(past)] = 0
    return Demand(every, mean[source] if scenarios else mean[source[0]], sd)
