"""Decomposition against the extensive form, and a search that is stopped early."""

import itertools
import signal

import numpy as np
import pytest

import clsc
from clsc.solver.benders import master
from clsc.solver.benders.knapsack import Knapsack
from clsc.solver.recourse import workforce
from clsc.solver.search import WATCHER, Search
from tests.benchmarks.networks import network
from tests.helpers.tiny import FORWARD, case, demand, item, lane, profit, site, solve
from tests.random_cases import FEATURES, mixed_features, random_case

SEPARABLE = [feature for feature in FEATURES if feature not in ("storage", "adaptive")]
SMALL = {"periods": 4, "uncertainty.points": 2, "economics.discount_rate": 0.08, "solver.gap": 1e-7}


def watched(watcher, tables, settings):
    token = WATCHER.set(watcher)
    try:
        return clsc.solve(tables, settings)
    finally:
        WATCHER.reset(token)


def assert_same_optimum(tables, settings):
    try:
        optimum = float(clsc.solve(tables, settings | {"solver.method": "extensive"})["objective"])
    except clsc.Infeasible:
        with pytest.raises(clsc.Infeasible):
            clsc.solve(tables, settings | {"solver.method": "benders"})
        return
    seen = []
    solution = watched(lambda s: seen.append((s.objective, s.bound)), tables, settings | {"solver.method": "benders"})
    assert float(solution["objective"]) == pytest.approx(optimum, rel=1e-7)
    best, bound = np.array([*seen, (solution["objective"], solution["bound"])]).T
    assert best.max() <= optimum + 1e-7 * abs(optimum)
    assert bound.min() >= optimum - 1e-7 * abs(optimum)


@pytest.mark.parametrize("seed", range(100, 102))
def test_equals_the_extensive_form_on_mixed_features(seed):
    tables, settings = random_case(seed, mixed_features(seed, SEPARABLE))
    assert_same_optimum(tables, settings | {"solver.gap": 1e-9})


@pytest.fixture(scope="module")
def branching():
    """A network whose search needs a tree, and its optimum in one piece."""
    tables = network(3, 6, 22)
    return tables, float(clsc.solve(tables, SMALL | {"solver.method": "extensive"})["objective"])


@pytest.mark.parametrize("large", [0, 10**6], ids=["in threads", "in one LP"])
def test_equals_the_extensive_form_on_a_network(branching, large, monkeypatch):
    monkeypatch.setattr(workforce, "LARGE", large)
    tables, optimum = branching
    assert float(clsc.solve(tables, SMALL)["objective"]) == pytest.approx(optimum, rel=1e-8)


@pytest.mark.parametrize("gap", [0.3, 0.05, 0.01])
def test_a_loose_gap_keeps_the_bound_honest(branching, gap):
    tables, optimum = branching
    solution = clsc.solve(tables, SMALL | {"solver.gap": gap})
    assert float(solution["objective"]) - 0.01 <= optimum <= float(solution["bound"]) + 0.01
    assert float(solution["gap"]) <= gap


def assert_stopped_whole(solution, optimum):
    objective, bound = float(solution["objective"]), float(solution["bound"])
    assert solution.attrs["status"] == "feasible"
    assert objective - 0.01 <= optimum <= bound + 0.01
    cash = (solution["expected_cash_flow"] * solution["discount_factor"]).sum("period")
    assert float(cash.sum()) == pytest.approx(objective)
    fixed_cost = -float(cash.sel(account=["opening", "operating"]).sum())
    assert float(solution["gap"]) == pytest.approx((bound - objective) / fixed_cost)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_the_time_limit_keeps_the_best_design_with_its_true_gap(branching, method):
    def run_out(search: Search):
        if search.incumbent is not None:
            search.time_limit = 0

    tables, optimum = branching
    assert_stopped_whole(watched(run_out, tables, SMALL | {"solver.method": method}), optimum)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_ctrl_c_keeps_the_best_design_with_its_true_gap(branching, method):
    def press(search):
        if search.incumbent is not None and not search.interrupted:
            signal.raise_signal(signal.SIGINT)

    tables, optimum = branching
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert_stopped_whole(watched(press, tables, SMALL | {"solver.method": method}), optimum)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("penalty", [1e6, pytest.param(1e11, marks=pytest.mark.fallback)])
def test_a_penalty_that_stands_for_never(penalty):
    solution = clsc.solve("jordan_ac", {"policy.unmet_penalty": penalty, "policy.uncollected_penalty": penalty})
    assert float(solution["objective"]) == pytest.approx(1_287_539.2, abs=0.1)
    assert ("policy.unmet_penalty dwarfs" in solution.attrs["warnings"]) == (penalty > 1e6)


