"""Each of the other solvers that is installed. `make test` brings SCIP, CBC and GLPK; docs/scale.md has the rest."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import linopy
import numpy as np
import psutil
import pytest
from pytest import approx

import clsc
from clsc.solver.backends.foreign import SOLVERS
from clsc.solver.backends.others import solve_with
from clsc.solver.backends.program import Program, Rows
from tests.helpers.report_cases import TWO_HUBS

each_solver = pytest.mark.parametrize("name", [name for name in SOLVERS if name in linopy.available_solvers])


def program(matrix, low, high, cost, integer, upper):
    cost = np.array(cost, float)
    rows = Rows.of(np.array(matrix, float), 0, 0)
    rows.lower[:], rows.upper[:] = low, high
    return Program(rows, cost, 0 * cost, np.array(upper, float), np.array(integer, bool), 1 + 0 * cost)


def ended(name, own, seconds=20, interrupted=lambda: False):
    return solve_with(name, own, seconds, 1e-7, interrupted)


def market_split(slack):
    """After Cornuejols and Dawande: no solver settles this in a second. With `slack`, a poor solution is easy."""
    matrix = np.random.default_rng(0).integers(1, 100, (7, 60))
    half, unit = matrix.sum(axis=1) // 2, np.eye(7)
    upper = [1] * 60 + [np.inf * slack if slack else 0] * 14
    return program(np.c_[matrix, unit, -unit], half, half, [0] * 60 + [-1] * 14, [1] * 60 + [0] * 14, upper)


@each_solver
def test_a_design_from_a_temporary_folder_with_a_space(name, tmp_path, monkeypatch):
    (tmp_path / "my files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "my files"))
    solution = clsc.solve(TWO_HUBS, {"periods": 2, "solver.name": name})
    assert (float(solution.expected_profit), solution.attrs["status"]) == (approx(20 - 12), "optimal")


@each_solver
def test_each_way_to_end(name):
    relaxed = ended(name, program([[2, 0]], -np.inf, 3, [1, 0], [0, 0], [9, 1]))
    assert (relaxed.status, relaxed.values[0], relaxed.bound) == ("optimal", approx(1.5), approx(1.5))
    assert ended(name, program([[2, 2]], 3, 3, [1, 1], [1, 1], [9, 9])).status.startswith("infeasible")
    assert ended(name, program([[1, 1]], 30, 40, [1, 1], [1, 0], [9, 9])).status.startswith("infeasible")
    assert ended(name, program([[1, -1]], -np.inf, 3, [1, 1], [1, 0], [9, np.inf])).status.endswith("unbounded")


@each_solver
def test_the_time_limit_keeps_the_best_solution_if_there_is_one(name):
    assert ended(name, market_split(False), 1)[:2] == ("stopped", None)
    status, values, bound = ended(name, own := market_split(True), 1)
    assert status == "stopped" and own.allows(values.round()) and own.cost @ values < 0 and bound >= -0.01


def test_other_threads_go_on_while_scip_solves_and_can_stop_it():
    """A dask worker's heartbeat is such a thread."""
    pressed = threading.Event()
    threading.Timer(1, pressed.set).start()
    assert ended("scip", market_split(True), 1e6, pressed.is_set).status == "stopped"


@pytest.mark.parametrize("name", [name for name in ("cplex", "gurobi") if name in linopy.available_solvers])
def test_a_model_too_large_for_a_free_licence_is_an_error(name, cli):
    """With a full licence, it is solved."""
    status, out, err = cli(f"solver.name={name}", "output.report=false", "-m", "levels.demand=1")
    assert (status, f"The solver {name} failed" in err, "1,287,539" in out) in ((1, True, False), (0, False, True))


