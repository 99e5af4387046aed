"""The design does not depend on the number of cores, and clsc uses no more of them than it is allowed."""

import json
import os
import subprocess
import sys
from pathlib import Path

import dask.system
import highspy
import pytest
from pytest import approx
from threadpoolctl import threadpool_info, threadpool_limits

import clsc
from clsc import cluster
from clsc.solver.search import WATCHER

PAPER = 1_287_539.2


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_highs_never_searches_in_parallel(method, monkeypatch):
    options, run = set(), highspy.Highs.run

    def recording(highs):
        options.add((highs.getOptionValue("parallel")[1], highs.getOptionValue("threads")[1]))
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", recording)
    clsc.solve("jordan_ac", {"solver.method": method})
    assert options == {("off", 1)}


def test_blas_has_one_thread_during_a_solve_and_its_own_number_after():
    def threads():
        return max(library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"])

    seen = set()
    token = WATCHER.set(lambda search: search.incumbent and seen.add(threads()))
    try:
        with threadpool_limits(2, "blas"):
            clsc.solve("jordan_ac", {"design.closed": ["h2"], "periods": 2})
            assert (seen, threads()) == ({1}, 2)
    finally:
        WATCHER.reset(token)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_a_users_own_parallel_solves_work_before_and_after_ours(method):
    def own_solve(threads):
        highs = highspy.Highs()
        highs.silent(), highs.setOptionValue("threads", threads), highs.addVariable()
        return highs.run()

    highspy.Highs.resetGlobalScheduler(True)
    assert own_solve(3) == highspy.HighsStatus.kOk
    assert float(clsc.solve("jordan_ac", {"solver.method": method})["objective"]) == approx(PAPER)
    assert own_solve(2) == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


def test_a_containers_quota_limits_the_cores(monkeypatch):
    monkeypatch.setattr(dask.system, "cpu_count", lambda: 37)
    assert cluster.cores() == 37


_SOLVE_ON = """
import json, os
os.sched_setaffinity(0, {cores})
import clsc
from tests.benchmarks.networks import network
settings = {{"periods": 4, "uncertainty": "mean", "solver.gap": 0.004, "solver.method": "{method}"}}
solution = clsc.solve(network({seed}, 12, 45), settings)
print(json.dumps([solution["open"].values.tolist(), float(solution["objective"]), float(solution["bound"])]))
"""


@pytest.mark.deep
@pytest.mark.skipif(
    not hasattr(os, "sched_setaffinity") or cluster.cores() < 2, reason="needs two cores to choose from"
)
@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize("seed", range(4))
def test_one_core_and_all_give_the_same_design_and_bound_to_the_last_digit(seed, method):
    every = sorted(os.sched_getaffinity(0))
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    options = {"cwd": Path(__file__).parents[2], "env": environment, "text": True}
    one, many = (
        subprocess.check_output(
            [sys.executable, "-c", _SOLVE_ON.format(cores=cores, seed=seed, method=method)], **options
        )
        for cores in (every[:1], every)
    )
    assert json.loads(one) == json.loads(many)
