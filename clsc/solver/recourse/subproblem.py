"""The best flows of any situation under any design, by re-solving one warm LP."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from clsc.errors import NumericalError, Unbounded
from clsc.model.variables import SHORTFALLS
from clsc.solver.backends.highs import WARM, Status
from clsc.solver.backends.linear import LinearProgram
from clsc.solver.backends.program import Program, Rows
from clsc.solver.backends.scaling import row_sizes
from clsc.solver.backends.sifting import Sifting
from clsc.solver.recourse.bunching import Batch, bunch, worth_bunching
from clsc.solver.recourse.cap import priced_cost
from clsc.solver.search import Check, Stopped
from clsc.solver.stages import Situations, Stages, Subproblem
from clsc.solver.tolerances import MARGIN, NEGLIGIBLE, NORMAL, ROUNDING

LARGE = 1000  # columns: from here an LP takes long enough to be worth a basis of its own, and a thread
Upper = tuple[np.ndarray, np.ndarray]  # columns that start at 0, and bounds below their own


class Shortage(Exception):
    """A design can't cope with a situation. `batch` is the LP that made the shortfall least, in units of a size."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch


class SubproblemLP(LinearProgram):
    """The subproblem, or a `program` with further rows and columns after its own."""

    def __init__(
        self,
        subproblem: Subproblem,
        program: Program | None = None,
        freed: np.ndarray | None = None,
        check: Check = None,
    ) -> None:
        """`freed` are columns that have no upper bound here, in any variant."""
        program, own = program or subproblem.program, subproblem.program.rows.matrix
        self.subproblem, self._variant, self._freed = subproblem, 0, np.zeros(0, int) if freed is None else freed
        # Each row starts with the subproblem's own entries.
        shift = np.repeat(program.rows.matrix.indptr[: own.shape[0]] - own.indptr[:-1], np.diff(own.indptr))
        self._entries, envelope = np.arange(own.nnz) + shift, program.rows.matrix.copy()
        envelope.data[self._entries] = subproblem.envelope.data
        upper = program.upper.copy()
        upper[self._freed] = np.inf
        super().__init__(
            replace(program, upper=upper), envelope, subproblem.arcs and subproblem.arcs.columns, check, **WARM
        )
        self._scaled_for = subproblem
        self._opened, self._narrowed = np.zeros(0), np.zeros(0, np.int32)
        if subproblem.start:
            self.solver.start_from(subproblem.start)

    def fix_link(self, link: np.ndarray) -> None:
        """At these values; or, for two rows of them, anywhere between."""
        self.bound(self.subproblem.link, *((link, link) if link.ndim == 1 else link))
        opened, arcs = np.atleast_2d(link)[-1], self.subproblem.arcs
        if arcs and isinstance(self.solver, Sifting) and not np.array_equal(opened, self._opened):
            self._opened = opened
            self.solver.expect(arcs.columns, np.minimum(opened[arcs.ends[0]], opened[arcs.ends[1]]))

    def solve(
        self, data: np.ndarray, variant: int, cost: np.ndarray, upper: Upper | None = None
    ) -> highspy.HighsModelStatus:
        if variant != self._variant:
            self._become(variant)
        columns = upper[0] if upper else np.zeros(0, np.int32)
        if columns is not self._narrowed and not np.array_equal(columns, self._narrowed):
            self.bound(
                self._narrowed, *(self.subproblem.numbers(name, variant)[self._narrowed] for name in ("lower", "upper"))
            )
        self._narrowed = columns
        if upper:
            self.bound(columns, np.zeros(len(columns)), upper[1])
        self.set_cost(cost)
        self.fix(self.subproblem.data, data)
        return self.run()

    def take_over(self, other: Subproblem, check: Check) -> bool:
        """Becomes an LP of another subproblem, with its basis, if that has the same shape and about the same sizes."""
        own, variant = self.subproblem, self._variant
        if not self._scaled_for.is_like(other) or any(variant >= len(values) for _, values in other.varying.values()):
            return False
        self.set_coefficients(self._entries, other.numbers("coefficients", variant))
        (lower, upper), before = ([one.numbers(n, variant) for n in ("lower", "upper")] for one in (other, own))
        moved = np.flatnonzero((lower != before[0]) | (upper != before[1])).astype(np.int32)
        self.bound(moved, lower[moved], upper[moved])
        lower, upper = other.numbers("row_lower", variant), other.numbers("row_upper", variant)
        for row in np.flatnonzero((lower != self.rows.lower) | (upper != self.rows.upper)):
            self.bound_row(int(row), lower[row], upper[row])
        self.subproblem, self.solver.checks[0] = other, check
        return True

    def _become(self, variant: int) -> None:
        subproblem, varying, self._variant = self.subproblem, self.subproblem.varying, variant
        if "coefficients" in varying:
            at, values = varying["coefficients"]
            self.set_coefficients(self._entries[at], values[variant])
        for name in varying.keys() & {"lower", "upper"}:
            at = np.setdiff1d(varying[name].at, self._freed)
            self.bound(at, subproblem.numbers("lower", variant)[at], subproblem.numbers("upper", variant)[at])
        for name in varying.keys() & {"row_lower", "row_upper"}:
            lower, upper = subproblem.numbers("row_lower", variant), subproblem.numbers("row_upper", variant)
            for row in varying[name].at:
                self.bound_row(row, lower[row], upper[row])


