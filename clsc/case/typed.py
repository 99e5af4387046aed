"""From sheets to typed tables: each sheet's cells are read, converted and checked, and a table's sheets are joined."""

from functools import partial

import numpy as np
import pandas as pd

from clsc.case.cells import marks_in, out_of_range, type_column
from clsc.case.columns import Table, same_text
from clsc.case.conversions import convert
from clsc.case.decimals import DecimalMark, check_thousands, decimal_clues
from clsc.case.formats.sheets import Mark, Sheet, Sheets
from clsc.case.joining import joined
from clsc.case.percentages import check_percentages
from clsc.case.places import Findings
from clsc.case.schema import TABLES
from clsc.case.spans import filled, is_date, is_dated, span_text
from clsc.case.spellings import Origin, settle_spellings
from clsc.errors import listing

_NONE = Sheet(np.zeros(0, int), {})


def type_tables(sheets: Sheets, origin: Origin, findings: Findings) -> dict[str, pd.DataFrame]:
    """Every declared table with every declared column. Blanks are NaN in numbers and "" in text."""
    readable = {name: [sheet for sheet in sheets.get(name, ()) if sheet is not None] for name in TABLES}
    decimal_mark, spellings = decimal_clues(readable), dict[str, str]()
    tables, marks = {}, dict[str, list[Mark]]()
    for name, table in TABLES.items():
        parts = [
            _type_sheet(sheet, table, partial(decimal_mark, sheet), spellings, findings)
            for sheet in readable[name] or [_NONE]
        ]
        tables[name] = _stacked(parts)
        marks[name] = [mark for sheet in readable[name] for mark in (*sheet.marks, *marks_in(sheet, table, findings))]
        for sheet, part in zip(readable[name], parts, strict=False):
            _tell(sheet, table, part, findings)
    settle_spellings(tables, origin, findings)
    convert(tables, marks, findings)
    for name, table in TABLES.items():
        _check_ranges(table, tables[name], findings)
        check_percentages(name, tables[name], readable[name], marks[name], findings)
        tables[name] = joined(table, tables[name], readable[name], findings)
        if any(sheet is None for sheet in sheets.get(name, ())) or (table.required and tables[name].empty):
            findings.unreadable |= {(name, column) for column in table.names}
        if table.required and tables[name].empty:
            findings.faults += _lacking(name, sheets, findings)
    if all(tables[name].empty and findings.sound(name, "mean") for name in ("demand", "arisings")):
        instead = " A business that sells nothing gives an arisings table in its place."
        findings.faults += [fault + instead for fault in _lacking("demand", sheets, findings)]
    return tables


def _lacking(name: str, sheets: Sheets, findings: Findings) -> list[str]:
    if name in sheets:
        is_read = all(sheet is not None for sheet in sheets[name])
        return [f"{findings.place(name).label} has no rows. Add at least one below the header."] * is_read
    others = f" These were found: {listing(findings.found, most=30)}." * bool(findings.found)
    return [f"The {name} table is missing. Add {name}.csv, or a sheet named {name}.{others}"]


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)] or parts[:1]
    if "period" in parts[0] and len({part.period.dtype for part in parts}) > 1:
        for part in (part for part in parts if part.period.dtype != object):
            part["period"] = pd.Series([span_text(one, one) for one in part.period], part.index, object)
    return pd.concat(parts) if len(parts) > 1 else parts[0]


