"""A linopy model as matrices. Every program here is maximised, and is in the case's own units."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from clsc.errors import BadInput
from clsc.model.algebra import coefficients
from clsc.model.build import NetworkModel
from clsc.model.variables import DERIVED, Design
from clsc.solver.tolerances import NEGLIGIBLE


@dataclass(frozen=True)
class Rows:
    matrix: sp.csr_array
    lower: np.ndarray
    upper: np.ndarray

    def __post_init__(self) -> None:
        self.matrix.sum_duplicates()  # else scipy would later sort, in place, indices that other matrices share

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, rows: np.ndarray, columns: np.ndarray | slice = slice(None)) -> "Rows":
        return Rows(self.matrix[rows][:, columns], self.lower[rows], self.upper[rows])

    def __add__(self, other: "Rows") -> "Rows":
        """Stacked. Rows over fewer columns are over the first ones."""
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        wide = [sp.csr_array((m.data, m.indices, m.indptr), (m.shape[0], width)) for m in (self.matrix, other.matrix)]
        return Rows(sp.vstack(wide, "csr"), np.r_[self.lower, other.lower], np.r_[self.upper, other.upper])

    def substituted(self, columns: sp.csr_array, constant: np.ndarray) -> "Rows":
        """Over new columns v, where the old ones are `columns` v + `constant`."""
        used, matrix = self.matrix @ constant, sp.csr_array(self.matrix @ columns)
        matrix.eliminate_zeros()
        return Rows(matrix, self.lower - used, self.upper - used)

    def hold_within(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Which rows hold for all values of the columns between these bounds, which must be finite."""
        rising, falling = self.matrix.maximum(0), self.matrix.minimum(0)
        return (rising @ lower + falling @ upper >= self.lower) & (rising @ upper + falling @ lower <= self.upper)

    def hindering(self, direction: int) -> sp.csr_array:
        """The entries whose row may break as their column goes up (1) or down (-1)."""
        matrix, row = self.matrix, row_of(self.matrix)
        side = np.where(direction * matrix.data > 0, self.upper[row], self.lower[row])
        return sp.csr_array(
            (1.0 * (np.isfinite(side) & (matrix.data != 0)), matrix.indices, matrix.indptr), matrix.shape
        )

    @staticmethod
    def of(
        matrix: np.ndarray | sp.sparray, lower: np.ndarray | float = -np.inf, upper: np.ndarray | float = np.inf
    ) -> "Rows":
        count = matrix.shape[0]
        return Rows(sp.csr_array(matrix), np.full(count, lower, float), np.full(count, upper, float))


