"""The linopy model, step by step."""

from dataclasses import replace

import linopy
import xarray as xr

from clsc import limits
from clsc.errors import BadInput
from clsc.model import constraints
from clsc.model.algebra import strict_arithmetic
from clsc.model.objective import define_objective
from clsc.model.parameters import parameters_of
from clsc.model.problem import Problem
from clsc.model.variables import define_design, define_recourse
from clsc.uncertainty.states import States


class NetworkModel(linopy.Model):
    """A linopy model that remembers the problem that it stands for, and its design's fixed costs."""

    __slots__ = ("_fixed_cost", "_problem")
    _problem: Problem
    _fixed_cost: linopy.LinearExpression


def model_of(p: xr.Dataset) -> NetworkModel:
    with strict_arithmetic():
        model = NetworkModel(sparse=True)
        model.parameters = p
        v = {**define_design(model, p), **define_recourse(model, p)}
        constraints.define_stay_open(model, p, v)
        constraints.define_closing(model, p, v)
        constraints.define_opening_times(model, p, v)
        constraints.define_options(model, p, v)
        constraints.define_expansion(model, p, v)
        constraints.define_salvage(model, p, v)
        constraints.define_budget(model, p, v)
        constraints.define_balance(model, p, v)
        constraints.define_capacity(model, p, v)
        constraints.define_min_throughput(model, p, v)
        constraints.define_limits(model, p, v)
        constraints.define_demand(model, p, v)
        constraints.define_returns(model, p, v)
        constraints.define_storage_capacity(model, p, v)
        constraints.define_carbon_cap(model, p, v)
        model._fixed_cost = define_objective(model, p, v)
    return model


def check_extensive_size(problem: Problem, state_count: int, *, or_more: bool = False) -> None:
    """Refuse an extensive form over so many states, if it is too large to build."""
    if (flows := state_count * problem.network.sizes["arc"]) > limits.EXTENSIVE_CELLS:
        raise BadInput(
            f"In one piece the model has {'at least ' if or_more else ''}{flows:,} flows (states x arcs), and the "
            f"most is {limits.EXTENSIVE_CELLS:,}. Reduce periods or uncertainty.points, or the lanes with max_km. "
            "solver.method=benders has no such limit, where it can be used."
        )


def build(problem: Problem, states: States | None = None, *, risk: bool = True) -> NetworkModel:
    """Over all the problem's states, or these. Without `risk`, the objective is the expected profit alone."""
    states = problem.states if states is None else states
    check_extensive_size(problem, len(states))
    return model_of(parameters_of(problem, states, risk=risk and problem.settings.risk.weight > 0))


def for_extension(problem: Problem) -> NetworkModel:
    """The whole model, for a user to change."""
    problem = replace(problem, extensible=True)
    model = build(problem)
    model._problem = problem
    model._sparse = False  # a sparse model refuses groupby under the default semantics, which the caller may be using
    return model
