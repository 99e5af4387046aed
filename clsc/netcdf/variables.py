"""Stores one variable as numbers or text. Its attribute `clsc_type` says how to restore values of any other type."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from clsc.netcdf.attributes import decode_attributes, encode_attributes, is_plain_number_type
from clsc.netcdf.json_values import Unstorable, from_json, to_json
from clsc.netcdf.names import is_plain_text

_TYPE = "clsc_type"
_JSON_PREFIX = "json:"
_MOST_DIMENSIONS = 32  # in HDF5
_CONVERSION_ERRORS = (ValueError, TypeError, OverflowError, KeyError, AttributeError)


class _StoredValues(NamedTuple):
    """A variable's values as numbers or text."""

    form: str  # "dates", "durations", "cast" or "cells": the branches of `_restored`
    values: np.ndarray
    attrs: dict[str, Any]  # the `units` and `calendar` by which other programs read dates and durations
    blank: str | None = None  # of "cells": the missing value that an empty text stands for, as a cell


def encode_variable(variable: xr.Variable) -> tuple[np.ndarray, dict[str, Any]]:
    """The values and the attributes to write. Raises Unstorable if they would not reopen equal."""
    if variable.ndim > _MOST_DIMENSIONS:
        raise Unstorable(f"more than {_MOST_DIMENSIONS} dimensions")
    if _has_pandas_type(variable) and variable.ndim != 1:  # pandas supports its own types in one dimension only
        values = np.asarray(variable.data, object) if variable.ndim else variable.values
        variable = xr.Variable(variable.dims, values, variable.attrs, fastpath=True)
    if not _has_pandas_type(variable) and _is_plain(values := variable.values):
        if not _has_date_units(variable):
            return values, encode_attributes(variable.attrs)
        # The user's numbers stay numbers. Units that xarray cannot parse would stop it from opening the file at all.
        hidden: tuple[str, ...] = () if _as_dates(variable) is not None else ("units",)
        return values, encode_attributes(variable.attrs, hidden) | {_TYPE: json.dumps({"form": "plain"})}

    bare = variable.copy(deep=False)
    bare.attrs, bare.encoding = {}, {}
    with _without_warnings():
        for stored in _ways_to_store(bare):
            description = _description(variable.dtype, stored)
            if _is_plain(stored.values) and _restores(bare, stored, description):
                hidden = ("units", "calendar") if stored.attrs or _has_date_units(variable) else ()
                own = encode_attributes(variable.attrs, hidden)
                return stored.values, own | stored.attrs | {_TYPE: json.dumps(description)}
    raise Unstorable(f"values of the type {variable.dtype}")


def decode_variable(variable: xr.Variable, is_indexed: bool) -> xr.Variable:
    """The variable that `encode_variable` was given, from the one that xarray read without decoding any times."""
    attrs = dict(variable.attrs)
    description = json.loads(attrs.pop(_TYPE)) if _TYPE in attrs else _described_by_xarray(variable)
    if description["form"] == "plain":
        variable.attrs = decode_attributes(attrs)
        return variable
    with _without_warnings():
        restored = _restored(variable, description, is_indexed)
    if description["form"] in ("dates", "durations"):
        attrs = {name: value for name, value in attrs.items() if name not in ("units", "calendar", "dtype")}
    restored.attrs = decode_attributes(attrs)
    return restored


def _is_plain(values: np.ndarray) -> bool:
    """Whether the values are booleans, or numbers or text that NetCDF returns unchanged."""
    if values.dtype.kind not in "OUT":
        return values.dtype == bool or is_plain_number_type(values.dtype)
    try:
        return is_plain_text("".join(values.ravel().tolist()))
    except TypeError:
        return False


def _has_pandas_type(variable: xr.Variable) -> bool:
    """Whether the type is one that NumPy lacks, such as categories, periods or dates with a time zone."""
    return not isinstance(variable.dtype, np.dtype)


def _pandas_array(variable: xr.Variable) -> Any:
    """The values of a variable that has a pandas type. Those of a MultiIndex's level keep it only in the index."""
    data = variable.data
    return data if isinstance(data, pd.api.extensions.ExtensionArray) else variable.to_index().array


def _has_date_units(variable: xr.Variable) -> bool:
    units = variable.attrs.get("units")
    return isinstance(units, str) and "since" in units


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Silences xarray's and pandas's remarks on how they convert values. The outcome is checked instead."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _as_dates(numbers: xr.Variable) -> xr.Variable | None:
    """The dates that the numbers mean by their `units` and `calendar`, or None if those make no sense."""
    with _without_warnings(), suppress(*_CONVERSION_ERRORS):
        return xr.coders.CFDatetimeCoder(time_unit="us").decode(numbers).load()
    return None


def _described_by_xarray(variable: xr.Variable) -> dict[str, Any]:
    """The type of a variable with no `clsc_type`. Earlier releases had xarray write a user's dates and durations."""
    if "calendar" in variable.attrs and _has_date_units(variable) and (dates := _as_dates(variable)) is not None:
        return {"form": "dates", "dtype": str(dates.dtype)}
    dtype = variable.attrs.get("dtype")
    if isinstance(dtype, str) and dtype.startswith("timedelta64[") and "units" in variable.attrs:
        return {"form": "durations", "dtype": dtype}
    return {"form": "plain"}


