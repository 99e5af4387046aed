"""Stops work in good order on Ctrl-C, SIGTERM or SIGHUP, so that what has been found can be saved.

The first of these signals is a *request to stop*. It raises KeyboardInterrupt, unless a block under `deferring_stop` is
running. A second Ctrl-C always raises it. A later SIGTERM or SIGHUP is ignored, because shells, `timeout` and service
managers often send two at once.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from clsc.errors import NoDesign

_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@dataclass
class _Handler:
    requested: bool = False
    listeners: list[Callable[[], None]] = field(default_factory=list)

    def __call__(self, number: int, _frame: object) -> None:
        is_first, self.requested = not self.requested, True
        if is_first and self.listeners:
            for listener in self.listeners:
                listener()
        elif is_first or number == signal.SIGINT:
            raise KeyboardInterrupt


def _installed_handler() -> _Handler | None:
    """Only the main thread receives signals, so any other has no handler."""
    handler = signal.getsignal(signal.SIGINT)
    return handler if isinstance(handler, _Handler) and threading.current_thread() is threading.main_thread() else None


@contextmanager
def handling_signals(*, whole_process: bool = False) -> Iterator[None]:
    """Treat signals as requests to stop for the length of a block, unless an outer block does already.

    The command line owns the `whole_process`, so it takes SIGTERM and SIGHUP unless they are ignored, as under nohup.
    Inside another program, clsc takes them only if that program has made them raise KeyboardInterrupt.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or _installed_handler() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    replaceable = [signal.default_int_handler, signal.SIG_DFL] if whole_process else [signal.default_int_handler]
    numbers = [signal.SIGINT, *(number for number in _TERMINATIONS if signal.getsignal(number) in replaceable)]
    handler = _Handler()
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, earlier_handler)


@contextmanager
def deferring_stop(listener: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Let a block run on after a request to stop. The `listener` is told of one, even if it came earlier.

    This has no effect outside `handling_signals`.
    """
    handler = _installed_handler() or _Handler()
    handler.listeners.append(listener)
    try:
        if handler.requested:
            listener()
        yield
    finally:
        handler.listeners.pop()


def raise_if_stop_requested() -> None:
    """Act on a request to stop that was deferred, before new work begins."""
    if (handler := _installed_handler()) and handler.requested:
        raise KeyboardInterrupt


@dataclass
class Interruption:
    """A context manager that ends its block quietly on a request to stop, and records that it `happened`."""

    happened: bool = False

    def __enter__(self) -> "Interruption":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> bool:
        is_stop = isinstance(error, KeyboardInterrupt) or (isinstance(error, NoDesign) and error._interrupted)
        self.happened |= is_stop
        return is_stop
