"""From a column's cells to its values, with the reason for each cell that can't be read or is out of range."""

import datetime
import numbers
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from clsc import limits
from clsc.case.columns import Column, Table, keyword
from clsc.case.currencies import CURRENCY
from clsc.case.decimals import DecimalMark
from clsc.case.formats.sheets import Formatted, Mark, Sheet, Unreadable, as_name, lines_of
from clsc.case.numbers import Ambiguous, Change, Percentage, digits_of, read_number
from clsc.case.places import Findings
from clsc.case.spans import is_date, period_in, span_in, span_text
from clsc.case.units import unit_of
from clsc.errors import suggest

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")
_UNLIMITED = ("unlimited", "no_limit", "unbounded", "unconstrained", "infinite", "infinity", "inf", "∞")
_SIGN = re.compile(rf"%|٪|{CURRENCY}")
_NUMBER_THE_PERIODS = "If periods are years, write the year; otherwise number them 1, 2, 3 and so on."


def type_column(cells: np.ndarray, column: Column, decimal_mark: DecimalMark) -> tuple[np.ndarray, np.ndarray]:
    """Values, and for each cell the reason why it has none (else "")."""
    return (_type_spans if column.spans else _type_column)(cells, column, decimal_mark)


def marks_in(sheet: Sheet, table: Table, findings: Findings) -> Iterator[Mark]:
    """The signs that were typed with numbers, and the units that their formats show."""
    for name, cells in sheet.cells.items():
        if cells.dtype != object or not (table[name].unit or table[name].type == "value") or _is_plain(cells):
            continue
        found: dict[tuple[str, float, str], list[int]] = {}
        for row, cell in zip(sheet.rows.tolist(), cells.tolist(), strict=True):
            if isinstance(cell, Formatted):
                found.setdefault((cell.unit, cell.hidden, cell.false_point), []).append(row)
            elif isinstance(cell, Percentage):
                found.setdefault(("%", 0.01, ""), []).append(row)
            elif isinstance(cell, str) and (sign := _SIGN.search(cell)) and digits_of(cell):
                found.setdefault(("%", 0.01, "") if sign[0] in "%٪" else (sign[0], 1, ""), []).append(row)
        for (text, hidden, false_point), rows in found.items():
            where = findings.place(table.name).cell(rows[0], name)
            yield Mark(name, text, where, np.array(rows), True, hidden, false_point)


def _is_plain(cells: np.ndarray) -> bool:
    try:
        return not "".join(cells.tolist()).encode(errors="replace").translate(None, b"0123456789.,-")
    except TypeError:
        return False


def _type_column(cells: np.ndarray, column: Column, decimal_mark: DecimalMark) -> tuple[np.ndarray, np.ndarray]:
    if column.numeric and (plain := _plain_numbers(cells, decimal_mark)) is not None:
        values, reasons = plain, np.full(len(cells), "", object)
    else:
        if cells.dtype == object and pd.api.types.infer_dtype(cells) in ("string", "empty"):
            codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        else:
            codes, distinct = np.arange(len(cells)), cells
        values = np.full(len(distinct), np.nan) if column.numeric else np.full(len(distinct), "", object)
        reasons = np.full(len(distinct), "", object)
        for at, cell in enumerate(distinct):
            try:
                if (value := _type_cell(cell, column, decimal_mark)) is not None:
                    values[at] = value
            except ValueError as error:
                reasons[at] = str(error)
        values, reasons = values[codes], reasons[codes]
    return values, reasons


def out_of_range(values: np.ndarray, column: Column) -> tuple[np.ndarray, list[str]]:
    """Which are, and the reason for each of those."""
    outside = (values < column.low) | (values > column.high) | (column.positive & (values == 0))
    if column.type == "whole":
        outside |= np.abs(values - np.floor(values.clip(column.low, column.high))) > 0
    return outside, [_out_of_range(value, column) for value in values[outside]]


def _type_spans(cells: np.ndarray, column: Column, decimal_mark: DecimalMark) -> tuple[np.ndarray, np.ndarray]:
    """As `_type_column`; but as text, if any cell is a span."""
    found = (
        {text: span for text in set(lines_of(cells).split("\n")) if (span := span_in(text))}
        if cells.dtype == object
        else {}
    )
    if not found:
        return _type_column(cells, column, decimal_mark)
    is_span = np.array([isinstance(cell, str) and cell in found for cell in cells.tolist()])
    numbers, reasons = _type_column(np.where(is_span, "", cells), column, decimal_mark)
    outside, reasons[outside] = out_of_range(numbers, column)
    numbers[outside] = np.nan
    codes, singles = pd.factorize(numbers, use_na_sentinel=False)
    values = np.array([span_text(number, number) for number in singles], object)[codes]
    codes, typed = pd.factorize(cells[is_span])
    faults = np.array([_span_fault(text, *found[text], column) for text in typed], object)
    texts = np.array([span_text(*found[text]) for text in typed], object)
    values[is_span], reasons[is_span] = np.where(faults == "", texts, "")[codes], faults[codes]
    return values, reasons


def _span_fault(text: str, first: float, last: float, column: Column) -> str:
    if last == (first + 1) % 100 < first:
        return f"'{text.strip()}' may be a fiscal year or a span. Write one year, or both in full."
    if last < first:
        return f"the span '{text.strip()}' runs backwards. Write its first and last period in full, as in 2030-2034."
    if first < column.low or max(first, last if last < np.inf else first) > column.high:
        return f"the span '{text.strip()}' is out of range. For one with no end, write it as in 2035+."
    return ""


