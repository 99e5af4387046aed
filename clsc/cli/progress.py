"""The best design so far, the bound, the gap and the time. A thread shows them, so no long step can hide them."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from clsc.report import terminal
from clsc.report.phrases import percent, plain
from clsc.solver.interrupts import deferring_stop
from clsc.solver.search import WATCHER, Search
from clsc.studies.series import STEPS

_TICK = 0.1
_QUIET_SECONDS = 1.0  # where the progress can't be redrawn in place, a solve that ends sooner shows none
_LINE_EVERY = 5.0  # seconds, likewise
_STOPPING = "Stopping, and saving what there is so far. Another Ctrl-C stops at once, and may lose it."


def _line(search: Search) -> str:
    incumbent, gap = search.incumbent, search.gap
    best = "no design yet" if incumbent is None else f"best design {plain(incumbent.objective)}"
    proof = f", bound {plain(search.bound)}, gap {percent(gap)}" if np.isfinite(gap) else ""
    return f"{search.elapsed:5.0f} s: {best}{proof}"


class _Ticker:
    def __init__(self) -> None:
        self.screen = terminal.console(stderr=True)
        self.live = Live(
            console=self.screen, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        )
        self.search: Search | None = None
        self.steps: tuple[int, int] | None = None  # of a study's solves: done, of how many
        self.started, self.done = time.monotonic(), threading.Event()
        self._shown, self._acknowledged = -np.inf, False

    def watch(self, search: Search) -> None:
        self.search = search

    def count(self, done: int, total: int) -> None:
        self.steps = done, total

    def run(self) -> None:
        while not self.done.wait(_TICK):
            search = self.search
            if search and search.interrupted and not self._acknowledged:
                self._acknowledged = True
                self.screen.print(_STOPPING)
            if self.screen.is_terminal:
                self.live.update(self._bar(*self.steps) if self.steps else Text(self._doing(search)), refresh=True)
            elif self.steps and time.monotonic() >= self.started + _QUIET_SECONDS:
                self._log(self._counted(*self.steps))
            elif search and not search.ended and search.elapsed >= _QUIET_SECONDS:
                self._log(_line(search))

    def _counted(self, done: int, total: int) -> str:
        return f"{time.monotonic() - self.started:5.0f} s: {done} of {total} solves"

    def _bar(self, done: int, total: int) -> Table:
        line = Table.grid(padding=(0, 1))
        line.add_row(self._counted(done, total), ProgressBar(total, done, 30), "(Ctrl-C keeps those that are done)")
        return line

    def _doing(self, search: Search | None) -> str:
        if search is None or search.ended:
            return "Building the model" if search is None else "Working out the results"
        return _line(search) + " (Ctrl-C stops)" * (not search.interrupted)

    def _log(self, line: str) -> None:
        if time.monotonic() >= self._shown + _LINE_EVERY:
            self._shown = time.monotonic()
            self.screen.print(line)


@contextmanager
def progress() -> Iterator[None]:
    ticker = _Ticker()
    token, thread = WATCHER.set(ticker.watch), threading.Thread(target=ticker.run, daemon=True)
    counting = STEPS.set(ticker.count)
    with ticker.live if ticker.screen.is_terminal else nullcontext():
        thread.start()
        try:
            yield
        finally:
            with deferring_stop():  # the study's result is not saved yet
                ticker.done.set()
                thread.join()
            WATCHER.reset(token)
            STEPS.reset(counting)
