"""What-if changes to a case's tables: the settings `set`, `edit` and `scale`, applied in that order."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from clsc.case.columns import Table, keyword, same_text
from clsc.case.formats.sheets import Sheet, as_name
from clsc.case.places import Findings, Tables
from clsc.case.rules import check_tables
from clsc.case.schema import TABLES
from clsc.case.spans import span_in, span_text
from clsc.case.typed import type_tables
from clsc.errors import BadInput, suggest

_NAMED = ("facilities", "components")  # the tables whose rows have one name
_WHEN = ("period", "scenario")


def apply_changes(tables: Tables, changes: Mapping[str, Any], findings: Findings) -> Tables:
    """The changed tables, checked as the originals were."""
    if not changes:
        return tables
    draft = dict(tables)
    for step, prefix in ((_set, "set."), (_edit, "edit"), (_scale, "scale.")):
        for key, value in changes.items():
            try:
                if key.startswith(prefix):
                    step(draft, key, value)
            except BadInput as error:
                findings.faults.append(f"Setting {key}: {error}")
    findings.raise_faults()
    for name in draft:
        if draft[name] is not tables[name]:
            findings.places[name] = findings.place(name).changed()
    sheets = {
        name: [Sheet(rows.index.to_numpy(), {c: rows[c].to_numpy() for c in TABLES[name].names}, ",")]
        for name, rows in draft.items()
    }
    changed = type_tables(sheets, "changes", findings)
    for name, rows in draft.items():
        if "edited" in rows:  # the entry that wrote each row last: where dated rows overlap, the later one wins
            changed[name]["edited"] = rows["edited"].fillna(0).astype(int)
    check_tables(changed, findings)
    findings.raise_faults()
    return changed


def _table(name: Any) -> Table:
    known = [table for table in TABLES if table != "settings"]
    if keyword(str(name)) not in known:
        raise BadInput(f"there is no table '{name}' to change. {suggest(str(name), known)}")
    return TABLES[keyword(str(name))]


def _column(table: Table, name: str) -> str:
    if keyword(name) not in table.names:
        raise BadInput(f"{table.name} has no column '{name}'. {suggest(name, table.names)}")
    return keyword(name)


def _assign(draft: dict[str, pd.DataFrame], table: str, where: Any, values: Mapping[str, Any]) -> None:
    if any(isinstance(value, list | dict) for value in values.values()):
        raise BadInput("a cell takes one value. To try several, sweep them with -m.")
    rows = draft[table].astype(dict.fromkeys(values, object))
    for column, value in values.items():
        rows.loc[where, column] = value
    draft[table] = rows


def _set(draft: dict[str, pd.DataFrame], key: str, value: Any) -> None:
    parts = key.split(".")
    if len(parts) < 4 or _table(parts[1]).name not in _NAMED:
        raise BadInput("write set.facilities.NAME.COLUMN or set.components.NAME.COLUMN. For other tables, use edit.")
    table, row = _table(parts[1]), ".".join(parts[2:-1])
    _assign(draft, table.name, _rows_named(draft, table, row), {_column(table, parts[-1]): value})


def _rows_named(draft: dict[str, pd.DataFrame], table: Table, row: str) -> np.ndarray:
    """Its dated rows too."""
    if not (match := _matching(draft[table.name], {table.key[0]: row})).any():
        raise BadInput(f"there is no {table.key[0]} '{row}'. {suggest(row, map(str, draft[table.name][table.key[0]]))}")
    return match


def _edit(draft: dict[str, pd.DataFrame], key: str, entries: Any) -> None:
    """Each entry changes the rows that match it on the table's key columns, or adds a row if none does."""
    for number, entry in enumerate(entries if isinstance(entries, list) else [entries] if entries else [], 1):
        if not isinstance(entry, dict) or "table" not in entry:
            raise BadInput("write a list such as [{table:lanes,source:c1,target:y2,unit_cost:0.2}].")
        table = _table(entry["table"])
        cells = {_column(table, name): value for name, value in entry.items() if name != "table"}
        rows, when = draft[table.name], {name: cells.get(name) for name in _WHEN}
        keys = [{name: cells[name] for name in cells.keys() & table.key}]
        if table.amended and cells.keys() & when.keys():
            # It names one date, for each of the keys that it matches.
            matched = rows.loc[_matching(rows, keys[0]), list(table.key)].drop_duplicates().to_dict("records")
            keys = [{**own, **when} for own in matched or keys]
        for own in keys:
            rows = draft[table.name]
            if not (match := _matching(rows, own)).any():
                draft[table.name] = rows.reindex([*rows.index, max(rows.index, default=0) + 1])
                _assign(draft, table.name, match := np.append(match, True), own)
            _assign(draft, table.name, match, {name: cell for name, cell in cells.items() if name not in own})
            draft[table.name].loc[match, "edited"] = number


def _matching(rows: pd.DataFrame, wanted: Mapping[str, Any]) -> np.ndarray:
    def text(cell: Any, column: str) -> str:
        span = span_in(cell) if column == "period" else None
        is_blank = pd.api.types.is_scalar(cell) and pd.isna(cell)
        return span_text(*span) if span else "" if is_blank else same_text(as_name(cell))

    match = np.ones(len(rows), bool)
    for column, value in wanted.items():
        codes, cells = pd.factorize(rows[column].to_numpy(), use_na_sentinel=False)
        match &= np.array([text(cell, column) == text(value, column) for cell in cells], bool)[codes]
    return match


def _scale(draft: dict[str, pd.DataFrame], key: str, factor: Any) -> None:
    parts = key.split(".")
    if len(parts) < 3 or (len(parts) > 3 and _table(parts[1]).name not in _NAMED):
        raise BadInput(
            "write scale.TABLE.COLUMN, such as scale.lanes.unit_cost=1.2; or, for one row of facilities or components, "
            "scale.TABLE.ROW.COLUMN."
        )
    table, row = _table(parts[1]), ".".join(parts[2:-1])
    column = _column(table, parts[-1])
    try:
        if table[column].type != "number" or isinstance(factor, bool) or not np.isfinite(float(factor)):
            raise ValueError
        values = draft[table.name][column].astype(float)
    except (TypeError, ValueError):
        raise BadInput("both the column and the factor must be numbers.") from None
    chosen = _rows_named(draft, table, row) if row else np.ones(len(values), bool)
    if values[chosen].isna().all():
        raise BadInput(f"{row or table.name} has no value in {column}, so nothing would change. Scale another column.")
    draft[table.name] = draft[table.name].assign(**{column: values * np.where(chosen, float(factor), 1)})
