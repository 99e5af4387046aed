"""A real dask scheduler and worker processes on loopback, started with the commands of docs/cluster.md."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import dask
import distributed  # noqa: F401 (its settings must be loaded before one is changed)
import pytest
import xarray as xr
from pytest import approx

import clsc
from clsc import cluster
from clsc.cli.jobs import Jobs
from tests.helpers import loop
from tests.helpers.loop import QUIET
from tests.helpers.report_cases import HUB_COST, TWO_HUBS

ROOT = Path(__file__).parents[2]
LEVELS = [0.5, 0.75, 1, 1.25, 1.5, 2]
SWEEP = ["-o", "run", "-m", f"levels.demand={','.join(map(str, LEVELS))}", QUIET]
PROFITS = approx([*map(loop.profit, LEVELS[:-1]), float("nan")], nan_ok=True)


class Cluster:
    """Its processes have a directory of their own, so a path of the run means nothing to them."""

    def __init__(self, folder):
        self.home, self.processes = folder / "home", []
        self.home.mkdir()
        announced = folder / "scheduler.json"
        self.scheduler = self.start("dask scheduler", {"8786": "0", "8787": "0"}, "--scheduler-file", announced)
        while not (announced.exists() and announced.read_text().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.1)
        self.address = json.loads(announced.read_text())["address"]
        self.setting = f"cluster={self.address}"

    def start(self, command, replacements, *more):
        lines = (ROOT / "docs" / "cluster.md").read_text(encoding="utf-8").splitlines()
        (line,) = [line for line in lines if line.startswith(command)]
        for old, new in replacements.items():
            line = line.replace(old, new)
        words = [sys.executable, "-m", *shlex.split(line), "--no-dashboard", *more]
        self.processes.append(subprocess.Popen(words, cwd=self.home, stderr=subprocess.DEVNULL))
        return self.processes[-1]

    def add_worker(self, threads=1, *more):
        loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-nanny"]
        changes = {"tcp://127.0.0.1:8786": self.address, "--nthreads 1": f"--nthreads {threads}"}
        return self.start("dask worker", changes, *loopback, *more)

    def stop(self):
        if self.scheduler.poll() is None:
            cluster.connect(self.address).close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """A busy machine may take long to start a process."""
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 30)
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 600)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    started.add_worker(threads=2)
    yield started
    started.stop()


@pytest.fixture
def own(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    started.stop()


def after_first_job(monkeypatch, action):
    """The next job is then with its worker: running, or done but not yet fetched."""
    actions, ended = [action], Jobs.on_job_end

    def on_job_end(self, **job):
        ended(self, **job)
        if actions:
            actions.pop()()

    monkeypatch.setattr(Jobs, "on_job_end", on_job_end)


def test_a_paused_worker_is_named_and_does_not_hang_the_run(own, monkeypatch, capsys):
    own.add_worker(1, "--memory-limit", "20MB")
    client = cluster.connect(own.address)
    while [worker["status"] for worker in client.scheduler_info()["workers"].values()] != ["paused"]:
        time.sleep(0.1)
    monkeypatch.setattr(cluster, "_WORKER_SECONDS", 1)
    with pytest.raises(clsc.BadInput, match="all its workers have paused"):
        list(cluster.spread(pow, 2, [1, 2], own.address))
    assert "has paused" in capsys.readouterr().err


def test_the_further_studies_on_workers(shared):
    """One of two hubs must open, for 12 or for 15."""
    settings = {"periods": 2, "cluster": shared.address, "solver.method": "benders"}
    assert clsc.alternatives(TWO_HUBS, settings).regret.values == approx([3, 3])
    moved = clsc.sensitivity(TWO_HUBS, settings | {"sensitivity.inputs": [HUB_COST], "sensitivity.change": 0.5})
    assert moved.expected_profit.values[0] == approx([14, 5])


def test_a_sweep_on_workers_gives_the_same_files(cli, shared):
    assert cli(loop.write("case"), *SWEEP, shared.setting).status == 0
    assert loop.saved_profit("run", "sweep.nc") == PROFITS
    there = clsc.open_solution("run/2/solution.nc")
    xr.testing.assert_equal(there, clsc.solve("run/2/solution.nc"))
    assert "cluster" not in json.loads(there.settings)
    assert Path("run/2/clsc.log").read_text().count("optimal: objective") == 1
    assert "optimal: objective" not in Path("run/clsc.log").read_text()  # nothing was solved here
    assert list(shared.home.iterdir()) == []


def test_spread_hands_over_any_item_and_raises_a_tasks_error(shared):
    items = [(len, "abc"), "text", [1], None]  # dask would take the first for a task
    found = dict(cluster.spread(lambda common, item: (common, item, os.getpid()), (max, 1, 2), items, shared.address))
    assert [found[at][:2] for at in range(4)] == [((max, 1, 2), item) for item in items]
    assert os.getpid() not in {pid for *_, pid in found.values()}
    with pytest.raises(clsc.BadInput, match="Unknown setting 'nothing'"):
        list(cluster.spread(clsc.solve, "starter", [{"nothing": 1}], shared.address))


def test_a_worker_with_another_version_is_named(shared, monkeypatch):
    client = cluster.connect(shared.address)
    client.wait_for_workers(1)
    cluster._check_versions(client, shared.address)
    monkeypatch.setattr(cluster, "_own_version", lambda: "0.0")
    with pytest.raises(clsc.BadInput, match=r"the worker tcp://127.* has clsc .* Install clsc 0\.0 there"):
        cluster._check_versions(client, shared.address)


def test_a_killed_worker_changes_no_result_and_a_lost_scheduler_loses_no_job(cli, own, monkeypatch):
    words = [loop.write("case"), *SWEEP]
    with monkeypatch.context() as hurried, dask.config.set({"distributed.comm.timeouts.connect": "6s"}):
        hurried.setattr(cluster, "_WORKER_SECONDS", 1)
        status, _, err = cli(*words, own.setting)
    assert (status, "it has no workers" in err) == (2, True)

    worker = own.add_worker()
    after_first_job(monkeypatch, lambda: (worker.kill(), worker.wait(), own.add_worker()))
    assert cli(*words, own.setting).status == 0
    assert worker.returncode == -9
    assert loop.saved_profit("run", "sweep.nc") == PROFITS

    for job in (0, 1, 2):
        shutil.rmtree(f"run/{job}")
    after_first_job(monkeypatch, lambda: (own.scheduler.kill(), own.scheduler.wait()))
    status, _, err = cli(*words, own.setting)
    assert (status, "was lost" in err) == (4, True), err
    assert "4 of 6 jobs are done already" in cli(*words).err
    assert loop.saved_profit("run", "sweep.nc") == PROFITS


@pytest.mark.parametrize("listens", [False, True], ids=["refuses", "silent"])
def test_an_unreachable_scheduler(cli, monkeypatch, listens):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listens:
            reserved.listen()
        status, _, err = cli(loop.write("case"), *SWEEP, f"cluster=tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert status == 2
    assert "no dask scheduler answers there" in err
    assert not Path("run").exists()


def test_local_workers_from_a_script_with_no_main_guard(tmp_path):
    """A worker that is started again does not run it either."""
    loop.write(tmp_path / "case")
    script = """
