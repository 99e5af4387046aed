"""A first solve, and many more that build on it. They may run on a cluster, and Ctrl-C keeps those that are done."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from clsc.cluster import Kept, spread
from clsc.diagnosis.explain import explained
from clsc.errors import ClscError, Infeasible, NoDesign
from clsc.model.problem import Problem, problem_of
from clsc.model.variables import Design
from clsc.results.describe import facility_labels, result_of
from clsc.results.ledger import Ledger, open_by_period
from clsc.solver.memory import Memory
from clsc.solver.solve import Outcome, optimise
from clsc.solver.tolerances import PROVEN, ROUNDING
from clsc.store import Result
from clsc.studies.evaluate import held_fixed

STEPS: ContextVar[Callable[[int, int], None] | None] = ContextVar("steps", default=None)  # told: done, of how many
T = TypeVar("T")


class Found(NamedTuple):
    """One solve's answer. With no design, `status` is that of the failure."""

    status: str
    objective: float = np.nan
    bound: float = np.inf
    profit: float = np.nan
    gap: float = 0.0
    slack: float = 0.0  # a difference in the objective that is none
    open: np.ndarray | None = None  # by (facility, period)
    design: Design | None = None
    message: str = ""
    fallback: str = ""  # as in `Outcome`
    interrupted: bool = False

    def beats(self, other: "Found") -> bool:
        return self.design is not None and not self.objective <= other.objective + other.slack


NOT_SOLVED = Found("not_solved")


def found_in(ledger: Ledger) -> Found:
    outcome = ledger.outcome
    profit = ledger.expected_profit if ledger.problem.settings.risk.weight else outcome.objective
    slack = PROVEN / 2 * outcome.fixed_cost + 10 * ROUNDING * abs(outcome.objective)
    figures = outcome.objective, outcome.bound, profit, outcome.gap, slack
    return Found(
        outcome.status, *figures, ledger.open_by_period(), outcome.design, "", outcome.fallback, outcome.interrupted
    )


def attempt(problem: Problem, memory: Memory, *, keep_interrupted: bool = False) -> Found:
    """Solve as `best_design` does, but return a failure unexplained: that would take longer than the solve."""
    try:
        outcome = optimise(problem, memory=memory)
    except Infeasible:
        return Found(Infeasible.status, bound=-np.inf)
    except ClscError as error:
        if isinstance(error, NoDesign) and error._interrupted:
            raise KeyboardInterrupt from None
        return Found(error.status, message=str(error) or "the profit has no limit")
    if outcome.interrupted and not keep_interrupted:
        raise KeyboardInterrupt
    return found_in(Ledger(problem, outcome))


def tried_in(memory: Memory, design: Design) -> Found:
    """A design from other data, on the memory's own problem. It has no bound."""
    problem, objective = memory.problem, memory.value(design)
    if objective == -np.inf:
        return Found(Infeasible.status)
    profit, design = objective, memory.trimmed(design)
    memory.form.refuse_circulation(design)
    if problem.settings.risk.weight:
        outcome = Outcome(design, memory.form.plan(design), objective, np.inf, 0.0, "", "", {})
        profit = Ledger(problem, outcome).expected_profit
    return Found("feasible", objective, np.inf, profit, 0.0, 0.0, open_by_period(problem, design), design)


def held_in(memory: Memory, design: Design) -> tuple[float, bool]:
    """Its expected profit there, and whether it copes. If not, it does what it can, as under `evaluate`.

    It adds no more capacity than `max_capacity` allows there.
    """
    if not memory.fits(design):
        return np.nan, False
    problem = memory.problem
    design = design.but(expansion=np.minimum(design.expansion, problem.network.headroom.values[:, None]))
    tried = tried_in(memory, design)
    if tried.design and np.array_equal(tried.design.expansion, design.expansion):
        return tried.profit, True
    if problem.settings.policy.returns_follow == "sales":
        problem = problem_of(problem.case, problem.settings, may_fall_short=True)
    return held_fixed(problem, design).expected_profit, tried.design is not None


class Series:
    def __init__(self, problem: Problem, *, forcing: bool = False) -> None:
        """If `forcing`, the later solves are of the same problem, each with one more facility forced."""
        self.started, self.problem, self.interrupted = time.monotonic(), problem, False
        self.memory = Memory(problem.under({"cluster": None}), forcing)
        self._kept, self._done = Kept(self.memory), 0

    def first(self) -> Ledger:
        """Its failure is the study's."""
        with explained(self.problem):
            outcome = optimise(self.memory.problem, memory=self.memory)
        self.interrupted = outcome.interrupted
        return Ledger(self.problem, outcome)

    def each(self, solve: Callable[[Memory, Any], T], items: Sequence[Any], more: int = 0) -> Iterator[tuple[int, T]]:
        """As `spread`, until Ctrl-C. About so many `more` are expected after these."""
        total, tell = self._done + len(items) + more, STEPS.get() or (lambda *_: None)
        if self.interrupted or not items:
            return
        try:
            tell(self._done, total)
            for done in spread(solve, self._kept, items, self.problem.settings.cluster):
                yield done
                self._done += 1
                tell(self._done, total)
        except KeyboardInterrupt:
            self.interrupted = True

    def result(
        self,
        study: str,
        variables: dict[str, Any],
        labels: dict[str, Any],
        solves: Sequence[Found],
        warnings: Iterable[str] = (),
        **attrs: Any,
    ) -> Result:
        solved = [one for one in solves if one.design is not None]
        variables["gap"] = max((one.gap for one in solved), default=0.0)
        variables["room"] = max((one.bound - one.objective for one in solved), default=0.0)
        statuses = [one.status for one in solves if one.status not in (Infeasible.status, "bad_input")]
        warnings = [*warnings, *(one.fallback for one in solves)]
        attrs["interrupted"] = self.interrupted
        dataset, seconds = (
            xr.Dataset(variables, facility_labels(self.problem) | labels),
            time.monotonic() - self.started,
        )
        return result_of(dataset, study, self.problem, statuses, {"total": seconds}, None, warnings, **attrs)
