"""What a sweep costs beyond its solves, and what `cluster=local` saves."""

import itertools
import math
from contextlib import suppress

import clsc
from clsc.cluster import cores
from tests.benchmarks.measure import Figure, command, seconds

LEVELS = (0.8, 0.9, 1, 1.1, 1.2)
LONG_SECONDS = 80  # aimed at, so that the sweep takes a minute or more
LONG = {"uncertainty": "sampled", "uncertainty.samples": 10, "periods": 12}
QUIET = "output.report=false"


def grid():
    """The 25 builds and solves of experiment=paper_grid, in this process, with no files."""
    case = clsc.read_case("jordan_ac")
    for demand, rate in itertools.product(LEVELS, LEVELS):
        with suppress(clsc.Infeasible):
            clsc.solve(case, {"design.closed": ["h2"], "levels.demand": demand, "levels.return_rate": rate})


def overhead():
    solves, start_up = seconds(grid), command("check").seconds
    swept, allowed = command("experiment=paper_grid").seconds, 1.5 * solves + start_up
    yield Figure("25 builds and solves of the paper's case", f"{solves:.1f} s")
    yield Figure("one start-up (`clsc check`)", f"{start_up:.1f} s")
    yield Figure(
        "`clsc experiment=paper_grid`: 25 jobs, their folders and the report",
        f"{swept:.1f} s: {(swept - start_up) / solves:.2f} times the solves, plus the start-up",
        "at most 1.5 times",
        swept <= allowed,
    )


def speed_up(scenarios):
    """Without a cluster, one job is compressed while the next is solved: large results use a second core already."""
    settings = LONG | {"output.max_scenarios": scenarios}
    one = seconds(lambda: [clsc.solve("jordan_ac", settings | {"uncertainty.seed": seed}) for seed in range(3)], 1) / 3
    jobs = math.ceil(LONG_SECONDS / one)
    words = ["-m", *(f"{key}={value}" for key, value in settings.items()), f"uncertainty.seed=range(0,{jobs})", QUIET]
    alone, spread = (command(*words, f"cluster={where}", repeats=1).seconds for where in ("none", "local"))
    yield Figure(
        f"{jobs} jobs that each save up to {scenarios} scenarios, alone and with `cluster=local` on {cores()} cores",
        f"{alone:.0f} s against {spread:.0f} s: {alone / spread:.2f} times faster",
        "at least 1.6 times, on a sweep of a minute or more",
        alone >= 60 and alone / spread >= 1.6,
    )


def figures(cases):
    yield from overhead()
    yield from speed_up(16)
    yield from speed_up(1024)
