"""What the time limit and Ctrl-C end, beside the search."""

import subprocess

import numpy as np
import pytest
from pytest import approx

import clsc
from clsc.model.problem import case_and_settings
from clsc.solver import solve
from clsc.solver.backends import highs, linear, mip
from clsc.solver.backends.program import program_of
from clsc.solver.search import Search, Stopped
from clsc.studies import fresh_paths, trials
from tests.benchmarks.networks import SETTINGS, network
from tests.helpers.tiny import FORWARD, case, demand, row

PAPER = 1_287_539.2


@pytest.fixture
def children(monkeypatch):
    """Every mixed-integer solve that is followed gets a process."""
    started, start = [], subprocess.Popen
    monkeypatch.setattr(highs, "_APART", 0)
    monkeypatch.setattr(mip.subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    return started


def test_a_solve_in_its_own_process_finds_the_same(children):
    solution = clsc.solve("jordan_ac", {"solver.method": "extensive"})
    assert (float(solution["objective"]), solution.attrs["status"]) == (approx(PAPER, abs=0.1), "optimal")
    assert children


def test_a_solver_that_is_deaf_is_ended_with_its_best_design(children):
    program, found = program_of(clsc.build_model("jordan_ac"))[0], []
    ending = highs.solve_integers(program, highs.Follower(found.append, lambda *_: True, lambda: not found))
    assert ending.status == "stopped"
    assert np.array_equal(ending.values, found[0])
    assert program.cost @ ending.values - 0.1 <= PAPER <= ending.bound
    assert children[0].returncode is not None


def test_a_long_lp_ends_with_the_search(monkeypatch):
    def stop():
        raise Stopped

    monkeypatch.setattr(linear, "_SLOW", 0)
    with pytest.raises(Stopped):
        linear.LinearProgram(program_of(clsc.build_model("jordan_ac"))[0], check=stop, presolve="off").run()


def test_marginal_values_that_time_left_unconfirmed_are_called_so(monkeypatch):
    finish = solve._finish

    def late(form, search, marginal):
        search.time_limit = 0
        return finish(form, search, marginal)

    assert "marginal values" not in clsc.solve("jordan_ac").attrs["warnings"]
    monkeypatch.setattr(solve, "_finish", late)
    solution = clsc.solve("jordan_ac")
    assert float(solution["objective"]) == approx(PAPER, abs=0.1)
    assert "before its marginal values were all confirmed" in solution.attrs["warnings"]


def test_fresh_paths_keep_to_the_time_limit(monkeypatch):
    monkeypatch.setattr(trials, "Search", lambda gap, seconds, **options: Search(gap, 0, **options))
    tables = case(FORWARD, demand(10), row("demand", facility="shop", product="box", sd=2))
    solution = clsc.solve(tables, {"periods": 1, "uncertainty": "quadrature", "output.fresh_paths": 50})
    assert "shortfall_probability" not in solution
    assert "left no time to try the design on fresh paths" in solution.attrs["warnings"]


def test_a_large_network_gets_fewer_fresh_paths():
    """400 retailers and 34 collection centres make over 13,600 arcs, so 5 million cells hold under 37 paths."""
    small, large = (
        fresh_paths.usual_paths(*case_and_settings(network(0, *size), SETTINGS)) for size in ((20, 27), (400, 100))
    )
    assert (small, 10 <= large <= 30) == (200, True)
