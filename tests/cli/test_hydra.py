"""clsc does as Hydra says: what it composes for a job, its folders and records, its grammar and its launchers."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from pytest import approx

import clsc
from clsc import bundled
from clsc.cli.config import request_of
from clsc.cli.grammar import job_overrides, job_settings
from clsc.settings import flatten
from tests.cli.test_experiments import experiment
from tests.helpers import loop
from tests.helpers.loop import QUIET
from tests.test_docs import BLOCK, ROOT

TIED = "levels:\n  return_rate: ${levels.demand}\n"


def test_a_tied_setting_follows_the_sweep(cli):
    done = cli(loop.write("case"), experiment("tied", TIED), "-m", "levels.demand=0.5,1", "-o", "run")
    assert clsc.open_solution("run/sweep.nc").expected_profit.values == approx(
        [loop.profit(0.5, 0.5), loop.profit(1, 1)]
    )
    assert done.status == 0 and "vary levels.demand, levels.return_rate" in Path("run/report.html").read_text("utf-8")
    assert "an experiment tied levels.return_rate" in cli("run/sweep.nc").err


def test_each_job_has_what_hydra_composes(cli):
    text = TIED + "currency: ${uncertainty.name} ${solver.name} \\${text}\ndesign:\n  closed: ['${case.name}']\n"
    words = [experiment("tied", text), "case=starter", "solver=scip"]
    request = request_of([*words, "levels.demand=0.8,0.9", "uncertainty=mean,paths"], True, None)
    for job in job_overrides(request.axes):
        with initialize_config_dir(str(bundled.CONF), version_base="1.3"):
            search = f"hydra.searchpath=['file://{Path('conf').resolve()}']"
            theirs = flatten(OmegaConf.to_container(compose("config", [search, *words, *job]), resolve=True))
        ours = request.settings(job_settings(job))
        assert ours.pop("case") == theirs["case.name"]
        assert {"currency", "design.closed", "levels.return_rate"} <= ours.keys() and ours.items() <= theirs.items()


def test_a_tied_setting_takes_a_users_text_as_text(cli):
    request = request_of([experiment("tied", "title: ${currency}\n"), "currency=${oc.env:HOME}"], False, None)
    assert request.settings()["title"] == "${oc.env:HOME}"


def test_the_folders_and_the_records(cli):
    case = loop.write("case")
    assert cli(case, QUIET, "levels.demand=1.5", "hydra.run.dir=one/${levels.demand}").status == 0
    kept = {name: OmegaConf.load(f"one/1.5/.hydra/{name}.yaml") for name in ("config", "hydra", "overrides")}
    assert (kept["config"].levels.demand, kept["overrides"]) == (1.5, [QUIET, "levels.demand=1.5"])
    assert kept["hydra"].hydra.runtime.output_dir == str(Path("one/1.5").absolute())

    named = ["hydra.sweep.dir=lost", "hydra.sweep.subdir=${hydra.job.override_dirname}"]
    words = [case, QUIET, "-m", "levels.demand=0.5,1", *named, "-o", "won"]
    words.append("hydra.job.config.override_dirname.exclude_keys=[output.report]")
    assert cli(*words).status == 0 and not Path("lost").exists()
    assert loop.saved_profit("won/levels.demand=0.5") == approx(loop.profit(0.5))
    assert OmegaConf.load("won/levels.demand=1/.hydra/hydra.yaml").hydra.job.num == 1
    assert OmegaConf.load("won/multirun.yaml").levels.demand == [0.5, 1] and Path("won/sweep.xlsx").exists()
    assert "2 of 2 jobs are done already" in cli(*words).err


def test_the_config_is_printed_and_nothing_runs(cli):
    words = [loop.write("case", periods=4), experiment("tied", TIED), "levels.demand=0.5", "--cfg", "job"]
    raw, resolved = (OmegaConf.to_container(OmegaConf.create(cli(*words, *more).out)) for more in ([], ["--resolve"]))
    assert (raw["levels"]["return_rate"], resolved["levels"]["return_rate"]) == ("${levels.demand}", 0.5)
    assert raw["periods"] == 4 and not Path("outputs").exists()
    assert "dir: half/0.5" in cli(*words[:-1], "hydra", "--resolve", "hydra.run.dir=half/${levels.demand}").out


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("uncertainty=sort(paths,mean)", ["mean", "paths"]),
        ("uncertainty=glob(*,exclude=[given,q*])", ["mean", "paths", "sampled"]),
        ("case=glob(e*)", ["europe_washers", "ev_batteries"]),
        ("design.timing=choice(upfront,adaptive)", ["upfront", "adaptive"]),
        ("periods=sort(range(2,5),reverse=true)", [4, 3, 2]),
        ("scenario=range(1,3)", [1, 2]),
        ("design.closed=choice([a],[b,c])", [["a"], ["b", "c"]]),
    ],
)
def test_the_grammar(word, values):
    assert list(request_of([word], True, None).axes.values()) == [values]


def test_a_tilde_takes_a_setting_back_to_its_default(cli):
    word = experiment("half", "levels: {return_rate: 0.5}\n")
    cli(loop.write("case", levels__demand=0.5), word, "+scale.demand.mean=0.5", "-o", "first", QUIET)
    assert cli("first/solution.nc", word, "~levels", "~scale.demand.mean=0.5", "-o", "again", QUIET).status == 0
    assert loop.saved_profit("again") == approx(loop.profit(1, 1))


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["hydra.job.chdir=true"], "hydra.job.chdir is not supported"),
        (["hydra/sweeper=optuna"], "hydra/sweeper is not supported"),
        (["experiment=verbose"], "hydra.verbose is not supported"),
        (["hydra/launcher=joblib"], "Add -m"),
        (["-m", "hydra/launcher=joblib", "cluster=local"], "Keep one"),
        (["-m", "periods=2,3", "hydra.sweep.subdir=same"], "several jobs one folder"),
        (["-m", "periods=2,3", "hydra.sweep.subdir=../${periods}"], "not inside"),
        (["-m", "periods=interval(2,3)"], "interval()"),
        (["-m", "periods=range(3,3)"], "has no values"),
        (["-m", "periods=glob(*)"], "glob() picks among"),
        (["~perods"], "Did you mean 'periods'"),
        (["~levels.demand=2"], "its value is 1.0"),
        (["~scale.demand.mean"], "neither the case nor an experiment sets it"),
        (["--resolve"], "goes with --cfg"),
        (["--info"], "--info"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(cli, words, told):
    if "experiment=verbose" in words:
        experiment("verbose", "hydra:\n  verbose: true\n")
    status, _, err = cli("case=starter", *words)
    assert status == 2 and told in err and not Path("outputs").exists()


def test_the_launchers_give_the_same_sweep(cli):
    words = [loop.write("case"), QUIET, "-m", "levels.demand=0.5,2"]
    cli(*words, "-o", "own")
    for name, more in (("joblib", ["hydra.launcher.n_jobs=2"]), ("submitit_local", [])):
        done = cli(*words, f"hydra/launcher={name}", *more, "-o", name)
        assert done.status == 0, done.err
        xr.testing.assert_equal(*(xr.load_dataset(f"{folder}/sweep.nc") for folder in ("own", name)))
        assert loop.saved_profit(f"{name}/0") == approx(loop.profit(0.5))


# Runs a script. Before Python 3.14, it first gives argparse the check of help texts that Python 3.14 has.
AS_ON_PYTHON_3_14 = """
import argparse, runpy, sys

