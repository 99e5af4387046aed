"""What changed between two solutions: inputs, settings, design and accounts."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clsc import store
from clsc.case.case import read_case
from clsc.case.columns import Table
from clsc.case.schema import TABLES
from clsc.case.spans import is_dated
from clsc.errors import BadInput
from clsc.results.describe import stamped
from clsc.settings import as_typed, carried, resolve

Saved = xr.Dataset | str | os.PathLike
_CHANGE = ["change_table", "change_row", "change_column", "before", "after"]
_NOT_ALIKE = {
    "currency": "currencies",
    "economics.discount_rate": "discount rates",
    "periods": "horizons",
    "first_period": "horizons",
}


def diff(a: Saved, b: Saved) -> store.Result:
    """Find what differs between two solutions: their tables, settings, designs and accounts. Nothing is solved.

    Parameters
    ----------
    a
        A result of `solve` or `evaluate`, or the path of a solution.nc.
    b
        Another. Changes are from `a` to this one.

    Returns
    -------
    xarray.Dataset
        The content of diff.nc: `before` and `after` for each `change` of a cell or a setting; `open`, `capacity`,
        `account_total` and `expected_profit` by `plan`; and `profit_change`.

    Examples
    --------
    >>> changed = clsc.diff(clsc.solve("jordan_ac"), clsc.solve("jordan_ac", {"design.closed": ["h2"]}))
    >>> changed["change_row"].values.tolist(), round(float(changed["profit_change"]))
    (['design.closed'], -51190)
    """
    both = [_solution(one) for one in (a, b)]
    cases, settings = [read_case(one) for one in both], [resolve(store.stored_settings(one)) for one in both]
    flat = [carried(own.flat()) for own in settings]
    parts = [_of_settings(*flat)]
    parts += [_of_table(table, *(case._tables[name] for case in cases)) for name, table in TABLES.items()]
    changes = pd.concat(parts, ignore_index=True)
    dataset = _side_by_side(both).assign({name: ("change", changes[name].to_numpy(object)) for name in _CHANGE})
    dataset["profit_change"] = dataset.expected_profit[1].item() - dataset.expected_profit[0].item()
    files = ["" if isinstance(one, xr.Dataset) else os.fspath(one).encode(errors="replace").decode() for one in (a, b)]
    names = [file or own.title or case.name for file, own, case in zip(files, settings, cases, strict=True)]
    dataset = dataset.assign_coords(plan_name=("plan", np.array(names, object)), change=np.arange(len(changes)))
    unlike = dict.fromkeys(words for key, words in _NOT_ALIKE.items() if flat[0][key] != flat[1][key])
    warnings = [f"The two have different {words}, so their totals are not like for like." for words in unlike]
    attrs: dict[str, Any] = {"costs_only": 1} if all(one.attrs.get("costs_only") for one in both) else {}
    return stamped(dataset, "diff", cases[1], settings[1], None, warnings, **attrs)


def _solution(saved: Saved) -> xr.Dataset:
    if not isinstance(saved, xr.Dataset | str | os.PathLike):
        raise BadInput("diff takes two solutions: results of solve or evaluate, or the paths of their solution.nc.")
    result = saved if isinstance(saved, xr.Dataset) else store.open_solution(saved)
    if (study := result.attrs.get("study", "something else")) not in ("solve", "evaluate") or "open" not in result:
        what = "one" if isinstance(saved, xr.Dataset) else saved
        raise BadInput(f"diff needs two solution.nc files, and {what} is a result of {study}.")
    return result


def _of_settings(before: dict[str, Any], after: dict[str, Any]) -> pd.DataFrame:
    def text(value: Any) -> str:
        return "" if value is None else f"{value:.15g}" if isinstance(value, float) else as_typed(value)

    rows = [
        ("settings", key, "", text(before.get(key)), text(after.get(key)))
        for key in before | after
        if before.get(key) != after.get(key)
    ]
    return pd.DataFrame(rows, columns=_CHANGE, dtype=object)


def _text(cells: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(cells.to_numpy())
    return np.array([*(f"{c:.15g}" if isinstance(c, float) else str(c) for c in distinct), ""], object)[codes]


def _keyed(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """As text, by the columns that name a row. Rows that share those are told apart by their order."""
    rows = rows[is_dated(rows)] if table.name == "settings" else rows  # the others are among the settings
    keys = list(dict.fromkeys([*table.key, *(("period", "scenario") if table.amended else ())]))
    text = pd.DataFrame({name: _text(rows[name]) for name in table.names}, dtype=object)
    return text.set_index([*keys, text.groupby(keys, sort=False).cumcount()])


def _of_table(table: Table, *both: pd.DataFrame) -> pd.DataFrame:
    """A row that only one of them has is one change."""
    found: list[tuple[str, ...]] = []
    if not both[0].equals(both[1]):
        before, after = (_keyed(table, rows) for rows in both)
        at = after.index.get_indexer(before.index) if len(after) else np.full(len(before), -1)
        old, new = before[at >= 0], after.iloc[at[at >= 0]]
        row, column = np.nonzero(old.to_numpy() != new.to_numpy())
        cells = old.columns[column], old.to_numpy()[row, column], new.to_numpy()[row, column]
        found += zip(_names(old.index[row]), *cells, strict=True)
        found += ((name, "", text, "") for name, text in _whole(before[at < 0]))
        found += ((name, "", "", text) for name, text in _whole(after[~np.isin(np.arange(len(after)), at)]))
    return pd.DataFrame([(table.name, *own) for own in found], columns=_CHANGE, dtype=object)


def _names(index: pd.Index) -> list[str]:
    return [", ".join(filter(None, key[:-1])) for key in index]


def _whole(rows: pd.DataFrame) -> Iterator[tuple[str, str]]:
    for name, cells in zip(_names(rows.index), rows.to_numpy(), strict=True):
        yield name, ", ".join(f"{c} {cell}" for c, cell in zip(rows.columns, cells, strict=True) if cell) or "a row"


def _side_by_side(both: list[xr.Dataset]) -> xr.Dataset:
    """NaN where one has no such facility or period."""
    labels = {
        dim: both[0].indexes[dim].union(both[1].indexes[dim], sort=dim == "period")
        for dim in ("facility", "period", "account")
    }
    own = []
    for one in both:
        capacity = one.capacity.max("scenario") if "scenario" in one.capacity.dims else one.capacity
        arrays = {
            "open": one.get("open_probability", one["open"]).astype(float),
            "capacity": capacity,
            "account_total": (one.expected_cash_flow * one.discount_factor).sum("period"),
            "expected_profit": one.expected_profit,
            "room": one.bound - one.objective,
        }
        own.append(xr.Dataset(arrays).reset_coords(drop=True).reindex(labels, fill_value={"account_total": 0}))
    dataset = xr.concat(own, pd.Index(["A", "B"], object, name="plan"))
    for name in ("role", "candidate"):
        known = {key: value for one in both for key, value in zip(one.facility.values, one[name].values, strict=True)}
        values = [known[key] for key in labels["facility"]]
        dataset.coords[name] = ("facility", np.array(values, object if name == "role" else bool))
    return dataset
