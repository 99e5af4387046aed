"""Cells that are struck through. Whether they are meant to count is not known, so none that would be read may be."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from clsc.case.formats.headings import bare
from clsc.case.formats.long_form import UNIT_COLUMNS
from clsc.case.formats.sheets import Block, Grid, Sheet, Sheets, StruckCell, as_name, is_blank
from clsc.case.places import Findings, column_letter, column_position
from clsc.errors import listing

Struck = Mapping[tuple[int, int], str]  # how a cell is struck through, by its row and its column's position
_WHOLLY, _PARTLY = "struck through", "partly struck through"
_BY_ITS_LINE = "struck through by the format of the whole row or column"


class Strikes:
    """The cell styles, conditional styles and shared texts of a workbook that are struck through."""

    def __init__(self, book: Any, archive: zipfile.ZipFile) -> None:
        self.styles = {str(at) for at, style in enumerate(book._cell_styles) if book._fonts[style.fontId].strike}
        conditional = book._differential_styles.styles
        self.conditional_styles = {at for at, style in enumerate(conditional) if style.font and style.font.strike}
        self.texts: set[str] = set()
        for name in archive.namelist():
            if name.lower().endswith("sharedstrings.xml") and re.search(rb"[<:]strike\b", xml := archive.read(name)):
                self.texts |= {str(at) for at, text in enumerate(_elements(xml, "si")) if _has_struck_run(text)}

    def cells(self, xml: bytes, grid: Grid) -> Struck:
        """The filled cells of a sheet that are struck through. A sheet that can have none is not parsed again."""
        has_style = self.styles and re.search(rf"""\s(s|style)=["']({"|".join(self.styles)})["']""".encode(), xml)
        has_text = self.texts and re.search(rf"v>({'|'.join(self.texts)})</".encode(), xml)
        if not (has_style or has_text or b"strike" in xml):
            return {}
        return {
            (row, position): how
            for row, position, how in self._marked(xml)
            if row <= len(grid) and position < len(grid[row - 1]) and not is_blank(grid[row - 1][position])
        }

    def _marked(self, xml: bytes) -> Iterator[tuple[int, int, str]]:
        columns, row = list[range](), 0
        for line in _elements(xml, "col", "row"):
            if line.tag.endswith("col"):
                if line.get("style") in self.styles:
                    columns.append(range(int(line.attrib["min"]) - 1, int(line.attrib["max"])))
                continue
            row, position = int(float(line.get("r", row + 1))), -1
            for cell in line:
                position = column_position(cell.attrib["r"].rstrip("0123456789")) if cell.get("r") else position + 1
                style = cell.get("s", "0")
                if style in self.styles:
                    yield row, position, _WHOLLY
                elif (cell.get("t") == "s" and cell.findtext("{*}v") in self.texts) or (
                    cell.get("t") == "inlineStr" and _has_struck_run(cell)
                ):
                    yield row, position, _PARTLY
                elif style == "0" and (line.get("s") in self.styles or any(position in span for span in columns)):
                    yield row, position, _BY_ITS_LINE

    def conditional_ranges(self, xml: bytes) -> list[str]:
        """The ranges of a sheet in which a conditional format may strike cells through."""
        rules = rb'<(?:\w+:)?conditionalFormatting [^>]*sqref="([^"]+)"(.*?)</(?:\w+:)?conditionalFormatting>'
        return [
            cells.decode()
            for cells, rule in (re.findall(rules, xml, re.S) if self.conditional_styles else ())
            if self.conditional_styles & set(map(int, re.findall(rb'dxfId="(\d+)"', rule)))
        ]


def _elements(xml: bytes, *tags: str) -> Iterator[Element]:
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] in tags:
            yield element
            element.clear()


def _has_struck_run(text: Element) -> bool:
    return any(
        strike.get("val", "1") in ("1", "true") and run.findtext("{*}t", "").strip()
        for run in text.iterfind(".//{*}r")
        for strike in run.iterfind("{*}rPr/{*}strike")
    )


def with_struck_cells(sheet: Sheet, block: Block, grid: Grid, struck: Struck, findings: Findings) -> Sheet:
    """The sheet, with the struck cells that it reads. A struck title that gives no unit gets a warning."""
    if not struck or not sheet.place:
        return sheet
    read = set(map(column_position, sheet.place.letters.values()))
    read |= {at for at, heading in enumerate(block.headings) if bare(heading) in UNIT_COLUMNS}
    read |= set(sheet.place.spread.position.tolist()) if sheet.place.spread else set()
    rows, units = set(block.rows.tolist()), {mark.where for mark in sheet.marks if mark.column}
    titles, cells = {(remark.row, remark.start) for remark in block.remarks}, []
    for (row, at), how in struck.items():
        if (at in read and (row in rows or row == block.header)) or block.cell(row, at) in units:
            cells.append(StruckCell(row, at, as_name(grid[row - 1][at]), how, is_data=row in rows))
        elif (row, at) in titles:
            findings.warnings.append(
                f"{block.cell(row, at)}: this text is {how}, but the table beside it is read. If the table no longer "
                "holds, delete it."
            )
    return replace(sheet, struck=tuple(cells))


def refuse_struck_cells(sheets: Sheets, findings: Findings) -> None:
    """Adds a fault for each sheet that reads a struck cell. Totals and comments have been left out by now."""
    for sheet in (sheet for of_table in sheets.values() for sheet in of_table):
        if not (sheet and sheet.struck and (place := sheet.place)):
            continue
        rows = set((sheet.rows if place.lines is None else place.lines[sheet.rows - place.start]).tolist())
        cells = [cell for cell in sheet.struck if cell.row in rows or not cell.is_data]
        for how in dict.fromkeys(cell.how for cell in cells):
            alike = [cell for cell in cells if cell.how == how]
            names = listing((f"{column_letter(cell.position)}{cell.row}" for cell in alike), most=20)
            subject = f"'{alike[0].text}' is" if len(alike) == 1 else f"'{alike[0].text}' and the others are"
            findings.faults.append(
                f"{place.label}, cell {names}: {subject} {how}. Delete what no longer holds, with any rows that refer "
                "to it, or remove the strike-through."
            )
