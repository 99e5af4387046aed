"""The group `dated` of a result: each number of the case that differs by period or by scenario."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import xarray as xr

from clsc import limits
from clsc.case.dated import EXISTS, Dated
from clsc.case.horizon import amounts_of, sales_of
from clsc.case.places import Findings
from clsc.case.schema import AMENDED
from clsc.case.spans import is_dated
from clsc.labelled import dataset_of
from clsc.settings import Settings

_MOST = 2000  # numbers of one column
_SETTINGS = {"carbon.price": "money/tonne", "policy.take_back": "share"}  # the others are penalties


class Changing(NamedTuple):
    name: str
    kind: str  # TABLE.COLUMN, or a setting
    unit: str
    values: np.ndarray  # by (period, scenario); the last may have one entry


def _differ(values: np.ndarray) -> np.ndarray:
    """The rows, of values by (row, period, scenario)."""
    values = np.nan_to_num(values, nan=-np.inf)
    return np.flatnonzero((values != values[:, :1, :1]).any(axis=(1, 2)))


def changing_numbers(dated: Dated, mass_unit: str = "kg") -> Iterator[Changing]:
    """Demand and arisings come as each component's total."""
    parts = dated.tables["components"]
    weighed = {*parts.component[parts.kind == "material"], "waste"}

    def unit_for(component: str, unit: str) -> str:
        return re.sub(r"\bunits?\b", mass_unit, unit) if component in weighed else unit

    for (table, column), cells in dated.cells.items():
        for row in _differ(cells.values)[:_MOST]:
            name, values = dated.name_of(table, column, cells.rows[row]), cells.values[row]
            if table == "settings":
                yield Changing(name, name, _SETTINGS.get(name, "money/unit"), values)
            elif column == EXISTS:
                yield Changing(name, f"{table}.presence", "1 where it exists", np.nan_to_num(values))
            else:
                own, goods = AMENDED[table][column], dated.tables[table].iloc[cells.rows[row]].get("component")
                yield Changing(
                    name,
                    f"{table.replace('process_costs', 'processes')}.{column}",
                    own.unit if table in ("limits", "process_costs") else unit_for(goods, own.unit),
                    np.nan_to_num(values) if own.blank == "0" else values,
                )
    goods = sales_of(dated.given).component.to_numpy()
    for table in ("demand", "arisings"):
        if not is_dated(dated.given[table]).any():
            continue
        mean = amounts_of(dated, table, Findings()).mean[: max(1, len(dated.calendar.scenarios)), -len(dated.regime) :]
        names = list(dict.fromkeys(goods))
        totals = np.array([mean[..., goods == name].sum(axis=2).T for name in names])
        for at in _differ(totals):
            yield Changing(f"{table} of {names[at]}", f"{table}.mean", unit_for(names[at], "units/period"), totals[at])


def dated_group(dated: Dated, settings: Settings) -> dict[str, xr.Dataset]:
    """Nothing, if no number changes."""
    scenarios, periods = dated.given["scenarios"].drop_duplicates("scenario"), dated.calendar.periods
    found = list(
        islice(
            changing_numbers(dated, settings.mass_unit), limits.RESULT_CELLS // (len(periods) * max(1, len(scenarios)))
        )
    )
    if not found:
        return {}
    width = max(number.values.shape[1] for number in found)
    chance = scenarios.probability.to_numpy() if width > 1 else np.ones(1)
    values = np.array([np.broadcast_to(number.values, (len(periods), width)) for number in found])
    labels = {
        "number_name": ("number", np.array([number.name for number in found], object)),
        "number_kind": ("number", np.array([number.kind for number in found], object)),
        "number_unit": (
            "number",
            np.array(
                [n.unit.replace("money", settings.currency or "money").replace("`of`", "another limit") for n in found],
                object,
            ),
        ),
        "period": periods,
        "named_scenario": scenarios.scenario.to_numpy() if width > 1 else np.array([""], object),
    }
    variables = {
        "value": (("number", "period", "named_scenario"), values),
        "probability": ("named_scenario", chance / chance.sum()),
    }
    return {"dated": dataset_of(variables, labels)}