def _type_sheet(
    sheet: Sheet, table: Table, decimal_mark: DecimalMark, spellings: dict[str, str], findings: Findings
) -> pd.DataFrame:
    count = len(sheet.rows)
    values, reasons, faulty, blank = {}, {}, {}, {}
    for column in table.columns:
        if column.name in sheet.cells:
            values[column.name], reasons[column.name] = type_column(sheet.cells[column.name], column, decimal_mark)
            if column.type == "name":
                values[column.name] = _spelt_alike(values[column.name], spellings)
        else:
            values[column.name] = np.full(count, np.nan) if column.numeric else np.full(count, "", object)
            reasons[column.name] = np.full(count, False)
        faulty[column.name] = reasons[column.name].astype(bool)
        blank[column.name] = ~filled(values[column.name]) & ~faulty[column.name]
    used = ~np.all(list(blank.values()), axis=0) & ~blank.get(sheet.only, np.False_)
    plain = (blank["period"] & blank["scenario"] if table.amended else used) & (not sheet.only)
    for column in table.columns:
        name, bad = column.name, faulty[column.name]
        missing = used & blank[name] & column.required & (plain | (name in table.key))
        if bad.any() or missing.any():
            findings.unreadable.add((table.name, name))
            told = pd.DataFrame({"reason": reasons[name]}, sheet.rows)
            findings.rows(table.name, told, bad, name, lambda row: row.reason)
            if name in sheet.cells:
                findings.rows(table.name, told, missing, name, f"it is blank, and needs a value. {column.meaning}.")
            else:
                label = (sheet.place or findings.place(table.name)).label
                findings.faults.append(f"{label}: the column {name} is missing. Add it. {column.meaning}.")
    index = pd.Index(sheet.rows[used], name="row")
    columns = {name: pd.Series(v[used], index, dtype=v.dtype, copy=False) for name, v in values.items()}
    check_thousands(sheet, table, values, findings)
    return pd.DataFrame(columns, index, copy=False)


def _spelt_alike(names: np.ndarray, spellings: dict[str, str]) -> np.ndarray:
    """Names that differ only in how an accent or a space is stored are one name, spelt as it first appears."""
    codes, distinct = pd.factorize(names)
    return np.array([spellings.setdefault(same_text(name), name) for name in distinct], object)[codes]


def _check_ranges(table: Table, rows: pd.DataFrame, findings: Findings) -> None:
    for column in table.columns:
        if rows.empty or not column.numeric or (values := rows[column.name].to_numpy()).dtype == object:
            continue
        if column.blank == "unlimited" and (endless := values == np.inf).any():
            rows[column.name] = values = np.where(endless, np.nan, values)
            if table.amended:
                limited = rows[column.name].notna().groupby([rows[key] for key in table.key]).transform("any")
                message = "a dated row can't lift a limit. Leave this blank, and give the limit only where it holds."
                findings.rows(table.name, rows, endless & is_dated(rows) & limited, column.name, message)
        outside, reasons = out_of_range(values, column)
        if outside.any():
            told = pd.DataFrame({"reason": reasons}, rows.index[outside])
            findings.rows(table.name, told, np.ones(len(told), bool), column.name, lambda row: row.reason)
            findings.unreadable.add((table.name, column.name))
            rows[column.name] = np.where(outside, np.nan, values)


def _tell(sheet: Sheet, table: Table, rows: pd.DataFrame, findings: Findings) -> None:
    """What a sheet became, for `check`."""
    if (place := sheet.place) is None:
        return
    if rows.empty:
        findings.skip(place.label, "no rows")
        return
    lines = rows.index.to_numpy() if place.lines is None else place.lines[rows.index - place.start]
    noun = "cell" if place.spread else "row"
    form = "" if not place.spread else ", with periods across" if place.spread.heading == "period" else ", as a matrix"
    extent = f"rows {lines[0]:,} to {lines[-1]:,}" if lines[-1] > lines[0] else f"row {lines[0]:,}"
    findings.read.append(
        f"{place.label}: {table.name}{'.' * bool(sheet.only)}{sheet.only}{form}; {len(rows):,} {noun}"
        f"{'s' * (len(rows) > 1)} ({extent})" + f"; {', '.join(sheet.usual_names)}" * bool(sheet.usual_names)
    )
    for name in sheet.cells.keys() & {"period", "earliest_opening", "latest_opening"}:
        if sheet.cells[name].dtype == object and any(map(is_date, set(sheet.cells[name].tolist()))):
            findings.notes.append(f"{place.label}: each date that stands for a period is read as its year.")
