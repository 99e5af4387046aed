"""Run folders: made before the solve, never shared by two results, and holding all that is needed to run again."""

import itertools
import logging
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from clsc.case.case import Case
from clsc.cli.config import as_yaml, nested
from clsc.errors import BadInput
from clsc.report import frames
from clsc.settings import Flat
from clsc.solution.describe import versions
from clsc.spreadsheets import save_workbook, workbook_of, write_csv_files
from clsc.store import Result, whole

LOG, MANIFEST = "clsc.log", "sweep.json"
_RESULTS = ("solution.nc", "compare.nc", "value.nc", "frontier.nc", "replicate.nc", "sweep.nc", MANIFEST)
_RECORDS = ("config.yaml", "overrides.yaml", "versions.yaml", "inputs", "tables")
log = logging.getLogger("clsc")


def result_name(study: str) -> str:
    return "solution.nc" if study in ("solve", "evaluate") else f"{study}.nc"


def unused(path: Path) -> Path:
    """The path or, if it is taken, the first free one of name-2, name-3, ..."""
    numbered = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in itertools.count(2))
    return next(option for option in itertools.chain([path], numbered) if not option.exists())


@contextmanager
def writing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BadInput(
            f"Could not write to {place} ({error.strerror}). Free some disk space, or name another folder with -o."
        ) from None


def claim(wanted: Path | None) -> Path:
    if wanted is None:
        dated = Path("outputs", time.strftime("%Y-%m-%d"), time.strftime("%H-%M-%S"))
        with writing(dated.parent):
            dated.parent.mkdir(parents=True, exist_ok=True)
            while True:
                with suppress(FileExistsError):  # another run took it in the same second
                    (folder := unused(dated)).mkdir()
                    return folder
    with writing(wanted):
        wanted.mkdir(parents=True, exist_ok=True)
        # The records of a run that failed are ours to replace; the same names without a log are the user's files.
        theirs = _RESULTS if (wanted / LOG).exists() else _RESULTS + _RECORDS
        if taken := [name for name in theirs if (wanted / name).exists()]:
            raise BadInput(
                f"{wanted} already holds {taken[0]}, and nothing is overwritten. Name another folder with -o."
            )
    return wanted


class _QuietFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A log that can't be written is no reason to stop."""


@contextmanager
def logging_to(folder: Path, words: list[str]) -> Iterator[None]:
    with writing(folder):
        handler = _QuietFile(folder / LOG, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.info("%s", command_line(words))
    try:
        yield
    except Exception as error:
        log.info("No result: %s", error, exc_info=not hasattr(error, "exit_status"))
        raise
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def command_line(words: list[str]) -> str:
    return shlex.join(["clsc", *words]).encode(errors="replace").decode()


def write_text(path: Path, text: str) -> None:
    with writing(path.parent), whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def record_settings(folder: Path, command: str, case: Case, settings: Flat, overrides: list[str]) -> None:
    write_text(folder / "config.yaml", as_yaml({"command": command, "case": {"name": case.name}} | nested(settings)))
    write_text(folder / "overrides.yaml", as_yaml(overrides))


def record_inputs(folder: Path, cases: list[Case]) -> None:
    write_text(folder / "versions.yaml", as_yaml(versions()))
    for case in cases:
        with writing(folder):
            write_csv_files(case.tables, folder / "inputs" / (case.name if len(cases) > 1 else ""))


def write_companions(result: Result, folder: Path, report: bool) -> tuple[list[str], list[str]]:
    """The files for people, once the result is safe. Returns those written, and a warning for each that failed."""
    steps: dict[str, Callable[[Path], None]] = {}
    if result.attrs["study"] in ("solve", "evaluate"):
        tables = cache(lambda: frames.solution_tables(result))
        steps["tables"] = lambda path: write_csv_files(tables(), path)
        steps["solution.xlsx"] = lambda path: save_workbook(_with_formats(workbook_of(tables())), path)
    if report:
        steps["report.html"] = lambda path: write_report(result, path)
    written, warnings = [], []
    for name, step in steps.items():
        path = unused(folder / name)
        try:
            step(path)
            written.append(path.name + "/" * path.is_dir())
        except Exception as error:  # whatever goes wrong here, the result stands
            log.info("Could not write %s", path, exc_info=True)
            warnings.append(
                f"{path} could not be written ({getattr(error, 'strerror', None) or error}). The result itself is saved."
            )
    return written, warnings


def write_report(result: Result, path: Path) -> None:
    from clsc.report.page import render

    write_text(path, render(result))


def _with_formats(book: Any) -> Any:
    for sheet in book:
        for column in sheet.iter_cols():
            heading = column[0].value
            if heading.endswith(("probability", "utilisation", "chance_of_opening")):
                style = "0.0%"
            elif heading in ("period", "opens_in", "expands_from", "scenario", "value"):
                continue
            else:
                style = "#,##0.00" if sheet.title == "return_values" or heading == "capacity_value" else "#,##0"
            for cell in column[1:]:
                cell.number_format = style
    return book
