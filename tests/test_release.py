"""What a release promises. The lists only grow, and the fixtures are never rewritten."""

import inspect
import json
from functools import reduce
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import clsc
from clsc.case.schema import TABLES
from clsc.cli.arguments import COMMANDS, parse
from clsc.settings import DECLARED

STORED = Path(__file__).parent / "fixtures" / "format_1"
SECOND = STORED.with_name("format_1_recycler")
STUDY, VIEW = "(case='jordan_ac', settings=None)", "(result, period=None, scenario='expected')"
FUNCTIONS = {
    **dict.fromkeys(("build_model", "solve", "compare", "value", "frontier", "replicate"), STUDY),
    **dict.fromkeys(("alternatives", "sensitivity", "threshold"), STUDY),
    "diff": "(a, b)",
    "evaluate": "(solution, settings=None, *, case=None)",
    "sweep": "(case='jordan_ac', settings=None, *, over, study='solve')",
    "read_case": "(source='jordan_ac', *, encoding=None)",
    "open_solution": "(path)",
    **{
        f"figures.{name}": VIEW
        for name in ("accounts", "cash_flow", "emissions", "network", "returns", "site_map", "stock", "utilisation")
    },
    **{f"figures.{name}": "(result)" for name in ("timeline", "profit_risk", "shortfall_causes", "break_even")},
    **{f"figures.{name}": "(result)" for name in ("savings", "value", "frontier", "sampling_gaps", "agreement")},
    **{f"figures.{n}": "(result)" for n in ("against_capacity", "alternatives", "sensitivity", "threshold", "diff")},
    "figures.cost_to_recover": "(result, period=None)",
    "figures.profit_distribution": "(result, scenario='expected')",
    "figures.dated_number": "(result, name)",
    "figures.sweep": "(result, variable='expected_profit')",
}
EXIT_STATUS = {"ClscError": 1, "BadInput": 2, "Infeasible": 3, "Unbounded": 3, "NoDesign": 4}
SETTINGS = {
    **dict.fromkeys(("periods", "first_period", "currency", "encoding", "cluster")),
    **dict.fromkeys(("levels.demand", "levels.arisings", "levels.return_rate", "levels.return_quality"), 1),
    "uncertainty": "given",
    "uncertainty.points": 5,
    "uncertainty.samples": None,
    "uncertainty.seed": 0,
    "uncertainty.retailer_correlation": 1,
    "uncertainty.period_correlation": 0,
    "uncertainty.price_correlation": 0,
    "mass_unit": "kg",
    "interpolate": False,
    "road_factor": 1,
    "policy.returns_follow": "demand",
    "design.open": (),
    "design.closed": (),
    "design.budget": None,
    "design.timing": "upfront",
    "policy.take_back": 1,
    "policy.uncollected_penalty": None,
    "policy.unmet_penalty": None,
    "policy.downgrade": False,
    "economics.discount_rate": 0,
    "carbon.price": 0,
    "carbon.cap": None,
    "carbon.allowance": 0,
    "risk.weight": 0,
    "risk.level": 0.95,
    "frontier.axis": "carbon",
    "frontier.points": 8,
    "value.scenarios": 256,
    "replicate.count": 10,
    "sensitivity.change": 0.1,
    "sensitivity.inputs": (),
    **dict.fromkeys(("threshold.setting", "threshold.low", "threshold.high", "title", "scenario", "output.baseline")),
    "solver.name": "highs",
    "solver.method": "auto",
    "solver.gap": 1e-4,
    "solver.presolve": True,
    "solver.time_limit": 600,
    "output.report": True,
    "output.fresh_paths": None,
    "output.max_scenarios": 1024,
}
COLUMNS = {
    "facilities": "facility role capacity unit_cost opening_cost operating_cost latitude longitude co2_kg "
    "max_capacity expansion_cost storage_capacity holding_cost period scenario option_at min_throughput "
    "build_periods earliest_opening latest_opening closing_cost asset_life expansion_operating_cost subsidy",
    "components": "component kind weight_kg unit_cost price trade_in_price recycling_ratio lifetime lifetime_shape "
    "co2_kg price_volatility period scenario",
    "bom": "parent component quantity",
    "supply": "facility component capacity unit_cost period scenario",
    "lanes": "source target unit_cost cost_per_tonne_km distance_km max_km component co2_kg_per_tonne_km "
    "period scenario mode cost_per_unit_km",
    "distances": "source target distance_km",
    "demand": "facility product mean sd period scenario return_factor",
    "arisings": "facility component mean sd period scenario",
    "lifetimes": "product age share",
    "returns": "variable value probability period",
    "tree": "period branch probability demand_factor return_rate return_quality arisings_factor",
    "scenarios": "scenario probability period demand_factor return_rate return_quality arisings_factor",
    "processes": "role process component condition input output period scenario unit_cost subsidy co2_kg",
    "groups": "group facility",
    "limits": "limit measure facility source target mode condition component process min max of penalty "
    "period scenario",
    "settings": "setting value period scenario",
}
# Worked out in the fixtures' README.
RESULTS = {
    STORED / "solution.nc": ("expected_profit", 155),
    STORED / "adaptive.nc": ("expected_profit", 155),
    STORED / "storage.nc": ("expected_profit", 154),
    STORED / "evaluation.nc": ("expected_profit", 315),
    STORED / "compare.nc": ("cumulative_profit", [[40, 95, 155], [40, 80, 120]]),
    STORED / "value.nc": ("wait_and_see", 155),
    STORED / "frontier.nc": ("expected_profit", [155, 140, 125]),
    STORED / "replicate.nc": ("expected_profit", 155),
    STORED / "sweep.nc": ("expected_profit", [155, 315]),
    SECOND / "solution.nc": ("profit", [735, 575]),
    SECOND / "adaptive.nc": ("expected_profit", 695),
    SECOND / "evaluation.nc": ("expected_profit", 575),
    SECOND / "compare.nc": ("expected_profit", [695, 120]),
    SECOND / "value.nc": ("wait_and_see", 695),
    SECOND / "frontier.nc": ("cvar", [575, 575]),
    SECOND / "replicate.nc": ("expected_profit", 575),
    SECOND / "alternatives.nc": ("regret", [130, 130]),
    SECOND / "sensitivity.nc": ("expected_profit", [[616, 774]]),
    SECOND / "threshold.nc": ("switch_at", [300]),
    SECOND / "diff.nc": ("profit_change", -120),
    SECOND / "sweep.nc": ("expected_profit", [616, 774]),
}
CASE_ARRAYS = {
    "facility": "facility role capacity unit_cost opening_cost operating_cost latitude longitude co2_kg max_capacity "
    "expansion_cost storage_capacity holding_cost option_at min_throughput build_periods earliest_opening "
    "latest_opening closing_cost asset_life expansion_operating_cost subsidy",
    "component": "component kind weight_kg component_unit_cost price trade_in_price recycling_ratio lifetime "
    "lifetime_shape component_co2_kg price_volatility",
    "parent": "parent",
    "period": "period",
    "parent component": "bom_quantity",
    "facility component": "supply_capacity supply_unit_cost",
    "facility component period": "demand_mean demand_sd arisings_mean arisings_sd",
}
MODEL_ARRAYS = {
    "arc": "arc source target component condition mode",
    "facility": "facility role candidate capacity opening_cost",
    "process": "process process_facility process_component process_name",
    "sale": "sale sale_facility sale_component",
    "state": "state state_period state_probability state_weight quality",
}
MODEL_VARIABLES = {
    "facility period": "open closed expansion lost salvage",
    "arc state": "flow",
    "process state": "activity",
    "sale state": "unmet demanded available",
    "product state": "uncollected",
    "port state": "stock",
    "bound state": "missed",
    "facility state": "idle",
    "state": "allowance",
}


