"""Installed outside the checkout, the command finds its config and its bundled cases from any directory."""

import os
import shutil
import site
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PACKAGED = ["clsc", "conf", "data", "pyproject.toml", "README.md", "LICENSE", ".gitignore"]


def run(*words, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the source archive
    return next((source / "dist").glob("*.whl"))


def git_url(source):
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-qm", "Test", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("form", [wheel, git_url])
def test_solves_the_bundled_case_from_any_directory(form, tmp_path):
    source, environment, elsewhere = (tmp_path / name for name in ("source", "environment", "elsewhere"))
    source.mkdir()
    elsewhere.mkdir()
    for name in PACKAGED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)

    # The new environment borrows this one's libraries, but not its link to the checkout, and so needs no network.
    venv.create(environment)
    python = environment / "bin" / "python"
    (next(environment.glob("lib/*/site-packages")) / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    options = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    run(python, "-m", "pip", "install", *options, form(source), cwd=elsewhere)
    shutil.rmtree(source)

    assert run(python, "-c", "import clsc; print(clsc.__file__)", cwd=elsewhere).startswith(str(environment))
    assert "1,287,539" in run(environment / "bin" / "clsc", cwd=elsewhere)
    assert len(list(elsewhere.glob("outputs/**/solution.nc"))) == len(list(elsewhere.glob("outputs/**/*.html"))) == 1
    if form is wheel:
        outlines = "from clsc import countries; print(len(countries.rings_in(-25, 63, -13, 67)) > 0)"  # Iceland
        assert run(python, "-c", outlines, cwd=elsewhere).strip() == "True"
        swept = run(environment / "bin" / "clsc", "-m", "levels.demand=1,1.1", "design.closed=[h2]", cwd=elsewhere)
        assert "1,497,800" in swept


def test_the_lock_meets_the_requirements_and_keeps_a_netcdf4_for_macos_14():
    """1.7.4 is the last release with wheels for macOS 14. `make lock` installs the dependencies and the test extra."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    required = [Requirement(text) for text in project["dependencies"] + project["optional-dependencies"]["test"]]
    pins = (line.split("==") for line in (ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines())
    locked = {canonicalize_name(name): version for name, version in pins}
    assert [str(own) for own in required if locked[canonicalize_name(own.name)] not in own.specifier] == []
    assert any(own.name == "netcdf4" and "1.7.5" not in own.specifier for own in required)