@each_solver
def test_an_interrupt_keeps_the_best_solution(name):
    started = time.monotonic()
    status, values, bound = ended(name, own := market_split(True), 1e4, lambda: time.monotonic() > started + 2.5)
    assert status == "stopped" and own.allows(values.round()) and own.cost @ values < 0 and bound >= -0.01


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@each_solver
def test_a_solver_ends_with_clsc_and_leaves_no_scratch_folder(name, tmp_path):
    code = f"from tests.solver.test_other_solvers import *; ended({name!r}, market_split(True), 1e4)"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], cwd=Path(__file__).parents[2], env=environment) as parent:
        try:
            wait_until(lambda: list(tmp_path.glob("*/model.mps")))
            time.sleep(0.5)
            family = psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()
    assert len(family) == (2 if name in ("cbc", "glpk") else 1)
    assert wait_until(lambda: all(map(is_gone, family)))
    assert list(tmp_path.iterdir()) == []


def test_a_solver_outlasts_a_signal_to_the_whole_job():
    """A batch scheduler sends SIGTERM to every process. clsc then asks the solver for its best solution."""
    started, signalled = time.monotonic(), []

    def interrupted():
        if not signalled and time.monotonic() > started + 2:
            scripts = [child for child in psutil.Process().children() if "foreign.py" in " ".join(child.cmdline())]
            signalled.extend(script.terminate() for script in scripts)
        return time.monotonic() > started + 2.5

    status, values, _ = ended("scip", market_split(True), 1e4, interrupted)
    assert (len(signalled), status, values is None) == (1, "stopped", False)


ROOT_LP, FEASIBLE = "OPTIMAL LP SOLUTION FOUND", "s mip 1 2 f -1\\nj 1 1\\nj 2 0\\ne o f"


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
@pytest.mark.parametrize(
    ("name", "script", "told"),
    [
        (
            "glpk",
            f"echo {ROOT_LP}; echo unable to solve current LP relaxation; echo Time used: 1; "
            f"printf '{FEASIBLE}' >solution.txt",
            "unable to solve current LP relaxation",
        ),
        ("glpk", f"echo {ROOT_LP}; echo glp_alloc: no memory available; exit 1", "no memory available.*exit status 1"),
        ("glpk", f"echo {ROOT_LP}; echo INTEGER OPTIMAL SOLUTION FOUND; echo s mip 1 2 o -1 >solution.txt", "it said"),
        ("cbc", "echo Bad image at line 7; exit 0", "Bad image at line 7"),
    ],
    ids=["after the root LP", "no file", "a file that is cut off", "cbc"],
)
def test_a_failure_is_no_proof_and_is_told_in_the_solvers_words(name, script, told, tmp_path, monkeypatch):
    stand_in = tmp_path / {"glpk": "glpsol", "cbc": "cbc"}[name]
    stand_in.write_text(f"#!/bin/sh\n{script}\n")
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    with pytest.raises(clsc.ClscError, match=f"The solver {name} failed: .*{told}"):
        ended(name, program([[2, 2]], 0, 9, [1, 1], [1, 1], [9, 9]))


def test_gurobi_runs_where_its_gurobi_env_is(tmp_path, monkeypatch):
    """The stand-in for gurobipy reads the file as Gurobi does, from the working directory, and fails with its text."""
    (tmp_path / "stand_in").mkdir()
    (tmp_path / "stand_in" / "gurobipy.py").write_text(
        "def read(model):\n    open(model).close()\n    raise RuntimeError(open('gurobi.env').read())\n"
    )
    (tmp_path / "gurobi.env").write_text("Threads 3")
    monkeypatch.syspath_prepend(tmp_path / "stand_in")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(clsc.ClscError, match="failed: Threads 3"):
        ended("gurobi", market_split(True))


@pytest.mark.skipif("gurobi" not in linopy.available_solvers, reason="Gurobi is not installed")
def test_a_limit_in_gurobi_env_stops_the_search_and_proves_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("gurobi.env").write_text("SolutionLimit 1\nMIPGapAbs 1e9\nLogFile own.log\n")
    assert ended("gurobi", market_split(True)).status == "stopped" and Path("own.log").exists()
