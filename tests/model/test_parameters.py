"""The labelled parameters of a case and of its model, and the algebra on them."""

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import clsc
from clsc.case.schema import TABLES
from clsc.model.algebra import at, strict_arithmetic, sum_by, terms, times
from clsc.model.build import model_of
from tests.helpers.tiny import FORWARD, REVERSE, branches, case, demand, lane, process, profit, returning, site

pytestmark = pytest.mark.quick


def test_a_cases_parameters_cover_every_table():
    shredder = [*site("mill", "shredder"), *process("shredder", "shred", "box", "used", input=1)]
    shredder += process("shredder", "shred", "steel", "scrap", output=1.5)
    tables = case(REVERSE, returning(10, 20), demand(7), shredder, lane("depot", "mill", 0.25), branches(2))
    tables["settings"] = pd.DataFrame({"setting": ["periods"], "value": [2]})
    p = clsc.read_case(tables).parameters
    assert {name.split("_")[0] for name in p.variables} >= TABLES.keys() - {"facilities", "components"}
    assert p["lanes_unit_cost"].where(p["lanes_target"] == "mill", drop=True).values.tolist() == [0.25]
    assert p["processes_output"].where(p["processes_component"] == "steel").max() == 1.5
    assert p["tree_probability"].values.tolist() == [0.5, 0.5]
    assert p["settings_value"].sel(setting="periods") == "2"
    sale = p.sel(facility="shop", component="box")
    assert sale["demand_past"].to_series().to_dict() == {-1: 10, 0: 20}
    assert sale["demand_mean"].values.tolist() == [7, 7]


def test_a_cases_demand_by_scenario(tmp_path):
    tables = case(FORWARD, demand(10))
    tables["demand"] = pd.concat([tables["demand"], tables["demand"].assign(mean=30, scenario="boom")])
    tables["scenarios"] = pd.DataFrame({"scenario": ["calm", "boom"], "probability": [0.75, 0.25]})
    p = clsc.read_case(tables).parameters
    sale = p.sel(facility="shop", component="box", period=1)
    assert sale["demand_by_scenario"].to_series().to_dict() == {"calm": 10, "boom": 30}
    assert sale["demand_mean"] == 15
    p.to_netcdf(tmp_path / "parameters.nc")
    assert xr.load_dataset(tmp_path / "parameters.nc").sizes == p.sizes


def test_the_model_reads_nothing_but_its_parameters():
    """Ten boxes earn 4 each. With the price and the demand changed in the Dataset, 25 earn 6."""
    p = clsc.build_model(case(FORWARD, demand(10)), {"periods": 1}).parameters
    model = model_of(p.assign(process_revenue=1.2 * p.process_revenue, demanded=2.5 * p.demanded))
    model.solve("highs", io_api="direct", output_flag=False)
    assert model.objective.value == pytest.approx(25 * 6)
    assert profit(clsc.solve(case(FORWARD, demand(10)), {"periods": 1})) == pytest.approx(40)


def dense(expression, width):
    own = expression.data.transpose(..., "_term")
    rows = [np.bincount(v[v >= 0], c[v >= 0], width) for v, c in zip(own.vars.values, own.coeffs.values, strict=True)]
    return np.array(rows).tolist()


def test_the_sparse_algebra_selects_and_sums_by_label():
    """It goes through linopy's private `_csr` and `_from_csr`. If a new linopy fails here, mend `algebra.py`."""
    with strict_arithmetic():
        arc = pd.Index(["a", "b", "c"], name="arc")
        flow = terms(linopy.Model(sparse=True).add_variables(coords=[arc], name="flow"))
        wanted = xr.DataArray(["c", "none", "a"], [pd.RangeIndex(3, name="pick")])
        assert dense(at(flow, arc=wanted), 3) == [[0, 0, 1], [0, 0, 0], [1, 0, 0]]
        site = xr.DataArray(["x", "y", "z"], [pd.Index(["x", "y", "z"], name="site")])
        summed = sum_by(times(flow, xr.DataArray([2, 3, 5], [arc])), xr.DataArray(["z", "x", "z"], [arc]), site)
        assert dense(summed, 3) == [[0, 3, 0], [0, 0, 0], [2, 0, 5]]


def test_a_user_can_group_the_models_variables():
    """`build_model` clears linopy's private `_sparse` for this."""
    model = clsc.build_model(case(FORWARD, demand(10)), {"periods": 1})
    loads = model.variables["activity"].groupby(model.parameters.process_facility).sum()
    model.add_constraints(loads.sel(process_facility="plant") <= 9)
    with pytest.raises(clsc.Infeasible):
        clsc.solve(model)
