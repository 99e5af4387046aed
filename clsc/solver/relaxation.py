"""The bound on a set of designs: the master's LP, with as many cuts from the states as are worth their time."""

import numpy as np

from clsc.model.accounts import Design
from clsc.solver.appraisal import Appraiser, FallsShort, Sweep
from clsc.solver.carbon import OverCap
from clsc.solver.cuts import Columns
from clsc.solver.grouping import refine
from clsc.solver.knapsack import knapsacks_of
from clsc.solver.master import Master, Point
from clsc.solver.operations import WarmLP
from clsc.solver.program import Status, log
from clsc.solver.search import Search, gap_scale

WHOLE = 1e-6
_PULL = 0.4  # at the root, cuts are taken this far from the core towards the master's point
_ROOT_ROUNDS, _NODE_ROUNDS = 60, 6
_ROOT_GAP = 0.002  # of what the design costs and loses against the widest
_PROGRESS = 0.05  # a round that closes less of a node's gap is its last
_INSIDE = 0.01
_COSTLY_ERROR = 0.4  # of the gap that is asked for, or of 1%: about what multiplies the nodes by e


class Relaxation:
    def __init__(self, appraiser: Appraiser, columns: Columns, search: Search) -> None:
        self.appraiser, self.columns, self.search = appraiser, columns, search
        self.master = Master(columns.program)
        self.knapsacks = knapsacks_of(columns.program)
        self.core = np.ones(columns.count)
        self.best: np.ndarray | None = None  # the integer columns of the best design that was found here
        # What appraises the points that are no design. A CVaR needs the true states.
        self.most_parts = 0 if columns.weight else int(0.7 * columns.is_live.sum())
        averages = len(np.unique(columns.group[columns.is_live])) < self.most_parts
        self.stand_in = columns.stand_in(columns.group) if averages else appraiser
        self.overrated = 0.0  # by about how much it overrates them

    def is_whole(self, point: Point) -> bool:
        values = point.values[self.master.integers]
        return bool(np.abs(values - values.round()).max(initial=0) <= WHOLE)

    def separate(self, point: np.ndarray, at: np.ndarray, *, exact: bool = False) -> tuple[int, float]:
        """Appraises a point. Returns how many of its cuts are violated `at` another, and its worth (-inf if none)."""
        design = self.columns.design_at(point)
        try:
            appraisal = (self.appraiser if exact else self.stand_in).appraise(design)
        except FallsShort as error:
            return self.master.add(*self.columns.from_shortfall(error, point), at), -np.inf
        except OverCap as error:
            assert isinstance(error.greenest, Sweep)
            return self.master.add(*self.columns.from_sweep(error.greenest, point), at), -np.inf
        if exact and self.search.offer(design, appraisal.objective, appraisal.fixed_cost):
            first, self.best = self.best is None, point[self.master.integers]
            if first and self.stand_in is not self.appraiser:
                self._refine_stand_in(design)
        added = self.master.add(*self.columns.from_appraisal(appraisal, point), at)
        return added, self.columns.units(appraisal.objective)

    def _refine_stand_in(self, design: Design) -> None:
        """Mean states overrate every design, which keeps the gap open. Split those that overrate this one most."""
        search, columns, exact = self.search, self.columns, self.appraiser
        states, template, data = exact.states, exact.template, exact.operations.data
        unit = _COSTLY_ERROR * max(search.target_gap, 0.01) * gap_scale(search.objective, search.fixed_cost) + 1e-9
        value = exact.by_state([r.value for r in exact.sweep(design).responses])
        lp = WarmLP(template, template.state)

        def error_of(part: np.ndarray) -> float:
            search.check()
            if len(part) == 1:
                return 0.0
            weight, situations = states.weight[part] + 1e-300, states.situation[part]
            lp.fix(template.link, template.link_of(design, states.decision[part[0]]))
            mean = weight @ data[situations] / weight.sum()
            if lp.solve(mean, states.quality[situations[0]], template.state.cost) != Status.kOptimal:
                return 0.0
            return max(0.0, weight @ (lp.highs.getObjectiveValue() - value[part]) / unit)

        groups = np.where(columns.is_live, columns.group, -1)
        # Where many states share a basis, solving them all costs no more than a few mean states.
        cheap = exact.operations.bunches(max(len(exact.members[decision]) for decision in columns.live))
        found = refine(
            states, groups, error_of, min(self.most_parts, 50 * len(columns.live)) if cheap else self.most_parts
        )
        if found is None:
            self.stand_in = exact
        elif found[0].max() >= len(np.unique(groups[groups >= 0])):
            self.stand_in = columns.stand_in(found[0])
        self.overrated = found[1] * unit / columns.unit if found else 0.0
        log.info(
            "Cuts come from %d states, which overrate the first design by %.0f",
            len(self.stand_in.states),
            self.overrated * columns.unit,
        )

    def solve(self, cutoff: float, rounds: int) -> Point | None:
        """The master's point, after some rounds of knapsack cuts."""
        point = self.master.solve(cutoff)
        for _ in range(rounds):
            if not point or point.bound <= cutoff:
                break
            cuts = [cut for knapsack in self.knapsacks if (cut := knapsack.cut(point.values)) is not None]
            if not cuts:
                break
            self.master.add(-np.array(cuts), -np.ones(len(cuts)), point.values)
            point = self.master.solve(cutoff)
        return point

    def root(self, cutoff: float) -> float:
        """The LP phase, without and then with knapsack cuts. Cuts are taken near a feasible core that trails the LP."""
        core, reached, bound = self.core, -np.inf, np.inf
        for knapsacks in (0, 3) if self.knapsacks else (0,):
            for _ in range(_ROOT_ROUNDS):
                if not (point := self.solve(cutoff, knapsacks)):
                    return -np.inf
                before, bound = bound, point.bound
                self.search.tighten(self.columns.money(bound))
                self.search.check()
                # The core need not obey the knapsack cuts, so with them only the bound's progress tells when to stop.
                left = 10 * (before - bound) if knapsacks else bound - reached
                if bound <= cutoff or left < _ROOT_GAP * abs(bound):
                    break
                between = _PULL * point.values + (1 - _PULL) * core
                worth = self.separate(between, point.values)[1]
                if worth > (-np.inf if knapsacks else reached):
                    core, reached = between, worth
        self.core = 0.9 * core + 0.1
        return bound

    def bound(self, lower: np.ndarray, upper: np.ndarray, cutoff: float) -> tuple[Point | None, bool]:
        """The LP's point (None if there is no design), and whether it is a design whose worth is now known."""
        self.master.restrict(lower, upper)
        point, rounds = self.solve(cutoff, 1), 0
        centre, reached = None, -np.inf
        while point and point.bound > cutoff:
            self.search.check()
            at = point.values if centre is None or self.is_whole(point) else (point.values + centre) / 2
            # Just inside the feasible set the duals are unique, and say what opening or closing a facility is worth.
            added, worth = self.separate((at + _INSIDE * (self.core - at)).round(9), point.values)
            if worth > reached:
                centre, reached = at, worth
            before, point, rounds = point, self.master.solve(cutoff) if added else point, rounds + 1
            if not point or point.bound <= cutoff:
                break
            if self.is_whole(before):
                moved = np.abs(point.values - before.values)
                resized = (
                    moved[self.master.integers].max(initial=0) <= WHOLE and point.bound > worth + self.overrated / 2
                )
                if (
                    added
                    and moved.max() > 1e-9
                    and (resized or worth - self.overrated < self.columns.units(self.search.objective))
                ):
                    continue  # not worth an exact appraisal yet
                rounded = before.values.copy()
                rounded[self.master.integers] = rounded[self.master.integers].round()
                added, worth = self.separate(rounded, point.values, exact=True)
                cutoff = max(cutoff, worth + 1e-7)
                point = self.master.solve(cutoff) if added else point
                if point and point.bound > cutoff and np.array_equal(point.values, before.values):
                    if point.bound <= worth + 1e-3 or not (lower < upper).any():
                        return point if worth > -np.inf else None, True
                    break  # rounding hides a difference that matters
            elif not self.is_whole(point):
                stalls = before.bound - point.bound <= _PROGRESS * (before.bound - max(cutoff, worth))
                if worth > cutoff or stalls or rounds >= _NODE_ROUNDS:
                    break
        return point, False
