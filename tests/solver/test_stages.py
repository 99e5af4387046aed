"""The solver's reading of the model: from a few states that stand for the rest, and from a user's changed whole."""

import numpy as np
import pytest
from pytest import approx

import clsc
from clsc.model.build import build
from clsc.model.problem import case_and_settings, problem_of
from clsc.solver import decompose
from clsc.solver.backends.program import program_of
from tests.random_cases import mixed_features, random_case
from tests.random_cases.changes import change
from tests.solver.test_assumptions import YARDSTICK


def subproblems(stages):
    """Each state's rows, costs and data, written out."""
    subproblem, found = stages.subproblem, []
    for situation in stages.situation:
        variant, matrix = stages.situations.variant[situation], subproblem.program.rows.matrix.copy()
        matrix.data = subproblem.numbers("coefficients", variant)
        numbers = [subproblem.numbers(name, variant) for name in ("cost", "emissions", "row_lower", "row_upper")]
        found.append(np.concatenate([matrix.toarray().ravel(), *numbers, stages.situations.data[situation]]))
    return np.array(found)


@pytest.mark.parametrize("cells", [1, 10**9], ids=["in chunks", "at once"])
@pytest.mark.parametrize("features", [("money", "expansion"), ("processes", "carbon_cap", "adaptive")], ids="-".join)
def test_stand_ins_give_the_subproblems_of_the_whole_model(features, cells, monkeypatch):
    monkeypatch.setattr(decompose, "_CHUNK_CELLS", cells)
    problem = problem_of(*case_and_settings(*random_case(3, features)))
    quick, whole = decompose.stages_of(problem), decompose.stages_in(problem, *program_of(build(problem)))
    assert len(np.unique(whole.situations.variant)) > 1
    np.testing.assert_allclose(subproblems(quick), subproblems(whole), rtol=1e-9)
    np.testing.assert_allclose(quick.first.cost, whole.first.cost)


@pytest.mark.parametrize("seed", range(4))
def test_a_users_random_changes_give_the_yardsticks_answer(seed):
    among = ("money", "expansion", "penalties", "processes", "take_back", "unlimited")
    model = clsc.build_model(*random_case(seed, mixed_features(seed, among)))
    change(model, seed)

    def objective(settings):
        try:
            return float(clsc.solve(model, settings | {"solver.gap": 1e-9})["objective"])
        except clsc.Infeasible:
            return -np.inf

    assert objective({}) == approx(objective(YARDSTICK), rel=1e-7)
