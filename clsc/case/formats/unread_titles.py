"""A title or a grid's corner from which no unit was taken. It may give one in words that clsc does not know."""

import re
from collections.abc import Sequence

from clsc.case.columns import Column, Table
from clsc.case.distance_units import (
    distance_stated_in,
    distance_unit_of,
    gives_a_length,
    may_not_be_km,
    without_mileage,
)
from clsc.case.formats.headings import heading_of
from clsc.case.formats.sheets import Block, Mark, Remark
from clsc.case.places import Findings
from clsc.case.spans import without_qualifiers
from clsc.case.units import unit_of

_OF_DISTANCES = re.compile(r"(?i)distance|mileage")
_OF_MONEY = re.compile(r"(?i)cost|rate|price|freight|tariff|fee|charge|quote|co2|emission")


def report_unread_titles(block: Block, table: Table, column: Column, marks: Sequence[Mark], findings: Findings) -> None:
    """For a block whose numbers all fill one column. `marks` are the units that were taken."""
    units = [mark for mark in marks if mark.column == column.name]
    taken = {mark.where for mark in units}
    has_length = any(gives_a_length(mark.text) for mark in units)
    for remark in block.remarks:
        where = block.cell(remark.row, remark.start)
        if remark.position != remark.start or where in taken:
            continue
        if column.unit == "km" and not has_length:
            _doubt_distances(remark, where, block, findings)
        elif table.name == "lanes" and column.unit != "km" and not units and _is_about_travel(remark.text):
            findings.faults.append(
                f"{where}: '{remark.text}' speaks of distances or travel times, but these numbers are read as "
                f"{column.name}. Put distances on a sheet called distances, or say what these are, as in 'Cost'."
            )
        elif not _is_understood(remark.text, table):
            findings.notes.append(
                f"{block.label}, row {remark.row}: no unit is taken from '{remark.text}'. If it gives one for the "
                f"{column.name}, put that alone in brackets."
            )


def checked_distance_titles(
    block: Block, table: Table, marks: list[Mark], is_headed_km: bool, findings: Findings
) -> list[Mark]:
    """The marks of a block in long form that has a column of distances, once its titles are checked against that."""
    if is_headed_km:  # a title that says only "mileage" does not outweigh the heading
        titles = {block.cell(remark.row, remark.start) for remark in block.remarks}
        marks = [m for m in marks if not (m.column and m.where in titles and without_mileage(m.text) != m.text)]
    if table.name == "lanes":  # its titles may as well be about its costs
        remarks = [r for r in block.remarks if _OF_DISTANCES.search(r.text) and distance_stated_in(r.text)]
    else:
        remarks = [r for r in block.remarks if not is_headed_km or may_not_be_km(r.text)]
    report_unread_titles(block._replace(remarks=remarks), table, table["distance_km"], marks, findings)
    return marks


def _doubt_distances(remark: Remark, where: str, block: Block, findings: Findings) -> None:
    """Distances with no unit are in km, which nothing else in the case would contradict."""
    unit = distance_unit_of(remark.text)
    remedy = "Write km or miles in the grid's corner, or in brackets in the column's heading."
    is_foreign = unit.unknown or _OF_MONEY.search(remark.text)
    if may_not_be_km(remark.text):
        findings.faults.append(
            f"{where}: '{remark.text}' seems to give a unit other than km, or a travel time. {remedy} Travel times "
            "must be turned into distances first."
        )
    elif is_foreign and "length" not in unit.of and remark.row <= block.header + 1:
        findings.warnings.append(
            f"{where}: '{remark.text}' gives no unit that clsc knows, so the distances are read as km. {remedy}"
        )


def mark_among_rows(block: Block, row: int, at: int, text: str, column: Column, findings: Findings) -> Mark:
    """The mark of a text in a grid that names nothing and has no numbers beside it, such as `All figures in miles`."""
    if column.unit == "km" and may_not_be_km(text):
        findings.faults.append(
            f"{block.cell(row, at)}: '{text}' seems to give a unit other than km, but stands among the rows. Move the "
            "unit to the grid's corner."
        )
    return Mark("", text, block.cell(row, at), block.rows[:0])


def _is_about_travel(text: str) -> bool:
    unit = distance_unit_of(text)
    is_travel = unit.of.keys() & {"time", "length"} or _OF_DISTANCES.search(text)
    return bool(is_travel) and not unit.unknown and not _OF_MONEY.search(text)


def _is_understood(text: str, table: Table) -> bool:
    """Whether a text only names the table, a column or a year. A unit amid other words gets a warning of its own."""
    unit = (distance_unit_of if table.name in ("lanes", "distances") else unit_of)(without_qualifiers(text))
    words = [word for word in unit.unknown if word != table.name and not heading_of(word, table) and not word.isdigit()]
    return not words or unit.says_something
