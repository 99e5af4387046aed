"""One mixed-integer solve by SCIP, Gurobi, CPLEX, CBC or GLPK, with each one's statuses mapped to ours.

This file runs as a script, and imports nothing of clsc. So a solver can be stopped, and cannot hold Python's lock or
write to the terminal. It works in a scratch folder, where its file names hold no space. Every program is minimised.

The parent speaks through standard input. A line asks the solver to stop and give its best solution. The end of the
input means that the parent has died: the solver is then ended, and the scratch folder removed.
"""

import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ASKED, ANSWER, _MODEL, _SOLUTION = "asked.pickle", "answer.pickle", "model.mps", "solution.txt"
_EITHER = "infeasible or unbounded"
_REPEAT_SECONDS = 0.1


class _Answer(NamedTuple):
    status: str  # as of `Ending`; or else the solver's own word for its failure
    values: dict[str, float] | None = None  # by column name
    bound: float = -np.inf


class _Job:
    """The limits of one solve, and the means to stop it from another thread."""

    def __init__(self, scratch: Path, seconds: float, gap: float) -> None:
        self.scratch, self.seconds, self.gap, self.users_folder = scratch, seconds, gap, Path.cwd()
        self.stop_solver: Callable[[], object] = lambda: None  # each solver puts its own way here
        self.stopped = False
        self.program: subprocess.Popen | None = None
        self.parent_alive = threading.Lock()  # taken for good once it has died, so that nothing starts or is written

    def obey_parent(self) -> None:
        while os.read(sys.stdin.fileno(), 1):
            self.stopped = True
            threading.Thread(target=self._keep_stopping, daemon=True).start()
        self.parent_alive.acquire()
        if self.program:
            self.program.kill()
            self.program.wait()
        with suppress(OSError):
            os.chdir(self.scratch.parent)  # Windows removes no folder that a process is in
        shutil.rmtree(self.scratch, ignore_errors=True)
        os._exit(1)

    def _keep_stopping(self) -> None:
        """A solver forgets a request that comes before its search begins, so the request is repeated."""
        while True:
            with suppress(Exception):  # each solver has its own, for a request at the wrong moment
                self.stop_solver()
            time.sleep(_REPEAT_SECONDS)

    def run(self, *words: object) -> tuple[int, str]:
        """Run a solver that is a program, and return its exit status and its output."""
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with self.parent_alive:
            self.program = program = subprocess.Popen(list(map(str, words)), **streams)

        def interrupt() -> None:
            self.stop_solver = lambda: None  # a second signal would end CBC before it has written its solution
            program.kill() if sys.platform == "win32" else program.send_signal(signal.SIGINT)

        self.stop_solver = interrupt
        print(output := program.communicate()[0].decode(errors="replace"))
        return program.returncode, output


def _scip(job: _Job) -> _Answer:
    import pyscipopt

    model = pyscipopt.Model()
    model.readProblem(_MODEL)
    model.setParams({"limits/time": job.seconds, "limits/gap": job.gap})
    job.stop_solver = model.interruptSolve
    getattr(model, "optimizeNogil", model.optimize)()  # before PySCIPOpt 5.3 it holds the lock, and can only be killed
    known = {"gaplimit": "optimal", "inforunbd": _EITHER, "timelimit": "stopped", "userinterrupt": "stopped"}
    best = model.getBestSol() if model.getNSols() else None
    values = None if best is None else {column.name: best[column] for column in model.getVars()}
    return _Answer(known.get(model.getStatus(), model.getStatus()), values, model.getDualbound())


def _gurobi(job: _Job) -> _Answer:
    """Gurobi runs in the user's working directory, where it reads gurobi.env. Our time limit and gap override that."""
    import gurobipy

    with chdir(job.users_folder):
        model = gurobipy.read(str(job.scratch / _MODEL))
        model.Params.TimeLimit, model.Params.MIPGap, model.Params.MIPGapAbs = job.seconds, job.gap, 0
        job.stop_solver = model.terminate
        model.optimize()
    limits = (7, 8, 9, 10, 11, 15, 16, 17)  # on iterations, nodes, time, solutions, the objective, work and memory
    known = {2: "optimal", 3: "infeasible", 4: _EITHER, 5: "unbounded"} | dict.fromkeys(limits, "stopped")
    values = {column.VarName: column.X for column in model.getVars()} if model.SolCount else None
    bound = getattr(model, "ObjBound", -np.inf) if model.IsMIP else -np.inf
    return _Answer(known.get(model.Status, f"its status is {model.Status}"), values, bound)


def _cplex(job: _Job) -> _Answer:
    import cplex

    model = cplex.Cplex(_MODEL)
    model.parameters.timelimit.set(job.seconds)
    model.parameters.mip.tolerances.mipgap.set(job.gap)
    job.stop_solver = model.use_aborter(cplex.Aborter()).abort
    model.solve()
    known = {"optimal": (1, 101, 102), "infeasible": (3, 103), "unbounded": (2, 118), _EITHER: (4, 119)}
    known["stopped"] = (11, 13, 107, 108, 113, 114)
    solution = model.solution
    status = next((word for word, codes in known.items() if solution.get_status() in codes), None)
    if status not in ("optimal", "stopped") or not solution.is_primal_feasible():
        return _Answer(status or solution.get_status_string())
    bound = solution.MIP.get_best_objective() if solution.get_status() > 100 else -np.inf
    return _Answer(status, dict(zip(model.variables.get_names(), solution.get_values(), strict=True)), bound)


