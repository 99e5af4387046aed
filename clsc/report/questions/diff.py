"""What changed between two solutions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.errors import listing
from clsc.report import frames
from clsc.report.figures.money import total_name, waterfall
from clsc.report.figures.style import Chart, currency, words
from clsc.report.parts import Columns, Content, Part, Section, Tile, fixed, number, of_money, table, whole
from clsc.report.phrases import brief, brief_worth, count, noise_of, signed, terms
from clsc.report.questions.words import capital, differences

_MOST_ROWS = 300


def rows(result: xr.Dataset) -> pd.DataFrame:
    names = {"table": "change_table", "row": "change_row", "column": "change_column", "A": "before", "B": "after"}
    return pd.DataFrame({heading: result[name].values.astype(object) for heading, name in names.items()})


def _design(result: xr.Dataset) -> pd.DataFrame:
    """The facilities that differ in when they are open, or in their capacity."""
    opened, capacity = np.nan_to_num(result["open"].values), np.nan_to_num(result.capacity.values, posinf=np.inf)
    shared = ~np.isnan(result["open"].values).all(axis=1).any(axis=0)  # periods
    differs = np.any([~np.isclose(a[:, shared], b[:, shared], 1e-6).all(axis=1) for a, b in (opened, capacity)], axis=0)
    frame = pd.DataFrame({"facility": result.facility.values, "role": list(map(words, result.role.values))})
    for plan, own, size, given in zip("AB", opened, capacity, result["open"].values, strict=True):
        ever = (own > 0).any(axis=1)
        frame[f"opens {plan}"] = frames.first_periods(result, own)
        frame[f"closes {plan}"] = frames.closing_periods(result, given)
        frame[f"capacity {plan}"] = np.where(ever, size.max(axis=1), np.nan)
    frame = frame[differs | (frame["opens A"].isna() != frame["opens B"].isna())]
    return (
        frame.drop(columns=["closes A", "closes B"]) if frame[["closes A", "closes B"]].isna().all(axis=None) else frame
    )


def _steps(result: xr.Dataset) -> str:
    before, after = result["open"].values
    lacking = np.isnan(before).all(axis=0) | np.isnan(after).all(axis=0)  # a period of one alone changes no timing
    same = (np.nan_to_num(before) > 0).any(axis=1) == (np.nan_to_num(after) > 0).any(axis=1)
    # One that exists in one case alone neither opens nor closes.
    new, gone = (np.isnan(own).all(axis=1) & ~result.candidate.values for own in (before, after))
    alike = np.asarray(np.where((lacking & same[:, None]) | (new | gone)[:, None], before, after))
    names = result.facility.values
    others = [f"{verb} {listing(names[own])}" for verb, own in (("also has", new), ("lacks", gone)) if own.any()]
    return "; ".join(filter(None, [differences(result, before, alike, most=8), *others]))


def sentences(result: xr.Dataset) -> Iterator[str]:
    (noun, verb, sign), change, changes = terms(result), float(result.profit_change), rows(result)
    first, second = (brief_worth(result, own) for own in result.expected_profit.values)
    if abs(change) <= noise_of(result):
        yield f"B {verb}s the same as A: {first}."
    else:
        way = "more" if sign * change > 0 else "less"
        yield f"B {verb}s {brief(result, abs(change))} {way} than A: {second} against {first}."
    yield "A is {}, and B is {}.".format(*result.plan_name.values)
    settings, cells = changes[changes.table == "settings"], changes[changes.table != "settings"]
    if len(settings):
        named = (f"{row.row} ({row.A or 'unset'} to {row.B or 'unset'})" for row in settings.itertuples())
        yield f"The settings differ in {listing(named, 5)}."
    if len(cells) == 1 and cells.column.iloc[0]:
        (row,) = cells.itertuples()
        yield f"In {row.table}, the {row.column} of {row.row} goes from {row.A or 'blank'} to {row.B or 'blank'}."
    elif len(cells):
        sizes = (f"{name} ({size:,})" for name, size in cells.groupby("table", sort=False).size().items())
        yield f"The tables differ in {count(len(cells), 'cell or row', 'cells or rows')}: {listing(sizes)}."
    if changes.empty:
        yield "Their tables and settings are the same."
    if steps := _steps(result):
        yield f"B {steps}."
    else:
        sized = _design(result).facility
        yield "Both open the same facilities at the same times" + (
            f"; the capacity of {listing(sized)} differs." if len(sized) else "."
        )
    moved = pd.Series(sign * np.diff(result.account_total.values, axis=0)[0], result.account.values)
    if len(moved := moved[moved.abs() > noise_of(result)].sort_values(key=lambda own: -own.abs(), kind="stable")[:3]):
        named = (f"{words(name).lower()} ({signed(result, value)})" for name, value in moved.items())
        yield f"The accounts that move the {noun} most are {listing(named)}."
    if (room := float(result.room.max())) > 5 * noise_of(result) + 1e-4 * abs(change):
        doubt = ", so the difference may not be real" * (abs(change) <= room)
        yield (
            f"Each is within {brief(result, room)} of its own best design{doubt}."
            if np.isfinite(room)
            else "One has no bound."
        )


def chart(result: xr.Dataset) -> Chart:
    return waterfall(
        result,
        "From A to B, account by account",
        np.diff(result.account_total.values, axis=0)[0],
        "In all",
        "Gain of B",
    )


def content(result: xr.Dataset) -> Content:
    (noun, _, sign), changes, design = terms(result), rows(result), _design(result)
    tiles = [Tile(f"Change in {noun}", signed(result, sign * float(result.profit_change)), "from A to B")]
    tiles += [
        Tile(f"Expected {noun} of {plan}", brief_worth(result, profit), name)
        for plan, profit, name in zip("AB", result.expected_profit.values, result.plan_name.values, strict=True)
    ]
    tiles.append(Tile("Changed inputs", f"{len(changes):,}", "cells, rows and settings"))
    inputs: list[Part] = ["The tables and the settings are the same."]
    if len(changes):
        note = f"These are the first {_MOST_ROWS} of {len(changes):,}; diff.nc has all." * (len(changes) > _MOST_ROWS)
        headings: Columns = {name: capital(name) for name in changes}
        inputs = [table("changes", "What differs", changes[:_MOST_ROWS], headings, note, folded=len(changes) > 40)]
    columns: Columns = {"facility": "Facility", "role": "Role"}
    for name, heading in (("opens", "Open from"), ("closes", "Closes in"), ("capacity", "Capacity")):
        write = number if name == "capacity" else whole
        columns |= {f"{name} {plan}": (f"{heading}, {plan}", lambda v, w=write: w(v) or "–") for plan in "AB"}
    built = (
        table("design", "Facilities that differ", design, columns, folded=False) if len(design) else "It is the same."
    )
    totals = np.c_[result.account_total.values, result.expected_profit.values]
    names = [*map(words, result.account.values), total_name(result)]
    accounts = pd.DataFrame({"account": names, "A": totals[0], "B": totals[1], "change": totals[1] - totals[0]})
    accounts = accounts[totals.any(axis=0) | (accounts.account == names[-1])]
    money: Columns = {"account": "Account"} | {name: (capital(name), of_money(result)) for name in ("A", "B", "change")}
    by_account = table(
        "accounts", f"Expected and discounted ({currency(result)})", accounts, money, folded=False, total=True
    )
    sections = [
        Section("inputs", "Inputs and settings", inputs),
        Section("design", "The design", [built]),
        Section("accounts", "The accounts", [fixed("diff", chart(result)), by_account]),
    ]
    return Content("What changed?", tiles, sections)
