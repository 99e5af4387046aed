"""Between designs and the master's columns: the master's program, and the cuts that an appraisal gives."""

import numpy as np
import scipy.sparse as sp

from clsc.model.accounts import Design
from clsc.solver.appraisal import Appraisal, Appraiser, FallsShort, Sweep
from clsc.solver.carbon import GREENEST
from clsc.solver.grouping import group_states, mean_states
from clsc.solver.program import Program, Rows

Cuts = tuple[np.ndarray, np.ndarray]  # matrix x <= upper
_GROUPS = 12  # of states, over all decisions; each has its own estimate and cuts
_FEWEST_GROUPS = 4  # in one decision


class Columns:
    """The master's columns, in order:

    - the design's free variables, each scaled to [0, 1];
    - by group of states, what it earns less than under the widest design, which no design can beat;
    - under a carbon cap, each group's share of the cap; under risk, the CVaR less that of the widest design;
    - by role and decision, how many candidates are open. Branching on these is what closes the gap.
    """

    def __init__(self, appraiser: Appraiser, design: Program, widest: Sweep, widest_tail: np.ndarray | None) -> None:
        self.appraiser, self.design = appraiser, design
        states, settings = appraiser.states, appraiser.problem.settings
        self.free = np.flatnonzero(design.lower < design.upper)
        self.size = design.upper[self.free]
        column = np.full(len(design.cost), -1)
        column[self.free] = np.arange(len(self.free))
        self.links = np.concatenate([column[at] for at in design.variables.values()]).T  # by decision
        self.live = [d for d, link in enumerate(self.links) if (link >= 0).any() or settings.carbon.cap is not None]
        self.group = group_states(states, appraiser.members, max(_FEWEST_GROUPS, _GROUPS // len(self.live)))
        self.is_live = np.isin(states.decision, self.live)
        self._group = {appraiser: self.group}
        self.top = np.concatenate([self._by_group(widest, d, widest.responses[d].cash) for d in self.live])
        self.weight, self.cap = settings.risk.weight, settings.carbon.cap
        self.estimates = len(self.free) + np.arange(len(self.top))
        self.extra = (
            len(self.free) + len(self.top) + np.arange(len(self.top) if self.cap is not None else bool(self.weight))
        )
        self.top_tail = 0.0 if widest_tail is None else self._tail_value(widest, widest_tail)

        cost = design.cost[self.free] * self.size
        self.unit = max(np.abs(cost).sum() / max(1, np.count_nonzero(cost)) / 100, 1e-8 * abs(widest.cash), 1e-9)
        fixed = np.where(column < 0, design.lower, 0)
        self.offset = design.cost @ fixed + (1 - self.weight) * widest.cash + self.weight * self.top_tail
        self.program = self._program(cost, fixed)

    def stand_in(self, parts: np.ndarray) -> Appraiser:
        """An appraiser of the mean states of some parts of the groups. Its cuts are valid, and cheaper."""
        exact = self.appraiser
        # What no design can change is solved only once, so it is not averaged.
        own = np.where(self.is_live, parts, np.arange(len(parts)))
        _, first, parts = np.unique(self.group * len(own) + own, return_index=True, return_inverse=True)
        stand_in = Appraiser(exact.problem, mean_states(exact.states, parts), exact.template, tight=True)
        stand_in.operations.check = exact.operations.check
        self._group[stand_in] = self.group[first]
        return stand_in

    def _by_group(self, sweep: Sweep, decision: int, values: np.ndarray) -> np.ndarray:
        """The weighted sums over each of a decision's groups. Emissions are weighted by probability alone."""
        states, members = sweep.appraiser.states, sweep.appraiser.members[decision]
        weight = (states.probability if sweep.price == GREENEST else states.weight)[members]
        group = self._group[sweep.appraiser][members]
        return ((group == np.arange(group.min(), group.max() + 1)[:, None]) * weight) @ values

    def _tail_value(self, sweep: Sweep, tail: np.ndarray) -> float:
        return sum(tail[members] @ r.cash for members, r in zip(self.appraiser.members, sweep.responses, strict=True))

    def _program(self, cost: np.ndarray, fixed: np.ndarray) -> Program:
        design, role = self.design, self.appraiser.problem.network.role.values
        binary = design.integer[self.free]
        tallies = [
            own
            for link in self.links
            for name in dict.fromkeys(role)
            if len(own := link[: len(role)][(role == name) & (link[: len(role)] >= 0)]) > 2
        ]
        self.tallies = len(self.free) + len(self.estimates) + len(self.extra) + np.arange(len(tallies))
        self.count = len(self.free) + len(self.estimates) + len(self.extra) + len(tallies)
        # By column, for the heuristics: its role, and whether it opens a facility at the horizon's end.
        self.role, self.is_last = np.full(self.count, -1), np.zeros(self.count, bool)
        number = np.unique(role, return_inverse=True)[1]
        for link, last in zip(self.links[:, : len(role)], self.appraiser.states.decisions.last, strict=True):
            self.role[link[link >= 0]], self.is_last[link[link >= 0]] = number[link >= 0], last
        self.role[self.tallies] = [self.role[own[0]] for own in tallies]
        used = design.rows.matrix @ fixed
        rows = Rows(
            design.rows.matrix[:, self.free] @ sp.diags_array(self.size),
            design.rows.lower - used,
            design.rows.upper - used,
        )
        rows = rows.take(np.flatnonzero((np.diff(rows.matrix.indptr) > 0) | (rows.lower > 1e-7) | (rows.upper < -1e-7)))
        counting = sp.lil_array((len(tallies), self.count))
        for row, own in enumerate(tallies):
            counting[row, [*own, self.tallies[row]]] = [*np.ones(len(own)), -1]
        rows += Rows.of(counting, 0, 0)
        objective, lower, upper = np.zeros(self.count), np.zeros(self.count), np.ones(self.count)
        objective[: len(cost)], objective[self.estimates] = cost / self.unit, 1 - self.weight
        lower[self.estimates], upper[self.estimates] = -np.inf, 0
        upper[self.tallies] = [len(own) for own in tallies]
        if self.cap is not None:
            upper[self.extra] = np.inf
            rows += Rows.of(np.isin(np.arange(self.count), self.extra)[None] * 1.0, upper=self.cap * (1 + 1e-9))
        elif self.weight:
            objective[self.extra], lower[self.extra], upper[self.extra] = self.weight, -np.inf, 0
        integer = np.isin(np.arange(self.count), np.r_[np.flatnonzero(binary), self.tallies])
        return Program(rows, objective, lower, upper, integer)

    def money(self, bound: float) -> float:
        return self.offset + self.unit * bound

    def units(self, money: float) -> float:
        return (money - self.offset) / self.unit

    def design_at(self, point: np.ndarray) -> Design:
        values = self.design.lower.copy()
        values[self.free] = point[: len(self.free)].clip(0, 1) * self.size
        return self.design.design_of(values)

    def _planes(self, decision: int, slope: np.ndarray) -> np.ndarray:
        """Slopes by link, as rows over the master's columns."""
        link, rows = self.links[decision], np.zeros((len(slope), self.count))
        rows[:, link[link >= 0]] = slope[:, link >= 0] * self.size[link[link >= 0]]
        return rows

    def _below(self, value: np.ndarray, planes: np.ndarray, point: np.ndarray, capped: bool) -> Cuts:
        """estimate <= value + planes x (design - point), less the estimate's own coefficient.

        If the estimate is `capped` at 0, no single opening need count for more than it takes to reach 0.
        """
        free = len(self.free)
        constant = value - planes[:, :free] @ point[:free].clip(0, 1)
        if capped:
            enough = -(constant + planes.clip(None, 0).sum(axis=1)).clip(None, 0)
            planes = np.where(self.program.integer, np.minimum(planes, enough[:, None]), planes)
        return -planes, constant

    def from_sweep(self, sweep: Sweep, point: np.ndarray) -> Cuts:
        green, responses = sweep.price == GREENEST, sweep.responses
        value = np.concatenate([self._by_group(sweep, d, responses[d].value) for d in self.live])
        planes = np.vstack([self._planes(d, self._by_group(sweep, d, responses[d].slope)) for d in self.live])
        unit, every = 1 if green else self.unit, np.arange(len(value))
        matrix, upper = self._below((value - (0 if green else self.top)) / unit, planes / unit, point, not sweep.price)
        matrix[every, self.estimates] = not green
        if sweep.price:
            matrix[every, self.extra] = -1 if green else -sweep.price / unit
        return matrix, upper

    def from_appraisal(self, appraisal: Appraisal, point: np.ndarray) -> Cuts:
        matrix, upper = self.from_sweep(appraisal.sweep, point)
        if appraisal.tail is None:
            return matrix, upper
        members, responses = self.appraiser.members, appraisal.sweep.responses
        planes = np.sum(
            [self._planes(d, appraisal.tail[None, members[d]] @ responses[d].slope) for d in self.live], axis=0
        )
        value = self._tail_value(appraisal.sweep, appraisal.tail) - self.top_tail
        row, constant = self._below(np.array([value / self.unit]), planes / self.unit, point, True)
        row[0, self.extra] = 1
        return np.vstack([matrix, row]), np.r_[upper, constant]

    def from_shortfall(self, error: FallsShort, point: np.ndarray) -> Cuts:
        planes = np.vstack([self._planes(d, slope[None]) for d, (_, slope) in error.shortfalls.items()])
        return self._below(-np.array([short for short, _ in error.shortfalls.values()]), planes, point, True)
