"""The master LP of the decomposition: the design, an estimate of what each group of states earns, and cuts."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from clsc.solver.program import Program, Rows, Status, add_rows, load, run, set_bounds

VIOLATED = 1e-6  # in the master's units
_IDLE_SOLVES = 30  # a cut that has been slack for so many solves may go to the pool


@dataclass(frozen=True)
class Point:
    bound: float
    values: np.ndarray


class Master:
    """Cuts that have long been slack wait in a pool, and come back when they are violated."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.highs = load(program, presolve="off")
        self.integers = np.flatnonzero(program.integer).astype(np.int32)
        self.lower, self.upper = program.lower[self.integers], program.upper[self.integers]
        self._cuts = Rows.of(np.zeros((0, len(program.cost))))
        self._active = np.zeros(0, int)
        self._last_binding = np.zeros(0, int)
        self._solves = 0

    def restrict(self, lower: np.ndarray, upper: np.ndarray) -> None:
        """Bounds on the integer columns."""
        moved = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        set_bounds(self.highs, self.integers[moved], lower[moved], upper[moved])
        self.lower, self.upper = lower, upper

    def add(self, matrix: np.ndarray, upper: np.ndarray, at: np.ndarray | None = None) -> int:
        """Keeps the cuts `matrix` x <= `upper`. Those violated `at` a point (else all) join the LP; returns how many."""
        first = len(self._cuts)
        self._cuts += Rows(sp.csr_array(matrix), np.full(len(upper), -np.inf), upper)
        chosen = np.arange(len(upper)) if at is None else np.flatnonzero(matrix @ at - upper > VIOLATED)
        self._activate(first + chosen)
        return len(chosen)

    def _activate(self, cuts: np.ndarray) -> None:
        if len(cuts):
            add_rows(self.highs, Rows(self._cuts.matrix[cuts], self._cuts.lower[cuts], self._cuts.upper[cuts]))
            self._active = np.r_[self._active, cuts]
            self._last_binding = np.r_[self._last_binding, np.full(len(cuts), self._solves)]

    def estimate(self) -> float:
        """The bound from the cuts in the LP alone: quick, and valid."""
        return self.highs.getObjectiveValue() if run(self.highs) == Status.kOptimal else -np.inf

    def solve(self, cutoff: float = -np.inf) -> Point | None:
        """None if it is infeasible. The pool is not searched once the bound is below the cutoff."""
        self._solves += 1
        if self._solves % 10 == 0:
            self._retire()
        while (bound := self.estimate()) > -np.inf:
            values = np.array(self.highs.getSolution().col_value)
            if bound <= cutoff:
                return Point(bound, values)
            excess = self._cuts.matrix @ values - self._cuts.upper
            self._last_binding[excess[self._active] > -VIOLATED] = self._solves
            excess[self._active] = 0
            violated = np.flatnonzero(excess > VIOLATED)
            if not len(violated):
                return Point(bound, values)
            self._activate(violated[np.argsort(-excess[violated])[:40]])
        return None

    def _retire(self) -> None:
        idle = self._last_binding < self._solves - _IDLE_SOLVES
        if idle.sum() > 20:
            basic = np.asarray(self.highs.getBasicVariables()[1])
            rows = len(self.program.rows) + np.arange(len(idle))
            idle &= np.isin(rows, -1 - basic)  # deleting only basic rows keeps the basis
            self.highs.deleteRows(int(idle.sum()), rows[idle].astype(np.int32))
            self._active, self._last_binding = self._active[~idle], self._last_binding[~idle]
