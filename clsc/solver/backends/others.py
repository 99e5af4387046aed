"""Solvers other than HiGHS. They find the design, which is then checked; the flows under it are HiGHS's as always."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from clsc.errors import BadInput, ClscError, listing
from clsc.model.algebra import strict_arithmetic
from clsc.solver.backends import foreign, mip
from clsc.solver.backends.highs import Ending, arguments_of, log
from clsc.solver.backends.program import Program

_OPTIONS = {  # of those that go through linopy: each one's names for its time limit and its relative gap
    "xpress": ("TIMELIMIT", "MIPRELSTOP"),
    "copt": ("TimeLimit", "RelGap"),
    "mosek": ("MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_TOL_REL_GAP"),
}
_STOPPED = ("time_limit", "iteration_limit", "terminated_by_limit", "suboptimal", "user_interrupt")
_ENDINGS = ("optimal", "stopped", "infeasible", "unbounded", "infeasible or unbounded")
_OVERRUN = 3.0  # seconds past a solver's own time limit, after which it is asked to stop
_TO_ANSWER = 3.0  # seconds from then until it is killed
_INFINITE = 1e20


def check_installed(name: str) -> None:
    if name.lower() != "highs" and name.lower() not in linopy.available_solvers:
        remedy = "Install it with `pip install pyscipopt`" if name.lower() == "scip" else "Install its Python package"
        raise BadInput(
            f"Setting solver.name={name}: linopy finds no such solver. {remedy}, or choose from: "
            f"{listing(linopy.available_solvers)}."
        )


def solve_with(name: str, program: Program, seconds: float, gap: float, interrupted: Callable[[], bool]) -> Ending:
    """Any end but a proof or a limit is the solver's failure."""
    if name in foreign.SOLVERS:
        status, values, bound = _apart(name, program, max(seconds, 1), gap, interrupted)
    else:
        status, values, bound = _through_linopy(name, program, seconds, gap)
    if status not in _ENDINGS or (status == "optimal" and values is None):
        remedy = "Use" if name in ("scip", "cbc", "glpk") else "Check its licence, or use"
        raise ClscError(f"The solver {name} failed: {status.rstrip('.')}. {remedy} solver.name=highs.")
    if status == "optimal" and values is not None:
        bound = min(bound, program.cost @ values + gap * abs(program.cost @ values))
    return Ending(status, values, bound if bound < _INFINITE else np.inf)


def _apart(name: str, program: Program, seconds: float, gap: float, interrupted: Callable[[], bool]) -> Ending:
    with tempfile.TemporaryDirectory() as scratch:
        asked, answer, chatter = (Path(scratch, file) for file in (foreign.ASKED, foreign.ANSWER, "log"))
        asked.write_bytes(pickle.dumps((name, arguments_of(replace(program, cost=-program.cost), True), seconds, gap)))
        with chatter.open("wb") as file:
            streams = {"stdin": subprocess.PIPE, "stdout": file, "stderr": file, "bufsize": 0}
            with mip.script(foreign.__file__, scratch, **streams) as child:
                cut_short = _waited(child, time.monotonic() + 1.05 * seconds + _OVERRUN, interrupted)
        log.info("%s", chatter.read_text(errors="replace"))
        try:
            status, named, bound = pickle.loads(answer.read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            status, named, bound = f"its process ended with status {child.returncode}", None, -np.inf
    values = None if named is None else np.array([named.get(f"c{at}", 0.0) for at in range(len(program.cost))])
    return Ending("stopped" if cut_short and status not in _ENDINGS else status, values, -bound)


def _waited(child: subprocess.Popen, until: float, interrupted: Callable[[], bool]) -> bool:
    """Wait for a solver, and return whether it had to be stopped. It is asked first, so that it can give its design."""
    assert child.stdin
    try:
        while not interrupted() and time.monotonic() < until:
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.05)
                return False
        with suppress(OSError):
            child.stdin.write(b"\n")
        with suppress(subprocess.TimeoutExpired):
            child.wait(_TO_ANSWER)
        return True
    finally:
        if child.poll() is None:
            _end(child)


def _end(child: subprocess.Popen) -> None:
    """Kill the script together with any program that it has started."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(child.pid)], capture_output=True, check=False)
    else:
        with suppress(OSError):
            os.killpg(child.pid, signal.SIGKILL)


def _through_linopy(name: str, program: Program, seconds: float, gap: float) -> Ending:
    options: dict[str, Any] = dict(zip(_OPTIONS.get(name, ()), (int(max(1, seconds)), gap), strict=False))
    with strict_arithmetic(), tempfile.TemporaryDirectory() as scratch:
        model = _as_linopy(program, scratch)
        try:
            with _chatter_to_log():
                _, condition = model.solve(name, io_api="lp", progress=False, **options)
        except Exception as error:  # each solver has its own
            return Ending(" ".join(str(error).split()) or type(error).__name__)
    values, report = np.zeros(len(program.cost)), model.solver and model.solver.report
    for variable in model.variables.data.values():
        values[variable.indexes["column"]] = variable.data.get("solution", np.nan)
    bound = report.dual_bound if report and report.dual_bound is not None else np.inf
    status = "stopped" if condition in _STOPPED else condition.replace("_", " ")
    return Ending(status, values if np.isfinite(values).all() else None, bound)


@contextmanager
def _chatter_to_log() -> Iterator[None]:
    """Solvers write to the process's own standard output, past `sys.stdout`, before any option can stop them."""
    sys.stdout.flush()
    level = (theirs := logging.getLogger("linopy")).level
    theirs.setLevel(logging.ERROR)
    with tempfile.TemporaryFile() as chatter:
        console = os.dup(1)
        os.dup2(chatter.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(console, 1)
            os.close(console)
            theirs.setLevel(level)
            chatter.seek(0)
            log.info("%s", chatter.read().decode(errors="replace"))


def _as_linopy(program: Program, scratch: str) -> linopy.Model:
    model, labels = linopy.Model(solver_dir=scratch, sparse=True), np.zeros(len(program.cost), int)
    for name, chosen in (("whole", program.integer), ("real", ~program.integer)):
        index = [pd.Index(np.flatnonzero(chosen), name="column")]
        if chosen.any():
            lower, upper = (xr.DataArray(bound[chosen], index) for bound in (program.lower, program.upper))
            labels[chosen] = model.add_variables(lower, upper, name=name, integer=name == "whole").labels.values
    rows = program.rows
    for name, sign, side in (("above", ">=", rows.lower), ("below", "<=", rows.upper)):
        chosen = np.flatnonzero(np.isfinite(side) & (np.diff(rows.matrix.indptr) > 0))
        entries, dims = rows.matrix[chosen].tocoo(), ("entry", "_term")
        data = xr.Dataset({"vars": (dims, labels[entries.col, None]), "coeffs": (dims, entries.data[:, None])})
        sums = linopy.LinearExpression(data, model).groupby(xr.DataArray(entries.row, dims="entry", name="row")).sum()
        model.add_constraints(sums, sign, xr.DataArray(side[chosen], [sums.indexes["row"]]), name=name)
    objective = xr.Dataset({"vars": ("_term", labels), "coeffs": ("_term", program.cost)})
    model.add_objective(linopy.LinearExpression(objective, model), sense="max")
    return model
