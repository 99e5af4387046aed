"""The state of a search for the best design: the best so far, the bound, the clock, and Ctrl-C."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clsc.model.variables import Design
from clsc.solver.backends.highs import log
from clsc.solver.backends.program import Program
from clsc.solver.interrupts import deferring_stop, handling_signals
from clsc.solver.tolerances import PROVEN, ROUNDING

WATCHER: ContextVar[Callable[["Search"], None] | None] = ContextVar("watcher", default=None)
Check = Callable[[], None] | None  # it raises Stopped when work must end
_LOG_EVERY = 2.0  # seconds
_LAST_STEPS = 0.25  # of the reserve
_LEAST_SCALE = 1e-3  # of the objective


class Stopped(Exception):
    """Time ran out, or the user interrupted."""


class Incumbent(NamedTuple):
    design: Design
    objective: float
    fixed_cost: float

    @staticmethod
    def of(program: Program, values: np.ndarray, objective: float, names: list[str] | None = None) -> "Incumbent":
        return Incumbent(program.design_of(values, names), objective, program.fixed_cost @ values)


@dataclass
class Search:
    target_gap: float
    time_limit: float
    started: float = field(default_factory=time.monotonic)
    reserve: float = 0.0  # seconds kept for the flows and the result
    interrupted: bool = False
    incumbent: Incumbent | None = None
    rounding: float = 0.0  # money that is nothing, even beside an objective of 0
    bound: float = np.inf
    method: str = ""  # the one that found the incumbent, if that is not the one that began
    work: float = 0.0  # about seconds, but counted from the steps that were taken
    ended: bool = False
    quiet: bool = False  # another search shows the progress
    _logged: float = 0.0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else self.time_limit - self.reserve - self.elapsed

    @property
    def objective(self) -> float:
        return self.incumbent.objective if self.incumbent else -np.inf

    @property
    def gap_scale(self) -> float:
        """What the design costs, because sales dwarf what it can change."""
        return max(self.incumbent.fixed_cost, _LEAST_SCALE * abs(self.objective)) if self.incumbent else 0.0

    @property
    def gap(self) -> float:
        if self.incumbent and self.bound - self.objective <= ROUNDING * abs(self.objective) + self.rounding:
            return 0.0
        return (self.bound - self.objective) / self.gap_scale if self.gap_scale else np.inf

    @property
    def slack(self) -> float:
        """By how much two ways to the incumbent's objective may differ."""
        return PROVEN / 2 * self.gap_scale + self.rounding

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound is below this needs no closer look."""
        return self.objective + 0.999 * self.target_gap * self.gap_scale

    @property
    def relative_gap(self) -> float:
        """For a solver whose gap is relative to the objective: one that is never looser than ours."""
        return _LEAST_SCALE * self.target_gap

    def offer(self, found: Incumbent) -> bool:
        if better := found.objective > self.objective:
            self.incumbent = found
        return better

    def tighten(self, bound: float) -> None:
        self.bound = max(min(self.bound, bound), self.objective)

    def show(self) -> None:
        if self.quiet:
            return
        if watcher := WATCHER.get():
            watcher(self)
        if self.elapsed > self._logged + _LOG_EVERY:
            self._logged = self.elapsed
            log.info(
                "%6.1f s  best %.12g  bound %.12g  gap %.4f%%", self.elapsed, self.objective, self.bound, 100 * self.gap
            )

    def has_time(self) -> bool:
        self.show()
        return self.remaining > 0

    def is_interrupted(self) -> bool:
        self.show()
        return self.interrupted

    def check(self) -> None:
        if not self.has_time():
            raise Stopped

    def check_finishing(self) -> None:
        """For work after the search that the answer can do without. It may use most of the reserve."""
        self.show()
        if self.interrupted or self.elapsed > self.time_limit - _LAST_STEPS * self.reserve:
            raise Stopped

    @contextmanager
    def under_way(self) -> Iterator[None]:
        """It shows its progress from the start of the block to its end."""
        try:
            self.show()
            yield
        finally:
            self.ended = True

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """A request to stop, such as Ctrl-C, ends the search in good order."""

        def stop() -> None:
            self.interrupted = True

        with handling_signals(), deferring_stop(stop):
            yield
