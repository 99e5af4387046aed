"""A sweep into its folder: a folder for each job, sweep.nc, and going on where an interrupted one stopped."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from clsc import errors, store
from clsc.case.case import Case
from clsc.cli import folders
from clsc.cli.arguments import Arguments
from clsc.cli.config import Request
from clsc.cli.runs import Inputs, conclude, save
from clsc.cluster import connect, spread
from clsc.errors import BadInput
from clsc.report import terminal
from clsc.settings import Flat, Settings, carried, resolve
from clsc.studies.sweep import Job, Record, as_typed, attempt, combinations, gather, record_of

_FAILURES = {kind.status: kind for kind in (errors.BadInput, errors.Infeasible, errors.Unbounded, errors.NoDesign)}
_Planned = tuple[Job, Case, Settings] | Record  # a record, if the job's settings are at fault


def run_sweep(arguments: Arguments, command: str, request: Request) -> None:
    inputs, varied = Inputs(command, arguments.operands), combinations(request.axes)
    planned = [_plan(inputs, request.fixed | own) for own in varied]
    ready = [plan for plan in planned if not isinstance(plan, Record)]
    if not ready:
        raise BadInput(*dict.fromkeys(plan.message for plan in planned if isinstance(plan, Record)))
    _, case, settings = ready[0]
    if settings.cluster:
        connect(settings.cluster)
    manifest = json.dumps({"study": command, "axes": request.axes, "jobs": _fingerprint(planned, inputs)})
    folder = _claim(arguments.output, manifest)
    with folders.logging_to(folder, arguments.words):
        folders.write_text(folder / folders.MANIFEST, manifest)
        shared = {key: value for key, value in settings.flat().items() if key not in request.axes}
        folders.record_settings(folder, command, case, shared | request.axes, arguments.overrides)
        folders.record_inputs(folder, list(dict.fromkeys(plan[1] for plan in ready)))
        records = _Jobs(arguments, command, folder, planned, varied).run(settings.cluster)
        if all(record.main is None for record in records):
            told = "\n".join(dict.fromkeys(record.message for record in records[:3]))
            raise _FAILURES.get(records[0].status, errors.ClscError)(f"No job has a result.\n{told}")
        common = resolve(
            {
                key: value
                for key, value in shared.items()
                if not key.startswith("uncertainty.") or "uncertainty" in shared
            }
        )
        result = gather(request.axes, records, command, case, common)
        path = folder / "sweep.nc"
        save(result, path, arguments)
        conclude(result, path, settings.output.report and not (folder / "report.html").exists())


def _plan(inputs: Inputs, asked: Flat) -> _Planned:
    try:
        return inputs.job(asked)
    except BadInput as error:
        return Record(error.status, str(error))


def _fingerprint(planned: list[_Planned], inputs: Inputs) -> str:
    """Of everything that the jobs' results depend on."""

    @cache
    def tables(case: Case) -> str:
        return hashlib.sha256("".join(rows.to_csv(index=False) for rows in case._tables.values()).encode()).hexdigest()

    jobs = [None if isinstance(plan, Record) else (tables(plan[1]), carried(plan[0].settings)) for plan in planned]
    design = None if inputs.saved is None else [inputs.saved[name].values.tolist() for name in ("open", "expansion")]
    return hashlib.sha256(json.dumps([jobs, design], sort_keys=True).encode()).hexdigest()


def _claim(wanted: Path | None, manifest: str) -> Path:
    if wanted is None or not (wanted / folders.MANIFEST).is_file():
        return folders.claim(wanted)
    if (wanted / folders.MANIFEST).read_text(encoding="utf-8", errors="replace") != manifest:
        raise BadInput(
            f"{wanted} holds a sweep with other settings or data, and nothing is overwritten. Repeat its command "
            "exactly to go on with it, or name another folder with -o."
        )
    return wanted


def _attempt(jobs: dict[int, Job], at: int) -> store.Result | Record:
    return attempt(jobs[at])


class _Jobs:
    def __init__(
        self, arguments: Arguments, command: str, folder: Path, planned: list[_Planned], varied: list[Flat]
    ) -> None:
        self.arguments, self.command, self.folder, self.planned, self.varied = (
            arguments,
            command,
            folder,
            planned,
            varied,
        )
        self.name = folders.result_name(command)

    def run(self, cluster: str | None) -> list[Record]:
        records = {at: record for at in range(len(self.planned)) if (record := self._finished(at))}
        screen = terminal.console(stderr=True)
        if records:
            screen.print(f"{len(records)} of {len(self.planned)} jobs are done already.")
        jobs = {}
        for at, plan in enumerate(self.planned):
            if at not in records and isinstance(plan, Record):
                records[at] = self._keep(at, plan)
            elif at not in records and not isinstance(plan, Record):
                jobs[at] = replace(plan[0], settings=plan[0].settings | {"cluster": None})
        left = list(jobs)
        bar = Progress(
            "Jobs", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), console=screen, refresh_per_second=2
        )
        # One job is written while the next is solved.
        with bar, ThreadPoolExecutor(1) as writer:
            task, writes = bar.add_task("", total=len(self.planned), completed=len(records)), {}
            for position, outcome in spread(_attempt, jobs, left, cluster):
                if writes:
                    next(reversed(writes.values())).result()
                writes[left[position]] = writer.submit(self._keep, left[position], outcome)
                bar.advance(task)
        records |= {at: write.result() for at, write in writes.items()}
        return [records[at] for at in range(len(self.planned))]

    def _finished(self, at: int) -> Record | None:
        folder = self.folder / str(at)
        with suppress(BadInput, OSError, ValueError, TypeError):  # a file that is missing or damaged is made again
            if (folder / self.name).exists():
                return record_of(store.read(folder / self.name))
            return Record(**json.loads((folder / "failure.json").read_text(encoding="utf-8")))
        return None

    def _keep(self, at: int, outcome: store.Result | Record) -> Record:
        folder, plan, record = self.folder / str(at), self.planned[at], record_of(outcome)
        own = [f"{key}={as_typed(value)}" for key, value in self.varied[at].items()]
        with folders.writing(folder):
            folder.mkdir(exist_ok=True)
        if not isinstance(plan, Record):
            resolved = plan[2].flat() | ({} if isinstance(outcome, Record) else store.stored_settings(outcome))
            fixed = [word for word in self.arguments.overrides if word.lstrip("+").split("=")[0] not in self.varied[at]]
            folders.record_settings(folder, self.command, plan[1], resolved, fixed + own)
        if isinstance(outcome, Record):
            folders.write_text(
                folder / "failure.json", json.dumps({"status": record.status, "message": record.message})
            )
        else:
            save(outcome, folder / self.name, self.arguments)
        folders.log.info("Job %d (%s): %s. %s", at, " ".join(own), record.status, record.message)
        return record
