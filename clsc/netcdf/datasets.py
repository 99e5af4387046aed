"""Stores a Dataset as one NetCDF group: its names, which variables are coordinates, and their indexes."""

import json
from collections.abc import Collection, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasMultiIndex

from clsc.errors import BadInput
from clsc.netcdf.attributes import decode_attributes, encode_attributes
from clsc.netcdf.json_values import Unstorable, from_json, to_json
from clsc.netcdf.names import substitutes
from clsc.netcdf.variables import decode_variable, encode_variable

_NAMES = "clsc_names"  # the real name of each variable and dimension that is stored under a substitute
_COORDINATES = "clsc_coordinates"  # those with a space in their name, which the attribute `coordinates` cannot list
_INDEXES = "clsc_indexes"  # the coordinates of each index, unless there is just the usual one for each dimension


class StoredVariable(NamedTuple):
    """A variable that netCDF4 can write as it is."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


class StoredGroup(NamedTuple):
    """A dataset that netCDF4 can write as it is."""

    sizes: dict[str, int]
    variables: dict[str, StoredVariable]
    attrs: dict[str, Any]


class _Index(NamedTuple):
    """An index, by the names of its coordinates. A stacked one is a MultiIndex, and these are its levels."""

    names: tuple[Hashable, ...]
    is_stacked: bool


def encode(dataset: xr.Dataset, subgroups: Collection[str] = ()) -> StoredGroup:
    """The dataset as numbers and text under legal names. Raises BadInput, naming the part that cannot be stored."""
    indexes = _indexes(dataset)
    stacked = {dataset.variables[index.names[0]].dims[0] for index in indexes if index.is_stacked}
    _check_structure(dataset, stacked)
    variables = _variables_to_store(dataset, stacked)
    renamed = substitutes([*dataset.sizes, *variables], subgroups)
    stored_name = {name: renamed.get(name, str(name)) for name in (*dataset.sizes, *variables)}

    with _blaming("the result", "Convert it to text, a number, a list or a dict, or delete the attribute."):
        group_attrs = encode_attributes(dataset.attrs)
    group = StoredGroup({stored_name[dim]: size for dim, size in dataset.sizes.items()}, {}, group_attrs)
    for name in renamed:
        with _blaming(f"the name {name!r}", "Rename it, with a text as its name."):
            to_json(name)
    for name, variable in variables.items():
        with _blaming(f"the variable {name!r}", _remedy(variable)):
            values, attrs = encode_variable(variable)
        if values.dtype == bool:
            values, attrs["dtype"] = values.astype("i1"), "bool"  # xarray's convention
        dims = tuple(stored_name[dim] for dim in variable.dims)
        group.variables[stored_name[name]] = StoredVariable(dims, values, attrs)

    _mark_coordinates(group, [stored_name[name] for name in dataset.coords if name in variables])
    if renamed:
        group.attrs[_NAMES] = to_json([[substitute, name] for name, substitute in renamed.items()])
    usual = {_Index((name,), False) for name, variable in variables.items() if variable.dims == (name,)}
    if set(indexes) != usual:
        group.attrs[_INDEXES] = to_json([list(index) for index in indexes])
    return group


def decode(stored: xr.Dataset) -> xr.Dataset:
    """The dataset that `encode` was given, from the one that xarray read without decoding any times."""
    attrs = dict(stored.attrs)
    real_names = dict(from_json(attrs.pop(_NAMES, "[]")))
    coordinates = {*stored.coords, *json.loads(attrs.pop(_COORDINATES, "[]"))}
    indexes = from_json(attrs.pop(_INDEXES, "null"))
    indexed = {*stored.xindexes, *(name for names, _ in indexes or [] for name in names)}
    variables = {
        name: decode_variable(variable, name in indexed or real_names.get(name) in indexed)
        for name, variable in stored.variables.items()
    }
    is_plain = all(variables[name] is variable for name, variable in stored.variables.items())
    if is_plain and not stored.attrs.keys() & {_NAMES, _COORDINATES, _INDEXES}:  # spares building it again
        stored.attrs = decode_attributes(attrs)
        return stored

    data_vars: dict[Hashable, xr.Variable] = {}
    coords: dict[Hashable, xr.Variable] = {}
    for name, variable in variables.items():
        variable = variable.to_base_variable()
        variable.dims = tuple(real_names.get(dim, dim) for dim in variable.dims)
        (coords if name in coordinates else data_vars)[real_names.get(name, name)] = variable
    dataset = xr.Dataset(data_vars, xr.Coordinates(coords, None if indexes is None else {}), decode_attributes(attrs))
    for names, is_stacked in indexes or []:
        if all(name in coords for name in names):  # another program may have dropped some
            dataset = _with_multiindex(dataset, names) if is_stacked else dataset.set_xindex(list(names))
    return dataset


def _with_multiindex(dataset: xr.Dataset, names: tuple[Hashable, ...]) -> xr.Dataset:
    """Joins coordinates as the levels of a MultiIndex. xarray's `set_xindex` would lose time zones and categories."""
    levels = {name: dataset.variables[name] for name in names}
    labels = pd.MultiIndex.from_arrays([level.data for level in levels.values()], names=names)
    index = PandasMultiIndex(labels, levels[names[0]].dims[0], {name: level.dtype for name, level in levels.items()})
    coords = index.create_variables(levels)
    return dataset.drop_vars(names).assign_coords(xr.Coordinates(coords, dict.fromkeys(coords, index)))


