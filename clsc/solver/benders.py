"""Benders decomposition: one search tree over the master's LP, with cuts from the states added as it goes."""

import heapq
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from clsc.solver.appraisal import Appraiser, FallsShort, Sweep
from clsc.solver.carbon import OverCap
from clsc.solver.cuts import Columns
from clsc.solver.master import Master, Point
from clsc.solver.program import Program, log
from clsc.solver.search import Search

_WHOLE = 1e-6


@dataclass(order=True)
class _Node:
    minus_bound: float
    number: int
    lower: np.ndarray = field(compare=False)
    upper: np.ndarray = field(compare=False)
    branch: tuple[int, int, float] | None = field(compare=False, default=None)  # column, direction, distance


def solve_benders(
    appraiser: Appraiser, design: Program, widest: Sweep, widest_tail: np.ndarray | None, search: Search
) -> None:
    """Returns when the gap is closed, with no design in `search` if there is none; else raises Stopped."""
    _Tree(appraiser, Columns(appraiser, design, widest, widest_tail), search).run()


class _Tree:
    def __init__(self, appraiser: Appraiser, columns: Columns, search: Search) -> None:
        self.appraiser, self.columns, self.search = appraiser, columns, search
        self.master = Master(columns.program)
        self.numbers = count()
        self.waiting: list[_Node] = []
        self.settled = -np.inf  # the best bound among the nodes that are done with
        size = len(self.master.integers)
        self.loss, self.trials = np.zeros((2, size)), np.zeros((2, size))  # pseudo-costs, down and up
        self.is_tally = np.isin(self.master.integers, columns.tallies)
        self.appraisals = 0

    @property
    def cutoff(self) -> float:
        return self.columns.units(self.search.cutoff) + 1e-7

    def run(self) -> None:
        node: _Node | None = _Node(-self.relax(), 0, self.master.lower, self.master.upper)
        nodes = 0
        while node:
            best = -min(node, *self.waiting[:1], node).minus_bound
            self.search.tighten(self.columns.money(max(best, self.settled)))
            self.search.check()
            nodes += 1
            node = self.visit(node) or (heapq.heappop(self.waiting) if self.waiting else None)
        self.search.tighten(self.columns.money(self.settled))
        log.info("Benders: %d nodes, %d appraisals", nodes, self.appraisals)

    def separate(self, point: np.ndarray, at: np.ndarray, whole: bool = False) -> tuple[int, bool]:
        """Appraises a point's design. Returns how many of its cuts are violated `at` another, and if it is feasible."""
        design = self.columns.design_at(point)
        self.appraisals += 1
        try:
            appraisal = self.appraiser.appraise(design)
        except FallsShort as error:
            return self.master.add(*self.columns.from_shortfall(error, point), at), False
        except OverCap as error:
            assert isinstance(error.greenest, Sweep)
            return self.master.add(*self.columns.from_sweep(error.greenest, point), at), False
        if whole:
            self.search.offer(design, appraisal.objective, appraisal.fixed_cost)
        return self.master.add(*self.columns.from_appraisal(appraisal, point), at), True

    def relax(self) -> float:
        """The LP phase. Cuts are taken between the master's point and a feasible core that trails it."""
        core, pull, history = np.ones(self.columns.count), 0.3, [np.inf]
        while point := self.master.solve():
            self.search.tighten(self.columns.money(point.bound))
            self.search.check()
            history.append(point.bound)
            stalled = len(history) > 4 and history[-4] - point.bound < 1e-3 * abs(point.bound)
            if point.bound <= self.cutoff or (stalled and pull == 1):
                break
            between = pull * point.values + (1 - pull) * core
            added, feasible = self.separate(between, point.values)
            if not added and pull == 1:
                break
            if feasible:
                core = between
            if stalled or not added:
                pull, history = min(1, pull + 0.4), history[-1:]
        return point.bound if point else -np.inf

    def visit(self, node: _Node) -> _Node | None:
        """Settles a node or branches on it. Returns the child to go on with."""
        master = self.master
        if -node.minus_bound <= self.cutoff:
            self.settled = max(self.settled, -node.minus_bound)
            return None
        master.restrict(node.lower, node.upper)
        point = master.solve(self.cutoff)
        if point and node.branch:
            self.learn(*node.branch, -node.minus_bound - point.bound)
        while point and point.bound > self.cutoff:
            values = point.values[master.integers]
            if np.abs(values - values.round()).max(initial=0) > _WHOLE:
                return self.branch(node, point)
            whole = point.values.copy()
            whole[master.integers] = values.round()
            added, feasible = self.separate(whole, point.values, whole=True)
            self.search.check()
            before, point = point, master.solve(self.cutoff) if added else point
            if point and point.bound > self.cutoff and np.array_equal(point.values, before.values):
                if feasible and point.bound <= self.columns.units(self.search.objective) + 1e-3:
                    break
                if (node.lower < node.upper).any():  # rounding hides a difference that matters
                    return self.branch(node, point)
                point = point if feasible else None
                break
        if point:
            self.settled = max(self.settled, point.bound)
        return None

    def learn(self, column: int, direction: int, distance: float, loss: float) -> None:
        self.loss[direction, column] += max(loss, 0) / max(distance, _WHOLE)
        self.trials[direction, column] += 1

    def branch(self, node: _Node, point: Point) -> _Node:
        values = point.values[self.master.integers]
        split = np.minimum(np.floor(values + 1e-12), node.upper - 1).clip(node.lower)
        distance = np.array([values - split, split + 1 - values])
        choices = np.flatnonzero((distance.min(axis=0) > _WHOLE) & (node.lower < node.upper))
        if not len(choices):
            choices = np.array([np.where(node.lower < node.upper, distance.min(axis=0), -1).argmax()])

        def child(column: int, direction: int) -> _Node:
            lower, upper = node.lower.copy(), node.upper.copy()
            (upper, lower)[direction][column] = split[column] + direction
            return _Node(
                -point.bound, next(self.numbers), lower, upper, (column, direction, distance[direction, column])
            )

        for column in choices[self.trials[:, choices].min(axis=0) < 2][:12] if len(choices) > 1 else []:
            for direction in (0, 1):
                trial = child(column, direction)
                self.master.restrict(trial.lower, trial.upper)
                bound = max(self.master.estimate(), self.cutoff, point.bound - abs(point.bound))
                self.learn(column, direction, distance[direction, column], point.bound - bound)
        usual = self.loss.sum() / max(1, self.trials.sum())
        losses = np.where(self.trials > 0, self.loss / self.trials.clip(1), usual)[:, choices] * distance[:, choices]
        best = losses.clip(1e-6).prod(axis=0).argmax()
        first = int(losses[1, best] <= losses[0, best])
        heapq.heappush(self.waiting, child(choices[best], 1 - first))
        return child(choices[best], first)
