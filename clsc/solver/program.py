"""A linopy model as matrices, and matrices in HiGHS. Every program here is maximised."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import linopy
import numpy as np
import scipy.sparse as sp

from clsc.errors import BadInput
from clsc.model.accounts import Design

Status = highspy.HighsModelStatus
log = logging.getLogger("clsc.solver")


@dataclass(frozen=True)
class Rows:
    matrix: sp.csr_array
    lower: np.ndarray
    upper: np.ndarray

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, rows: np.ndarray, columns: np.ndarray | slice = slice(None)) -> "Rows":
        return Rows(self.matrix[rows][:, columns], self.lower[rows], self.upper[rows])

    def __add__(self, other: "Rows") -> "Rows":
        """Stacked. Rows over fewer columns are over the first ones."""
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        wide = [sp.csr_array((m.data, m.indices, m.indptr), (m.shape[0], width)) for m in (self.matrix, other.matrix)]
        return Rows(sp.vstack(wide, "csr"), np.r_[self.lower, other.lower], np.r_[self.upper, other.upper])

    @staticmethod
    def of(
        matrix: np.ndarray | sp.sparray, lower: np.ndarray | float = -np.inf, upper: np.ndarray | float = np.inf
    ) -> "Rows":
        count = matrix.shape[0]
        return Rows(sp.csr_array(matrix), np.full(count, lower, float), np.full(count, upper, float))


@dataclass(frozen=True)
class Program:
    rows: Rows
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    # The positions of each variable's and constraint's entries, in their own shape; -1 where there is none.
    variables: dict[str, np.ndarray] = field(default_factory=dict)
    constraints: dict[str, np.ndarray] = field(default_factory=dict)

    def with_rows(self, rows: Rows) -> "Program":
        return replace(self, rows=self.rows + rows)

    def allows(self, values: np.ndarray) -> bool:
        sums, slack = self.rows.matrix @ values, 1e-6 + 1e-9 * (abs(self.rows.matrix) @ np.abs(values))
        rows_hold = (sums >= self.rows.lower - slack) & (sums <= self.rows.upper + slack)
        return bool(rows_hold.all() and ((values >= self.lower - 1e-9) & (values <= self.upper + 1e-9)).all())

    @property
    def design_size(self) -> int:
        """The design's variables come first: `open`, then `expansion` if there is any."""
        return sum(self.variables[name].size for name in ("open", "expansion") if name in self.variables)

    def design_of(self, values: np.ndarray) -> Design:
        opened = values[self.variables["open"]]
        return Design(opened, values[self.variables["expansion"]] if "expansion" in self.variables else 0 * opened)

    def vector_of(self, design: Design) -> np.ndarray:
        return np.concatenate([design.open.ravel(), design.expansion.ravel()])[: self.design_size]

    def design_part(self) -> "Program":
        """The design's columns, and the rows that touch no others."""
        size = self.design_size
        alone = np.flatnonzero(np.diff(self.rows.matrix[:, size:].indptr) == 0)
        cost, lower, upper, integer = (array[:size] for array in (self.cost, self.lower, self.upper, self.integer))
        variables = {name: at for name, at in self.variables.items() if name in ("open", "expansion")}
        return Program(self.rows.take(alone, slice(size)), cost, lower, upper, integer, variables)


def program_of(model: linopy.Model) -> Program:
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
    cost = matrices.c if model.sense == "max" else -matrices.c
    positions = []
    for active, family in ((matrices.vlabels, model.variables), (matrices.clabels, model.constraints)):
        labels = {name: entry.labels.values for name, entry in family.items()}
        position = np.full(max(of.max(initial=0) for of in labels.values()) + 2, -1)
        position[active] = np.arange(len(active))
        positions.append({name: position[of] for name, of in labels.items()})
    rows = Rows(sp.csr_array(matrices.A), lower, upper)
    return Program(rows, cost, matrices.lb, matrices.ub, matrices.vtypes != "C", positions[0], positions[1])


def load(program: Program, *, integers: bool = False, chatter: bool = False, **options: Any) -> highspy.Highs:
    """With `chatter`, the solver's own log goes to ours."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", chatter)
    if chatter:
        highs.setOptionValue("log_to_console", False)
        highs.cbLogging.subscribe(
            lambda event: log.info("%s", event.message.rstrip()) if event.message.strip() else None
        )
    for name, value in options.items():
        highs.setOptionValue(name, value)
    matrix = program.rows.matrix
    status = highs.passModel(
        len(program.cost),
        len(program.rows),
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        program.cost,
        program.lower,
        program.upper,
        program.rows.lower,
        program.rows.upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        (program.integer & integers).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise BadInput("The solver refuses numbers as large as this case makes. Use larger units of money or quantity.")
    return highs


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve an LP from its last basis. If that goes wrong numerically, solve it afresh."""
    highs.run()
    if highs.getModelStatus() in (Status.kUnknown, Status.kSolveError, Status.kNotset):
        highs.clearSolver()
        highs.run()
    return highs.getModelStatus()


def basic_variables(highs: Any) -> np.ndarray:
    """A column as its position, and row i as -1 - i."""
    return np.asarray(highs.getBasicVariables()[1])


def set_bounds(highs: highspy.Highs, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    highs.changeColsBounds(len(columns), columns, lower, upper)


def set_cost(highs: highspy.Highs, cost: np.ndarray) -> None:
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)


def add_rows(highs: highspy.Highs, rows: Rows) -> None:
    matrix = rows.matrix
    highs.addRows(len(rows), rows.lower, rows.upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
