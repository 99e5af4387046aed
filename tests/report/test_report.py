"""report.html as a file: when it is written, and what it says without its script."""

import html
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import clsc
from clsc.report.page import render
from tests.helpers.report_cases import KINDS, LOOP, result
from tests.helpers.tiny import FORWARD, REVERSE, case, demand, item, returning, solve
from tests.random_cases import mixed_features, random_case


def text_of(page):
    body = page[page.index("<body>") : page.index('<script type="application/json"')]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def figures_of(page):
    return re.findall(r'<figure id="figure-(\w+)"', page)


def command_of(page):
    return shlex.split(html.unescape(re.search(r'<pre id="command">(.*)</pre>', page)[1]))


@pytest.fixture
def loop(tmp_path):
    (tmp_path / "my case").mkdir()
    for name, table in case(LOOP).items():
        table.to_csv(tmp_path / "my case" / f"{name}.csv", index=False)
    return "my case"


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (
            "varied",
            "against_capacity timeline map network returns cost_to_recover accounts cash_flow profit_distribution "
            "utilisation emissions",
        ),
        ("storage", "against_capacity network returns accounts cash_flow profit_distribution utilisation stock"),
        ("compare", "break_even savings timeline"),
        ("value", "value timeline dated_0"),
        ("frontier", "frontier"),
        ("replicate", "sampling_gaps agreement timeline"),
        ("alternatives", "regret_chosen regret_others timeline"),
        ("sensitivity", "tornado"),
        ("threshold", "threshold"),
        ("diff", "diff"),
        ("grid", "sweep_expected_profit"),
    ],
)
def test_each_result_gets_its_figures(kind, expected):
    assert figures_of(render(result(kind))) == expected.split()


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_result_is_reported_without_a_solve(kind, cli, monkeypatch):
    result(kind).to_netcdf("kept.nc")
    monkeypatch.setattr("highspy.Highs.run", lambda _: pytest.fail("The report solved something."))
    assert cli("report", "kept.nc").status == 0
    assert text_of(Path("report.html").read_text("utf-8")) == text_of(render(result(kind)))


def test_a_run_writes_its_report_with_a_command_that_repeats_it(cli, loop):
    assert cli(loop, "-o", "first", "periods=3", "levels.demand=2").status == 0
    command = command_of(Path("first/report.html").read_text("utf-8"))
    assert command == ["clsc", loop, "periods=3", "levels.demand=2"]
    assert cli(*command[1:]).status == 0
    (again,) = Path("outputs").rglob("report.html")
    assert "Expected profit is 290 " in text_of(again.read_text("utf-8"))  # 60 sold at 4 and 40 returned at 2, less 30


@pytest.mark.parametrize(
    ("kind", "file"),
    [
        ("adaptive", "solution.nc"),
        ("evaluate", "solution.nc"),
        ("compare", "compare.nc"),
        ("line", "sweep.nc"),
    ],
)
def test_a_result_made_in_python_is_repeated_from_its_file(kind, file, cli):
    result(kind).to_netcdf(file)
    assert cli(*command_of(render(result(kind)))[1:], "-o", "again").status == 0
    repeated, original = (clsc.open_solution(path) for path in (f"again/{file}", file))
    assert repeated.expected_profit.values == pytest.approx(original.expected_profit.values, nan_ok=True)
    assert Path("again/report.html").exists()


def test_a_report_that_fails_does_not_cost_the_result(cli, loop, monkeypatch):
    monkeypatch.setattr("clsc.report.page.render", lambda _: 1 / 0)
    status, out, err = cli(loop, "-o", "run", "periods=2")
    assert status == 0
    assert "report.html could not be written" in " ".join((out + err).split())
    assert float(clsc.open_solution("run/solution.nc").expected_profit) == pytest.approx(20 * 4 + 10 * 2 - 30)
    assert not Path("run/report.html").exists()


def test_the_report_s_libraries_are_imported_only_for_a_report(loop, tmp_path):
    code = f"""
import sys, clsc.figures, clsc.cli.main
assert clsc.cli.main.main([{loop!r}, "periods=2", "output.report=false"]) == 0
assert not {{"plotly", "shapely", "shapefile", "clsc.report.page"}} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_policy_says_what_waits_for_which_signal():
    """The hub costs 12, and is needed only after the high sales of 15, not the low ones of 5."""
    text = text_of(render(result("adaptive")))
    assert re.search(r"Decide later Period Step Facility Signal Chance 2 Open hub If .*period 1.* above 10 50%", text)
    assert re.search(r"Waiting is worth 6(\.00)? EUR", text)
    assert "knowing the earlier periods only" in text


def test_assumptions_and_warnings_are_stated():
    settings = {"economics.discount_rate": 0.07, "policy.take_back": 0.85, "design.budget": 1500, "levels.demand": 1.1}
    solution = solve(case(LOOP), settings | {"currency": "JOD"}, periods=2)
    solution.attrs["warnings"] = "A <b>first</b> warning\nAnd a second"
    text = text_of(render(solution))
    for words in ("discounted at 7% a period", "At least 85% of", "at most 1,500 JOD", "levels.demand=1.1"):
        assert words in text
    assert "2 warnings" in text and "A <b>first</b> warning And a second" in text


def test_an_unproven_design_says_how_far_it_may_be_from_the_best():
    solution = solve(case(FORWARD, demand(10)))
    solution = solution.assign(bound=solution.objective + 1234, gap=0.5).assign_attrs(status="feasible")
    assert "This design is not proven the best: no design does more than 1,234 better" in text_of(render(solution))


def test_what_a_case_lacks_is_left_out():
    forward = render(solve(case(FORWARD, demand(10))))
    assert figures_of(forward) == ["network", "accounts"]
    assert "<select" not in forward.partition("<script")[0]
    tables = case(REVERSE, returning(10), item("box", price=10))
    tables["components"] = tables["components"].drop(columns="weight_kg")
    assert "Give weight_kg for every returned component" in text_of(render(solve(tables)))


def test_a_sweep_says_why_a_run_has_no_design():
    text = text_of(render(result("line")))
    assert "Runs with a design 3 of 4" in text
    assert re.search(r"Runs with no design Run levels.demand Status Why 3 3 Infeasible .* 10 short", text)  # 30 for 20


@pytest.mark.parametrize("study", ["compare", "value", "frontier"])
def test_a_sweep_of_another_study(study):
    settings = {"periods": 3, "frontier.axis": "risk", "frontier.points": 2}
    page = render(clsc.sweep(case(LOOP), settings, over={"uncertainty": ["given", "mean"]}, study=study))
    assert "sweep_expected_profit" in figures_of(page)
    assert "Lowest profit 130 " in text_of(page)  # 30 sold at 4 and 20 returned at 2, less 30


@pytest.mark.parametrize("seed", range(2))
def test_any_mix_of_features_is_reported(seed):
    tables, settings = random_case(seed, mixed_features(seed))
    solution = clsc.solve(tables, settings)
    text = text_of(render(solution))
    assert f"Expected profit is {float(solution.expected_profit):,.0f}" in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_the_paper_s_report_can_be_emailed(paper):
    assert len(render(paper).encode()) < 6e6
