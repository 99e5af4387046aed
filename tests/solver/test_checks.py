"""A part of the solver is made to go wrong, and the checks must keep that from becoming a wrong answer.

The annex costs 15 and saves 1 on each of 30 boxes, so the optimum is 105, and 90 without it.
"""

import pytest
from pytest import approx

import clsc
from clsc.errors import NumericalError
from clsc.solver import methods, prepared, solve
from clsc.solver.backends.linear import LinearProgram
from clsc.solver.recourse.function import FallsShort
from tests.helpers.loop import QUIET, run_after
from tests.helpers.tiny import FORWARD, case, demand, profit, site

pytestmark = pytest.mark.quick

TABLES = case(FORWARD, demand(10), site("plant", unit_cost=1), site("annex", "assembly", opening_cost=15))


def solved(**settings):
    solution = clsc.solve(TABLES, {"periods": 3, "solver": settings})
    return profit(solution), solution.attrs["status"], solution.attrs["method"]


def failing(*_, **__):
    raise NumericalError("the test says so")


@pytest.mark.fallback
def test_a_design_that_earns_less_than_the_search_claims(monkeypatch):
    def boastful(form, search, memory):
        methods.find_design(form, search, memory)
        design = search.incumbent.design
        closed = design.but(open=design.open * ~form.problem.network.candidate.values[:, None])
        search.incumbent = search.incumbent._replace(design=closed)

    monkeypatch.setattr(solve, "find_design", boastful)
    assert solved() == (approx(105), "optimal", "extensive")


@pytest.mark.fallback
def test_a_bound_that_a_design_beats(monkeypatch):
    def too_tight(form, search, memory):
        methods.find_design(form, search, memory)
        search.bound = 100

    monkeypatch.setattr(solve, "find_design", too_tight)
    assert solved() == (approx(105), "optimal", "extensive")


@pytest.mark.fallback
def test_infeasible_is_confirmed_before_it_is_said(monkeypatch):
    best_case = methods.best_case

    def mistaken(recourse):
        if not recourse.verifying:
            raise FallsShort({})
        return best_case(recourse)

    monkeypatch.setattr(prepared, "best_case", mistaken)
    assert solved() == (approx(105), "optimal", "extensive")


@pytest.mark.fallback
def test_a_search_that_finds_nothing_where_opening_everything_copes(monkeypatch):
    monkeypatch.setattr(methods, "_start_from", lambda *_: None)
    monkeypatch.setattr(methods, "solve_benders", lambda *_, **__: None)
    assert solved() == (approx(105), "optimal", "extensive")


@pytest.mark.fallback
def test_when_both_methods_fail_the_design_so_far_is_kept_unproven(monkeypatch):
    monkeypatch.setattr(methods, "solve_benders", failing)
    monkeypatch.setattr(solve, "solve_extensive", failing)
    solution = clsc.solve(TABLES, {"periods": 3})
    assert (profit(solution), solution.attrs["status"], solution.attrs["unproven"]) == (approx(105), "feasible", 1)
    assert "table facilities, row" in solution.attrs["warnings"]


@pytest.mark.fallback
@pytest.mark.parametrize(
    "study",
    [clsc.solve, clsc.compare, clsc.value, clsc.frontier, clsc.replicate, clsc.alternatives, clsc.sensitivity],
)
def test_a_user_who_asked_for_benders_is_told_of_a_fallback(study, monkeypatch):
    monkeypatch.setattr(methods, "solve_benders", failing)
    settings = {"periods": 3, "solver.method": "benders", "frontier.axis": "risk", "frontier.points": 2}
    warnings = study(TABLES, settings | {"replicate.count": 2}).attrs["warnings"]
    told = "The extensive form was solved in place of solver.method=benders, which failed a check: the test says so."
    assert warnings.count(told) == 1


def test_a_user_who_asked_for_benders_is_told_that_their_own_rows_rule_it_out():
    model = clsc.build_model(TABLES, {"periods": 3})
    model.add_variables(0, 9, coords=[model.parameters.indexes["state"]], integer=True, name="crates")
    solution = clsc.solve(model, {"solver.method": "benders"})
    assert (profit(solution), solution.attrs["method"]) == (approx(105), "extensive")
    assert "in place of solver.method=benders, which does not work with" in solution.attrs["warnings"]
    assert "in place of" not in clsc.solve(model).attrs["warnings"]


def test_a_fallback_in_another_process_is_recorded_for_the_test_to_fail_on(fallback_record, tmp_path):
    preparation = """
from clsc.errors import NumericalError
from clsc.solver import methods
def fail(*_):
    raise NumericalError("the test says so")
methods.solve_benders = fail
"""
    assert run_after(preparation, "-o", str(tmp_path), QUIET).returncode == 0
    assert "Going on in one piece, because the test says so" in fallback_record.read_text()
    fallback_record.write_text("")


def test_flows_whose_duals_prove_nothing_are_not_called_optimal(monkeypatch):
    monkeypatch.setattr(LinearProgram, "_is_best", lambda *_: False)
    assert solved()[:2] == (approx(105), "feasible")


@pytest.mark.fallback
def test_flows_that_break_a_row_are_never_reported(monkeypatch):
    monkeypatch.setattr(LinearProgram, "_holds", lambda *_: False)
    with pytest.raises(clsc.ClscError, match=r"break a row.*may span too much"):
        solved()


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_presolve_can_be_turned_off(method, monkeypatch):
    for reduction in ("merge_periods", "without_idle_openings", "cover_rows", "flow_bounds", "bound_rows"):
        monkeypatch.setattr(prepared, reduction, lambda *_, name=reduction: pytest.fail(f"{name} was used"))
    assert solved(presolve=False, method=method) == (approx(105), "optimal", method)