def _last_number(pattern: str, text: str) -> float:
    found = re.findall(pattern + r"\s*(-?\d[\d.]*(?:e[-+]?\d+)?)", text)
    return float(found[-1]) - 1e-3 - 1e-9 * abs(float(found[-1])) if found else -np.inf  # it was rounded for print


def _failure(exit_status: int, log: str) -> _Answer:
    """A program's failure in its own words: its last lines, less those that it prints after any solve."""
    routine = re.compile(r"(Time|Memory) used|Writing |\d+ lines were written|Total time")
    lines = [line.strip() for line in log.splitlines() if line.strip() and not routine.match(line)]
    ending = f" (exit status {exit_status})" if exit_status else ""
    return _Answer(f'it said "{" / ".join(lines[-3:])}"{ending}' if lines else f"it said nothing{ending}")


def _cbc(job: _Job) -> _Answer:
    limits = ("-timeMode", "elapsed", "-seconds", job.seconds, "-ratioGap", job.gap)
    exit_status, log = job.run(
        "cbc", _MODEL, *limits, "-solve", "-solution", _SOLUTION, "-saveSolution", "solution.bin"
    )
    said = Path(_SOLUTION).read_text().partition("\n")[0] if Path(_SOLUTION).exists() else ""
    if exit_status or not said:
        return _failure(exit_status, log)
    known = {"Optimal": "optimal", "Stopped": "stopped", "Unbounded": _EITHER}
    status = "infeasible" if "nfeasible" in said else known.get(said.split()[0], said)
    if status not in ("optimal", "stopped") or "no integer solution" in said:
        return _Answer(status)
    # The text has eight digits. This file has two counts, the objective, and two numbers for each row, then the values.
    rows, columns = np.fromfile("solution.bin", np.int32, 2)
    values = np.fromfile("solution.bin", float, columns, offset=16 + 16 * int(rows))
    return _Answer(status, {f"c{at}": value for at, value in enumerate(values)}, _last_number("Lower bound:", log))


def _glpk_solution(path: Path) -> tuple[str, dict[str, float]]:
    """Read a file of GLPK's: its status and its values. The status is empty if the file is missing or cut off.

    A MIP's status is `mip o` if it is optimal, or `mip f` if feasible. An LP's is `bas f f` if it is optimal.
    """
    lines = [line.split() for line in path.read_text().splitlines() if line.strip()] if path.exists() else []
    heading = next((line for line in lines if line[0] == "s"), None)
    if heading is None or lines[-1][0] != "e":
        return "", {}
    value_at = 2 if heading[1] == "mip" else 3
    values = {f"c{int(line[1]) - 1}": float(line[value_at]) for line in lines if line[0] == "j"}
    return " ".join([heading[1], *heading[4:-1]]), values


def _glpk(job: _Job) -> _Answer:
    """GLPK prints OPTIMAL LP SOLUTION FOUND for the root LP too, so a proof needs the status of the MIP itself.

    An interrupt ends GLPK outright. So it saves each better solution as it goes, in numbered files.
    """
    limits = ("--tmlim", max(1, int(job.seconds)), "--mipgap", job.gap)
    exit_status, log = job.run("glpsol", "--freemps", _MODEL, *limits, "-w", _SOLUTION, "--save", "better*.txt")
    status, values = _glpk_solution(Path(_SOLUTION))
    bound = _last_number(">=", log)
    if job.stopped and exit_status:
        saved = sorted(Path().glob("better*.txt"), key=lambda path: (len(path.name), path.name), reverse=True)
        return _Answer(
            "stopped", next((values for status, values in map(_glpk_solution, saved) if status), None), bound
        )
    if exit_status:
        return _failure(exit_status, log)
    if status == "bas f f" or (status == "mip o" and "INTEGER OPTIMAL SOLUTION FOUND" in log):
        return _Answer("optimal", values)
    if status == "mip f" and "GAP TOLERANCE REACHED" in log:
        return _Answer("optimal", values, bound)
    if "TIME LIMIT EXCEEDED" in log:
        return _Answer("stopped", values, bound) if status == "mip f" else _Answer("stopped")
    if re.search("NO (PRIMAL|INTEGER) FEASIBLE", log):
        return _Answer("infeasible")
    return _Answer(_EITHER) if re.search("NO DUAL FEASIBLE|UNBOUNDED", log) else _failure(exit_status, log)


SOLVERS = {"scip": _scip, "gurobi": _gurobi, "cplex": _cplex, "cbc": _cbc, "glpk": _glpk}


def _write(model: tuple[Any, ...]) -> None:
    """`model` holds the arguments of HiGHS's `passModel`."""
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.passModel(*model)
    highs.changeObjectiveSense(highspy.ObjSense.kMinimize)
    highs.writeModel(_MODEL)


def _serve(scratch: Path) -> None:
    name, model, seconds, gap = pickle.loads((scratch / ASKED).read_bytes())
    job = _Job(scratch, seconds, gap)
    os.chdir(scratch)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a dask worker ignores it, which CBC and GLPK would inherit
    threading.Thread(target=job.obey_parent, daemon=True).start()
    try:
        _write(model)
        answer = SOLVERS[name](job)
    except Exception as error:  # each solver has its own, for a licence too
        answer = _Answer(" ".join(str(error).split()) or type(error).__name__)
    with job.parent_alive:
        (scratch / ANSWER).write_bytes(pickle.dumps(tuple(answer)))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