import os, clsc, clsc.cluster
clsc.cluster.cores = lambda: 1
print(clsc.sweep("case", {"cluster": "local"}, over={"periods": [2, 3]}).expected_profit.values)
print(os.getpid() in dict(clsc.cluster.spread(lambda *_: os.getpid(), None, [0], "local")).values())
clsc.cluster.connect("local").restart()
print(*dict(clsc.cluster.spread(pow, 2, [3], "local")).values(), os.path.basename(__file__))
"""
    (tmp_path / "study.py").write_text(script)
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["[", "750.", "1350.]", "False", "8", "study.py"], "")


def test_the_launcher_serves_a_users_own_hydra_application(shared, tmp_path):
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    (source,) = [source for source, target in wheel["force-include"].items() if target.startswith("hydra_plugins/")]
    (tmp_path / "hydra_plugins").mkdir()
    shutil.copy(ROOT / source, tmp_path / wheel["force-include"][source])
    (tmp_path / "my_study.py").write_text(
        "import argparse, os, hydra\n"
        "argparse.ArgumentParser._check_help = lambda *_: None\n"
        "from hydra.experimental.callback import Callback\n"
        "class Show(Callback):\n"
        "    def on_job_end(self, config, job_return): print('got', *job_return.return_value)\n"
        "@hydra.main(version_base='1.3')\n"
        "def main(config): return config.x ** 2, os.path.basename(os.getcwd())\n"
        "main()\n"
    )
    words = ["-m", "+x=2,3", "hydra/launcher=clsc", f"hydra.launcher.cluster={shared.address}"]
    words.append("+hydra.callbacks.show._target_=__main__.Show")
    done = subprocess.run([sys.executable, "my_study.py", *words], cwd=tmp_path, capture_output=True, text=True)
    assert sorted(line for line in done.stdout.splitlines() if "got" in line) == ["got 4 home", "got 9 home"], (
        done.stderr
    )
