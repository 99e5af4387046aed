"""The best flows of any state under any design, by re-solving one warm LP."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import highspy
import numpy as np
import scipy.sparse as sp

from clsc.errors import ClscError, Unbounded
from clsc.solver.program import Program, Rows, Status, basic_variables, load, run, set_bounds, set_cost
from clsc.solver.template import Template
from clsc.uncertainty.states import States

SLACKS = ("unmet", "uncollected")  # in the order in which a design that is too small keeps them down
_BUNCH_FROM = 200  # situations
_BUNCH_CELLS = 2_000_000


@dataclass(frozen=True)
class Batch:
    """Situations that share an optimal basis, and so their duals. Often there is just one."""

    members: np.ndarray  # positions among the situations that were asked for
    values: np.ndarray
    solution: highspy.HighsSolution  # of the first member
    shift: Callable[[], np.ndarray] | None = None  # by (member, column), from the first member's flows

    def flows(self) -> np.ndarray:
        first = np.array(self.solution.col_value)[None]
        return first + self.shift() if self.shift else first


class Shortage(Exception):
    """A design can't cope with a situation. `batch` is the LP that made the shortfall least."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch


def negligible(units: float | np.ndarray) -> float | np.ndarray:
    """A shortfall below this, out of so many units of demand and returns, is rounding."""
    return 1e-6 + 1e-9 * units


