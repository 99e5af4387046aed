"""The paper's case. Exact values are those of two independent implementations; printed ones are the paper's."""

import pandas as pd
import pytest

import clsc

pytestmark = pytest.mark.quick

TABLE_7 = {"c1", "y2", "q2", "h1", "b2", "u1", "u2", "f1", "f2"}
TABLE_8 = {
    1: 1_243_831,
    2: 1_396_961,
    3: 1_084_144,
    4: 1_237_274,
    5: 1_258_475,
    6: 1_411_605,
    91: 1_095_301,
    92: 1_248_431,
    93: 1_270_115,
    123: 1_067_832,
    124: 1_220_259,
    125: 1_242_646,
    126: 1_395_073,
    127: 1_082_476,
    128: 1_234_904,
}


def openings(solution):
    """The period in which each facility opens, but for those that are open from the start."""
    opened = solution["open"].to_pandas()
    return {name: row.idxmax() for name, row in opened.iterrows() if row.any() and not row.all()}


@pytest.mark.parametrize("method", ["auto", "extensive", "benders"])
def test_as_printed_the_cheaper_h2_opens(method):
    solution = clsc.solve("jordan_ac", {"solver.method": method})
    assert float(solution["expected_profit"]) == pytest.approx(1_287_539.2, abs=0.1)
    assert openings(solution) == dict.fromkeys(TABLE_7 - {"h1"} | {"h2"}, 6)
    assert float(solution["expected_cash_flow"].sel(account="opening").sum()) == -1_335_000
    assert solution.attrs["status"] == "optimal"


def test_table_7(paper):
    assert float(paper["expected_profit"]) == pytest.approx(1_236_349.5, abs=0.1)
    assert openings(paper) == dict.fromkeys(TABLE_7, 6)
    assert float(paper["expected_cash_flow"].sel(account="opening", period=6)) == -1_385_000


def test_table_8(paper):
    assert paper.attrs["scenario_count"] == "128"
    assert paper["profit"].sel(scenario=list(TABLE_8)).values == pytest.approx(list(TABLE_8.values()), rel=0.004)
    exact = [1_240_470, 1_391_786, 1_244_844, 1_231_708]  # the first is from tests/reference, on that scenario alone
    assert paper["profit"].sel(scenario=[1, 2, 92, 128]).values == pytest.approx(exact, abs=1)


def test_the_accounts_of_scenario_92(paper):
    cash = paper["cash_flow"].sel(scenario=92, period=[6, 7])
    assert cash.sel(account="reverse_processing").values == pytest.approx([-107_074, -210_836], abs=1)
    assert cash.sel(account="market_sales").values == pytest.approx([3_025, 69_650], abs=1)


def test_a_misprint_of_350_000_would_explain_the_papers_design():
    solution = clsc.solve("jordan_ac", {"set.facilities.h2.opening_cost": 350_000})
    assert set(openings(solution)) == TABLE_7


def test_a_lane_past_collection_removes_its_forced_load():
    tables = {name: table.copy() for name, table in clsc.read_case("jordan_ac").tables.items()}
    bypass = pd.DataFrame([{"source": "retailer", "target": "disassembly", "unit_cost": 0.5}])
    solution = clsc.solve(tables | {"lanes": pd.concat([tables["lanes"], bypass], ignore_index=True)})
    assert float(solution["expected_profit"]) == pytest.approx(1_387_913.5, abs=0.1)
    assert not {"c1", "c2"} & set(openings(solution))


def test_thirty_periods():
    solution = clsc.solve("jordan_ac", {"uncertainty": "quadrature", "periods": 30, "output.max_scenarios": 4})
    assert float(solution["expected_profit"]) == pytest.approx(16_893_044.3, abs=0.1)
    assert solution.attrs["scenario_count"] == str(20**30)
