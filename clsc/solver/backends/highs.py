"""HiGHS, through highspy. What is passed here is scaled already."""

import logging
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from clsc.errors import NumericalError
from clsc.solver.backends import mip
from clsc.solver.backends.program import Program, Rows
from clsc.solver.tolerances import WHOLE_IN_ONE_PIECE

Status = highspy.HighsModelStatus
log = logging.getLogger("clsc.solver")

# For an LP that changes between solves: Devex pricing, and the primal method where only costs have changed.
WARM: dict[str, Any] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1, "simplex_strategy": 0}


class Ending(NamedTuple):
    """How any solver ended a mixed-integer program."""

    status: str  # "optimal", "stopped", "infeasible", "unbounded" or "infeasible or unbounded"
    values: np.ndarray | None = None
    bound: float = np.inf


_ENDINGS = {
    "kOptimal": "optimal",
    "kInterrupt": "stopped",
    "kTimeLimit": "stopped",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "infeasible or unbounded",
}
_APART = 10_000  # columns: from here HiGHS may be deaf for a second or more, so it gets a process that can be ended


def arguments_of(program: Program, integers: bool) -> tuple[Any, ...]:
    rows, matrix = program.rows, program.rows.matrix
    return (
        *(len(program.cost), len(rows), matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize), 0.0),
        *(program.cost, program.lower, program.upper, rows.lower, rows.upper),
        *(matrix.indptr, matrix.indices, matrix.data, (program.integer & integers).astype(np.int32)),
    )


def load(program: Program, *, integers: bool = False, **options: Any) -> highspy.Highs:
    if (highs := mip.loaded(arguments_of(program, integers), options)) is None:
        raise NumericalError("the solver refuses the model's numbers")
    return highs


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve an LP from its last basis. If that goes wrong numerically, solve it afresh."""
    mip.run(highs)
    if highs.getModelStatus() in (Status.kUnknown, Status.kSolveError, Status.kNotset):
        highs.clearSolver()
        mip.run(highs)
    return highs.getModelStatus()


def work_of(highs: highspy.Highs, density: float = 1.0) -> float:
    """About the seconds of an LP's last run, but the same on every machine."""
    size, pivots = highs.getNumCol() + highs.getNumRow(), highs.getInfoValue("simplex_iteration_count")[1]
    return 4e-4 + 3e-7 * size + max(pivots, 0) * density * (1e-5 + 4e-9 * size)


def listen(callback: Any, check: Callable[[Any], None], raised: list[BaseException]) -> None:
    """If `check` raises, HiGHS is interrupted and the error is kept, because it can't pass through the solver."""

    def heard(event: Any) -> None:
        try:
            check(event)
        except BaseException as error:
            raised[:] = [error]
        event.interrupt(bool(raised))

    callback.subscribe(heard)


class Follower(NamedTuple):
    """Of a mixed-integer solve."""

    found: Callable[[np.ndarray], None]  # is told of each better solution
    go_on: Callable[[float, int], bool]  # is told the bound and the nodes, at steps that don't depend on the clock
    waits: Callable[[], bool]  # whether there is still time


def solve_integers(program: Program, follower: Follower | None = None, **options: Any) -> Ending:
    options = {"mip_abs_gap": 0.0, "mip_feasibility_tolerance": WHOLE_IN_ONE_PIECE} | options

    def tell(kind: str, *content: Any) -> bool | None:
        assert follower
        if kind == "log" and content[0].strip():
            log.info("%s", content[0].rstrip())
        elif kind == "found":
            follower.found(*content)
        return kind == "bound" and follower.go_on(*content) and follower.waits()

    if follower and len(program.cost) >= _APART and sys.executable:
        ended = mip.solve_apart(arguments_of(program, True), options, tell, follower.waits)
    else:
        ended = mip.solve_here(arguments_of(program, True), options, follower and tell)
    if ended.status not in _ENDINGS:
        raise NumericalError(f"HiGHS ended with {ended.status}")
    linear_bound = ended.objective if ended.status == "kOptimal" else np.inf
    return Ending(_ENDINGS[ended.status], ended.values, ended.bound if program.integer.any() else linear_bound)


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