def row_of(matrix: sp.csr_array) -> np.ndarray:
    """By entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


class Indexes(NamedTuple):
    """The labels of each variable's and constraint's axes."""

    variables: dict[str, list[pd.Index]]
    constraints: dict[str, list[pd.Index]]


@dataclass(frozen=True)
class Program:
    rows: Rows
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    size: np.ndarray  # each column's usual magnitude
    # The positions of each variable's and constraint's entries, in their own shape; -1 where there is none.
    variables: dict[str, np.ndarray] = field(default_factory=dict)
    constraints: dict[str, np.ndarray] = field(default_factory=dict)
    fixed_cost: np.ndarray = field(default_factory=lambda: np.zeros(0))  # by column, what the gap is relative to

    def with_rows(self, rows: Rows) -> "Program":
        return replace(self, rows=self.rows + rows)

    def with_columns(self, matrix: sp.sparray, cost: np.ndarray, size: np.ndarray) -> "Program":
        """Continuous ones, from 0 up."""
        more = {"cost": cost, "size": size, "lower": 0 * size, "upper": np.inf * size, "integer": size < 0}
        rows = replace(self.rows, matrix=sp.hstack([self.rows.matrix, matrix], "csr"))
        return replace(self, rows=rows, **{name: np.r_[getattr(self, name), own] for name, own in more.items()})

    def allows(self, values: np.ndarray) -> bool:
        slack = NEGLIGIBLE * np.maximum(np.abs(values), self.size)
        sums, room = self.rows.matrix @ values, abs(self.rows.matrix) @ slack
        rows_hold = (sums >= self.rows.lower - room) & (sums <= self.rows.upper + room)
        return bool(rows_hold.all() and ((values >= self.lower - slack) & (values <= self.upper + slack)).all())

    def columns(self, names: Iterable[str]) -> np.ndarray:
        """Of these variables, where it has them."""
        found = np.concatenate([np.zeros(0, int), *(self.variables[n].ravel() for n in names if n in self.variables)])
        return found[found >= 0].astype(np.int32)

    def design_of(self, values: np.ndarray, names: Iterable[str] | None = None) -> Design:
        padded = np.append(values, 0)
        return Design({name: padded[self.variables[name]] for name in names or self.variables if name not in DERIVED})

    def vector_of(self, design: Design) -> np.ndarray:
        """NaN where the design has no value."""
        values = np.full(len(self.cost) + 1, np.nan)
        for name in design.values.keys() & self.variables.keys():
            values[self.variables[name]] = design.values[name]
        return values[:-1]


def program_of(model: NetworkModel) -> tuple[Program, Indexes]:
    special = len(model.semi_continuous) or len(model.variables.sos) or len(model.indicator_constraints)
    if special or model.is_quadratic:
        raise BadInput(
            "clsc.solve takes linear rows, with continuous and integer variables. Restate the quadratic, SOS, "
            "indicator or semi-continuous part with binaries, or call the model's own solve method."
        )
    matrices = model.matrices
    lower, upper = (
        np.where(matrices.sense == "<", -np.inf, matrices.b),
        np.where(matrices.sense == ">", np.inf, matrices.b),
    )
    positions, indexes = [], []
    for active, family in ((matrices.vlabels, model.variables), (matrices.clabels, model.constraints)):
        labels = {name: entry.labels for name, entry in family.items()}
        position = np.full(max(of.values.max(initial=0) for of in labels.values()) + 2, -1)
        position[active] = np.arange(len(active))
        positions.append({name: np.asarray(position[of.values]) for name, of in labels.items()})
        indexes.append({name: [of.get_index(dim) for dim in of.dims] for name, of in labels.items()})
    rows, integer = Rows(sp.csr_array(matrices.A), lower, upper), matrices.vtypes != "C"
    cost = matrices.c if model.sense == "max" else -matrices.c
    size = np.append(np.where(integer, 1.0, np.nan), np.nan)
    for name, at in positions[0].items():
        if (given := model.parameters.variables.get(f"{name}_size")) is not None:
            size[at] = given.values[:, None]
    size = _sized(rows, size[:-1], matrices.lb, matrices.ub)
    fixed_cost = coefficients(model._fixed_cost, matrices.vlabels)
    return Program(
        rows, cost, matrices.lb, matrices.ub, integer, size, positions[0], positions[1], fixed_cost
    ), Indexes(*indexes)


def _sized(rows: Rows, size: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """A column whose size is not given takes the least that would match the other terms of one of its rows."""
    entries = rows.matrix.tocoo()
    row, column, log = entries.row, entries.col, np.log(np.abs(entries.data))
    size = np.log(size)
    while (unknown := np.isnan(size)[column]).any():
        terms = np.bincount(row[~unknown], minlength=len(rows))
        usual = np.bincount(row[~unknown], (log + size[column])[~unknown], len(rows)) / terms.clip(1)
        # Rows that are mostly known come first: a long one would mistake a flow for the money that it is summed with.
        known = terms / np.diff(rows.matrix.indptr).clip(1)
        if not (best := known[row[unknown]].max()):
            break
        usable = unknown & (known[row] >= min(best, 0.3))
        np.fmin.at(size, column[usable], usual[row[usable]] - log[usable])
    bound = np.fmax(*(np.where(np.isfinite(b) & (b != 0), np.abs(b), np.nan) for b in (lower, upper)))
    return np.where(np.isnan(size), np.nan_to_num(bound, nan=1), np.exp(size))