def with_start(stages: Stages, check: Check = None) -> Stages:
    """With the basis of its last state under the greatest design. It depends on nothing else, so nor do results."""
    subproblem, situation = stages.subproblem, stages.situation[-1]
    if len(subproblem.program.cost) < LARGE or subproblem.start or not subproblem.arcs:
        return stages
    lp, variant = SubproblemLP(subproblem, check=check), stages.situations.variant[situation]
    lp.fix_link(stages.links(stages.first.upper)[stages.decision[-1]])
    try:
        lp.solve(stages.situations.data[situation], variant, subproblem.numbers("cost", variant))
    except Stopped:  # the search will notice too
        return stages
    return replace(stages, subproblem=replace(subproblem, start=lp.solver.basis()))


class _Elastic(NamedTuple):
    """An LP that may fall short, with a last row for each of its `totals`."""

    lp: SubproblemLP
    totals: np.ndarray  # by (total, column). The first weighs every shortfall by its size; the others are by kind


class _Case(NamedTuple):
    link: np.ndarray
    situation: int
    upper: Upper | None
    verifying: bool


class SubproblemSolver:
    """Its LPs keep their bases, so one solver serves one thread."""

    def __init__(
        self,
        subproblem: Subproblem,
        situations: Situations,
        check: Check = None,
        *,
        bunching: bool = True,
        earlier: "SubproblemSolver | None" = None,
    ) -> None:
        """`check` is called before each LP, and during a long one. An `earlier` solver gives up its LP to this one."""
        self.subproblem, self.situations, self.check, self.bunching = subproblem, situations, check, bunching
        self.work = 0.0
        self._cost: tuple[tuple[int, float], np.ndarray] | None = None
        self._elastic: dict[tuple[int, bytes], _Elastic] = {}
        if earlier and (lp := vars(earlier).pop("_best", None)) and lp.take_over(subproblem, check):
            self._best = lp

    @cached_property
    def _best(self) -> SubproblemLP:
        return SubproblemLP(self.subproblem, check=self.check)

    def _allowing_shortfalls(self, case: _Case, use: int) -> _Elastic:
        """Those that have no penalty in this situation.

        Each `use` has an LP and an objective of its own, to stay warm.
        """
        program, upper = (
            self.subproblem.program,
            self.subproblem.numbers("upper", self.situations.variant[case.situation]),
        )
        key = use, (upper[program.columns(SHORTFALLS)] == 0).tobytes()
        if key not in self._elastic:
            kinds = [np.isin(np.arange(len(upper)), program.columns([name])) & (upper == 0) for name in SHORTFALLS]
            totals = np.array([kind for kind in kinds if kind.any()], float).reshape(-1, len(upper))
            totals = np.vstack([totals.sum(axis=0) * NORMAL / program.size, totals])
            lp = SubproblemLP(
                self.subproblem, program.with_rows(Rows.of(totals)), np.flatnonzero(totals[0]), self.check
            )
            self._elastic[key] = _Elastic(lp, totals)
        return self._elastic[key]

    @cached_property
    def _broken(self) -> _Elastic:
        """Allows any row to be missed, for a state that a row of the user's own makes infeasible even so."""
        program = self.subproblem.program
        unit, size = (
            sp.eye_array(len(program.rows)),
            np.tile(row_sizes(self.subproblem.envelope, program.size).usual, 2),
        )
        total = np.r_[0 * program.cost, NORMAL / size][None]
        program = program.with_columns(sp.hstack([unit, -unit]), 0 * size, size).with_rows(Rows.of(total))
        return _Elastic(SubproblemLP(self.subproblem, program), total)

    def solve(
        self,
        link: np.ndarray,
        situations: np.ndarray,
        price: float = 0.0,
        *,
        bounds: tuple[np.ndarray, Callable[[int], np.ndarray]] | None = None,
        make_do: bool = False,
        same_kinks: bool = False,
        verifying: bool = False,
    ) -> Iterator[Batch]:
        """Raises Shortage at the first situation that the design can't cope with, unless it is to `make_do`.

        `price` is on emissions. `bounds` are columns, and their upper bounds for the situation at a position.
        If `verifying`, each solution is tried on the unscaled subproblem.
        """
        pending, patience = np.argsort(self.situations.rank[situations]), 0
        bunching = self.bunching and worth_bunching(self.subproblem, len(situations))
        while len(pending):
            if self.check:
                self.check()
            case = _Case(link, situations[pending[0]], bounds and (bounds[0], bounds[1](pending[0])), verifying)
            cost = self._objective(self.situations.variant[case.situation], price)
            if self._run(self._best, case, cost) == Status.kOptimal:
                batch = self._batch(self._best, case, pending[:1])
                if bunching and (patience := patience - 1) < 0:
                    batch = bunch(
                        batch, self.subproblem.data, self.situations, situations, pending, same_kinks=same_kinks
                    )
                    patience = 0 if len(batch.members) > 8 else 30  # a try costs about as much as eight solves
            else:
                batch = (self._make_do if make_do else self._all_but_copes)(case, cost, pending[:1])
            yield batch
            pending = pending[1:] if len(batch.members) == 1 else pending[~np.isin(pending, batch.members)]

    def _objective(self, variant: int, price: float) -> np.ndarray:
        key = variant if self.subproblem.varying.keys() & {"cost", "emissions"} else 0, price
        if self._cost is None or self._cost[0] != key:
            cash, tonnes = (self.subproblem.numbers(name, variant) for name in ("cost", "emissions"))
            self._cost = key, priced_cost(cash, tonnes, price)
        return self._cost[1]

    def _run(self, lp: SubproblemLP, case: _Case, cost: np.ndarray) -> highspy.HighsModelStatus:
        lp.fix_link(case.link)
        before = lp.solver.work
        status = lp.solve(
            self.situations.data[case.situation], self.situations.variant[case.situation], cost, case.upper
        )
        self.work += lp.solver.work - before
        return status

    def _batch(self, lp: SubproblemLP, case: _Case, members: np.ndarray) -> Batch:
        solution, proven = lp.checked() if case.verifying else (lp.solution(), True)
        return Batch(members, np.array([solution.objective]), solution, len(self.subproblem.program.cost), proven, lp)

    def _maximise(self, lp: SubproblemLP, case: _Case, cost: np.ndarray) -> float:
        status = self._run(lp, case, np.append(cost, np.zeros(len(lp.size) - len(cost))))
        if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
            raise Unbounded
        if status != Status.kOptimal:
            raise NumericalError(f"HiGHS ended a state with {status.name}")
        return lp.objective

    def _allow(self, elastic: _Elastic, total: int, most: float) -> None:
        elastic.lp.bound_row(len(self.subproblem.program.rows) + total, -np.inf, most)

    def _freed(self, elastic: _Elastic) -> _Elastic:
        for total in range(len(elastic.totals)):
            self._allow(elastic, total, np.inf)
        return elastic

    def _all_but_copes(self, case: _Case, cost: np.ndarray, members: np.ndarray) -> Batch:
        """The best flows, if the least shortfall is negligible."""
        elastic = self._freed(self._allowing_shortfalls(case, -1))
        if self._run(elastic.lp, case, -elastic.totals[0]) != Status.kOptimal:
            elastic = self._freed(self._broken)
            self._maximise(elastic.lp, case, -elastic.totals[0])
        if (least := -elastic.lp.objective) > NEGLIGIBLE * NORMAL:
            if not (batch := self._batch(elastic.lp, case, members)).proven:
                raise NumericalError("a shortfall could not be confirmed")
            raise Shortage(batch)
        self._allow(elastic, 0, least + MARGIN * NORMAL)
        try:
            self._maximise(elastic.lp, case, cost)
        except NumericalError:
            # Where a facility is open by a trace, the least was reached within HiGHS's tolerance on many rows at once.
            self._allow(elastic, 0, least + NEGLIGIBLE * NORMAL)
            self._maximise(elastic.lp, case, cost)
        return self._batch(elastic.lp, case, members)

    def _make_do(self, case: _Case, cost: np.ndarray, members: np.ndarray) -> Batch:
        """Meet all the demand that can be met, then collect all that can be collected, then earn the most."""
        in_turn = [self._allowing_shortfalls(case, 0)]
        in_turn += [self._allowing_shortfalls(case, use) for use in range(1, len(in_turn[0].totals))]
        last = in_turn[-1]
        for at, total in enumerate(last.totals[1:], 1):
            least = -self._maximise(in_turn[at - 1].lp, case, -total)
            for later in in_turn[at:]:
                self._allow(later, at, least * (1 + ROUNDING) + MARGIN * last.lp.size[total > 0].min())
        self._maximise(last.lp, case, cost)
        return replace(self._batch(last.lp, case, members), falls_short=True)
