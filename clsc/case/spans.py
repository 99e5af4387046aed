"""The column `period`. It holds numbers or, if any of its cells is a span such as 2030-2034 or 2035+, text."""

import datetime
import numbers
import re

import numpy as np
import pandas as pd

_SPAN = re.compile(r"(?i)\s*(-?\d+)\s*(?:(\+|onwards?)|(?:[-\u2010-\u2015]|\.\.|to)\s*(-?\d+))\s*")
_LABELLED = re.compile(r"(?i)\s*(?:(?:[fc]y ?(?=\d{4})|year ?|period ?|[yp])(\d+)|(\d{4})|fy ?(\d\d))\s*")
# Words that say how firm a year's figures are, and not which part of the year or which scenario they are for.
_QUALIFIER = re.compile(
    r"(?i)(?<![^\W\d_])(?:actuals?|act|plan(?:ned)?|budget(?:ed)?|bud|bgt|forecast(?:ed)?|fcs?t|fc|estimated?|est|"
    r"expected|exp|project(?:ed|ion)|proj|outlook|target|prelim(?:inary)?|provisional|ist|soll|prognose)(?![^\W\d_])\.?"
    r"|(?<=\d) ?(?:[abefp]|\([abefp]\)|\*+)\s*$"
)
_HAS_A_YEAR = re.compile(r"(?i)\d{4}|fy ?\d\d|(year|period) ?\d")
_DATE = re.compile(
    r"\s*(\d{1,4}|[^\W\d]{3,9})\.?[ ./-]+(\d{1,2}|[^\W\d]{3,9})(?:st)?[ ./,-]+(\d{1,4})\.?"
    r"(?:,?[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)(?:Z|\+00:?00)?)?\s*"
)
_MONTHS = {"jan": 1, "dec": 12, "dez": 12}
_ENDS_OF_A_YEAR = ([1, 1], [12, 31])


def without_qualifiers(text: str) -> str:
    """The rest of a text such as `2028 Plan`, `Budget 2029` or `2028F`. `Plan 2` names no year, and stays whole."""
    if not _QUALIFIER.search(text) or not _HAS_A_YEAR.search(text):
        return text
    rest = re.sub(r"[(\[][\s,/]*[)\]]", " ", _QUALIFIER.sub(" ", text))
    return re.sub(r"^[(\[]([^()\[\]]*)[)\]]$", r"\1", " ".join(rest.split()).strip(" _-–,:/"))


def span_in(cell: object) -> tuple[float, float] | None:
    """Its first and last period; None if it is no span."""
    match = _SPAN.fullmatch(without_qualifiers(cell)) if isinstance(cell, str) else None
    return None if match is None else (float(match[1]), np.inf if match[2] else float(match[3]))


def is_year(period: float) -> bool:
    return 1900 <= period <= 2200


def is_date(cell: object) -> bool:
    return isinstance(cell, datetime.date) or (isinstance(cell, str) and bool(_DATE.fullmatch(cell)))


def period_in(cell: object) -> int | None:
    """The period of a label such as FY2027 or 2028 Plan, or of a date that is the first or last day of a year."""
    if isinstance(cell, datetime.date):
        return cell.year if [cell.month, cell.day] in _ENDS_OF_A_YEAR else None
    if isinstance(cell, str) and (label := _LABELLED.fullmatch(without_qualifiers(cell))):
        return 2000 + int(label[3]) if label[3] else int(label[1] or label[2])
    if isinstance(cell, str) and (date := _DATE.fullmatch(cell)):
        parts = [int(part) if part.isdecimal() else _MONTHS.get(part[:3].lower(), 0) for part in date.groups()]
        year = parts.pop(0 if parts[0] > 31 else 2)
        if sorted(parts) in _ENDS_OF_A_YEAR:
            return year if year > 99 else year + (2000 if year < 70 else 1900)
    return None


def names_a_period(cell: object) -> bool:
    """Or is meant to, as any date is."""
    if isinstance(cell, numbers.Real):
        return not isinstance(cell, bool) and float(cell).is_integer()
    is_whole = isinstance(cell, str) and re.fullmatch(r"\s*(-?\d{1,8}([.,]0)?|\d{4}/\d{2,4})\s*", cell)
    return bool(is_whole or span_in(cell) or is_date(cell) or period_in(cell) is not None)


def span_text(first: float, last: float) -> str:
    if np.isnan(first):
        return ""
    return f"{first:.0f}" + ("" if last == first else "+" if last == np.inf else f"-{last:.0f}")


def spans(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first and last period: NaN if it names none, and inf if it has no end."""
    cells = rows["period"].to_numpy()
    if cells.dtype != object:
        return cells, cells
    codes, texts = pd.factorize(cells)
    ends = np.array([span_in(text) or (float(text or "nan"),) * 2 for text in texts]).reshape(-1, 2)[codes]
    return ends[:, 0], ends[:, 1]


def covers(rows: pd.DataFrame, periods: np.ndarray) -> np.ndarray:
    """By (row, period). A row that names no period covers none."""
    first, last = spans(rows)
    return (first[:, None] <= periods) & (periods <= last[:, None])


def filled(cells: np.ndarray) -> np.ndarray:
    """Of a typed column."""
    return cells != "" if cells.dtype == object else ~np.isnan(cells)


def is_dated(rows: pd.DataFrame) -> np.ndarray:
    return filled(rows["period"].to_numpy()) | filled(rows["scenario"].to_numpy())
