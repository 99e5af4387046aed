"""The flows of every state under a fixed design, with their marginal values."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from clsc.model.problem import Problem
from clsc.model.variables import SHORTFALLS
from clsc.network.loads import summing
from clsc.solver.backends.program import Program
from clsc.solver.recourse.slopes import limited_offers
from clsc.solver.tolerances import NOISE, UNSEEN

REPORTED = ("flow", "activity", *SHORTFALLS, "stock")


@dataclass(frozen=True)
class Plan:
    values: dict[str, sp.csr_array]  # by variable: (state, entry)
    capacity_value: np.ndarray  # by (facility, decision): expected and discounted
    supply_value: np.ndarray  # by (offer that has a capacity, decision)
    return_value: np.ndarray  # by (sale, decision)
    bound_value: np.ndarray  # by (bound of a limit, decision)
    proven: bool  # that these are the best flows
    hurried: bool = False  # time ran out, so at a kink some values may be what one unit less would lose
    cash: float = 0.0
    tonnes: float = 0.0
    circulation: str = ""  # a warning, if the model's own optimum sends goods round in a circle

    def throughput(self, problem: Problem) -> sp.csr_array:
        network = problem.network
        by_facility = summing(
            network.process_facility.values, network.sizes["facility"], network.process_counted.values * 1.0
        )
        return self.values["activity"] @ by_facility.T


def least_reported(program: Program) -> np.ndarray:
    """By column."""
    least, short = NOISE * program.size, program.columns(SHORTFALLS)
    least[short] = UNSEEN * program.size[short]
    return least


def sparse(values: np.ndarray, least: np.ndarray) -> sp.csr_array:
    kept = values > least
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))
    return sp.csr_array((values[kept], np.nonzero(kept)[1].astype(np.int32), starts.astype(np.int32)), values.shape)


def plan_of(problem: Problem, values: dict[str, sp.csr_array], duals: np.ndarray, proven: bool, hurried: bool) -> Plan:
    sizes = problem.network.sizes
    capacity, supply, returns, bounds = np.split(
        duals, np.cumsum([sizes["facility"], len(limited_offers(problem)), sizes["sale"]])
    )
    return Plan(values, capacity, supply, returns, bounds, proven, hurried)
