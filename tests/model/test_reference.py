"""clsc against the Pyomo reference, on seeded random cases.

The reference merges no states and adds no cover rows, so agreement also shows that neither cuts off an optimum.
"""

import pandas as pd
import pytest

import clsc
from tests.random_cases import CHANGING, FEATURES, SITES, all_kinds, mixed_features, random_case
from tests.reference import solve_reference

# Those that the reference closes quickly. `python -m tests.random_cases` tries any number.
CASES = [
    *((seed, mixed_features(seed)) for seed in (40, 41, 43, 47, 48, 50)),
    (14, mixed_features(14) + mixed_features(1014, CHANGING, 0.5)),
    *((seed, all_kinds(seed)) for seed in (0, 1, 2, 4, 5)),
]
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
    links_periods = {"storage", "sales"} & set(features) or {"adaptive", "risk"} <= set(features)
    return ("extensive",) if links_periods else ("extensive", "benders")


def assert_agrees(tables, settings, method, reference):
    case, exact = clsc.read_case(tables), {**settings, "solver.gap": 1e-9, "solver.method": method}
    if reference.status == "infeasible":
        with pytest.raises(clsc.Infeasible):
            clsc.solve(case, exact)
        return

    solution = clsc.solve(case, exact)
    assert float(solution["objective"]) == pytest.approx(reference.objective, rel=1e-6)
    # At weight 1 the reference is indifferent to every scenario outside the tail.
    if settings.get("risk.weight") != 1:
        assert float(solution["expected_profit"]) == pytest.approx(reference.expected_profit, rel=1e-6)
    if "risk.weight" in settings:
        assert float(solution["cvar"]) == pytest.approx(reference.cvar, rel=1e-6)
    if "carbon.price" in settings:
        assert float(solution["expected_emissions"]) == pytest.approx(reference.expected_emissions, rel=1e-4)
    if "carbon.cap" in settings:
        assert float(solution["expected_emissions"]) <= settings["carbon.cap"] * (1 + 1e-6)


@pytest.mark.parametrize(
    ("seed", "features"),
    [pytest.param(seed, features, id="-".join([str(seed), *features])) for seed, features in CASES],
)
def test_random_case_agrees(seed, features):
    tables, settings = random_case(seed, features)
    reference = solve_reference(tables, settings)
    assert reference.status == "optimal"  # agreement that a case is infeasible would say little
    for method in methods(features):
        assert_agrees(tables, settings, method, reference)


@pytest.mark.parametrize("name", STUDIES)
def test_study_settings_agree(name):
    seed, features, changes = STUDIES[name]
    tables, settings = random_case(seed, features)
    if "uncertainty" in changes:
        settings.pop("uncertainty.points", None)
    reference = solve_reference(tables, settings | changes)
    assert_agrees(tables, settings | changes, "auto", reference)


def test_quadrature_fills_the_periods_that_a_tree_leaves_out():
    tables, _ = random_case(3)
    tables.pop("scenarios", None)
    tables["tree"] = pd.DataFrame({"period": [1], "branch": [1], "probability": [1.0], "demand_factor": [1.1]})
    settings = {"periods": 2, "uncertainty.points": 2, "policy.uncollected_penalty": 60, "policy.unmet_penalty": 60}
    assert_agrees(tables, settings, "extensive", solve_reference(tables, settings))


def test_every_feature_meets_others():
    mixes = [features for _, features in CASES if len(features) > 1]
    assert {feature for features in mixes for feature in features} == {*FEATURES, *CHANGING, *SITES}
