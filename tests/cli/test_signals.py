"""Ctrl-C, SIGTERM and SIGHUP end a run in good order, and every study keeps what it has."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest
from pytest import approx

import clsc
from clsc.cli import runs
from clsc.report.answers import answer
from clsc.report.page import render
from clsc.results import dataset
from clsc.solver.search import WATCHER
from tests.helpers import loop
from tests.helpers.loop import QUIET
from tests.helpers.studies import SURGE, run
from tests.helpers.tiny import FORWARD, demand, site

pytestmark = pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has only Ctrl-C")
PAPER = 1_287_539.2
# A clean box costs 1 more and saves 100 kg, after 5 to open its plant: the frontier's profits are 40, 30 and 25.
TWO_PLANTS = [
    *FORWARD,
    *demand(10),
    *site("plant", co2_kg=100),
    *site("clean", "assembly", unit_cost=1, opening_cost=5),
]
PRICED = {"policy.uncollected_penalty": 5}


@contextmanager
def signalled(*names, in_solve=1, with_a_design=True):
    """Raises these signals once, in the solve with this number: when it has a design, or else as it starts."""
    searches, pending = [], list(names or ["SIGINT"])

    def watch(search):
        if not any(search is other for other in searches):
            searches.append(search)
        if len(searches) == in_solve and (search.incumbent or not with_a_design):
            while pending:
                signal.raise_signal(getattr(signal, pending.pop(0)))

    token, before = WATCHER.set(watch), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        WATCHER.reset(token)
        signal.signal(signal.SIGINT, before)
    assert not pending, "the signal was never sent"


# Sends the signals from within the search, as soon as it has a design.
DURING_THE_SEARCH = """
from clsc.results import dataset
from clsc.solver.search import Search
def offer(self, found, offer=Search.offer, pending=[{names}]):
    better = offer(self, found)
    while pending:
        os.kill(os.getpid(), getattr(signal, pending.pop(0)))
    return better
