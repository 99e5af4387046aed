"""What the report adds to a run, and how large it is."""

import tempfile
from pathlib import Path

import clsc
from clsc.report.page import render
from tests.benchmarks.measure import Figure, command, seconds

CONTINENTAL = Path(__file__).parent / "cases" / "continental"


def size(what, megabytes, most):
    return Figure(f"{what}: size of report.html", f"{megabytes:.1f} MB", f"under {most} MB", megabytes < most)


def figures(cases):
    added = command(repeats=5).seconds - command("output.report=false", repeats=5).seconds
    yield Figure("the paper's case: time that the report adds to `clsc`", f"{added:.2f} s", "1.5 s", added <= 1.5)
    with tempfile.TemporaryDirectory() as folder:
        command("-o", folder, repeats=1)
        yield size("the paper's case", Path(folder, "report.html").stat().st_size / 1e6, 6)

    # The report's size depends on the network and the periods, not on how good the design is.
    solution = clsc.solve(CONTINENTAL, {"solver.time_limit": 60})
    yield Figure("continental: time to make the report", f"{seconds(lambda: render(solution), repeats=1):.1f} s")
    yield size("continental", len(render(solution).encode()) / 1e6, 12)