def _is_a_period(column: Column) -> bool:
    return column.type == "whole" and not column.unit


def _out_of_range(value: float, column: Column) -> str:
    if _is_a_period(column) and 19000101 <= value <= 22001231:
        return f"{value:.0f} looks like a date. {_NUMBER_THE_PERIODS}"
    if abs(value) > limits.LARGEST_NUMBER:
        remedy = "Leave it blank for unlimited." if column.blank == "unlimited" else "Use a larger unit."
        return f"{value:g} is too large: the most is {limits.LARGEST_NUMBER:g}. {remedy}"
    percent = f" For a percentage, write {value:g}% or {value / 100:g}." if column.high == 1 < value <= 100 else ""
    return f"{value:g} is out of range: it must be {column.allowed}.{percent}"


def _plain_numbers(cells: np.ndarray, decimal_mark: DecimalMark) -> np.ndarray | None:
    """The quick way, for a column that holds nothing but digits, blanks and one kind of decimal mark."""
    if cells.dtype != object:
        return cells.astype(float)
    try:
        text = "\n".join(cells.tolist())
        mark = "," if "," in text else "."
        if re.search(rf"[^0-9{mark}eE+\-\n]", text) or text.count("\n") != len(cells) - 1:
            return None
        if re.search(rf"(?m)[{mark}]\d{{3}}$", text) and decimal_mark(mark) != mark:
            return None
        plain = cells.tolist() if mark == "." else text.replace(",", ".").split("\n")
        return np.array([float(cell or "nan") for cell in plain])
    except (TypeError, ValueError):
        return None


def _type_cell(cell: Any, column: Column, decimal_mark: DecimalMark) -> Any:
    if isinstance(cell, Unreadable):
        raise ValueError(cell.reason)
    if isinstance(cell, str):
        cell = _EDGES.sub("", cell)
        if not cell:
            return None
    elif pd.api.types.is_scalar(cell) and pd.isna(cell):
        return None
    if _is_a_period(column) and (period := period_in(cell)) is not None:
        return period
    if _is_a_period(column) and is_date(cell):
        raise ValueError(
            f"it holds a date ({cell}) that is not the first or last day of a year. {_NUMBER_THE_PERIODS} A span is "
            "typed as text."
        )
    if column.type == "value" and is_date(cell) and (period := period_in(cell)) is not None:
        return str(period)
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        wanted = "a number" if column.numeric else "text"
        raise ValueError(f"it holds a date or time ({cell}). Format the cell as {wanted}, and type it again.")
    if column.blank == "unlimited" and isinstance(cell, str) and keyword(cell) in _UNLIMITED:
        return np.inf
    if column.numeric:
        return _number(cell, column, decimal_mark)
    if column.type == "value":
        return _setting_value(cell, decimal_mark)
    text = as_name(cell)
    if _CONTROL.search(text) or len(text) > limits.NAME_LENGTH:
        raise ValueError(
            f"{text[:40]!r} holds a line break or control character, or is longer than {limits.NAME_LENGTH} "
            "characters. Retype it; in a CSV file, look for a quotation mark that is not closed."
        )
    if column.choices and keyword(text) not in column.choices:
        raise ValueError(f"'{text}' is not a known {column.name}. {suggest(text, column.choices)}")
    return keyword(text) if column.choices else text


def _number(cell: Any, column: Column, decimal_mark: DecimalMark) -> float:
    try:
        stored = isinstance(cell, numbers.Real) and not isinstance(cell, bool)
        own_unit = column.unit if column.unit in ("kg", "km") else ""
        number = cell if stored else read_number(str(cell).removesuffix(own_unit), decimal_mark)
        value = float(number)
    except OverflowError:
        return np.inf
    except Ambiguous:
        raise
    except ValueError as error:
        blank = "" if column.required else f", or leave it blank for: {column.blank}"
        span = ", or a span such as 2030-2034 or 2035+" * column.spans
        raise ValueError(f"{error} Type the number alone{span}{blank}.") from None
    if isinstance(number, Percentage) and not column.takes_percent:
        unit = f", in {column.unit}" if column.unit else ""
        raise ValueError(f"{value * 100:g}% is a percentage, and this column is not. Type the amount itself{unit}.")
    if isinstance(number, Change) and column.unit == "factor":
        raise ValueError(
            f"{value:+.0%} is a change, and this column multiplies. Write {1 + value:.0%} or {1 + value:g}."
        )
    return value


def _setting_value(cell: Any, decimal_mark: DecimalMark) -> str:
    """Text, in which a number that was typed with a separator or a sign is made plain."""
    text = as_name(cell)
    if isinstance(cell, Formatted) and cell.unit:
        unit = unit_of(cell.unit)
        if unit.scale != cell.hidden or unit.percent or cell.false_point not in ("", ".000", ",000"):
            raise ValueError(f"its format shows '{cell.unit}', but a setting is read as it stands. Type it in full.")
    if isinstance(cell, str) and re.search(r"\d[.,'’\s]\d|[%$€£]|\d [A-Z]{3}$", text):
        try:
            return as_name(read_number(text, decimal_mark))
        except Ambiguous:
            raise
        except ValueError:
            pass  # text, such as a list of names
    if _CONTROL.search(text):
        raise ValueError(f"{text[:40]!r} holds a line break or control character. Retype it.")
    return text
