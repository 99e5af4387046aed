"""Warnings that depend on the plan. `check` gives them where they could apply, and a result where they do."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from clsc.errors import listing
from clsc.model.problem import Problem
from clsc.model.sites import may_start
from clsc.solver.recourse.plan import Plan
from clsc.solver.tolerances import UNSEEN

_MANY_PASSES = 10  # times the goods that enter the network: a rework loop of 90% reaches it
_NO_RENEWAL = (
    "No renewal is paid for: asset_life only sets the residual value. If it must be rebuilt, add that to its "
    "operating_cost."
)


def risks_of(problem: Problem) -> Iterator[str]:
    """What `check` warns of, before any plan is known."""
    if circle := problem.rewarded_circle:
        yield problem.circle_message(circle, "If the best plan depends on that, the solve will refuse the case.")
    if circle := problem.circles.rewarded(problem.circles.steps_at(~problem.forced.closed), with_purchases=True):
        yield problem.circle_message(circle, "That is right only for goods that are on hand, such as a solvent.")
    network = problem.network
    could_be_open = (
        np.logical_or.accumulate(may_start(network, problem.periods), axis=1) & ~problem.forced.closed[:, None]
    )
    paid_for = network.candidate.values | (network.headroom.values > 0)
    if worn := _past_their_life(problem, could_be_open.sum(axis=1) * paid_for):
        yield f"If it is built at once, a facility could run past its asset_life: {worn}. {_NO_RENEWAL}"


def worn_out(problem: Problem, result: xr.Dataset) -> Iterator[str]:
    """Warn of what a result's design pays for once and then uses for longer than its asset_life."""
    network = problem.network
    if network.asset_life.isnull().all():
        return
    in_use = result.get("best_open", result["open"]).reset_coords(drop=True) > 0
    added = result["expansion"].reset_coords(drop=True) > 0 if "expansion" in result else False
    periods = (in_use & (xr.DataArray(network.candidate.values, dims="facility") | added)).sum("period")
    longest = periods.max([dim for dim in periods.dims if dim != "facility"])
    if worn := _past_their_life(problem, longest.values):
        yield f"The design runs a facility past its asset_life: {worn}. {_NO_RENEWAL}"


def _past_their_life(problem: Problem, periods_in_use: np.ndarray) -> str:
    """A part of a period is let pass, so that a life of 2.5 may serve 3 periods."""
    names, life = problem.network.facility.values, problem.network.asset_life.values
    return listing(
        f"{names[at]} ({periods_in_use[at]} periods, on a life of {life[at]:g})"
        for at in np.flatnonzero(periods_in_use >= life + 1)
    )


def suspect_loops(problem: Problem, plan: Plan) -> Iterator[str]:
    """Warn of legal loops that are nearly circles: one that only purchases keep going, or one that loses little."""
    if not (circles := problem.circles):
        return
    totals = np.r_[
        plan.values["activity"].sum(axis=0)[circles.processes], plan.values["flow"].sum(axis=0)[circles.arcs]
    ]
    if circle := circles.rewarded(totals > UNSEEN * circles.step_size, with_purchases=True):
        yield problem.circle_message(
            circle, "The plan does that, which is right only for goods that are on hand, such as a solvent."
        )
        return
    gathered = len(problem.periods) if problem.has_storage else 1
    peak = plan.values["activity"][:, circles.processes].max(axis=0).toarray().ravel()
    passes = peak / problem.sizes.process[circles.processes]
    if (looping := passes > _MANY_PASSES * gathered).any() and not plan.circulation:
        network = problem.network
        names = network.facility.values[np.unique(network.process_facility.values[circles.processes[looping]])]
        yield (
            f"The same goods pass through {listing(names)} about {passes.max():,.0f} times in one period, in a loop "
            "that loses little of them. Each pass earns any subsidy and counts towards any minimum. If that is not "
            "meant, check the loop's lanes and its amounts in the processes table."
        )
