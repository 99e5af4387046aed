"""The threads in which LPs are solved side by side. HiGHS lets go of Python's lock while it works."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import highspy
from threadpoolctl import ThreadpoolController

from clsc.cluster import cores

_MOST = 16
CROWDED: ContextVar[bool] = ContextVar("crowded", default=False)  # no core is free for this thread's LPs
A = TypeVar("A")
T = TypeVar("T")


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(cores(), _MOST))


if hasattr(os, "register_at_fork"):  # a forked child has our pool and HiGHS's, but not their threads
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True), after_in_child=_pool.cache_clear)


class _SerialBlas:
    """Holds BLAS to one thread while any solve runs. The limit is the whole process's, so solves are counted."""

    def __init__(self) -> None:
        self._libraries, self._lock, self._solves = ThreadpoolController(), threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._solves:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._solves += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._solves -= 1
            if not self._solves:
                self._limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


@contextmanager
def one_thread_each() -> Iterator[None]:
    """Keep BLAS to one thread for the length of a solve, and leave no HiGHS scheduler behind for the caller.

    BLAS splits a long sum among its threads, so the last digits would depend on the number of cores. That is enough to
    send a search another way, and to end it at another design within the gap.
    """
    try:
        with _SERIAL_BLAS:
            yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def in_threads(function: Callable[[A], T], items: Sequence[A]) -> list[T]:
    """In their order. All have ended before an error is raised."""
    if len(items) < 2 or CROWDED.get():
        return [function(item) for item in items]
    futures = [_pool().submit(function, item) for item in items]
    wait(futures)
    return [future.result() for future in futures]
