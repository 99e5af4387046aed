"""From a request to a job, and one study run into its folder."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from rich.text import Text

from clsc.case.case import Case, read_case
from clsc.cli import folders
from clsc.cli.arguments import Arguments
from clsc.cli.composing import escaped, is_linked, merged, nested
from clsc.cli.config import Request, case_of, check_deleted, settings_of, without
from clsc.cli.hydra_settings import dumped, launcher_of, named_folder, node_for
from clsc.cli.progress import progress
from clsc.cluster import connect
from clsc.errors import BadInput
from clsc.report import terminal
from clsc.settings import Settings, check
from clsc.solver.interrupts import deferring_stop
from clsc.store import Result, stored_settings
from clsc.studies.evaluate import inherited, saved_design
from clsc.studies.fresh_paths import usual_paths
from clsc.studies.sweep import Job

_SWEEP_WARNINGS = 8  # shown at most: each job may have its own


class Inputs:
    """The files that a command names, each read once however many jobs use it."""

    def __init__(self, command: str, operands: list[str], request: Request) -> None:
        self.command, self._request = command, request
        self.saved = saved_design(operands[0]) if command == "evaluate" else None
        self._named = operands[1:] if command == "evaluate" else operands
        self._read = cache(lambda source, encoding: self._less_deleted(read_case(source, encoding=encoding)))
        if self.saved is not None and request.deleted:
            check_deleted(request, stored := stored_settings(self.saved))
            self.saved = self.saved.assign_attrs(settings=json.dumps(without(stored, request.deleted)))

    def _less_deleted(self, case: Case) -> Case:
        if self.saved is None:
            check_deleted(self._request, case._settings)
        return replace(case, _settings=without(case._settings, self._request.deleted))

    def case(self, asked: Mapping[str, Any]) -> Case:
        if self._named:
            source: Any = self._named[0]
        elif self.saved is not None and not {"case", "case.path"} & asked.keys():
            return self._saved_case
        else:
            source = case_of(asked)
        return self._read(source, check("encoding", asked.get("encoding")))

    @cached_property
    def _saved_case(self) -> Case:
        assert self.saved is not None
        return read_case(self.saved)

    def job(self, asked: Mapping[str, Any]) -> tuple[Job, Case, Settings]:
        case = self.case(asked)
        if self.saved is None:
            settings = settings_of([case._settings], asked)
            return Job(self.command, case, settings.flat()), case, settings
        other = None if case is self._saved_case else case
        settings = settings_of(inherited(self.saved, case, other is not None), asked)
        return Job(self.command, self.saved, settings.flat(), other), case, settings


def show_config(arguments: Arguments, command: str, request: Request) -> None:
    """As the run would have it, with the case's own settings. Of a sweep, its first job's, beside the swept values."""
    first = {key: values[0] for key, values in request.axes.items()}
    _, case, settings = Inputs(command, arguments.operands, request).job(asked := request.settings(first))
    shown = escaped(folders.config_of(command, case, settings.flat() | request.axes))
    node = node_for(request.composed, arguments.overrides, multirun=request.multirun)
    if not arguments.resolve:
        linked = {key: value for key, value in request.composed.own.items() if is_linked(value)}
        shown = merged(shown, nested(without(linked, [*request.fixed, *request.axes, *request.deleted])))
    elif arguments.cfg != "job":
        known = merged(node, {"job": {"num": 0, "id": "0"}, "runtime": {"output_dir": "."}})
        node = {key: request.composed.resolved(f"hydra.{key}", asked, known) for key in ("run", "sweep", "launcher")}
        node = merged(known, escaped(node))
    parts = {"job": shown, "hydra": {"hydra": node}, "all": {"hydra": node, **shown}}
    print(dumped(parts[arguments.cfg or "job"]), end="")


def run_one(arguments: Arguments, command: str, request: Request) -> None:
    if (launcher := launcher_of(request.composed)) != "basic":
        raise BadInput(f"hydra/launcher={launcher} runs the jobs of a sweep. Add -m.")
    job, case, settings = Inputs(command, arguments.operands, request).job(asked := request.settings())
    node = node_for(request.composed, arguments.overrides)
    wanted = arguments.output or named_folder(request.composed, asked, node)
    if command == "solve" and settings.output.fresh_paths is None:
        job = replace(job, settings=job.settings | {"output.fresh_paths": usual_paths(case, settings)})
    if command == "solve" and settings.output.baseline is None:
        job = replace(job, settings=job.settings | {"output.baseline": settings.output.report})
    if settings.cluster:
        connect(settings.cluster)
    with folders.run_folder(wanted, arguments.words, folders.check_free) as folder:
        folders.record_settings(folder, command, case, settings.flat(), arguments.overrides, node)
        folders.record_inputs(folder, [case])
        with progress():
            result = job.run()
        with deferring_stop():
            path = folders.unused(folder / folders.result_name(command))
            save(result, path, arguments)
            if settings.periods is None:
                resolved = settings.flat() | {"periods": stored_settings(result)["periods"]}
                with suppress(BadInput):  # the result is safe, and holds this too
                    folders.record_settings(folder, command, case, resolved, arguments.overrides, node)
            conclude(result, path, settings.output.report)


def save(result: Result, path: Path, arguments: Arguments) -> None:
    result.attrs["command"] = folders.command_line(arguments.words)
    result.to_netcdf(path)


def conclude(result: Result, path: Path, report: bool, renew: bool = False) -> None:
    written, failures = folders.write_companions(result, path.parent, report, renew)
    screen = terminal.console()
    terminal.show(result, screen)
    warnings = result.attrs["warnings"].splitlines()
    if result.attrs["study"] == "sweep" and (more := warnings[_SWEEP_WARNINGS:]):
        warnings[_SWEEP_WARNINGS:] = [f"{len(more)} more are in the attribute `warnings` of {path.name}."]
    for note in result.attrs.get("notes", "").splitlines():
        folders.log.info("Note: %s", note)
        screen.print(f"Note: {note}", soft_wrap=not screen.is_terminal)
    warn([*warnings, *failures])
    screen.print(f"Files in {path.parent}: {', '.join([path.name, *written])}", soft_wrap=True)


def warn(warnings: list[str] | tuple[str, ...]) -> None:
    screen = terminal.console()
    for warning in warnings:
        folders.log.info("Warning: %s", warning)
        screen.print(Text.assemble(("Warning: ", "yellow"), warning), soft_wrap=not screen.is_terminal)
