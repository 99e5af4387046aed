"""Stores attributes. Those that NetCDF would refuse, change or act on go into the attribute `clsc_attributes`."""

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np

from clsc.netcdf.json_values import Unstorable, from_json, to_json
from clsc.netcdf.names import is_legal_name, is_plain_text

_EXACT = "clsc_attributes"
# Readers take these as instructions: to scale or mask the values, for example.
_RESERVED = re.compile(
    r"(_[A-Z]|_nc).*|scale_factor|add_offset|missing_value|least_significant_digit|coordinates|dtype"
    r"|CLASS|NAME|DIMENSION_LIST|DIMENSION_LABELS|REFERENCE_LIST|clsc_(attributes|type|names|coordinates|indexes)"
)


def is_plain_number_type(dtype: np.dtype) -> bool:
    """Whether NetCDF has this type of number."""
    return dtype.isnative and (dtype.kind in "iu" or dtype.char in "fd")


def encode_attributes(attrs: Mapping[Any, Any], hidden: Collection[str] = ()) -> dict[str, Any]:
    """The attributes as NetCDF takes them. Other programs must not see those named in `hidden`."""
    stored, exact = {}, []
    for name, value in attrs.items():
        is_visible = is_legal_name(name) and not _RESERVED.fullmatch(name) and name not in hidden
        if is_visible and _is_plain(value):
            stored[name] = value
            continue
        if is_visible and (nearest := _nearest_plain(value)) is not None:
            stored[name] = nearest
        try:
            exact.append(to_json([name, value]))
        except Unstorable as error:
            raise Unstorable(f"{error} in its attribute {name!r}") from None
    if exact:
        stored[_EXACT] = f"[{', '.join(exact)}]"
    return stored


def decode_attributes(stored: Mapping[Any, Any]) -> dict[Hashable, Any]:
    """The attributes that `encode_attributes` was given."""
    attrs = dict(stored)
    if _EXACT in attrs:
        attrs.update(from_json(attrs.pop(_EXACT)))
    return attrs


def _is_plain(value: Any) -> bool:
    """Whether NetCDF returns an equal value. It returns a list as an array, and an array of one number as a number."""
    if type(value) is np.ndarray:
        return value.ndim == 1 and value.size > 1 and is_plain_number_type(value.dtype)
    if isinstance(value, int | float | np.number):
        return is_plain_number_type(np.asarray(value).dtype)
    return type(value) in (str, np.str_) and is_plain_text(value)  # netCDF4 garbles an enum of texts


def _nearest_plain(value: Any) -> Any:
    """What other programs see of any other text, or of a list of numbers or of texts. For any other value, None."""
    if isinstance(value, str):
        return value.replace("\0", "").encode(errors="replace").decode()
    if isinstance(value, np.ndarray) and value.ndim <= 1:
        value = np.ravel(value).tolist()
    if not isinstance(value, list | tuple) or not value:
        return None
    if all(map(is_plain_text, value)):
        return list(value)
    if all(isinstance(item, int | float | np.number) and _is_plain(item) for item in value):
        return np.array(value)
    return None
