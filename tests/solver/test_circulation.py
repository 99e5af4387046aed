"""Goods that go round in a circle earn nothing and meet no minimum: the case is refused, or solved without them.

100 tyres arise at Ash. Each costs 1 to a depot, 1 on to East and 5 there, so the plain profit is -700. A lane between
the depots North and South costs 1 too.
"""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import clsc
from clsc.solver import circulation
from tests.helpers.tiny import profit
from tests.helpers.worked import frame

FAULTS = Path(__file__).parents[1] / "fixtures" / "faults"
EXACT = {"solver.gap": 1e-9}
METHODS = [{}, {"solver.method": "extensive"}, {"solver.method": "extensive", "solver.presolve": False}]
CIRCLE = "lanes, row 2: used tyres can go round in a circle, along the lanes from North to South, from South to North"
each_method = pytest.mark.parametrize("method", METHODS, ids=["auto", "extensive", "yardstick"])


def tyres(columns="capacity", north="5000", south="5000", between=1, **more):
    blanks = "," * (columns.count(",") + 1)
    depots = f"North,collection,,{north} / South,collection,,{south}"
    tables = {
        "facilities": f"facility,role,unit_cost,{columns} / Ash,origin,{blanks} / {depots} / East,plant,5{blanks}",
        "components": "component,kind / tyres,material",
        "arisings": "facility,component,mean / Ash,tyres,100",
        "processes": "role,process,component,condition,input / plant,take,tyres,used,1",
        "lanes": "source,target,unit_cost / origin,collection,1 / "
        f"collection,collection,{between} / collection,plant,1",
    }
    return {name: frame(text) for name, text in (tables | more).items()}


def refusal(tables, settings=None, study=clsc.solve):
    with pytest.raises(clsc.BadInput) as caught:
        study(tables, EXACT | (settings or {}))
    return str(caught.value)


def loads(solution):
    return solution["peak_throughput"].sel(facility=["North", "South"]).max("period").values.tolist()


def check(cli, tables):
    Path("case").mkdir()
    for name, rows in tables.items():
        rows.to_csv(f"case/{name}.csv", index=False)
    return cli("check", "case")


@pytest.mark.parametrize("name", ["subsidy_loop", "subsidy_loop_candidates"])
def test_a_subsidy_that_is_earned_again_and_again_is_refused(cli, name):
    """The model alone gives 19,400 for the first. For the second, a capacity would only lead to the first."""
    status, _, err = cli(FAULTS / name, "-o", "run")
    assert status == 2 and not Path("run/solution.nc").exists()
    assert "lanes.csv, row 3: used tyres can go round in a circle" in err
    assert "from North to South, from South to North" in err and "Remove one of these lanes" in err
    assert "capacity" not in err


def test_check_warns_where_it_could_happen(cli):
    status, out, _ = cli("check", FAULTS / "subsidy_loop")
    assert (status, "Warning: lanes.csv, row 3: used tyres can go round in a circle" in out) == (0, True)


@each_method
def test_the_remedy_works(method):
    """With the lane one way, each tyre earns both subsidies once: -700 + 600 - 100."""
    lanes = "source,target,unit_cost / origin,collection,1 / North,South,1 / collection,plant,1"
    assert profit(clsc.solve(tyres("capacity,subsidy", "5000,3", "5000,3", lanes=lanes), EXACT | method)) == approx(
        -200
    )


def test_a_circle_with_no_limit_is_not_mended_by_a_capacity():
    with pytest.raises(clsc.Unbounded, match=CIRCLE) as caught:
        clsc.solve(tyres("subsidy", "3", "3"))
    assert "capacity" not in str(caught.value)


@each_method
@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        (tyres("capacity,subsidy", "5000,3", "5000,3"), "a subsidy or a negative unit_cost pays"),
        (tyres(between=-1), "a subsidy or a negative unit_cost pays"),
        (tyres("min_throughput", "150", ""), "count again towards the min_throughput of North"),
        (tyres(limits="limit,measure,facility,min / busy,throughput,North,150"), "towards the limit 'busy'"),
        (tyres(limits="limit,measure,target,min,penalty / busy,flow,South,150,9"), "towards the limit 'busy'"),
        (
            tyres(limits="limit,measure,target,max,of / hauled,flow,collection,, / burnt,flow,plant,0.25,hauled"),
            "towards the limit 'hauled'",
        ),
    ],
    ids=["subsidy", "negative lane", "min_throughput", "least throughput", "least flow with a fine", "share"],
)
def test_whatever_rewards_the_circle_is_named(tables, reason, method):
    message = refusal(tables, method)
    assert CIRCLE in message and reason in message


