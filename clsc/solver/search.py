"""The state of a search for the best design: the best so far, the bound, the clock, and Ctrl-C."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from clsc.model.accounts import Design
from clsc.solver.program import log

WATCHER: ContextVar[Callable[["Search"], None] | None] = ContextVar("watcher", default=None)
_LOG_EVERY = 2.0  # seconds
_LEAST_SCALE = 1e-3  # of the objective


class Stopped(Exception):
    """Time ran out, or the user interrupted."""


def gap_of(objective: float, bound: float, fixed_cost: float) -> float:
    """Relative to what the design costs, because sales dwarf what it can change."""
    shortfall = bound - objective
    if shortfall <= 1e-11 * abs(objective) + 1e-9:
        return 0.0
    return shortfall / scale if (scale := gap_scale(objective, fixed_cost)) else np.inf


def gap_scale(objective: float, fixed_cost: float) -> float:
    return max(fixed_cost, _LEAST_SCALE * abs(objective))


@dataclass
class Search:
    target_gap: float
    time_limit: float
    started: float = field(default_factory=time.monotonic)
    reserve: float = 0.0  # seconds kept for the flows and the result
    interrupted: bool = False
    design: Design | None = None
    values: np.ndarray | None = None  # of every column, if the design came from the extensive form
    objective: float = -np.inf
    fixed_cost: float = 0.0
    bound: float = np.inf
    _logged: float = 0.0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else self.time_limit - self.reserve - self.elapsed

    @property
    def gap(self) -> float:
        return np.inf if self.design is None else gap_of(self.objective, self.bound, self.fixed_cost)

    @property
    def cutoff(self) -> float:
        """A part of the search whose bound is below this needs no closer look."""
        if self.design is None:
            return -np.inf
        return self.objective + 0.999 * self.target_gap * gap_scale(self.objective, self.fixed_cost)

    @property
    def relative_gap(self) -> float:
        """For a solver whose gap is relative to the objective: one that is never looser than ours."""
        return _LEAST_SCALE * self.target_gap

    def offer(self, design: Design, objective: float, fixed_cost: float, values: np.ndarray | None = None) -> bool:
        if objective <= self.objective:
            return False
        self.design, self.objective, self.fixed_cost, self.values = design, objective, fixed_cost, values
        return True

    def tighten(self, bound: float) -> None:
        self.bound = max(min(self.bound, bound), self.objective)

    def show(self) -> None:
        if watcher := WATCHER.get():
            watcher(self)
        if self.elapsed > self._logged + _LOG_EVERY:
            self._logged = self.elapsed
            log.info(
                "%6.1f s  best %.1f  bound %.1f  gap %.4f%%", self.elapsed, self.objective, self.bound, 100 * self.gap
            )

    def check(self) -> None:
        self.show()
        if self.remaining <= 0:
            raise Stopped

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C ends the search in good order; a second one is the usual KeyboardInterrupt."""
        if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
            yield
            return

        def stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, usual)

        usual = signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
