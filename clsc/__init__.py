"""Design closed-loop supply chains under uncertain demand, return rate and return quality.

Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from clsc.errors import BadInput, ClscError, Infeasible, NoDesign, Unbounded

if TYPE_CHECKING:
    from clsc import figures
    from clsc.case.case import read_case
    from clsc.store import open_solution
    from clsc.studies.alternatives import alternatives
    from clsc.studies.compare import compare
    from clsc.studies.diff import diff
    from clsc.studies.evaluate import evaluate
    from clsc.studies.frontier import frontier
    from clsc.studies.replicate import replicate
    from clsc.studies.sensitivity import sensitivity
    from clsc.studies.solve import build_model, solve
    from clsc.studies.sweep import sweep
    from clsc.studies.threshold import threshold
    from clsc.studies.value import value

__all__ = [
    "BadInput",
    "ClscError",
    "Infeasible",
    "NoDesign",
    "Unbounded",
    "alternatives",
    "build_model",
    "compare",
    "diff",
    "evaluate",
    "figures",
    "frontier",
    "open_solution",
    "read_case",
    "replicate",
    "sensitivity",
    "solve",
    "sweep",
    "threshold",
    "value",
]

# Imported on first use, so that `clsc --help` need not wait for linopy.
_HOMES = {"read_case": "case.case", "open_solution": "store", "build_model": "studies.solve"}  # else a study's own


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("clsc.figures")
    if name not in __all__:
        raise AttributeError(f"module 'clsc' has no attribute {name!r}")
    return getattr(import_module("clsc." + _HOMES.get(name, f"studies.{name}")), name)


def __dir__() -> list[str]:
    return __all__