class WarmLP:
    """HiGHS, holding the template. Bounds, costs and coefficients are passed only when they change."""

    def __init__(self, template: Template, program: Program) -> None:
        self.template, self.program = template, program
        self.highs = load(program, presolve="off")
        matrix = template.state.rows.matrix
        self._entries = np.searchsorted(matrix.indptr, template.graded, "right") - 1, matrix.indices[template.graded]
        self._quality, self._cost = np.nan, program.cost
        self.lower, self.upper = program.lower.copy(), program.upper.copy()

    def fix(self, columns: np.ndarray, values: np.ndarray) -> None:
        self.bound(columns, values, values)

    def bound(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        moved = (self.upper[columns] != upper) | (self.lower[columns] != lower)
        self.lower[columns], self.upper[columns] = lower, upper
        set_bounds(self.highs, columns[moved], lower[moved], upper[moved])

    def solve(self, data: np.ndarray, quality: float, cost: np.ndarray) -> highspy.HighsModelStatus:
        if quality != self._quality:
            self._quality = quality
            for row, column, value in zip(*self._entries, self.template.coefficients(quality), strict=True):
                self.highs.changeCoeff(row, column, value)
        if cost is not self._cost and not np.array_equal(cost, self._cost):
            set_cost(self.highs, cost)
        self._cost = cost
        self.fix(self.template.data, data)
        return run(self.highs)


class Operations:
    def __init__(self, template: Template, states: States) -> None:
        self.template = template
        self.data, self.quality = np.hstack([states.demand, states.returns]), states.quality
        self._returns = states.returns.sum(axis=1)
        # Neighbours in this order are alike, so each starts from a good basis.
        self.rank = np.argsort(np.lexsort((states.demand.sum(axis=1), self._returns, states.quality)))
        self.check: Callable[[], None] = lambda: None  # called before each LP

    def parts(self, situations: np.ndarray, most: int) -> list[np.ndarray]:
        """Positions, in runs of like situations. Those that differ only in demand stay together."""
        order = np.argsort(self.rank[situations])
        key = np.column_stack([self.quality, self._returns])[situations[order]]
        starts = np.flatnonzero(np.diff(key, axis=0, prepend=-1).any(axis=1))
        return np.split(order, [run[0] for run in np.array_split(starts, min(most, len(starts)))[1:]])

    def fork(self) -> "Operations":
        """The same states with LPs of its own, which keep their own bases and can run in another thread."""
        other = copy.copy(self)
        other.__dict__ = {name: value for name, value in vars(self).items() if name not in ("_best", "_least")}
        return other

    @cached_property
    def _best(self) -> WarmLP:
        return WarmLP(self.template, self.template.state)

    @cached_property
    def _totals(self) -> np.ndarray:
        """A row for the sum of each shortfall that has no penalty."""
        state = self.template.state
        hard = [state.variables[name] for name in SLACKS if not state.upper[state.variables[name]].any()]
        return np.array([np.isin(np.arange(len(state.cost)), at) for at in hard], float).reshape(-1, len(state.cost))

    @cached_property
    def _least(self) -> WarmLP:
        state = self.template.state
        elastic = replace(state, upper=np.where(self._totals.any(axis=0), np.inf, state.upper))
        return WarmLP(self.template, elastic.with_rows(Rows.of(self._totals)))

    def bunches(self, count: int) -> bool:
        """Whether so many situations are likely to share a few bases. They must then share their `bounds` too."""
        return count >= max(_BUNCH_FROM, len(self.template.state.cost) / 2)

    def solve(
        self,
        link: np.ndarray,
        situations: np.ndarray,
        cost: np.ndarray | None = None,
        *,
        bounds: tuple[np.ndarray, Callable[[int], np.ndarray]] | None = None,
        make_do: bool = False,
    ) -> Iterator[Batch]:
        """Raises Shortage at the first situation that the design can't cope with, unless it is to `make_do`.

        `bounds` are columns, and their upper bounds for the situation at a position.
        """
        cost = self.template.state.cost if cost is None else cost
        pending = np.argsort(self.rank[situations])
        bunching, patience = self.bunches(len(situations)), 0
        while len(pending):
            self.check()
            first, situation = pending[0], situations[pending[0]]
            upper = bounds and (bounds[0], bounds[1](first))
            status = self._run(self._best, link, situation, cost, upper)
            if status == Status.kOptimal:
                batch = Batch(
                    pending[:1], np.array([self._best.highs.getObjectiveValue()]), self._best.highs.getSolution()
                )
                if bunching and (patience := patience - 1) < 0:
                    batch = self._bunch(batch, situations, pending, cost)
                    patience = 0 if len(batch.members) > 8 else 30  # a try costs about as much as eight solves
            else:
                batch = self._short(pending[:1], link, situation, cost, upper, make_do)
            yield batch
            pending = pending[1:] if len(batch.members) == 1 else pending[~np.isin(pending, batch.members)]

    def _run(
        self,
        lp: WarmLP,
        link: np.ndarray,
        situation: int,
        cost: np.ndarray,
        upper: tuple[np.ndarray, np.ndarray] | None,
    ) -> highspy.HighsModelStatus:
        lp.fix(self.template.link, link)
        if upper:
            lp.bound(upper[0], np.zeros(len(upper[0])), upper[1])
        return lp.solve(self.data[situation], self.quality[situation], cost)

    def _short(
        self,
        members: np.ndarray,
        link: np.ndarray,
        situation: int,
        cost: np.ndarray,
        upper: tuple[np.ndarray, np.ndarray] | None,
        make_do: bool,
    ) -> Batch:
        """Meet all the demand that can be met, then collect all that can be collected, then earn the most."""
        lp, total_rows = self._least, range(len(self.template.state.rows), len(self._least.program.rows))
        rounding = negligible(self.data[situation].sum()) / 10

        def solve(objective: np.ndarray) -> Batch:
            status = self._run(lp, link, situation, objective, upper)
            if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
                raise Unbounded
            if status != Status.kOptimal:
                raise ClscError(
                    f"The solver failed on a state ({status.name}). Look for badly scaled numbers with `clsc check`."
                )
            return Batch(members, np.array([lp.highs.getObjectiveValue()]), lp.highs.getSolution())

        for row in total_rows:
            lp.highs.changeRowBounds(row, -np.inf, np.inf)
        least = solve(-self._totals.sum(axis=0))
        if -least.values[0] > 10 * rounding and not make_do:
            raise Shortage(least)
        for row, total in zip(total_rows, self._totals, strict=True):
            lp.highs.changeRowBounds(row, -np.inf, rounding - solve(-total).values[0])
        return solve(cost)

    def _bunch(self, batch: Batch, situations: np.ndarray, pending: np.ndarray, cost: np.ndarray) -> Batch:
        """The other situations for which this basis stays feasible. It is then optimal for them too."""
        from scipy.sparse.linalg import splu

        lp, data, first = self._best, self.template.data, situations[pending[0]]
        rows = self.template.at_quality(self.quality[first]).rows
        basic = basic_variables(lp.highs)
        basic = np.where(basic < 0, len(cost) - 1 - basic, basic)
        if np.isin(basic, data).any():
            return batch
        whole = sp.hstack([rows.matrix, -sp.eye_array(len(rows))], "csc")
        response = -splu(whole[:, basic]).solve(whole[:, data].toarray())
        moves = np.abs(response).max(axis=1) > 1e-12
        basic, response = basic[moves], response[moves]
        value = np.r_[batch.solution.col_value, batch.solution.row_value][basic]
        near = pending[: max(2, _BUNCH_CELLS // len(cost))]
        near = near[self.quality[situations[near]] == self.quality[first]]
        change = self.data[situations[near]] - self.data[first]
        moved = value + change @ response.T
        within = (moved >= np.r_[lp.lower, rows.lower][basic] - 1e-7) & (
            moved <= np.r_[lp.upper, rows.upper][basic] + 1e-7
        )
        fits = within.all(axis=1) | (near == pending[0])
        change = change[fits]

        def shift() -> np.ndarray:
            by_column = np.zeros((len(change), len(cost)))
            # A sparse product rounds alike on any number of threads, and so on any worker.
            by_column[:, basic[basic < len(cost)]] = (sp.csr_array(response[basic < len(cost)]) @ change.T).T
            by_column[:, data] = change
            return by_column

        values = batch.values[0] + change @ np.array(batch.solution.col_dual)[data]
        return Batch(near[fits], values, batch.solution, shift)
