"""Imports go one way, and a constraint, its entry in the docs and its test share one name."""

import ast
import re
from pathlib import Path

import clsc
from docs.generate import settings
from tests.random_cases import random_case

ROOT = Path(__file__).parent.parent
# Each may import only from itself and from those before it.
STAGES = [
    *(
        "errors",
        "limits",
        "labelled",
        "indexing",
        "bundled",
        "countries",
        "settings",
        "cluster",
        "integrity",
        "netcdf",
        "store",
        "spreadsheets",
    ),
    *(
        "case",
        "network",
        "uncertainty",
        "model",
        "solver",
        "diagnosis",
        "results",
        "studies",
        "report",
        "figures",
        "cli",
    ),
    *("__main__", "__init__"),
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: write imports in full"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def sources():
    for path in sorted((ROOT / "clsc").rglob("*.py")):
        yield path.relative_to(ROOT / "clsc").parts[0].removesuffix(".py"), path


def test_imports_go_one_way():
    backwards = [
        f"{path.relative_to(ROOT)} imports {name}"
        for stage, path in sources()
        for name in imports_of(path)
        if name.startswith("clsc.") and name.split(".")[1] not in STAGES[: STAGES.index(stage) + 1]
    ]
    assert backwards == []


def test_hydra_stays_at_the_entry_point():
    users = {stage for stage, path in sources() for name in imports_of(path) if name.startswith(("hydra", "omegaconf"))}
    assert users == {"cli"}


def test_the_reference_shares_no_code_with_the_package():
    names = {name for path in (ROOT / "tests" / "reference").glob("*.py") for name in imports_of(path)}
    assert names
    assert not [name for name in names if name.split(".")[0] in ("clsc", "linopy")]


def test_the_settings_page_is_current():
    assert (ROOT / "docs" / "settings.md").read_text(encoding="utf-8") == settings.page(), "run `make docs`"


def test_every_constraint_has_an_entry_in_the_docs_and_a_test():
    source = (ROOT / "clsc" / "model" / "constraints.py").read_text(encoding="utf-8")
    source += (ROOT / "clsc" / "model" / "objective.py").read_text(encoding="utf-8")
    declared = set(re.findall(r'add_constraints\(.*?name="(\w+)"', source, re.DOTALL))
    assert set(clsc.build_model(*random_case(0, ("money", "storage", "risk"))).constraints) <= declared
    documented = set(re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "model.md").read_text(encoding="utf-8"), re.M))
    assert declared - documented == set()
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests" / "model").glob("test_tiny_*.py"))
    assert [name for name in sorted(declared) if f"def test_{name}" not in tests] == []
