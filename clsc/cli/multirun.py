"""A sweep into its folder: a folder for each job, sweep.nc, and going on where an interrupted one stopped."""

import hashlib
import json
from functools import cache
from pathlib import Path

from clsc.case.case import Case
from clsc.cli import folders
from clsc.cli.arguments import Arguments
from clsc.cli.composing import is_linked
from clsc.cli.config import Request, without
from clsc.cli.grammar import job_overrides, job_settings, key_of
from clsc.cli.hydra_settings import launcher_of, named_folder, node_for, subfolder
from clsc.cli.job_folders import JobFolders, Plan
from clsc.cli.jobs import Jobs, for_plugins
from clsc.cli.runs import Inputs, conclude, save
from clsc.cluster import connect
from clsc.errors import BadInput, NoDesign, listing
from clsc.settings import CASE_KEYS, Flat, carried, resolve
from clsc.solver.interrupts import deferring_stop
from clsc.studies.sweep import check_axes, gather


def run_sweep(arguments: Arguments, command: str, request: Request) -> None:
    check_axes(request.axes, also=CASE_KEYS)
    inputs = Inputs(command, arguments.operands, request)
    plans = [_plan(inputs, request, arguments, *job) for job in enumerate(job_overrides(request.axes))]
    ready = [plan.ready for plan in plans if plan.ready]
    if not ready:
        raise BadInput(*dict.fromkeys(fault for plan in plans for fault in plan.faults))
    _check_apart(plans)
    _, case, settings = ready[0]
    node, launcher = node_for(request.composed, arguments.overrides, multirun=True), launcher_of(request.composed)
    if launcher != "basic" and settings.cluster:
        raise BadInput(f"Both hydra/launcher={launcher} and cluster={settings.cluster} say where jobs run. Keep one.")
    if cluster := node["launcher"]["cluster"] if launcher == "clsc" else settings.cluster:
        connect(cluster)
    wanted = arguments.output or named_folder(request.composed, request.fixed, node)
    content = {"study": command, "axes": request.axes, "jobs": _fingerprint(plans, inputs)}
    if (names := [plan.folder.as_posix() for plan in plans]) != [str(at) for at in range(len(plans))]:
        content["folders"] = names
    manifest = json.dumps(content)
    with folders.run_folder(wanted, arguments.words, lambda at: _check(at, manifest, names)) as folder:
        folders.write_text(folder / folders.MANIFEST, manifest)
        alike = [own.flat() for _, _, own in ready]
        shared = {k: v for k, v in settings.flat().items() if k not in request.axes and not _follows(k, request, alike)}
        folders.record_settings(folder, command, case, shared | request.axes, arguments.overrides, node)
        folders.record_inputs(folder, list(dict.fromkeys(tables for _, tables, _ in ready)))
        try:
            plugin = (
                None
                if launcher in ("basic", "clsc")
                else request.composed.under(request.fixed, for_plugins(node, folder))
            )
            records = Jobs(JobFolders(arguments, command, folder, plans)).run(cluster, plugin)
        except KeyboardInterrupt:
            raise NoDesign(f"The sweep was interrupted. To go on, repeat the command with -o {folder}") from None
        if "uncertainty" not in shared:
            shared = {key: value for key, value in shared.items() if not key.startswith("uncertainty.")}
        result, path = gather(request.axes, records, command, case, resolve(shared)), folder / "sweep.nc"
        if linked := [key for key in settings.flat() if _follows(key, request, alike)]:
            result.attrs["linked"] = listing(linked, len(linked))
        again = path.exists() and any((folder / name).exists() for name in ("report.html", "sweep.xlsx"))
        with deferring_stop():
            save(result, path, arguments)
            conclude(result, path, settings.output.report, renew=again)


def _plan(inputs: Inputs, request: Request, arguments: Arguments, at: int, overrides: list[str]) -> Plan:
    varied = {key_of(word) for word in overrides}
    words = [word for word in arguments.overrides if key_of(word) not in varied] + overrides
    node, asked = node_for(request.composed, words, at), request.settings(job_settings(overrides))
    plan = Plan(overrides, words, node, subfolder(request.composed, asked, node), None)
    try:
        return plan._replace(ready=inputs.job(asked))
    except BadInput as error:
        return plan._replace(faults=error.faults)


def _follows(key: str, request: Request, jobs: list[Flat]) -> bool:
    """Whether an experiment ties it to a swept setting."""
    tied = key not in request.axes and not without(
        {key: None}, [k for k, v in request.composed.own.items() if is_linked(v)]
    )
    return tied and any(job.get(key) != jobs[0].get(key) for job in jobs)


def _check_apart(plans: list[Plan]) -> None:
    names = [Path(str(plan.folder).casefold()) for plan in plans]  # as Windows and macOS compare them
    if len(set(names)) < len(names) or set(names) & {parent for name in names for parent in name.parents}:
        raise BadInput("Setting hydra.sweep.subdir gives several jobs one folder. Put ${hydra.job.num} in it.")


def _fingerprint(plans: list[Plan], inputs: Inputs) -> str:
    """Of everything that the jobs' results depend on."""

    @cache
    def tables(case: Case) -> str:
        return hashlib.sha256("".join(rows.to_csv(index=False) for rows in case._tables.values()).encode()).hexdigest()

    jobs = [plan.ready and (tables(plan.ready[1]), carried(plan.ready[0].settings)) for plan in plans]
    design = None if inputs.saved is None else [inputs.saved[name].values.tolist() for name in ("open", "expansion")]
    return hashlib.sha256(json.dumps([jobs, design], sort_keys=True).encode()).hexdigest()


def _check(folder: Path, manifest: str, jobs: list[str]) -> None:
    """The folder holds no result, or this very sweep."""
    if not (folder / folders.MANIFEST).is_file():
        folders.check_free(folder, jobs)
    elif (folder / folders.MANIFEST).read_text(encoding="utf-8", errors="replace") != manifest:
        raise BadInput(
            f"{folder} holds a sweep with other settings or data, and nothing is overwritten. Repeat its command "
            "exactly to go on with it, or name another folder with -o."
        )
