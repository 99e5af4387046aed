"""The master LP of the decomposition: the design, an estimate of what each group of states earns, and cuts."""

from dataclasses import dataclass

import highspy
import numpy as np
import scipy.sparse as sp

from clsc.errors import NumericalError
from clsc.solver.backends import mip
from clsc.solver.backends.highs import Status, add_rows, basic_variables, load, run, set_bounds, work_of
from clsc.solver.backends.program import Program, Rows
from clsc.solver.tolerances import STEEPEST, VIOLATED

_IDLE_SOLVES = 4  # a cut that has been slack for so many solves goes to the pool
_POOL_ENTRIES = 600_000  # past this, the half of the pool that has longest been idle is forgotten
_AT_ONCE = 100  # cuts that come back from the pool
_PROBE_PIVOTS = 40
_STEP_WORK, _DENSER = 1e-3, 5  # what goes on around one solve; and its pivots' work beside a subproblem's


@dataclass(frozen=True)
class Point:
    bound: float
    values: np.ndarray
    reduced: np.ndarray


class Master:
    """Cuts that have been slack for a while wait in a pool, and come back when they are violated."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.highs = load(program, presolve="off", simplex_dual_edge_weight_strategy=1)  # Devex suits a changing LP
        self.integers = np.flatnonzero(program.integer).astype(np.int32)
        self.lower, self.upper = program.lower[self.integers], program.upper[self.integers]
        self._pool, self._limits = sp.csr_array((0, len(program.cost))), np.zeros(0)
        self._last_binding = np.zeros(0, int)  # by cut in the pool
        self._active = np.zeros(0, int)  # the cuts in the LP, in its order
        self._solves, self.work = 0, 0.0

    def restrict(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Bounds on the integer columns."""
        moved = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        set_bounds(self.highs, self.integers[moved], lower[moved], upper[moved])
        self.lower, self.upper = lower, upper

    def add(self, matrix: np.ndarray, upper: np.ndarray, at: np.ndarray) -> int:
        """Keeps the cuts `matrix` x <= `upper`. Those violated `at` a point join the LP; returns how many."""
        if np.abs(matrix).max(initial=0) > STEEPEST:
            raise NumericalError("a cut is too steep for the master")
        if self._pool.nnz > _POOL_ENTRIES:
            self._forget()
        first = len(self._limits)
        pool, (row, column) = self._pool, np.nonzero(matrix)
        starts = np.append(pool.indptr, pool.nnz + np.cumsum(np.bincount(row, minlength=len(upper))))
        entries = np.append(pool.data, matrix[row, column]), np.append(pool.indices, column).astype(np.int32)
        self._pool = sp.csr_array((*entries, starts.astype(np.int32)), (first + len(upper), pool.shape[1]))
        self._limits = np.append(self._limits, upper)
        self._last_binding = np.r_[self._last_binding, np.full(len(upper), self._solves // 2)]  # never binding yet
        chosen = np.flatnonzero(matrix @ at - upper > VIOLATED)
        self._activate(first + chosen)
        return len(chosen)

    @property
    def cuts(self) -> tuple[sp.csr_array, np.ndarray]:
        return self._pool, self._limits

    def remember(self, matrix: sp.csr_array, upper: np.ndarray) -> None:
        """Another master's cuts, as its first."""
        self._pool, self._limits, self._last_binding = matrix, upper, np.zeros(len(upper), int)

    def _activate(self, cuts: np.ndarray) -> None:
        if len(cuts):
            add_rows(self.highs, Rows(self._pool[cuts], np.full(len(cuts), -np.inf), self._limits[cuts]))
            self._active = np.r_[self._active, cuts]
            self._last_binding[cuts] = self._solves

    def estimate(self) -> float:
        """The bound from the cuts in the LP alone: quick, and valid."""
        status = run(self.highs)
        self.work += _STEP_WORK + work_of(self.highs, _DENSER)
        if status not in (Status.kOptimal, Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise NumericalError(f"HiGHS ended the master with {status.name}")
        return self.highs.getObjectiveValue() if status == Status.kOptimal else -np.inf

    def probe(self, trials: list[tuple[np.ndarray, np.ndarray]]) -> list[float]:
        """About what the bound would be under each of these restrictions, from a few pivots."""
        basis, bounds = self.highs.getBasis(), []
        self.highs.setOptionValue("simplex_iteration_limit", _PROBE_PIVOTS)
        for lower, upper in trials:
            self.restrict(lower, upper)
            mip.run(self.highs)
            self.work += work_of(self.highs, _DENSER)
            infeasible = self.highs.getModelStatus() == Status.kInfeasible
            bounds.append(-np.inf if infeasible else self.highs.getObjectiveValue())
            self.highs.setBasis(basis)
        self.highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
        return bounds

    def solve(self, cutoff: float = -np.inf) -> Point | None:
        """None if it is infeasible. The pool is not searched once the bound is below the cutoff."""
        self._solves += 1
        self._retire()
        while (bound := self.estimate()) > -np.inf:
            solution = self.highs.getSolution()
            values = np.array(solution.col_value)
            excess = self._pool @ values - self._limits
            self._last_binding[self._active[excess[self._active] > -VIOLATED]] = self._solves
            excess[self._active] = 0
            violated = np.flatnonzero(excess > VIOLATED)
            if bound <= cutoff or not len(violated):
                return Point(bound, values, np.array(solution.col_dual))
            self._activate(violated[np.argsort(-excess[violated])[:_AT_ONCE]])
        return None

    def _retire(self) -> None:
        idle = self._last_binding[self._active] < self._solves - _IDLE_SOLVES
        if idle.sum() > 20 and self.highs.getBasis().valid:
            rows = len(self.program.rows) + np.arange(len(idle))
            idle &= np.isin(rows, -1 - basic_variables(self.highs))  # deleting only basic rows keeps the basis
            self.highs.deleteRows(int(idle.sum()), rows[idle].astype(np.int32))
            self._active = self._active[~idle]

    def _forget(self) -> None:
        kept = self._last_binding > np.median(self._last_binding)
        kept[self._active] = True
        self._pool, self._limits, self._last_binding = self._pool[kept], self._limits[kept], self._last_binding[kept]
        self._active = (np.cumsum(kept) - 1)[self._active]
