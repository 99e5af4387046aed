"""Why a case's profit has no limit, in the planner's words."""

import numpy as np

from clsc.diagnosis.elastic import all_open
from clsc.errors import listing
from clsc.model.problem import Problem
from clsc.network.regimes import greatest
from clsc.network.sums import sought
from clsc.solver.backends.highs import Status
from clsc.solver.recourse.subproblem import SubproblemLP
from clsc.solver.tolerances import UNSEEN


def why_unbounded(problem: Problem) -> str:
    if circle := problem.endless_circle:
        return f"Profit has no limit. {problem.circle_message(circle, 'Nothing limits the number of turns.')}"
    network, endless = problem.network, _endless(problem)
    site = network.process_facility.values
    sold = endless & (greatest(network.process_revenue) > 0)
    if not sold.any() and endless.any() and any(own.any() for own in sought(network)):
        return (
            "Profit has no limit: a subsidy or a negative unit_cost pays for goods to pass through "
            f"{listing(network.facility.values[np.unique(site[endless])])} without end.\n"
            "Change that number, or give the supply that feeds them a capacity."
        )
    if not sold.any():
        return "Profit has no limit: a variable added to the model can grow without end. Give it a bound."
    sellers = network.facility.values[np.unique(site[endless & (network.role.values[site] == "supplier")])]
    goods = network.component.values[np.unique(network.process_component.values[sold])]
    origin = f"bought from {listing(sellers)}" if len(sellers) else "made"
    return (
        f"Profit has no limit: {listing(goods)} can be {origin} and sold at "
        f"{listing(network.facility.values[np.unique(site[sold])])} for more than it costs.\n"
        "Give the supply or the market a capacity, lower the price, or remove the lane between them."
    )


def _endless(problem: Problem) -> np.ndarray:
    """By process, whether it runs in a plan that earns with no demand, no returns and nothing that has a capacity."""
    stages = all_open(problem)
    subproblem, activity = stages.subproblem, stages.subproblem.program.variables["activity"]
    lp, size = SubproblemLP(subproblem, freed=activity), subproblem.program.size[activity]
    lp.fix_link(np.zeros(len(subproblem.link)))
    for variant in range(len(stages.variants)):
        lp.bound(activity, 0 * size, size * np.isinf(subproblem.numbers("upper", variant)[activity]))
        cost = subproblem.numbers("cost", variant)
        if lp.solve(np.zeros(len(subproblem.data)), variant, cost) == Status.kOptimal:
            solution = lp.solution()
            if solution.objective > UNSEEN * np.abs(cost) @ solution.values:
                return solution.values[activity] > UNSEEN * size
    return size < 0
