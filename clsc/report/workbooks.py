"""solution.xlsx and sweep.xlsx, ready to forward: the answer first, then the tables with formats and units."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clsc.report import decision, frames, sweep_findings
from clsc.report.answers import answer
from clsc.report.figures import sweeps
from clsc.report.phrases import title_of
from clsc.report.units import by_weight, mass_unit
from clsc.spreadsheets import append_rows, workbook_of

_PERIODS = (
    "period",
    "opens_in",
    "closes_in",
    "building_starts_in",
    "expands_from",
    "scenario",
    "job",
    "design",
    "break_even",
)
_MONEY = ("opening_cost", "discounted_total", "profit", "expected_penalty")
_MONEY_FOR_ONE = ("capacity_value",)
_PER_PERIOD = "in process units a period: {mass} for work on materials, else units"
_SHEETS = {
    "summary": "Every single figure, with its unit",
    "design": f"Each candidate, and what expands or closes. Capacity is {_PER_PERIOD}",
    "accounts": "Expected cash flow by period, not discounted; costs are negative",
    "flows": "Expected amount on each lane in use, by period, in the unit at the end of its row",
    "utilisation": f"Each open facility by period. Capacity and throughput are {_PER_PERIOD}",
    "return_values": "What one more returned unit is worth, by period; discounted",
    "cost_to_recover": "Net cost of one unit collected, with its share of fixed costs, by period; below 0 it earns",
    "scenarios": "The discounted profit of each scenario",
    "policy": "What to decide in each period, and on which signal",
    "limits": "Each limit by period, in the unit of its measure. `value` is money for one unit less strict",
    "dated_numbers": "The numbers that change, by period",
    "jobs": "Each job's settings and results",
    "openings": "The period in which each site opens, by job",
}
_WIDTHS = (30, 24, 70)


def solution_book(result: xr.Dataset, tables: Mapping[str, pd.DataFrame]) -> Any:
    tables = {**tables, "flows": tables["flows"].assign(unit=_units(result, tables["flows"].component))}
    book = _book(result, tables)
    plan = [[step.when, step.what] for step in decision.steps(result)]
    figures = [[tile.label, tile.value, tile.note] for tile in decision.tiles(result)]
    _add_answer(book, result, {"The design": plan, "The figures": figures, "In full": [[s] for s in answer(result)]})
    return book


def sweep_book(result: xr.Dataset) -> Any:
    jobs = frames.sweep_jobs(result)
    values = {name: sweeps.job_values(result, name) for name in sweeps.HEADLINES if name in result}
    jobs = jobs.assign(**values, status=frames.verdicts(result), design=jobs.design.where(jobs.design > 0))
    texts = ["design", "opens", "change"]
    jobs = jobs[[*jobs.columns.drop(texts), *texts]].assign(message=result["message"].values.ravel())
    first = sweep_findings.openings_by_job(result)
    sites = pd.DataFrame({"facility": first.index, "role": result.role.sel(facility=first.index.to_numpy()).values})
    openings = pd.concat([sites, first.reset_index(drop=True).add_prefix("job ")], axis=1)
    book = _book(result, {"jobs": jobs, "openings": openings})
    _add_answer(book, result, {"The findings": [[sentence] for sentence in answer(result)]})
    return book


def _units(result: xr.Dataset, components: pd.Series) -> np.ndarray:
    return np.where(components.isin(by_weight(result)), mass_unit(result), "units").astype(object)


def _book(result: xr.Dataset, tables: Mapping[str, pd.DataFrame]) -> Any:
    from openpyxl.styles import Alignment

    book = workbook_of(tables)
    for name, frame in tables.items():
        sheet = book[name]
        for (heading, values), (top, *cells) in zip(frame.items(), sheet.iter_cols(), strict=True):
            numeric = values.dtype.kind in "fi"
            top.alignment = Alignment(horizontal="right" if numeric else "left")
            if not numeric and top.column > 1 and frame.dtypes.iloc[top.column - 2].kind in "fi":
                apart = Alignment(horizontal="left", indent=1)  # from the numbers on its left
                for cell in (top, *cells):
                    cell.alignment = apart
            if numeric:
                style = _format(result, name, str(heading), values)
                for cell, own in zip(
                    cells, [style] * len(cells) if name != "summary" else _by_unit(result, frame), strict=True
                ):
                    cell.number_format = own
                shown = len(f"{_largest(values):,.0f}") + len(style.partition(".")[2] or style.partition(" ")[2]) + 4
                sheet.column_dimensions[top.column_letter].width = max(len(str(heading)) + 3, shown, 10)
        labels = next((at for at, (_, values) in enumerate(frame.items()) if values.dtype.kind in "fi"), 1)
        sheet.freeze_panes = sheet.cell(2, 1 + min(max(labels, 1), 2)).coordinate
        sheet.print_title_rows = "1:1"
        _fit_to_paper(sheet)
    return book


def _largest(values: pd.Series) -> float:
    return float(np.abs(values[np.isfinite(values)].to_numpy()).max(initial=0))


def _format(result: xr.Dataset, sheet: str, heading: str, values: pd.Series) -> str:
    by_period = heading.lstrip("-").isdigit()
    if sheet == "openings" or heading in _PERIODS:
        return "0"
    if sheet == "dated_numbers" or (sheet == "jobs" and heading in frames.swept_dimensions(result)):
        return "General"
    if heading.endswith(("probability", "utilisation", "chance_of_opening")):
        return "0.0%" if values[values > 0].min() >= 0.001 or not values.any() else "0.0000%"
    for_one = heading in _MONEY_FOR_ONE or (sheet, heading) == ("limits", "value")
    for_one |= by_period and sheet in ("return_values", "cost_to_recover")
    is_money = for_one or heading in _MONEY or (by_period and sheet == "accounts")
    is_money |= sheet == "jobs" and sweeps.unit_of(result, heading) != "tonnes"
    return _digits(_largest(values), for_one) + _label(result.attrs["currency"]) * is_money


def _digits(largest: float, cents: bool = False) -> str:
    """Three significant digits of the largest, at least."""
    decimals = max(2 * cents, min(2 - math.floor(math.log10(largest)), 12) if largest else 0)
    return "#,##0" + f".{'0' * decimals}" * (decimals > 0)


def _label(text: str) -> str:
    """As a number format shows it, whatever characters it has."""
    return "".join(f"\\{character}" for character in f" {text[:40]}") * bool(text)


def _by_unit(result: xr.Dataset, summary: pd.DataFrame) -> Iterable[str]:
    for name, value in zip(summary.figure, summary.value, strict=True):
        is_share = name.endswith(("probability", "gap", "_rate", "_content"))
        yield (
            "0.00%" if is_share else "0" if name == "pays_back_in" else _digits(abs(value) if np.isfinite(value) else 0)
        )


def _fit_to_paper(sheet: Any) -> None:
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _add_answer(book: Any, result: xr.Dataset, parts: Mapping[str, Sequence[list[str]]]) -> None:
    """A row's last cell spreads over the columns that are left."""
    from openpyxl.styles import Alignment, Font

    guide = [[name, _SHEETS[name].format(mass=mass_unit(result))] for name in book.sheetnames]
    warnings = [[line] for line in result.attrs["warnings"].splitlines()]
    sheet = book.create_sheet("answer", 0)
    append_rows(sheet, [[title_of(result)]])
    sheet["A1"].font, at = Font(bold=True, size=16), 1
    for heading, rows in {**parts, "Warnings": warnings, "The other sheets": guide}.items():
        if not rows:
            continue
        append_rows(sheet, [[None], [heading], *([text[:32_000] or None for text in row] for row in rows)])
        sheet.cell(at := at + 2, 1).font = Font(bold=True, size=12, color="0F2F4A")
        for row in rows:
            at, widths = at + 1, [*_WIDTHS[: len(row) - 1], sum(_WIDTHS[len(row) - 1 :])]
            for column in range(1, len(row) + 1):
                sheet.cell(at, column).alignment = Alignment(wrap_text=True, vertical="top")
                sheet.cell(at, column).font = Font(bold=len(row) == 3 and column == 2)
            if len(row) < len(_WIDTHS):
                sheet.merge_cells(start_row=at, end_row=at, start_column=len(row), end_column=len(_WIDTHS))
            lines = max(math.ceil(len(text) / width) for text, width in zip(row, widths, strict=True))
            sheet.row_dimensions[at].height = min(15 * lines + 1, 409)
    for letter, width in zip("ABC", _WIDTHS, strict=True):
        sheet.column_dimensions[letter].width = width
    sheet.sheet_view.showGridLines = False
    _fit_to_paper(sheet)
    book.active = 0
    for other in book:
        other.sheet_view.tabSelected = other is sheet
