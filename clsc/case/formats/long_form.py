"""A block whose columns are the table's: names them, and gathers the units that are stated for each."""

import re
from collections.abc import Container, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clsc.case.columns import Column, Table
from clsc.case.currencies import CURRENCY
from clsc.case.distance_units import DISTANCE_COLUMNS, distance_stated_in
from clsc.case.formats.headings import Heading, bare, is_remark, matched, unknown
from clsc.case.formats.sheets import Block, Mark, Merged, Remark, Sheet, Unreadable, is_blank
from clsc.case.formats.unread_titles import checked_distance_titles
from clsc.case.places import Findings, Place, column_letter
from clsc.case.units import stated_in, unit_of

UNIT_COLUMNS = ("unit", "units", "uom", "unit_of_measure", "currency")
# One word in brackets, or a rate: (GWh), EUR/pallet, per truck.
_LIKE_A_UNIT = re.compile(
    rf"(?<=[(\[])[^\W\d]{{1,4}}(?=[)\]])|(?:{CURRENCY}) ?/ ?\w+|\bper (?:truck|load|pallet|trip|container)\w*"
)
_OF_SEVERAL = re.compile(r"(?i)\b(costs|amounts|figures|values|all)\b")  # as a merged cell is saved in CSV


def long_sheet(block: Block, table: Table, unit: str, only: str, findings: Findings) -> Sheet:
    """`unit` is from the sheet's name."""
    found = matched(block.headings, table)
    if only and not any(own and own.column == only for own in found):
        found = [
            Heading(only) if bare(cell) == "value" else own for cell, own in zip(block.headings, found, strict=True)
        ]
    found = found if only else _without_stray_years(block, found, table)
    numbers = [own.column for own in found if own and table[own.column].type == "number"]
    subject = only or ("mean" if "mean" in numbers else "distance_km" * (table.name == "distances"))
    positions, of_rows = named_columns(block, found, range(len(found)), table, subject, findings)
    marks = [*column_marks(block, found, positions, table, findings)]
    marks += title_marks(block, [at for name, at in positions.items() if table[name].numeric], subject, unit)
    for at in of_rows:
        is_money = [name for name in numbers if table[name].unit.startswith("money")]
        marks += [
            mark
            for name in ([subject] if subject else is_money)
            for mark in row_marks(block, at, table[name], findings)
        ]
    if "distance_km" in positions:
        marks = checked_distance_titles(
            block, table, marks, found[positions["distance_km"]] == Heading("distance_km"), findings
        )
    if only and only not in positions and not all(is_blank(cell) for cells in block.columns for cell in cells):
        findings.faults.append(
            f"{block.label}: no heading is {only} or a period, so nothing would be read. Write periods as 2027, "
            "2028 Plan or 2030-2034. To have the sheet ignored, start its name with #."
        )
    place = Place(block.label, {name: column_letter(at) for name, at in positions.items() if block.header})
    cells = {name: block.columns[at] for name, at in positions.items()}
    return Sheet(block.rows, cells, block.delimiter, place, tuple(marks), only, usual_names(block, found))


def usual_names(block: Block, found: list[Heading | None]) -> tuple[str, ...]:
    return tuple(
        f"'{cell}' as {own.column}" for cell, own in zip(block.headings, found, strict=True) if own and own.rank
    )


def _without_stray_years(block: Block, found: list[Heading | None], table: Table) -> list[Heading | None]:
    """Beside rows that are all different, a Year is more likely a remark, such as when a plant was built."""
    is_year = [bool(own and own.column == "period" and own.rank) for own in found]
    if not any(is_year) or not table.amended or table.recent:
        return found
    keys = {at: block.columns[at] for at, own in enumerate(found) if own and own.column in table.key}
    rows = pd.DataFrame(keys, dtype=object)
    if rows[~rows.map(is_blank).all(axis=1)].duplicated().any():
        return found
    return [None if year else own for year, own in zip(is_year, found, strict=True)]


def named_columns(
    block: Block, found: list[Heading | None], among: Sequence[int], table: Table, subject: str, findings: Findings
) -> tuple[dict[str, int], list[int]]:
    """The positions of the declared columns; and of those that give each row a unit or a currency."""
    positions: dict[str, int] = {}
    of_rows, present = [], {subject, *(own.column for own in found if own)}
    for at in among:
        heading, own = block.headings[at], found[at]
        where = f"{block.label}, column {column_letter(at)}"
        if own and own.column not in positions:
            positions[own.column] = at
        elif is_blank(heading) or isinstance(heading, Merged):
            _check_empty(block, at, findings)
        elif own:
            findings.faults.append(
                f"{where}: '{heading}' is a second {own.column} column. Keep one, or put a second table below the "
                "first."
            )
        elif bare(heading) in UNIT_COLUMNS and (subject or bare(heading) == "currency"):
            of_rows.append(at)
        else:
            findings.skip(f"{where} '{heading}'", "columns")
            if not is_remark(heading):
                is_fault, message = unknown(heading, present, table)
                (findings.faults if is_fault else findings.warnings).append(f"{where}: {message}")
    return positions, of_rows


