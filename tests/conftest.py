import contextlib
import gc
import io
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import clsc
from clsc.cli.main import main
from tests.helpers.startup import sitecustomize

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    """For the workers, which have a core each: no idle BLAS threads, and memory that is kept once it is had."""
    os.environ.update({"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MALLOC_TOP_PAD_": str(2**26)})


@pytest.fixture(scope="session", autouse=True)
def fallback_record(tmp_path_factory):
    """The file in which this process, and every Python that it starts, notes each fallback to the extensive form."""
    path = tmp_path_factory.mktemp("fallbacks") / "record.txt"
    path.touch()
    search_path = [str(Path(sitecustomize.__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ.update({sitecustomize.VARIABLE: str(path), "PYTHONPATH": os.pathsep.join(search_path)})
    sitecustomize.record_fallbacks()
    return path


@pytest.fixture(autouse=True)
def no_unexpected_fallback(request, fallback_record):
    """A solve that fails a check is repeated in one piece and gives the right answer, which would hide the fault."""
    yield
    fallbacks = fallback_record.read_text(encoding="utf-8")
    fallback_record.write_text("")
    if request.node.get_closest_marker("fallback"):
        assert fallbacks, "The test is marked as having a fallback, but no solve fell back."
    else:
        assert not fallbacks, f"A solve fell back to the extensive form:\n{fallbacks}"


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