def test_the_public_names():
    figures = {f"figures.{name}" for name in clsc.figures.__all__}
    assert {*clsc.__all__, *figures} == {*FUNCTIONS, *EXIT_STATUS, "figures"}
    assert {name: getattr(clsc, name).exit_status for name in EXIT_STATUS} == EXIT_STATUS
    assert {name for name in dir(clsc.read_case()) if name[0] != "_"} == {"name", "tables", "parameters"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signatures(name):
    parameters = inspect.signature(reduce(getattr, name.split("."), clsc)).parameters.values()
    assert str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters])) == FUNCTIONS[name]


def test_the_commands_and_flags():
    studies = "solve compare evaluate value frontier replicate alternatives sensitivity threshold"
    assert set(COMMANDS) == {*studies.split(), "diff", "check", "new", "report"}
    short, long = parse(["-o", "a", "-m", "-h"]), parse(["--output", "a", "--multirun", "--help"])
    assert (short.output, short.multirun, short.help) == (long.output, long.multirun, long.help) == (Path("a"), 1, 1)
    assert parse(["--version"]).version
    assert parse(["--config-dir", "b"]).config_dir == Path("b")


def test_the_settings_and_columns():
    assert {key: entry.default for key, entry in DECLARED.items()} == SETTINGS
    assert {name: " ".join(column.name for column in table.columns) for name, table in TABLES.items()} == COLUMNS