@pytest.mark.parametrize(
    "settings",
    [{"periods": 2, "set.facilities.East.storage_capacity": 10}, {"risk.weight": 0.5}, {"carbon.cap": 1}],
    ids=["storage", "risk", "cap"],
)
def test_it_is_refused_where_states_are_linked(settings):
    assert CIRCLE in refusal(tyres("min_throughput", "150", ""), settings)


def test_it_is_refused_in_the_one_period_and_scenario_that_needs_it():
    arisings = "facility,component,mean,period,scenario / Ash,tyres,100,, / Ash,tyres,30,2,lean"
    tables = tyres("min_throughput", "50", "", arisings=arisings, scenarios="scenario,probability / lean,0.1 / fat,0.9")
    assert "sends 20 round it in period 2" in refusal(tables, {"periods": 3})


@each_method
def test_a_minimum_that_real_goods_meet_is_no_fault(method):
    """Both depots need 80, so 60 tyres pass through both. Sending 30 each way costs as much, and is a circle."""
    solution = clsc.solve(tyres("min_throughput", "80", "80"), EXACT | method)
    assert (profit(solution), loads(solution), solution.attrs["warnings"]) == (approx(-760), approx([80, 80]), "")
    assert len({*solution["source"].values[np.isin(solution["target"], ["North", "South"])]} - {"Ash"}) == 1


@each_method
def test_candidates_on_a_circle_that_does_not_pay_need_no_capacity(method):
    """A turn earns 0.5 twice and costs 2. One depot opens, for 10, and earns 50."""
    assert profit(clsc.solve(tyres("opening_cost,subsidy", "10,0.5", "10,0.5"), EXACT | method)) == approx(-660)


@pytest.mark.parametrize(
    "settings", [{}, {"periods": 2, "set.facilities.East.storage_capacity": 10}, {"carbon.cap": 1}], ids=str
)
def test_a_circulation_that_changes_nothing_is_taken_out(settings, monkeypatch):
    """The lanes between the depots are free, so a solver may as well send 4,000 round them. Here it is made to."""
    cleaned = circulation.without_circulation

    def with_a_circulation(flows, design, plan, make_do):
        circles, values = flows.problem.circles, {name: own.toarray() for name, own in plan.values.items()}
        values["activity"][:, circles.processes] += 4000
        values["flow"][:, circles.arcs] += 4000
        plan.values.update({name: circulation.sp.csr_array(own) for name, own in values.items()})
        return cleaned(flows, design, plan, make_do)

    monkeypatch.setattr("clsc.solver.formulation.without_circulation", with_a_circulation)
    solution = clsc.solve(tyres(between=0), EXACT | settings)
    assert profit(solution) == approx(-700 * settings.get("periods", 1))
    assert max(loads(solution)) <= 100 + 1e-6


def plants(grind, mend, subsidy=0):
    """A grinder sends part of its tyres to a mender, which sends them back. Their processes give these amounts."""
    return tyres(
        facilities=f"facility,role,unit_cost,subsidy,capacity / Ash,origin,,, / G,grinder,1,{subsidy},50000 / "
        "M,mender,1,,",
        components="component,kind / tyres,material / rejects,material",
        processes="role,process,component,condition,input,output / grinder,grind,tyres,used,1, / "
        f"grinder,grind,rejects,scrap,,{grind} / mender,mend,rejects,scrap,1, / mender,mend,tyres,used,,{mend} / "
        "mender,dump,rejects,scrap,1,",
        lanes="source,target / origin,grinder / grinder,mender / mender,grinder",
    )


@each_method
def test_a_rework_loop_stays_legal(method):
    """Half comes back each time, so 200 are ground at a gain of 2, and 100 mended for 1."""
    solution = clsc.solve(plants(0.5, 1, subsidy=3), EXACT | method)
    assert (profit(solution), solution.attrs["warnings"]) == (approx(300), "")


@pytest.mark.parametrize("tables", [plants(0.5, 1, subsidy=3), tyres(), tyres("subsidy", "0.5", "0.5")])
def test_check_says_nothing_of_a_loop_that_loses_goods_or_money(cli, tables):
    status, out, _ = check(cli, tables)
    assert (status, "circle" in out) == (0, False)


def test_a_loop_that_loses_next_to_nothing_gets_a_warning():
    """With 99% coming back, 100 tyres are ground 10,000 times at a gain of 2, and 9,900 are mended."""
    solution = clsc.solve(plants(0.99, 1, subsidy=3))
    assert profit(solution) == approx(20_000 - 9_900)
    assert "The same goods pass through G, M about 100 times" in solution.attrs["warnings"]


def test_a_circle_of_processes_that_undo_each_other():
    message = refusal(plants(0.5, 2, subsidy=3))
    assert "from G to M, from M to G" in message and "pays for goods to pass through G, M" in message