def _check_empty(block: Block, at: int, findings: Findings) -> None:
    for row, cell in zip(block.rows, block.columns[at], strict=True):
        if not is_blank(cell) and not isinstance(cell, Merged) and bare(cell) not in ("from", "to"):
            split = " If a name or number holds a comma, put it in double quotes." * (block.delimiter == ",")
            findings.faults.append(
                f"{block.label}, column {column_letter(at)}, row {row}: a value has no heading. Name its column, or "
                f"delete it.{split}"
            )
            return


def _is_title(remark: Remark, block: Block) -> bool:
    """Whether it is about the whole block, as it is where it starts over the first column."""
    return remark.start <= next(at for at, column in enumerate(block.columns) if _is_used(block.headings[at], column))


def _is_used(heading: Any, cells: np.ndarray) -> bool:
    return not is_blank(heading) or not all(map(is_blank, cells))


def column_marks(
    block: Block, found: list[Heading | None], positions: dict[str, int], table: Table, findings: Findings
) -> Iterator[Mark]:
    """From each heading, and from the rows above and under it."""
    numeric = {at: table[name] for name, at in positions.items() if table[name].numeric and name != "period"}
    units = {at: own.unit for at, own in enumerate(found) if own}
    for at, column in numeric.items():
        yield from marks_at(block, at, column.name, units[at], block.rows)
    for remark in block.remarks:
        at = remark.position
        is_scale = _OF_SEVERAL.search(remark.text) and unit_of(stated_in(remark.text)).scale != 1
        is_last = all(other.position != at + 1 for other in block.remarks)
        if is_scale and is_last and {at, at + 1} <= numeric.keys() and not units[at + 1] and remark.start == at:
            findings.faults.append(
                f"{block.cell(remark.row, at)}: '{remark.text}' may be meant for {numeric[at + 1].name} too. Give "
                "each column its unit in its own heading."
            )


def stated_for(column: str, title: str) -> str:
    """The part of a title that is surely the unit of this column, if any is."""
    return distance_stated_in(title) if column in DISTANCE_COLUMNS else stated_in(title)


def marks_at(block: Block, at: int, column: str, unit: str, rows: np.ndarray) -> Iterator[Mark]:
    if unit.strip():
        yield Mark(column, unit, block.cell(block.header, at), rows)
    for remark in block.remarks:
        if remark.position == at and not _is_title(remark, block):
            text = remark.text if remark.row == block.header + 1 else stated_for(column, remark.text)
            if text:
                yield Mark(column, text, block.cell(remark.row, remark.start), rows)
            if text != remark.text:
                yield Mark("", remark.text, block.cell(remark.row, remark.start), rows)


def title_marks(block: Block, taken: Container[int], subject: str, unit: str) -> Iterator[Mark]:
    """Of the remarks that no column has `taken`. Their unit is certain only where the block has one `subject`."""
    if unit:
        yield Mark(subject, unit, block.label, block.rows)
    for remark in block.remarks:
        if remark.start == remark.position and (_is_title(remark, block) or remark.position not in taken):
            text, where = stated_for(subject, remark.text), block.cell(remark.row, remark.start)
            if not text and subject not in DISTANCE_COLUMNS:
                text = "".join(_LIKE_A_UNIT.findall(remark.text)[:1])
            if subject and text:
                yield Mark(subject, text, where, block.rows)
            yield Mark("", remark.text, where, block.rows)


def row_marks(block: Block, at: int, column: Column, findings: Findings) -> Iterator[Mark]:
    """A price's Unit is often just what it is for, such as `t`."""
    for row, cell in zip(block.rows, block.columns[at], strict=True):
        if isinstance(cell, Unreadable):
            findings.faults.append(f"{block.cell(row, at)}: {cell.reason}")
            return
    codes, texts = pd.factorize(np.array(["" if is_blank(cell) else str(cell).strip() for cell in block.columns[at]]))
    for code, text in enumerate(map(str, texts)):
        rows, unit = block.rows[codes == code], unit_of(text)
        if text:
            is_per = column.unit.startswith("money/") and unit.of and not unit.per and not unit.currency
            yield Mark(column.name, "per " * bool(is_per) + text, block.cell(rows[0], at), rows)
    used = ~np.all([[is_blank(cell) for cell in cells] for cells in block.columns], axis=0)
    lacking = block.rows[used & (texts[codes] == "")]
    if len(lacking) and any(
        unit_of(text).scale != 1 or "mass" in unit_of(text).of | unit_of(text).per for text in texts
    ):
        findings.warnings.append(
            f"{block.cell(lacking[0], at)}: this row has no unit, though others have, so it is read as it stands."
        )