def _ways_to_store(variable: xr.Variable) -> Iterator[_StoredValues]:
    """The form that other programs read best, if there is one, and then the form that holds the most."""
    readable = None
    with suppress(*_CONVERSION_ERRORS):
        readable = _in_readable_form(variable)
    if readable is not None:
        yield readable
    if variable.dtype.kind != "V":  # records have no single value to write
        yield _as_cells(variable)


def _in_readable_form(variable: xr.Variable) -> _StoredValues | None:
    dtype = variable.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return _StoredValues("cast", np.array([str(period) for period in _pandas_array(variable)], object), {})
    if isinstance(dtype, pd.DatetimeTZDtype):
        values = _pandas_array(variable).tz_convert(None).to_numpy()
    else:
        values = np.asarray(variable.values)
    cell_types = {type(cell) for cell in values.flat} if values.dtype == object else set()
    if values.dtype.kind == "m":
        numbers = xr.coders.CFTimedeltaCoder().encode(xr.Variable(variable.dims, values))
        return _StoredValues("durations", numbers.values, numbers.attrs)
    if values.dtype.kind == "M" or any(issubclass(cell_type, cftime.datetime) for cell_type in cell_types):
        numbers = xr.coders.CFDatetimeCoder().encode(xr.Variable(variable.dims, values))
        return _StoredValues("dates", numbers.values, numbers.attrs)
    if cell_types in ({bool}, {int}, {float}):
        return _StoredValues("cast", values.astype(cell_types.pop()), {})
    if values.dtype.kind in "iuf":
        return _StoredValues("cast", values.astype(float if values.dtype.kind == "f" else values.dtype.name), {})
    return _StoredValues("cast", values, {})


def _as_cells(variable: xr.Variable) -> _StoredValues:
    """Each value as text: an ordinary text as itself, and any other value as "json:" and its JSON."""
    if _has_pandas_type(variable):
        items = list(_pandas_array(variable))
    else:
        values = variable.values
        items = list(values.flat) if values.dtype.kind in "mM" else values.ravel().tolist()
    cells = [
        item if is_plain_text(item) and not item.startswith(_JSON_PREFIX) else _JSON_PREFIX + to_json(item)
        for item in items
    ]
    missing = [_JSON_PREFIX + to_json(value) for value in (None, np.nan, pd.NA)]
    blank = None if "" in cells else next((cell for cell in missing if cell in cells), None)
    texts = np.array(["" if cell == blank else cell for cell in cells], object)
    return _StoredValues("cells", texts.reshape(variable.shape), {}, blank)


def _description(dtype: Any, stored: _StoredValues) -> dict[str, Any]:
    """The content of `clsc_type`."""
    description: dict[str, Any] = {"form": stored.form, "dtype": str(dtype)}
    if stored.blank:
        description["blank"] = stored.blank
    if isinstance(dtype, pd.CategoricalDtype):
        description["categories"] = to_json([dtype.categories.tolist(), str(dtype.categories.dtype), dtype.ordered])
    elif dtype.kind == "T":
        description["dtype"] = "object"  # the name of NumPy's StringDType cannot be parsed
    return description


def _dtype(description: dict[str, Any]) -> Any:
    if "categories" in description:
        categories, dtype, ordered = from_json(description["categories"])
        return pd.CategoricalDtype(pd.Index(categories, dtype=dtype, tupleize_cols=False), ordered)
    return pd.api.types.pandas_dtype(description["dtype"])


def _restores(variable: xr.Variable, stored: _StoredValues, description: dict[str, Any]) -> bool:
    """Whether the stored values decode to the variable again."""
    try:
        restored = _restored(xr.Variable(variable.dims, stored.values, stored.attrs, fastpath=True), description)
        if stored.form == "cells":  # compared as text, since `==` has no answer for some objects
            return np.array_equal(_as_cells(restored).values, stored.values)
        if _has_pandas_type(variable):  # xarray would compare large whole numbers as floats
            return _pandas_array(restored).equals(_pandas_array(variable))
        return restored.equals(variable)
    except _CONVERSION_ERRORS:
        return False


def _restored(stored: xr.Variable, description: dict[str, Any], is_indexed: bool = False) -> xr.Variable:
    """The values in their own type, with no attributes."""
    dtype, form, values = _dtype(description), description["form"], stored.values
    if form in ("dates", "durations"):
        unit: Any = np.datetime_data(dtype.base)[0] if dtype.kind in "mM" else "us"
        if form == "dates":
            values = xr.coders.CFDatetimeCoder(dtype == np.dtype(object), unit).decode(stored).values
        else:
            values = xr.coders.CFTimedeltaCoder(unit).decode(stored).values
    elif form == "cells":
        cells = (cell or description.get("blank", "") for cell in values.ravel().tolist())
        items = (
            from_json(cell.removeprefix(_JSON_PREFIX)) if cell.startswith(_JSON_PREFIX) else cell for cell in cells
        )
        values = np.fromiter(items, object).reshape(values.shape)

    if isinstance(dtype, np.dtype):
        is_too_narrow = is_indexed and dtype == np.float16  # pandas has no index of these
        return xr.Variable(stored.dims, values.astype(float if is_too_narrow else dtype), fastpath=True)
    is_zoned = isinstance(dtype, pd.DatetimeTZDtype)
    if is_zoned and form == "dates":
        values = pd.DatetimeIndex(values, tz="UTC").astype(dtype)
    array = pd.array(values, dtype=dtype)
    # xarray keeps a time zone, and the type of an index's labels, only if it is given a pandas Index.
    return xr.Variable(stored.dims, pd.Index(array) if is_indexed or is_zoned else array)
