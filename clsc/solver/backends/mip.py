"""One mixed-integer solve by HiGHS, here or in a process of its own.

HiGHS can't be interrupted during a root LP, but a process can be ended. So that it starts quickly, this file runs as a
script, which imports nothing of clsc.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NamedTuple

import highspy
import numpy as np

# It is told ("log", text), ("found", values) and ("bound", bound, nodes). To the last it answers whether to go on.
Listener = Callable[..., Any]
_POLL_SECONDS = 0.1
# HiGHS would search in parallel on a machine with several cores, and then stop at another design within the gap.
_SERIAL: dict[str, Any] = {"parallel": "off", "threads": 1}


class Ended(NamedTuple):
    status: str  # the name of HiGHS's
    values: np.ndarray | None
    bound: float
    objective: float


def loaded(model: tuple[Any, ...], options: dict[str, Any]) -> highspy.Highs | None:
    """`model` holds the arguments of `passModel`. None if HiGHS refuses them."""
    highs = highspy.Highs()
    for name, value in ({"output_flag": False, "log_to_console": False} | _SERIAL | options).items():
        highs.setOptionValue(name, value)
    return None if highs.passModel(*model) == highspy.HighsStatus.kError else highs


def run(highs: highspy.Highs) -> None:
    """HiGHS refuses to run on one thread where the caller's own solves have started more. Then it shares theirs."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()
        highs.setOptionValue("threads", 1)


def solve_here(model: tuple[Any, ...], options: dict[str, Any], tell: Listener | None) -> Ended:
    if (highs := loaded(model, options | {"output_flag": tell is not None})) is None:
        return Ended("kModelError", None, np.inf, np.nan)
    if tell:
        highs.cbLogging.subscribe(lambda event: tell("log", event.message))
        highs.cbMipImprovingSolution.subscribe(lambda event: tell("found", np.array(event.data_out.mip_solution)))
        highs.cbMipInterrupt.subscribe(
            lambda e: None if tell("bound", e.data_out.mip_dual_bound, e.data_out.mip_node_count) else e.interrupt()
        )
    run(highs)
    info = highs.getInfo()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value) if feasible else None
    return Ended(highs.getModelStatus().name, values, info.mip_dual_bound, info.objective_function_value)


def script(path: str, *arguments: str, **options: Any) -> subprocess.Popen:
    """Start a Python file that finds the same packages as this process.

    Only this process stops it, and so keeps its design. A terminal's Ctrl-C does not reach it, and it blocks the
    SIGTERM that a batch scheduler sends to every process of a job.
    """
    from clsc.cluster import blocking_signals  # here, because only the parent may import clsc

    paths = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, filter(None, sys.path)))}
    options |= {"start_new_session": True, "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
    with blocking_signals("SIGTERM", "SIGHUP"):
        return subprocess.Popen([sys.executable, "-P", os.path.abspath(path), *arguments], env=paths, **options)


def solve_apart(model: tuple[Any, ...], options: dict[str, Any], tell: Listener, waits: Callable[[], bool]) -> Ended:
    """As `solve_here`, but only for as long as `waits`. Then it ends with the last solution and bound that it heard."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    ended, heard = Ended("kInterrupt", None, np.inf, np.nan), queue.SimpleQueue[tuple[Any, ...] | None]()
    with script(__file__, **pipes) as child:
        assert child.stdin
        reader = threading.Thread(target=_forward, args=(child.stdout, heard), daemon=True)
        reader.start()
        try:
            _send(child.stdin, (model, options))
            while waits():
                with suppress(queue.Empty):
                    if (message := heard.get(timeout=_POLL_SECONDS)) is None:
                        raise MemoryError("the solver's process has ended")
                    if message[0] == "ended":
                        return Ended(*message[1:])
                    answer = tell(*message)
                    if message[0] == "bound":
                        ended = ended._replace(bound=message[1])
                        _send(child.stdin, answer)
                    elif message[0] == "found":
                        ended = ended._replace(values=message[1])
        finally:
            child.kill()
            reader.join()
            with suppress(OSError):
                child.stdin.close()
    return ended


def _send(stream: IO[bytes], message: Any) -> None:
    with suppress(OSError):  # its reader then finds the other end closed
        pickle.dump(message, stream)
        stream.flush()


def _forward(stream: IO[bytes], messages: queue.SimpleQueue, at_end: Callable[[], None] = lambda: None) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    at_end()
    messages.put(None)


def _serve() -> None:
    """It ends at once if its parent does."""
    heard: queue.SimpleQueue = queue.SimpleQueue()
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # HiGHS prints a few things whatever it is told
    threading.Thread(target=_forward, args=(sys.stdin.buffer, heard, lambda: os._exit(1)), daemon=True).start()

    def tell(*message: Any) -> bool | None:
        _send(out, message)
        return heard.get() if message[0] == "bound" else None

    model, options = heard.get()
    _send(out, ("ended", *solve_here(model, options, tell)))
    os._exit(0)


if __name__ == "__main__":
    _serve()
