"""Runs each docs page from top to bottom in an empty directory.

console   each `$ ` line is run, and must print the lines below it, in order; `...` stands for any text
python    is run; pycon is run as a doctest
file=NAME after the language: the block is written to that file
sh        sets up a machine, and is left to test_install.py and test_cluster.py
"""

import doctest
import inspect
import re
import shlex
import subprocess
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import clsc
from clsc.case.schema import TABLES
from clsc.diagnosis.suspects import warnings_of
from clsc.model.problem import case_and_settings, problem_of

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
WISHES = re.findall(r"^\| (.*) \| (`.*) \|$", (ROOT / "docs" / "how-to.md").read_text(encoding="utf-8"), re.M)
OF_BATTERIES = r"component=(pack|lithium|casing)|shredding|Berlin|Liege|carbon|emissions"


def squeezed(text):
    return " ".join(text.split())


def run_console(text, cli):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        if command.startswith("clsc"):
            status, out, err = cli(*shlex.split(command, comments=True)[1:])
        else:
            done = subprocess.run(command, shell=True, capture_output=True, text=True)
            status, out, err = done.returncode, done.stdout, done.stderr
        expected = re.search(r"# exits (\d)", command)
        assert status == (int(expected[1]) if expected else 0), f"{command}\n{out}{err}"
        printed, start = squeezed(err + out), 0
        for piece in filter(None, map(squeezed, re.split(r"\n|\.\.\.", shown))):
            assert piece in printed[start:], f"{command}\ndid not print: {piece}\n{err}{out}"
            start = printed.index(piece, start) + len(piece)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page, cli, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    if page.stem not in ("tutorial", "own-case", "report"):  # tests/report draws each kind of page
        monkeypatch.setattr("clsc.report.page.render", lambda _: "")
    names = {}
    for language, file, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text, cli)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(test, clear_globs=False).failed
            names.update(test.globs)
        else:
            assert language in ("sh", "text", "math"), f"a block marked {language!r} would not be run"


@pytest.mark.parametrize("name", [name for name in clsc.__all__ if inspect.isfunction(getattr(clsc, name))])
def test_a_public_function_explains_its_arguments_and_has_an_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = getattr(clsc, name)
    text = inspect.getdoc(function)
    assert {*inspect.signature(function).parameters, "Returns"} <= set(text.splitlines())
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {"clsc": clsc}, name, None, 0))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_commands_suit_cmd_and_powershell_too(page):
    """Neither takes single quotes as sh does, and PowerShell reads a bare comma or bracket itself."""
    commands = re.findall(
        r"^(?:\$ )?(clsc .*)$", "".join(b[2] for b in BLOCK.findall(page.read_text("utf-8")) if b[0] != "text"), re.M
    )
    assert [own for own in commands if re.search(r"['$,()\[\]{}*~]", re.sub(r'"[^"$]*"|  # .*', "", own))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for file, heading in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        target = page.parent / file if file else page
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], file


def test_the_readme_lists_every_page():
    contents = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Documentation")[2]
    assert set(re.findall(r"docs/(\S+\.md)", contents)) == {page.name for page in PAGES[1:]}


@cache
def bundled(name):
    case = clsc.read_case(name)
    return case, set(warnings_of(problem_of(*case_and_settings(case, None))))


@pytest.mark.parametrize(("wish", "rows"), WISHES, ids=[wish for wish, _ in WISHES])
def test_the_rows_for_a_wish_draw_no_fault_or_warning(wish, rows):
    entries = [
        {"table": table} | dict(cell.split("=") for cell in cells.split(", "))
        for table, cells in re.findall(r"`(\w+): (.*?)`", rows)
    ]
    case, usual = bundled("ev_batteries" if re.search(OF_BATTERIES, rows) else "starter")
    if settings := [own for own in entries if own["table"] == "settings"]:
        rows = pd.DataFrame(settings, columns=TABLES["settings"].names)
        case = {**case.tables, "settings": pd.concat([case.tables["settings"], rows], ignore_index=True)}
    edit = [own for own in entries if own["table"] != "settings"]
    assert set(warnings_of(problem_of(*case_and_settings(case, {"edit": edit})))) - usual == set()
