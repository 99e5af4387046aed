"""clsc against the Pyomo reference, on seeded random cases.

The reference merges no states and adds no cover rows, so agreement also shows that neither cuts off an optimum. Its
optima for the catalogued cases are stored; a few of those are solved again here, and so are the cases further down.
"""

import math
from collections import Counter

import pandas as pd
import pytest
from pytest import approx

import clsc
from clsc.solver.backends.sifting import Sifting
from clsc.solver.benders.cuts import Columns
from clsc.solver.recourse import subproblem
from tests.random_cases import CHANGING, FEATURES, SITES, random_case
from tests.random_cases.catalogue import DEEP, USUAL, Seeded, fingerprint, reference_optimum, stored_optima
from tests.random_cases.medium import SHAPES
from tests.reference import solve_reference

EXTENSIVE, BENDERS = {"solver.method": "extensive"}, {"solver.method": "benders"}
YARDSTICK = EXTENSIVE | {"solver.presolve": False}
STUDIES = {
    "mean": (1, (), {"uncertainty": "mean"}),
    "mean of a family": (2, ("family", "weibull"), {"uncertainty": "mean"}),
    "levels": (3, (), {"levels.demand": 0.8, "levels.return_rate": 0.9, "levels.return_quality": 1.05}),
    "forced design": (4, ("money",), {"design.open": ["collection_1", "collection_2"]}),
    "closed sites": (6, ("take_back",), {"design.closed": ["collection_1"]}),
    "no way back": (7, (), {"design.closed": ["disassembly_1"], "levels.return_rate": 1.3}),
    "shorter horizon": (8, (), {"periods": 2}),
}


def methods(features):
    """Where the decomposition may be refused, `auto` takes its place, and uses it if it can."""
    if {"adaptive", "storage"} <= set(features):  # `auto` is then the very same solve
        return [EXTENSIVE]
    links_periods = {"storage", "sales"} & set(features) or {"adaptive", "risk"} <= set(features)
    return [EXTENSIVE, {} if links_periods else BENDERS]


def assert_agrees(tables, settings, reference):
    case, exact = clsc.read_case(tables), {**settings, "solver.gap": 1e-9, "solver.time_limit": 1e5}
    if reference.status == "infeasible":
        with pytest.raises(clsc.Infeasible):
            clsc.solve(case, exact)
        return

    solution = clsc.solve(case, exact)
    assert solution.attrs["status"] == "optimal"
    assert solution.attrs["method"] == settings.get("solver.method", solution.attrs["method"])
    assert float(solution["objective"]) == approx(reference.objective, rel=1e-6)
    # At weight 1 the reference is indifferent to every scenario outside the tail.
    if settings.get("risk.weight") != 1:
        assert float(solution["expected_profit"]) == approx(reference.expected_profit, rel=1e-6)
        if "carbon.price" in settings:
            assert float(solution["expected_emissions"]) == approx(reference.expected_emissions, rel=1e-4)
    if "risk.weight" in settings:
        assert float(solution["cvar"]) == approx(reference.cvar, rel=1e-6)
    if "carbon.cap" in settings:
        assert float(solution["expected_emissions"]) <= settings["carbon.cap"] * (1 + 1e-6)


def with_stored_optimum(case):
    tables, settings = case.build()
    optimum = stored_optima()[str(case)]
    assert optimum.fingerprint == fingerprint(tables, settings), "run `python -m tests.random_cases`"
    return tables, settings, optimum


def depends_on_a_circle(optimum):
    """Whether the reference earns more when it may send goods round in a circle."""
    with_circles = optimum.objective_with_circles
    return not math.isnan(with_circles) and not optimum.objective >= with_circles - 1e-8 * abs(with_circles)


def catalogued(is_medium):
    stopped = {name for name, optimum in stored_optima().items() if optimum.status == "stopped"}
    cases = [case for case in USUAL + DEEP if (case.kind in SHAPES) == is_medium and str(case) not in stopped]
    marked = [pytest.param(case, marks=[pytest.mark.deep] if case in DEEP else []) for case in cases]
    return pytest.mark.parametrize("case", marked, ids=str)


@catalogued(is_medium=False)
def test_random_case_agrees(case):
    tables, settings, optimum = with_stored_optimum(case)
    for method in methods(case.features) + [YARDSTICK] * (case in DEEP):
        if depends_on_a_circle(optimum):
            with pytest.raises(clsc.BadInput, match="can go round in a circle"):
                clsc.solve(tables, settings | method | {"solver.gap": 1e-9})
        else:
            assert_agrees(tables, settings | method, optimum)


@catalogued(is_medium=True)
def test_medium_case_agrees_with_the_methods_for_large_cases_switched_on(case, monkeypatch):
    calls = Counter()

    def count(owner, name, technique):
        function = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, **named: calls.update([technique]) or function(*given, **named))

    count(Sifting, "run", "sifting")
    count(subproblem, "bunch", "bunching")
    count(Columns, "stand_in", "aggregated states")
    tables, settings, optimum = with_stored_optimum(case)
    assert_agrees(tables, settings | BENDERS, optimum)
    assert calls["sifting" if case.kind == "wide" else "bunching"]
    assert calls["aggregated states"] or "risk.weight" in settings  # a CVaR needs the true states


@pytest.mark.parametrize("case", [Seeded("mixed", 40), Seeded("changing", 14), Seeded("all", 1)], ids=str)
def test_the_reference_still_gives_the_stored_optimum(case):
    tables, settings, stored = with_stored_optimum(case)
    solved = reference_optimum(tables, settings)
    assert (solved.status, solved.objective) == (stored.status, approx(stored.objective, rel=1e-9))


def test_nearly_all_catalogued_cases_have_an_optimum():
    """Agreement that a case is infeasible, or is refused, says little."""
    for cases in (USUAL, DEEP):
        optima = [stored_optima()[str(case)] for case in cases]
        assert sum(one.status == "optimal" and not depends_on_a_circle(one) for one in optima) >= 0.85 * len(cases)
    assert sum(map(depends_on_a_circle, stored_optima().values())) >= 5


@pytest.mark.parametrize("name", STUDIES)
def test_study_settings_agree(name):
    seed, features, changes = STUDIES[name]
    tables, settings = random_case(seed, features)
    if "uncertainty" in changes:
        settings.pop("uncertainty.points", None)
    reference = solve_reference(tables, settings | changes)
    for method in (EXTENSIVE, BENDERS):
        assert_agrees(tables, settings | changes | method, reference)


def test_quadrature_fills_the_periods_that_a_tree_leaves_out():
    tables, _ = random_case(3)
    tables.pop("scenarios", None)
    tables["tree"] = pd.DataFrame({"period": [1], "branch": [1], "probability": [1.0], "demand_factor": [1.1]})
    settings = {"periods": 2, "uncertainty.points": 2, "policy.uncollected_penalty": 60, "policy.unmet_penalty": 60}
    assert_agrees(tables, settings | EXTENSIVE, solve_reference(tables, settings))


def test_every_feature_meets_others():
    mixes = [case.features for case in USUAL if len(case.features) > 1]
    assert {feature for features in mixes for feature in features} == {*FEATURES, *CHANGING, *SITES, "transshipment"}