def names_by_dimensions(dataset):
    return {(name, " ".join(array.dims)) for name, array in dataset.variables.items()}


def test_the_parameters_of_a_case_and_of_its_model():
    cells = {"max_capacity": 11, "expansion_cost": 1, "asset_life": 5, "storage_capacity": 1}
    everything = {"set.facilities.old": cells, "carbon.allowance": 1, "carbon.price": 1}
    for holder, released in (
        (clsc.read_case().parameters, CASE_ARRAYS),
        (clsc.build_model().parameters, MODEL_ARRAYS),
        (clsc.build_model(SECOND / "case", everything), MODEL_VARIABLES),
    ):
        promised = {(name, dims) for dims, names in released.items() for name in names.split()}
        assert promised - names_by_dimensions(holder) == set()


def test_the_bundled_names():
    groups = {
        "case": "jordan_ac europe_washers ev_batteries starter",
        "solver": "highs scip",
        "experiment": "paper_design paper_demand paper_return_rate paper_grid paper_break_even europe_weibull",
    }
    for group, names in groups.items():
        assert {path.stem for path in (STORED.parents[2] / "conf" / group).glob("*.yaml")} == set(names.split())


@pytest.mark.parametrize(("folder", "profit"), [(STORED, 155), (SECOND, 695)], ids=["first", "second"])
@pytest.mark.parametrize("source", ["case", "case.xlsx"])
def test_a_stored_case_solves(folder, profit, source):
    assert float(clsc.solve(folder / source)["expected_profit"]) == pytest.approx(profit)


def test_the_stored_cases_use_every_table():
    cases = [clsc.read_case(folder / "case").tables for folder in (STORED, SECOND)]
    assert {name for tables in cases for name, rows in tables.items() if len(rows)} == set(TABLES)


def groups_in(group):
    yield group
    for child in group.groups.values():
        yield from groups_in(child)


def again(path, stored):
    study = stored.attrs["study"]
    if study == "diff":
        return clsc.diff(path.with_name("solution.nc"), path.with_name("evaluation.nc"))
    if study == "sweep":
        return clsc.sweep(path, over=json.loads(stored.attrs["swept"]))
    return getattr(clsc, study)(path, {"output.baseline": True} if "gain" in stored else {})


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_result_opens_whole_and_its_study_still_gives_every_variable(path, cli):
    result, (variable, expected) = clsc.open_solution(path), RESULTS[path]
    if path.parent == SECOND or path.stem in ("storage", "frontier"):  # the others have no further variable
        today = again(path, result)
        assert names_by_dimensions(result) - names_by_dimensions(today) == set()
        assert today[variable].values == pytest.approx(np.array(expected), abs=1e-3)
    assert result[variable].values == pytest.approx(np.array(expected), abs=1e-4)
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        assert set(file.ncattrs()) <= set(result.attrs)
        for group in groups_in(file):
            for key, stored in group.variables.items():
                opened = result if group is file else result.group(group.path[1:])
                np.testing.assert_array_equal(opened[key].values, stored[...], err_msg=f"{group.path} {key}")
    assert cli("report", path, "-o", "page").status == 0
    assert "<html" in Path("page/report.html").read_text(encoding="utf-8")


def test_a_stored_design_can_be_evaluated():
    evaluation = clsc.evaluate(STORED / "solution.nc", {"levels.demand": 2})
    assert float(evaluation["expected_profit"]) == pytest.approx(315)
