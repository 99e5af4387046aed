"""Sparse sums over labelled variables, which the equations are written in."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from threading import RLock

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression, Variable

_OPTIONS = RLock()  # linopy's options are global


@contextmanager
def strict_arithmetic() -> Iterator[None]:
    """linopy's v1 semantics, in which a NaN or a mismatched label is an error, without leaving them set."""
    with _OPTIONS, linopy.options as options:
        options(semantics="v1")
        yield


def total(
    variable: Variable, by: np.ndarray, into: pd.Index, times: np.ndarray | float = 1.0, of: np.ndarray | None = None
) -> LinearExpression:
    """Adds up a variable's first dimension into another: term i is entry `of[i]`, and goes to position `by[i]`."""
    labels = variable.labels.values if of is None else variable.labels.values[of]
    terms = _terms(
        variable, labels, times, pd.RangeIndex(len(labels), name="entry"), variable.indexes[variable.dims[1]]
    )
    groups = xr.DataArray(into.to_numpy()[by], {"entry": terms.indexes["entry"]}, name=into.name)
    return terms.groupby(groups).sum().reindex({into.name: into}).fillna(0)


def pick(variable: Variable, at: np.ndarray, into: pd.Index, times: np.ndarray | float = 1.0) -> LinearExpression:
    """Replaces a variable's second dimension by another, whose label i takes position `at[i]`, or nothing for -1."""
    labels = np.where(at >= 0, variable.labels.values[:, at], -1)
    return _terms(variable, labels, times, variable.indexes[variable.dims[0]], into)


def weighted_sum(
    model: linopy.Model, weights: Mapping[str, np.ndarray], keep: pd.Index | None = None
) -> LinearExpression:
    """The sum of the named variables times their weights: over everything, or for each label of the last dimension."""
    count = 1 if keep is None else len(keep)
    labels = [model.variables[name].labels.values for name in weights]
    coefficients = [np.broadcast_to(_column(w), of.shape) for w, of in zip(weights.values(), labels, strict=True)]
    dims, coords = (("_term",), {}) if keep is None else (("_term", keep.name), {keep.name: keep})
    shape = (-1,) if keep is None else (-1, count)
    data = {
        name: (dims, np.concatenate([array.reshape(shape) for array in arrays]))
        for name, arrays in (("vars", labels), ("coeffs", coefficients))
    }
    return LinearExpression(xr.Dataset(data, coords), model)


def _column(values: np.ndarray | float) -> np.ndarray:
    """A vector applies along the first dimension."""
    array = np.asarray(values, float)
    return array[:, None] if array.ndim == 1 else array


def _terms(variable: Variable, labels: np.ndarray, times: np.ndarray | float, *indexes: pd.Index) -> LinearExpression:
    # The same as (variable.isel(...) * times), which spends ten times as long aligning labels that are known to agree.
    dims = (*(index.name for index in indexes), "_term")
    data = {
        "vars": (dims, labels[..., None]),
        "coeffs": (dims, (_column(times) * (labels >= 0))[..., None]),
        "const": (dims[:2], np.zeros(labels.shape)),
    }
    return LinearExpression(xr.Dataset(data, {index.name: index for index in indexes}), variable.model)
