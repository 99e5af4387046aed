"""What the benchmarks share: timing a call or a process, and a figure beside its target."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple


class Figure(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None  # None where there is no target


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def seconds(call, repeats=3):
    """The quickest of some runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return min(times)


def python(*words, repeats=3):
    """The wall time and peak memory of `python WORDS` in an empty directory: the quickest of some runs."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as errors:
            started = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, *map(str, words)], cwd=folder, stdout=subprocess.DEVNULL, stderr=errors
            )
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            costs.append(Cost(time.perf_counter() - started, usage.ru_maxrss / 1024))
            errors.seek(0)
            assert process.returncode == 0, errors.read().decode()
    return min(costs)


def command(*words, repeats=3):
    return python("-m", "clsc", *words, repeats=repeats)


def imports():
    return python("-c", "import linopy, hydra")
