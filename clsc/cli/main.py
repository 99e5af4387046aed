"""The entry point: runs a command, and turns a failure into a message and an exit status."""

import gc
import sys
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from clsc.cli.arguments import COMMANDS, WITHOUT_SETTINGS, Arguments, check_operands, parse
from clsc.cli.streams import forgiving
from clsc.errors import BadInput, ClscError, Infeasible, NoDesign, suggest, typed
from clsc.solver.interrupts import handling_signals

if TYPE_CHECKING:
    from clsc.cli.config import Request
    from clsc.store import Result


def main(words: list[str] | None = None) -> int:
    with forgiving() as out, handling_signals(whole_process=True):
        status = _run(sys.argv[1:] if words is None else words)
        out.flush()
        if out.failure and not status:
            print(f"Error: the output could not be written ({out.failure}). Any files are saved.", file=sys.stderr)
            return BadInput.exit_status
        return status


def _run(words: list[str]) -> int:
    try:
        _dispatch(parse(words))
    except ClscError as error:
        print(_message(error), file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return NoDesign.exit_status
    except MemoryError:
        print("Error: there is not enough memory. Reduce periods, uncertainty.points or the network.", file=sys.stderr)
        return BadInput.exit_status
    return 0


def _message(error: ClscError) -> str:
    if not isinstance(error, BadInput):
        return f"{'Stopped' if isinstance(error, NoDesign) else error.status.capitalize()}: {error}"
    if len(error.faults) == 1:
        return f"Error: {error}"
    return f"Error: {len(error.faults)} faults:\n" + "\n".join(f"- {fault}" for fault in error.faults)


@cache
def _import_libraries() -> None:
    """They live as long as the process, so the garbage collector is kept from going through them again and again."""
    gc.disable()
    try:
        import_module("clsc.cli.runs")
        import_module("dask.array")  # xarray imports it with its first array
    finally:
        gc.freeze()
        gc.enable()


def _dispatch(arguments: Arguments) -> None:
    if arguments.help or arguments.version:
        from clsc.cli.help import help_text

        print(help_text(arguments.command) if arguments.help else f"clsc {version('clsc')}")
        return
    if arguments.command in WITHOUT_SETTINGS:
        check_operands(arguments.command, arguments.operands)
        settings = [
            word for word in arguments.overrides if not word.startswith(f"{WITHOUT_SETTINGS[arguments.command]}=")
        ]
        flags = {
            "-m": arguments.multirun,
            "--cfg": arguments.cfg,
            "-o": arguments.output and arguments.command == "new",
        }
        if extra := [*settings, *(flag for flag, given in flags.items() if given)]:
            raise BadInput(
                f"clsc {arguments.command} takes no such option: {extra[0]}. See `clsc {arguments.command} --help`."
            )
        {"new": _new, "report": _report, "diff": _diff}[arguments.command](arguments)
        return
    from clsc.cli.config import request_of, with_swept

    request = request_of(arguments.overrides, arguments.multirun, arguments.config_dir)
    command = arguments.command or request.command
    if command not in (studies := [name for name in COMMANDS if name not in WITHOUT_SETTINGS]):
        raise BadInput(f"The experiment's command '{command}' is not a study. {suggest(command, studies)}")
    check_operands(command, arguments.operands)
    if len(arguments.operands) > (command == "evaluate") and any(
        word.startswith("case=") for word in arguments.overrides
    ):
        raise BadInput("Both a CASE and case= are given. Keep one.")
    _import_libraries()
    if command not in ("check", "evaluate") and arguments.operands:
        from clsc.store import swept_values

        request = with_swept(request, swept_values(Path(arguments.operands[0])))
    if arguments.cfg:
        from clsc.cli.runs import show_config

        show_config(arguments, command, request)
    elif command == "check":
        if arguments.multirun:
            raise BadInput("clsc check takes one value for each setting. Leave out -m.")
        _check(arguments, request)
    elif request.multirun:
        from clsc.cli.multirun import run_sweep

        run_sweep(arguments, command, request)
    else:
        from clsc.cli.runs import run_one

        run_one(arguments, command, request)


def _new(arguments: Arguments) -> None:
    from clsc.case.case import read_case
    from clsc.case.formats.writing import write_case
    from clsc.cli.config import case_of

    path, name = arguments.operands[0], ["case=starter", *arguments.overrides][-1].removeprefix("case=") or "starter"
    write_case(read_case(case_of({"case": name})), Path(path), examples=name == "starter")
    what = "a small invented case" if name == "starter" else f"the bundled case {name}"
    print(f"Wrote {path}: {what}, to replace with your own data.")
    print(f"Next: clsc check {typed([path])}, and then: clsc {typed([path])}")


def _report(arguments: Arguments) -> None:
    from clsc.cli import folders
    from clsc.store import open_solution

    result = _titled(open_solution(arguments.operands[0]), arguments)
    folder = arguments.output or Path(arguments.operands[0]).parent
    with folders.writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    # Its own report is made again; that of another result in the same folder is kept.
    own = [path.resolve() for path in folder.glob("*.nc")] == [Path(arguments.operands[0]).resolve()]
    path = folder / "report.html" if own else folders.unused(folder / "report.html")
    try:
        folders.write_report(result, path)
    except (KeyError, AttributeError, ValueError, IndexError, TypeError) as error:
        raise BadInput(
            f"{arguments.operands[0]} is not a whole result ({error}). Use the file as clsc wrote it."
        ) from None
    print(f"Wrote {path}")


def _diff(arguments: Arguments) -> None:
    from clsc.cli import folders
    from clsc.cli.runs import conclude, save
    from clsc.studies.diff import diff

    result = _titled(diff(*arguments.operands), arguments)
    with folders.run_folder(arguments.output, arguments.words, folders.check_free) as folder:
        save(result, folder / "diff.nc", arguments)
        conclude(result, folder / "diff.nc", report=True)


def _titled(result: "Result", arguments: Arguments) -> "Result":
    if arguments.overrides:
        from clsc.cli.grammar import job_settings
        from clsc.settings import check

        result.attrs["title"] = check("title", job_settings(arguments.overrides)["title"]) or ""
    return result


def _check(arguments: Arguments, request: "Request") -> None:
    from clsc.cli.runs import Inputs, warn
    from clsc.diagnosis.explain import explained
    from clsc.diagnosis.risks import risks_of
    from clsc.diagnosis.stranded import is_stranded
    from clsc.diagnosis.suspects import warnings_of
    from clsc.model.problem import problem_of
    from clsc.studies.check import understood

    _, case, settings = Inputs("check", arguments.operands, request).job(request.settings())
    problem = problem_of(case, settings)
    sections = understood(problem)
    stranded = is_stranded(problem)
    print(f"{case.name}: {'its cells are sound, but some goods have no way through' if stranded else 'no faults'}.\n")
    for heading, lines in sections.items():
        print(f"{heading:<12} " + f"\n{'':<12} ".join(lines))
    print(flush=True)
    warn([*warnings_of(problem), *risks_of(problem)])
    if stranded:
        with explained(problem):
            raise Infeasible