Search.offer = offer
"""


@pytest.mark.parametrize("names", ["'SIGTERM'", "'SIGHUP', 'SIGHUP', 'SIGTERM'"])
def test_a_terminated_solve_saves_its_best_design(tmp_path, names):
    done = loop.run_after(DURING_THE_SEARCH.format(names=names), "-o", str(tmp_path), QUIET)
    solution = clsc.open_solution(tmp_path / "solution.nc")
    assert (done.returncode, solution.attrs["status"], solution.attrs["interrupted"]) == (0, "feasible", 1)
    assert float(solution["objective"]) <= PAPER <= float(solution["bound"])
    assert "The search was interrupted" in done.stdout


def test_a_hangup_is_ignored_under_nohup(tmp_path):
    preparation = "signal.signal(signal.SIGHUP, signal.SIG_IGN)" + DURING_THE_SEARCH.format(names="'SIGHUP'")
    loop.run_after(preparation, "-o", str(tmp_path), QUIET)
    assert loop.saved_profit(tmp_path) == approx(PAPER)


def terminate_before(monkeypatch, module, name):
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: signal.raise_signal(signal.SIGTERM) or function(*given))


@pytest.mark.parametrize(("module", "step"), [(dataset, "circular_figures"), (runs, "save")])
def test_a_signal_after_the_search_loses_nothing(cli, monkeypatch, module, step):
    terminate_before(monkeypatch, module, step)
    assert cli(loop.write("case"), "-o", "run", QUIET).status == 0
    assert loop.saved_profit("run") == approx(loop.profit())
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_terminated_sweep_keeps_its_jobs_and_goes_on(cli, monkeypatch):
    words = [loop.write("case"), "-o", "run", "-m", "levels.demand=0.5,1,1.5", QUIET]
    with monkeypatch.context() as patch:
        terminate_before(patch, dataset, "circular_figures")
        status, _, err = cli(*words)
    assert (status, "To go on, repeat the command" in err, loop.results_in("run")) == (4, True, ["0/solution.nc"])
    assert cli(*words).status == 0
    assert loop.saved_profit("run", "sweep.nc") == approx([850, 1950, 3050])


def test_a_second_ctrl_c_stops_at_once():
    with pytest.raises(KeyboardInterrupt), signalled("SIGINT", "SIGINT"):
        clsc.solve("jordan_ac")


def test_a_script_can_let_sigterm_end_a_solve():
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with signalled("SIGTERM"):
            assert clsc.solve("jordan_ac").attrs["interrupted"] == 1
    finally:
        signal.signal(signal.SIGTERM, before)


def said(result, tmp_path):
    """What the summary says, once the result has been saved and its page drawn."""
    assert result.attrs["interrupted"] == 1
    result.to_netcdf(tmp_path / "result.nc")
    saved = clsc.open_solution(tmp_path / "result.nc")
    assert "The study was interrupted" in render(saved)
    text = " ".join(answer(saved))
    assert not {"nan", "inf"} & set(text.replace(".", " ").replace("%", " ").split())
    return text


@pytest.mark.parametrize(("in_solve", "profits"), [(2, [40]), (3, [40]), (4, [40, 30])])
def test_a_carbon_frontier_keeps_its_points(tmp_path, in_solve, profits):
    """Its second solve finds the least emissions."""
    with signalled(in_solve=in_solve, with_a_design=False):
        result = run(clsc.frontier, TWO_PLANTS, {"frontier.points": 3})
    assert (result["expected_profit"].values, result.attrs["status"]) == (approx(profits, abs=1e-4), "feasible")
    text = said(result, tmp_path)
    assert f"solved only {len(profits)} of its 3 points" in text and "nothing to trade" not in text


def test_a_point_whose_search_was_cut_short_is_left_out():
    with signalled(in_solve=4):
        result = run(clsc.frontier, TWO_PLANTS, {"frontier.points": 3})
    assert result["point"].values.tolist() == [1, 2]


def test_a_risk_frontier_keeps_the_design_of_its_first_search(tmp_path):
    with signalled():
        result = clsc.frontier("jordan_ac", {"frontier.axis": "risk"})
    assert result["risk_weight"].values.tolist() == [0] and result["expected_profit"].item() <= PAPER
    assert "The trade-off is not known" in said(result, tmp_path)


@pytest.mark.parametrize(("in_solve", "kept"), [(1, 0), (3, 1), (4, 2)])
def test_replicate_keeps_its_samples(tmp_path, in_solve, kept):
    with signalled(in_solve=in_solve):
        result = run(clsc.replicate, SURGE, PRICED | {"uncertainty": "paths", "uncertainty.samples": 4}, periods=2)
    assert result["replication"].values.tolist() == [1, 2][:kept]
    assert np.isfinite(result["gap_interval"][1]) == (kept > 1)
    assert ("Its optimality gap is not known" in said(result, tmp_path)) == (kept < 2)


@pytest.mark.parametrize(("in_solve", "vss", "least_evpi"), [(2, np.nan, np.nan), (4, 5.5, 6)])
def test_value_keeps_its_figures(tmp_path, in_solve, vss, least_evpi):
    """The first scenario has 5 returns and a chance of a half, and a seer saves the hub's 12 in it."""
    with signalled(in_solve=in_solve, with_a_design=False):
        result = run(clsc.value, SURGE, PRICED, periods=2)
    found = [result["stochastic"], result["vss"], result["evpi"], result["evpi_bracket"][0]]
    assert list(map(float, found)) == approx([48, vss, np.nan, least_evpi], nan_ok=True)
    assert "The EVPI is not known" in said(result, tmp_path)


@pytest.mark.parametrize("study", [clsc.value, clsc.replicate])
def test_a_first_search_that_is_cut_short_gives_its_gap(tmp_path, study):
    with signalled():
        result = study("jordan_ac")
    assert result["gap"] > 0 and "The solver's gap is up to" in said(result, tmp_path)


def test_compare_keeps_the_closed_loops_design(tmp_path):
    with signalled(in_solve=2):
        result = clsc.compare("jordan_ac")
    assert result["expected_profit"][0] <= PAPER and result["gap"][0] > 0
    assert "The solver's gap is up to" in said(result, tmp_path) and "horizon" not in result.attrs["warnings"]


def test_threshold_keeps_its_first_design(tmp_path):
    with signalled():
        result = clsc.threshold("jordan_ac", {"threshold.setting": "levels.demand"})
    assert result["trial"].values.tolist() == [1] and result["best_profit"] <= PAPER
    said(result, tmp_path)


def test_a_sweep_from_python_keeps_its_jobs(tmp_path):
    with signalled(in_solve=3):
        result = clsc.sweep(loop.tables(), over={"levels.demand": [0.5, 1, 1.5]})
    assert result["expected_profit"].values == approx([850, 1950, np.nan], nan_ok=True)
    assert "2 of 3 jobs of solve have a result; 1 not solved" in said(result, tmp_path)
