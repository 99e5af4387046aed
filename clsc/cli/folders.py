"""Run folders: made before the solve, never shared by two results, and holding all that is needed to run again."""

import errno
import itertools
import logging
import os
import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from clsc.case.case import Case
from clsc.case.schema import TABLES
from clsc.cli.arguments import COMMANDS
from clsc.cli.composing import Tree, escaped, nested
from clsc.cli.config import without
from clsc.cli.hydra_settings import dumped, in_folder
from clsc.errors import BadInput, ClscError
from clsc.report import frames
from clsc.report.workbooks import solution_book, sweep_book
from clsc.results.describe import versions
from clsc.settings import CASE_KEYS, Flat
from clsc.spreadsheets import save_workbook, write_csv_files
from clsc.store import SCRATCH, Result, discard, whole

LOG, MANIFEST = "clsc.log", "sweep.json"
_RESULTS = (*(own.writes.split(",")[0] for own in COMMANDS.values() if ".nc," in own.writes), "sweep.nc", MANIFEST)
_RECORDS = ("config.yaml", "overrides.yaml", "versions.yaml", "inputs", "tables", ".hydra", "multirun.yaml")
_FAR = 2**31 - 2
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
        remedy = "Free some disk space, or name" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Name"
        raise BadInput(f"Could not write to {place} ({error.strerror}). {remedy} another folder with -o.") from None


@contextmanager
def run_folder(wanted: Path | None, words: list[str], check: Callable[[Path], None]) -> Iterator[Path]:
    """A folder that is this run's alone, with the log going into it. `check` refuses one that holds other work."""
    folder = wanted or _dated()
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        check(folder)
        handler = _QuietFile(folder / LOG, encoding="utf-8", errors="backslashreplace")
    try:
        with writing(folder):
            _lock(handler.stream, folder)
            check(folder)  # again: another run may have ended in between
            for scratch in folder.glob(SCRATCH):  # left by a kill
                discard(scratch)
        with logging_by(handler):
            log.info("%s", command_line(words))
            try:
                yield folder
            except Exception as error:
                log.info("No result: %s", error, exc_info=not isinstance(error, ClscError))
                raise
    finally:
        with suppress(OSError):
            handler.close()


def _dated() -> Path:
    dated = Path("outputs", time.strftime("%Y-%m-%d"), time.strftime("%H-%M-%S"))
    with writing(dated.parent):
        dated.parent.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):  # another run took it in the same second
                (folder := unused(dated)).mkdir()
                return folder


def check_free(folder: Path, more: Sequence[str] = ()) -> None:
    # The records of a run that failed are ours to replace; the same names without a log are the user's files.
    theirs = [*_RESULTS, *more, *(() if (folder / LOG).exists() else _RECORDS)]
    if taken := [name for name in theirs if (folder / name).exists()]:
        raise BadInput(f"{folder} already holds {taken[0]}, and nothing is overwritten. Name another folder with -o.")


def _lock(file: Any, folder: Path) -> None:
    """Held until the file is closed or the process dies. Some network disks have no such lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file.fileno(), _FAR, os.SEEK_SET)  # its locks keep readers out, so this one is past any text
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise BadInput(f"Another run is using {folder}. Wait for it, or name another folder with -o.") from None
    except OSError:
        pass


class _QuietFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A log that can't be written is no reason to stop."""


@contextmanager
def logging_by(handler: logging.Handler) -> Iterator[None]:
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)


def command_line(words: list[str]) -> str:
    return shlex.join(["clsc", *words]).encode(errors="replace").decode()


def write_text(path: Path, text: str) -> None:
    with writing(path.parent), whole(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def config_of(command: str, case: Case, settings: Flat) -> Tree:
    return nested({"command": command, "case": case.name} | without(settings, CASE_KEYS))


def record_settings(folder: Path, command: str, case: Case, settings: Flat, overrides: list[str], hydra: Tree) -> None:
    """Beside them go Hydra's own records: .hydra/ for a run or a job, and multirun.yaml for a sweep."""
    config, node = escaped(config_of(command, case, settings)), {"hydra": in_folder(hydra, folder)}
    files = {"config.yaml": dumped(config), "overrides.yaml": dumped(escaped(overrides))}
    if hydra["mode"] == "MULTIRUN" and not isinstance(hydra["job"]["num"], int):
        files["multirun.yaml"] = dumped(node | config)
    elif home := hydra["output_subdir"]:
        with writing(folder):
            (folder / home).mkdir(parents=True, exist_ok=True)
        own = {"config": files["config.yaml"], "hydra": dumped(node), "overrides": dumped(hydra["overrides"]["task"])}
        files |= {f"{home}/{name}.yaml": text for name, text in own.items()}
    for name, text in files.items():
        write_text(folder / name, text)


def record_inputs(folder: Path, cases: list[Case]) -> None:
    write_text(folder / "versions.yaml", dumped(versions()))
    for case in cases:
        home, tables = folder / "inputs" / (case.name if len(cases) > 1 else ""), case.tables
        with writing(folder):
            if home.exists() and any(own._path and home.samefile(own._path) for own in cases):
                continue  # it is the user's case itself, and stays as they keep it
            write_csv_files(tables, home)
            for name in TABLES.keys() - tables.keys():  # of another case, whose run failed here
                (home / f"{name}.csv").unlink(missing_ok=True)


def write_companions(result: Result, folder: Path, report: bool, renew: bool) -> tuple[list[str], list[str]]:
    """The files for people, once the result is safe. Returns those written, and a warning for each that failed.

    With `renew`, files of those names are this run's own, from an earlier start.
    """
    steps: dict[str, Callable[[Path], None]] = {}
    if result.attrs["study"] in ("solve", "evaluate"):
        tables = cache(lambda: frames.solution_tables(result))
        steps["tables"] = lambda path: write_csv_files(tables(), path)
        steps["solution.xlsx"] = lambda path: save_workbook(solution_book(result, tables()), path)
    if result.attrs["study"] == "sweep":
        steps["sweep.xlsx"] = lambda path: save_workbook(sweep_book(result), path)
    if report:
        steps["report.html"] = lambda path: write_report(result, path)
    written, warnings = [], []
    for name, step in steps.items():
        path = folder / name if renew else unused(folder / name)
        try:
            step(path)
            written.append(path.name + "/" * path.is_dir())
        except Exception as error:  # whatever goes wrong here, the result stands
            log.info("Could not write %s", path, exc_info=True)
            cause = getattr(error, "strerror", None) or error
            warnings.append(f"{path} could not be written ({cause}). The result itself is saved.")
    return written, warnings


def write_report(result: Result, path: Path) -> None:
    from clsc.report.page import render

    write_text(path, render(result))
