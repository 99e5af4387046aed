"""The best design and its flows."""

import time

import linopy

from clsc.case.case import Source
from clsc.diagnosis.explain import explained
from clsc.errors import BadInput, NoDesign
from clsc.model.build import NetworkModel, for_extension
from clsc.model.problem import Overrides, Problem, case_and_settings, problem_of
from clsc.results.dataset import solution_of
from clsc.results.ledger import Ledger
from clsc.settings import flatten
from clsc.solver.extension import Extension
from clsc.solver.solve import optimise
from clsc.store import Result
from clsc.studies.baseline import against_nothing_new
from clsc.studies.fresh_paths import on_fresh_paths


def build_model(case: Source = "jordan_ac", settings: Overrides = None) -> linopy.Model:
    """The case as a linopy model, to change in place and hand to `solve`.

    Parameters
    ----------
    case
        A case, or anything that `read_case` takes.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.

    Returns
    -------
    linopy.Model
        Its main variables are `open(facility, period)`, `flow(arc, state)` and `activity(process, state)`. Its
        `parameters` hold every number that it was built from, and say what each index stands for.

    Examples
    --------
    >>> model = clsc.build_model("jordan_ac")
    >>> rule = model.add_constraints(model.variables["open"].sel(facility="h2") == 0)
    >>> round(float(clsc.solve(model)["expected_profit"]), 1)
    1236349.5
    """
    return for_extension(problem_of(*case_and_settings(case, settings)))


def solve(case: Source | linopy.Model = "jordan_ac", settings: Overrides = None) -> Result:
    """Find the best design and its flows.

    Parameters
    ----------
    case
        A case, anything that `read_case` takes, or a model from `build_model`.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.

    Returns
    -------
    xarray.Dataset
        The content of solution.nc, which docs/results.md describes. At the time limit, or on Ctrl-C, it has the best
        design so far with its true gap, and `attrs["status"]` is "feasible".

    Raises
    ------
    BadInput
        For faults in the tables or the settings.
    Infeasible
        If no design copes with every outcome. The message says what is short.
    Unbounded
        If goods can be bought and sold at a profit without limit.
    NoDesign
        If the time ran out before any design was found.

    Examples
    --------
    >>> solution = clsc.solve("jordan_ac", {"design.closed": ["h2"]})
    >>> round(float(solution["expected_profit"]), 1), solution.attrs["status"]
    (1236349.5, 'optimal')
    """
    if isinstance(case, linopy.Model):
        problem, extension = _extended(case, settings)
    else:
        problem, extension = problem_of(*case_and_settings(case, settings)), None
    ledger = best_design(problem, extension, marginal=True, keep_interrupted=True)
    extra, warnings, interrupted = {}, [], ledger.outcome.interrupted
    if extension:
        warnings.append(
            "The model was changed in Python. The change is not saved, so a new solve of this file lacks it."
        )
    elif problem.adaptive and not interrupted:
        extra = {"value_of_waiting": ledger.outcome.value_of_waiting}
    attrs = {"interrupted": 1} if interrupted else {}
    if extension and extension.doubt:
        warnings.append(extension.doubt)
        attrs["unproven"] = 1
    if not extension and not interrupted:
        began = time.monotonic() - sum(ledger.outcome.seconds.values())
        for further in (against_nothing_new, on_fresh_paths):
            if not attrs.get("interrupted"):
                trial = further(ledger, time.monotonic() - began)
                extra, attrs, warnings = extra | trial.variables, attrs | trial.attrs, warnings + trial.warnings
    return solution_of(ledger, "solve", extra, tuple(warnings), **attrs)


def best_design(
    problem: Problem, extension: Extension | None = None, *, marginal: bool = False, keep_interrupted: bool = False
) -> Ledger:
    """Solve a problem once, and explain any failure. `marginal` asks for marginal values.

    A request to stop raises KeyboardInterrupt; with `keep_interrupted`, it gives the best design so far instead.
    """
    try:
        with explained(problem, extended=extension is not None):
            outcome = optimise(problem, extension, marginal=marginal)
    except NoDesign as error:
        if error._interrupted and not keep_interrupted:
            raise KeyboardInterrupt from None
        raise
    if outcome.interrupted and not keep_interrupted:
        raise KeyboardInterrupt
    return Ledger(problem, outcome)


def _extended(model: linopy.Model, settings: Overrides) -> tuple[Problem, Extension]:
    if not isinstance(model, NetworkModel) or not hasattr(model, "_problem"):
        raise BadInput("This linopy model did not come from clsc.build_model. Build one there, and change it in place.")
    if late := [key for key in flatten(settings or {}) if not key.startswith(("solver.", "output.", "cluster"))]:
        raise BadInput(f"The model is built already, so {late[0]} can't change it. Give that setting to build_model.")
    problem = model._problem.under(settings or {})
    return problem, Extension(problem, model)
