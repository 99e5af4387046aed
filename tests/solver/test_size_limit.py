"""A case that is too large for the extensive form is refused before any model is built."""

from pathlib import Path

import pytest
from pytest import approx

import clsc
from clsc import limits
from tests.helpers.tiny import FORWARD, case, demand, profit, site

TOO_LARGE = Path(__file__).parents[1] / "fixtures" / "faults" / "too_large_in_one_piece"


@pytest.mark.parametrize(
    "words", [("check", "solver.method=extensive"), ("solve", "solver.method=extensive"), ("value", "solver.name=scip")]
)
def test_it_is_refused_at_once(cli, monkeypatch, words):
    """120 states, each with 300 x 300 arcs of packs and 900 of metals."""
    monkeypatch.setattr("clsc.model.build.model_of", lambda _: pytest.fail("a model was built"))
    status, _, err = cli(*words, TOO_LARGE)
    assert (status, "10,908,000 flows (states x arcs), and the most is 10,000,000" in err) == (2, True)


def test_check_lets_it_pass_for_the_decomposition(cli):
    assert cli("check", TOO_LARGE).status == 0


def test_a_case_that_fits_once_its_periods_are_merged_is_solved(monkeypatch):
    """Ten like periods of 4 arcs merge into one. The annex costs 15, and saves 1 on each of 100 boxes."""
    monkeypatch.setattr(limits, "EXTENSIVE_CELLS", 20)
    tables = case(FORWARD, demand(10), site("plant", unit_cost=1), site("annex", "assembly", opening_cost=15))
    settings = {"periods": 10, "solver.method": "extensive"}
    assert profit(clsc.solve(tables, settings)) == approx(400 - 15)
    with pytest.raises(clsc.BadInput, match="the model has 40 flows"):
        clsc.solve(tables, settings | {"solver.presolve": False})


def test_a_case_with_nothing_to_decide_needs_no_extensive_form(monkeypatch):
    """Ten periods differ in demand, which is 55 boxes in all. Each earns 4."""
    monkeypatch.setattr(limits, "EXTENSIVE_CELLS", 10)
    tables = case(FORWARD, *(demand(period, period) for period in range(1, 11)))
    assert profit(clsc.solve(tables, {"solver.method": "extensive"})) == approx(220)