def _variables_to_store(dataset: xr.Dataset, stacked: Collection[Hashable]) -> dict[Hashable, xr.Variable]:
    """All but the coordinate of tuples that each MultiIndex has, which is rebuilt from its levels."""
    variables = {name: variable for name, variable in dataset.variables.items() if name not in stacked}
    for dim in stacked:
        index = dataset.indexes[dim]
        for name in index.names:
            labels = index.get_level_values(name)
            # xarray's own variable for a level may lack its time zone, or turn a gap into True.
            if labels.hasnans or not isinstance(labels.dtype, np.dtype | pd.StringDtype):
                variables[name] = xr.Variable((dim,), labels, variables[name].attrs)
    return variables


def _check_structure(dataset: xr.Dataset, stacked: Collection[Hashable]) -> None:
    """Refuses the two arrangements of coordinates that would reopen changed."""
    for dim in dataset.dims:
        if dim in dataset.data_vars:
            raise BadInput(f"the variable {dim!r} has the name of a dimension. Rename it, or make it a coordinate.")
        if dim in stacked and dataset.variables[dim].attrs:
            raise BadInput(f"a result file cannot hold attributes of the MultiIndex {dim!r}. Move them to its levels.")


def _indexes(dataset: xr.Dataset) -> list[_Index]:
    """The indexes that can be rebuilt from their labels. Of any other kind, only the labels are saved."""
    indexes = []
    for index, coords in dataset.xindexes.group_by_index():
        if isinstance(index, PandasMultiIndex):
            indexes.append(_Index(tuple(name for name in coords if name != index.dim), True))
        elif [coord.ndim for coord in coords.values()] == [1]:
            indexes.append(_Index(tuple(coords), False))
    return indexes


def _mark_coordinates(group: StoredGroup, coordinates: list[str]) -> None:
    """Lists each coordinate on the variables that it labels, as the CF conventions do, or else on the group."""
    auxiliary = {name: set(dims) for name in coordinates if (dims := group.variables[name].dims) != (name,)}
    if spaced := [name for name in auxiliary if name.split() != [name]]:
        group.attrs[_COORDINATES] = json.dumps(spaced)
    unlisted = dict.fromkeys(name for name in auxiliary if name not in spaced)
    for name, variable in group.variables.items():
        labels = [label for label, dims in auxiliary.items() if label not in spaced and dims <= set(variable.dims)]
        if labels and name not in coordinates:
            variable.attrs["coordinates"] = " ".join(labels)
            for label in labels:
                unlisted.pop(label, None)
    if unlisted:
        group.attrs["coordinates"] = " ".join(unlisted)


def _remedy(variable: xr.Variable) -> str:
    if getattr(variable.dtype, "tz", None):
        return "Convert its time zone to a named one, such as 'UTC' or 'Europe/Berlin'."
    return "Convert that to numbers, text or dates, or leave it out."


@contextmanager
def _blaming(part: str, remedy: str) -> Iterator[None]:
    """Turns Unstorable into an error that names the `part` of the dataset."""
    try:
        yield
    except Unstorable as error:
        raise BadInput(f"{part} has {error}, which a result file cannot hold. {remedy}") from None