def check_help(parser, action):
    if not isinstance(action.help, str | None):
        raise ValueError("badly formed help string")

def add_argument(parser, *names, unchecked=argparse.ArgumentParser.add_argument, **options):
    action = unchecked(parser, *names, **options)
    parser._check_help(action)
    return action

if sys.version_info < (3, 14):
    argparse.ArgumentParser._check_help, argparse.ArgumentParser.add_argument = check_help, add_argument
sys.argv.pop(0)
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def run_as_on_python_3_14(script, words, folder):
    (folder / "my_study.py").write_text(script, encoding="utf-8")
    return subprocess.run([sys.executable, "-c", AS_ON_PYTHON_3_14, *words], cwd=folder, capture_output=True, text=True)


def test_the_docs_own_application_runs_on_python_3_14(tmp_path):
    """It runs with no workers, which test_cluster.py covers. The profit is the paper's."""
    page = (ROOT / "docs" / "cluster.md").read_text(encoding="utf-8")
    (script,) = (text for _, file, text in BLOCK.findall(page) if file == "my_study.py")
    (command,) = re.findall(r"^python (my_study\.py .*)=local$", page, re.M)
    done = run_as_on_python_3_14(script, shlex.split(command + "=none"), tmp_path)
    assert done.returncode == 0 and "Demand 1.1 earns 1,497,800" in done.stdout, done.stderr


def test_hydra_still_needs_the_docs_line_for_python_3_14(tmp_path):
    """When this fails, Hydra is mended, and the line can go."""
    script = "import hydra\nhydra.main(version_base='1.3')(print)()"
    assert "badly formed help string" in run_as_on_python_3_14(script, ["my_study.py"], tmp_path).stderr
