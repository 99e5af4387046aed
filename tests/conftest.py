import contextlib
import gc
import io
import os
import subprocess
import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import clsc
from clsc.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    """For the workers, which have a core each: no idle BLAS threads, and memory that is kept once it is had."""
    os.environ.update({"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MALLOC_TOP_PAD_": str(2**26)})


def pytest_collection_finish():
    gc.freeze()  # else every full collection walks all that the tests import
    gc.set_threshold(500_000)


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `clsc WORDS` in this process, in an empty directory."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = main([str(word) for word in words])
        return Run(status, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def start(tmp_path):
    """Starts `clsc WORDS` as a process of its own, in an empty directory."""
    started = []

    def run(*words, **options):
        command = [sys.executable, "-m", "clsc", *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, **pipes, **options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture(scope="session")
def paper():
    """The paper's design on the paper's scenarios."""
    return clsc.solve("jordan_ac", {"design.closed": ["h2"]})