@pytest.mark.fallback
def test_a_failed_master_hands_over_to_the_extensive_form_with_the_users_rules(monkeypatch):
    monkeypatch.setattr(master, "run", lambda highs: master.Status.kUnknown)
    model = clsc.build_model("jordan_ac")
    model.add_constraints(model.variables["open"].sel(facility="h2") == 0)
    assert float(clsc.solve(model)["objective"]) == pytest.approx(1_236_349.5, abs=0.1)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_a_max_capacity_that_stands_for_unlimited(method):
    """40 boxes more than the plant can make cost 50 + 30 at a, and 30 + 3 x 20 at b."""
    tables = case(
        FORWARD,
        demand(100),
        site("plant", capacity=60),
        site("a", "assembly", capacity=10, opening_cost=50, max_capacity=1e9, expansion_cost=1),
        site("b", "assembly", capacity=20, opening_cost=30, max_capacity=1e9, expansion_cost=3),
    )
    assert profit(solve(tables, {"solver.method": method})) == pytest.approx(400 - 80)


def test_a_rule_that_holds_but_for_rounding_opens_nothing():
    sizes = {"plant": 110.0, "a": 50.0, "b": 80.0}
    sites = [site(name, "assembly", capacity=sizes[name], opening_cost=7) for name in "ab"]
    spare = site("spare", "assembly", capacity=30, opening_cost=2)
    model = clsc.build_model(case(FORWARD, demand(130), site("plant", capacity=110), *sites, spare), {"periods": 1})
    opened = model.variables["open"]
    model.add_constraints(sum(size * opened.sel(facility=[f]).sum() for f, size in sizes.items()) >= 1.1 * 100)
    assert profit(clsc.solve(model)) == pytest.approx(130 * 4 - 2)


TRADE = [*FORWARD, *demand(10), *item("steel", price=4), *site("dealer", "market"), *lane("supplier", "market")]


def test_a_trade_that_only_the_carbon_cap_bounds():
    """The cap allows 100 kg of steel: 20 for the boxes, and 80 to sell at a gain of 1."""
    assert profit(solve(case(TRADE, item("steel", co2_kg=1000)), {"carbon.cap": 100})) == pytest.approx(40 + 80)


def test_scip_finds_a_case_unbounded():
    tables = case(TRADE, site("plant", storage_capacity=5), site("a", "assembly", capacity=50, opening_cost=7))
    with pytest.raises(clsc.Unbounded):
        solve(tables, {"solver.name": "scip"}, periods=2)


def test_a_users_own_integer():
    """Steel comes in whole loads of 15 kg at 1 each, and 10 boxes take 20 kg."""
    model = clsc.build_model(case(FORWARD, demand(10)), {"periods": 1})
    loads = model.add_variables(0, 9, integer=True, name="loads")
    from_mill = model.parameters.arc[model.parameters["source"] == "mill"].values
    model.add_constraints(model.variables["flow"].sel(arc=from_mill).sum() - 15 * loads <= 0)
    model.add_objective(model.objective.expression - loads, overwrite=True, sense="max")
    assert float(clsc.solve(model)["objective"]) == pytest.approx(40 - 2)


def test_subproblems_on_a_cluster(branching, monkeypatch):
    import distributed

    sent = []
    spread = workforce.spread
    monkeypatch.setattr(workforce, "spread", lambda *arguments: sent.append(1) or spread(*arguments))
    monkeypatch.setattr(workforce, "LARGE", 0)
    monkeypatch.setattr(workforce, "_WORTH_SENDING", 0)
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **quiet) as workers:
        solution = clsc.solve("jordan_ac", {"cluster": workers.scheduler_address})
    assert sent
    assert float(solution["objective"]) == pytest.approx(1_287_539.2, abs=0.1)


@pytest.mark.parametrize("seed", range(20))
def test_a_knapsack_cut_keeps_every_covering_set(seed):
    rng = np.random.default_rng(seed)
    shares = rng.uniform(0.35, 0.49, 7)  # any three cover the load, and no two
    point = np.full(7, 1 / shares.sum())
    cut = Knapsack(np.arange(7), shares).cut(point)
    sets = np.array(list(itertools.product((0, 1), repeat=7)))
    assert cut @ point < 1
    assert (sets[sets @ shares >= 1] @ cut).min() >= 1 - 1e-9


def test_scip_finds_the_papers_design(capfd):
    solution = clsc.solve("jordan_ac", {"solver.name": "scip", "design.closed": ["h2"]})
    assert float(solution["expected_profit"]) == pytest.approx(1_236_349.5, abs=0.1)
    assert capfd.readouterr().out == ""


def test_scip_finds_a_case_infeasible():
    with pytest.raises(clsc.Infeasible):
        clsc.solve("jordan_ac", {"solver.name": "scip", "design.budget": 1_000_000})


def test_a_solver_that_is_not_installed(cli):
    status, _, err = cli("solver.name=abacus")
    assert status == 2
    assert "solver.name=abacus" in err
    assert "highs" in err
