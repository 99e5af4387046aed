"""Python values as JSON, with their types. Only the types listed here are rebuilt, so reading a file runs no code."""

import datetime as dt
import json
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd


class Unstorable(Exception):
    """A value has no form in a result file. The message says what it is, such as "a value of the type Figure"."""


class _JsonForm(NamedTuple):
    """How the values of one type are taken apart into simpler values, and rebuilt from them."""

    type: type
    parts: Callable[[Any], list[Any]]
    rebuild: Callable[..., Any]


def _time_parts(time: dt.datetime) -> list[Any]:
    return [time.isoformat(), getattr(time.tzinfo, "key", None)]


def _datetime(text: str, zone: str | None) -> dt.datetime:
    time = dt.datetime.fromisoformat(text)
    return time.astimezone(ZoneInfo(zone)) if zone else time


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    return pd.Timestamp(text).tz_convert(ZoneInfo(zone)) if zone else pd.Timestamp(text)


def _array_parts(array: np.ndarray | np.generic) -> list[Any]:
    is_masked = isinstance(array, np.ma.MaskedArray)
    if is_masked or array.dtype.kind == "V" or array.dtype.char in "gG":  # Python has no type for a long double
        raise Unstorable("a masked array" if is_masked else f"values of the type {array.dtype}")
    cells = array.astype("i8") if array.dtype.kind in "mM" else array
    return ["T" if array.dtype.kind == "T" else array.dtype.str, list(array.shape), np.ravel(cells).tolist()]


def _array(dtype: str, shape: list[int], cells: list[Any]) -> np.ndarray:
    if np.dtype(dtype).kind in "mM":
        return np.array(cells, "i8").astype(dtype).reshape(shape)
    return np.fromiter(cells, object).astype(dtype).reshape(shape)


# A subclass comes before its base class.
_FORMS = {
    "NaT": _JsonForm(type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "NA": _JsonForm(type(pd.NA), lambda _: [], lambda: pd.NA),
    "Timestamp": _JsonForm(pd.Timestamp, _time_parts, _timestamp),
    "Timedelta": _JsonForm(pd.Timedelta, lambda span: [span.to_timedelta64()], pd.Timedelta),
    "Period": _JsonForm(pd.Period, lambda p: [p.ordinal, p.freqstr], lambda n, freq: pd.Period(ordinal=n, freq=freq)),
    "Interval": _JsonForm(pd.Interval, lambda span: [span.left, span.right, span.closed], pd.Interval),
    "datetime": _JsonForm(dt.datetime, _time_parts, _datetime),
    "date": _JsonForm(dt.date, lambda day: [day.isoformat()], dt.date.fromisoformat),
    "time": _JsonForm(dt.time, lambda time: [time.isoformat()], dt.time.fromisoformat),
    "timedelta": _JsonForm(dt.timedelta, lambda span: [span.days, span.seconds, span.microseconds], dt.timedelta),
    "array": _JsonForm(np.ndarray, _array_parts, _array),
    "scalar": _JsonForm(np.generic, _array_parts, lambda *parts: _array(*parts)[()]),
    "dict": _JsonForm(dict, lambda mapping: [list(item) for item in mapping.items()], lambda *items: dict(items)),
    "tuple": _JsonForm(tuple, list, lambda *items: items),
    "set": _JsonForm(set, list, lambda *items: set(items)),
    "bytes": _JsonForm(bytes, lambda content: [content.hex()], bytes.fromhex),
    "complex": _JsonForm(complex, lambda number: [number.real, number.imag], complex),
    "Decimal": _JsonForm(Decimal, lambda number: [str(number)], Decimal),
    "Path": _JsonForm(Path, lambda path: [path.as_posix()], Path),
}


def to_json(value: Any) -> str:
    """The value as JSON. One of a type that JSON lacks becomes {"TYPE": [PARTS]}. Raises Unstorable for other types."""
    try:
        text = json.dumps(_tagged(value))
        from_json(text)  # a value that cannot be rebuilt would make the whole file unreadable
    except RecursionError:
        raise Unstorable("a value that contains itself") from None
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise Unstorable(f"an unusual value ({error})") from None
    return text


def from_json(text: str) -> Any:
    """The value that `to_json` was given."""
    return json.loads(text, object_hook=_rebuilt)


def _tagged(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_tagged(item) for item in value]
    for tag, form in _FORMS.items():
        if isinstance(value, form.type):
            return {tag: _tagged(form.parts(value))}
    raise Unstorable(f"a value of the type {type(value).__name__}")


def _rebuilt(tagged: dict[str, list[Any]]) -> Any:
    ((tag, parts),) = tagged.items()
    return _FORMS[tag].rebuild(*parts)
