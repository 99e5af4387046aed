"""Whether the time limit holds, and how soon a run shows progress and answers Ctrl-C."""

import signal
import subprocess
import sys
import tempfile
import time

import clsc
from tests.benchmarks.bench_scale import CASES
from tests.benchmarks.bench_speed import AT_THE_MEAN, with_storage
from tests.benchmarks.measure import Figure
from tests.benchmarks.networks import SETTINGS


def limited(name, case, settings, limit):
    started = time.perf_counter()
    try:
        found = f"gap {float(clsc.solve(case, settings | {'solver.gap': 0, 'solver.time_limit': limit}).gap):.1%}"
    except clsc.NoDesign:
        found = "no design"
    spent = time.perf_counter() - started
    measured = f"{spent:.1f} s with reading and the result; {found}"
    return Figure(f"{name}, `solver.time_limit={limit}`", measured, f"{1.1 * limit:.1f} s", spent <= 1.1 * limit)


def interrupted(name, case, settings, after):
    """Ctrl-C comes so many seconds after the first line of progress."""
    with tempfile.TemporaryDirectory() as folder:
        words = [str(case), "-o", folder, *(f"{key}={value}" for key, value in settings.items()), "output.report=false"]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-m", "clsc", *words], **pipes) as process:
            first = process.stderr.readline().split(":")[0].strip()
            time.sleep(after)
            process.send_signal(signal.SIGINT)
            pressed = time.perf_counter()
            next(line for line in process.stderr if not line.lstrip()[:1].isdigit())
            answered = time.perf_counter() - pressed
            process.stderr.read()
        ended = time.perf_counter() - pressed
    measured = f"progress from {first}; Ctrl-C answered in {answered:.1f} s; all saved and ended in {ended:.1f} s"
    return Figure(name, measured, "1 s; at once", answered < 1)


def figures(cases):
    yield limited("regional_growth", CASES / "regional_growth", SETTINGS, 10)
    yield limited("continental_growth", CASES / "continental_growth", SETTINGS, 30)
    yield limited("national", CASES / "national", AT_THE_MEAN, 20)
    yield limited("europe_washers with storage", with_storage(), {"uncertainty": "mean"}, 6)
    yield limited("ev_batteries", "ev_batteries", {}, 4)
    for case in cases:
        yield limited(case.name, case, {"periods": 1}, 6)
    yield interrupted("national", CASES / "national", AT_THE_MEAN, 8)
    whole = AT_THE_MEAN | {"solver.method": "extensive"}
    yield interrupted("continental_growth in one piece, during HiGHS's root LP", CASES / "continental_growth", whole, 7)