def test_a_circle_that_makes_goods_from_nothing():
    tables = plants(1, 1.5)
    tables["processes"] = frame(tables["processes"].to_csv(index=False) + "mender,sell,rejects,scrap,1,").assign(
        subsidy=[np.nan] * 5 + [50]
    )
    assert "the processes grind, mend give more than they take" in refusal(tables)


@pytest.mark.parametrize("settings", [{}, {"periods": 2, "set.facilities.East.storage_capacity": 10}], ids=str)
def test_a_held_design_misses_the_minimum_that_only_a_circle_would_meet(settings):
    """Both depots need 80, and 50 arise. They miss least if each tyre passes both, which costs 8."""
    design = clsc.solve(tyres("min_throughput", "80", "80"), settings)
    held = clsc.evaluate(design, {"levels.arisings": 0.5})
    assert (profit(held), loads(held)) == (approx(-400 * settings.get("periods", 1)), approx([50, 50]))
    assert held["shortfall_minimum"].sel(facility=["North", "South"]).values.tolist() == [1, 1]
    assert CIRCLE in held.attrs["warnings"]


def test_a_held_design_is_refused_if_its_circle_earns_money():
    design = clsc.solve(tyres("capacity,subsidy", "5000,0.5", "5000,0.5"))
    assert CIRCLE in refusal(design, {"scale.facilities.subsidy": 6}, clsc.evaluate)


def washers(column, value):
    """Two washers earn 3 for a wash, which takes 0.01 of free water. No lane brings them a tyre."""
    return tyres(
        facilities=f"facility,role,unit_cost,subsidy,{column} / Ash,origin,,, / Well,supplier,,, / "
        f"North,washer,,3,{value} / South,washer,,3,{value} / East,plant,5,,",
        components="component,kind / tyres,material / water,material",
        supply="facility,component / Well,water",
        processes="role,process,component,condition,input,output / plant,take,tyres,used,1, / "
        "washer,wash,tyres,used,1,1 / washer,wash,water,new,0.01,",
        lanes="source,target,unit_cost / origin,plant,1 / washer,washer,1 / washer,plant,1 / supplier,washer,0",
    )


def test_a_circle_that_uses_up_something_bought_gets_a_warning(cli):
    """A solvent that is regenerated in full looks just the same, so it is legal. Here 1,000 washes gain 2 each."""
    solution, told = clsc.solve(washers("capacity", 500)), "with nothing entering it but new water"
    assert profit(solution) == approx(2000 - 600)
    assert told in solution.attrs["warnings"] and told in check(cli, washers("capacity", 500)).out


@pytest.mark.parametrize("tables", [washers("opening_cost", 10), washers("capacity", "")])
def test_such_a_circle_is_not_mended_by_a_capacity_either(tables):
    with pytest.raises((clsc.BadInput, clsc.Unbounded), match="can go round in a circle") as caught:
        clsc.solve(tables)
    assert "capacity" not in str(caught.value)


@pytest.mark.parametrize("study", [clsc.compare, clsc.value, clsc.replicate, clsc.sensitivity, clsc.alternatives])
def test_every_study_refuses_it(study):
    assert CIRCLE in refusal(tyres("capacity,subsidy,opening_cost", "5000,3,", "5000,3,10"), {}, study)


def test_an_alternative_that_needs_the_circle_is_given_no_regret():
    found = clsc.alternatives(tyres("min_throughput,opening_cost,capacity", ",,", "150,10,500"))
    assert np.isnan(found["regret"].item()) and CIRCLE in found.attrs["warnings"]


def test_a_scenario_whose_own_optimum_needs_the_circle_gives_no_evpi():
    """South costs 10, needs 50 and earns 1.9 on each. A seer opens it if 30 arise, and adds 20 turns for 40."""
    arisings = "facility,component,mean,scenario / Ash,tyres,30,lean / Ash,tyres,0,none"
    tables = tyres(
        "min_throughput,opening_cost,capacity,subsidy",
        ",,,",
        "50,10,50,1.9",
        arisings=arisings,
        scenarios="scenario,probability / lean,0.1 / none,0.9",
    )
    assert profit(clsc.solve(tables)) == approx(-21)
    assert CIRCLE in refusal(tables, {}, clsc.value)


def test_a_built_model_is_refused_too():
    with pytest.raises(clsc.BadInput, match=CIRCLE):
        clsc.solve(clsc.build_model(tyres("capacity,subsidy", "5000,3", "5000,3")))


def test_a_circle_that_only_a_users_own_row_asks_for_gets_a_warning():
    model = clsc.build_model(tyres())
    p = model.parameters
    model.add_constraints(
        model.variables["activity"].sel(process=p.process[p.process_facility == "North"].values) >= 150
    )
    solution = clsc.solve(model)
    assert profit(solution) == approx(-800) and CIRCLE in solution.attrs["warnings"]
