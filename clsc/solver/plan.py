"""The flows of every state under a fixed design, with their marginal values."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from clsc.errors import ClscError, Unbounded
from clsc.model.accounts import Design
from clsc.model.problem import Problem
from clsc.network.loads import summing
from clsc.solver.appraisal import Appraiser
from clsc.solver.carbon import meet_cap, priced_cost
from clsc.solver.operations import SLACKS, Operations, negligible
from clsc.solver.program import Program, Rows, Status, add_rows, load, run, set_bounds, set_cost

_REPORTED = ("flow", "activity", *SLACKS, "stock")
_NOISE = 1e-9


@dataclass(frozen=True)
class Plan:
    values: dict[str, sp.csr_array]  # by variable: (state, entry)
    capacity_value: np.ndarray  # by (facility, decision): expected and discounted
    return_value: np.ndarray  # by (sale, decision)
    limiting: sp.csr_array  # by (state, facility): whether its capacity causes a shortfall
    cash: float = 0.0
    tonnes: float = 0.0

    def throughput(self, problem: Problem) -> sp.csr_array:
        network = problem.network
        by_facility = summing(
            network.process_facility.values, network.sizes["facility"], network.process_counted.values * 1.0
        )
        return self.values["activity"] @ by_facility.T


def _sparse(values: np.ndarray) -> sp.csr_array:
    return sp.csr_array(np.where(values > _NOISE, values, 0))


def _padded(duals: list[float], positions: np.ndarray) -> np.ndarray:
    return np.append(duals, 0.0)[positions]  # position -1, a row that the model does not have, gives 0


class ByState:
    """For states that nothing links but the design, and perhaps a carbon cap."""

    def __init__(self, appraiser: Appraiser) -> None:
        self.appraiser = appraiser
        self.value = appraiser.value

    def plan(self, design: Design, *, make_do: bool = False) -> Plan:
        """To `make_do` is to accept shortfalls, and to ignore the carbon cap."""
        appraiser = self.appraiser
        operations = Operations(appraiser.template, appraiser.states)
        operations.check = appraiser.operations.check
        cap = None if make_do else appraiser.problem.settings.carbon.cap
        blend = meet_cap(lambda price: self._at_price(operations, design, price), cap)
        if not blend.share:
            return blend.at_price
        dirtier, cleaner = blend.dirtier.values, blend.cleaner.values
        return replace(
            blend.at_price, values={n: (1 - blend.share) * dirtier[n] + blend.share * cleaner[n] for n in dirtier}
        )

    def _at_price(self, operations: Operations, design: Design, price: float) -> Plan:
        template, states = self.appraiser.template, self.appraiser.states
        columns, capacity = template.state.variables, template.state.constraints["capacity"]
        capacity_value = np.zeros((len(capacity), len(states.decisions)))
        return_value = np.zeros((len(columns["available"]), len(states.decisions)))
        # Decisions with the same design and objective share their situations' solutions.
        discount = states.decisions.opening_discount
        alike: dict[tuple[bytes, float], list[int]] = {}
        for decision in range(len(states.decisions)):
            alike.setdefault((template.link_of(design, decision).tobytes(), price / discount[decision]), []).append(
                decision
            )
        solved, row_of, limiting, count = [], np.zeros(len(states), int), [], 0
        for decisions in alike.values():
            members = np.flatnonzero(np.isin(states.decision, decisions))
            situations, position = np.unique(states.situation[members], return_inverse=True)
            link = template.link_of(design, decisions[0])
            cost = priced_cost(template.state.cost, template.emissions, price, discount[decisions[0]])
            row, basis, duals = np.zeros(len(situations), int), np.zeros(len(situations), int), []
            for batch in operations.solve(link, situations, cost, make_do=True):
                row[batch.members], basis[batch.members] = count + np.arange(len(batch.members)), len(duals)
                if batch.limits is not None:
                    limiting += [(count, site) for site in np.flatnonzero(_padded(batch.limits, capacity) > _NOISE)]
                count += len(batch.members)
                solved.append(_sparse(batch.flows()))
                reduced = np.array(batch.solution.col_dual)[columns["available"]]
                duals.append(np.r_[_padded(batch.solution.row_dual, capacity), reduced])
            row_of[members] = row[position]
            weights = (states.weight[members], (states.decision[members], basis[position]))
            expected = (sp.csr_array(weights, (len(states.decisions), len(duals))) @ np.array(duals)).T
            capacity_value += expected[: len(capacity)]
            return_value += expected[len(capacity) :]
        flows = sp.vstack(solved, "csr")[row_of]
        causes = sp.csr_array(
            (np.ones(len(limiting)), np.array(limiting, int).reshape(-1, 2).T), (count, len(capacity))
        )
        return Plan(
            {name: flows[:, columns[name]] for name in _REPORTED if name in columns},
            capacity_value,
            return_value,
            causes[row_of],
            states.weight @ (flows @ template.state.cost),
            states.probability @ (flows @ template.emissions),
        )


class InOnePiece:
    """For states that stock, or a user's own constraint, links: the whole program with its design fixed."""

    def __init__(self, problem: Problem, program: Program, margin: np.ndarray) -> None:
        """`margin` is the expected profit's coefficients, for flows that the objective leaves open."""
        self.problem, self.program, self.margin = problem, program, margin
        self.design = np.arange(program.design_size, dtype=np.int32)
        self.scale = len(problem.states)  # so that unlikely states still count for more than the solver's tolerance
        integer = program.integer & (np.arange(len(program.cost)) >= program.design_size)
        scaled = replace(program, cost=program.cost * self.scale, integer=integer)
        self.highs = load(scaled, integers=True, dual_feasibility_tolerance=1e-9, mip_rel_gap=0.0)

    def _fix(self, design: Design) -> None:
        values = self.program.vector_of(design)
        set_bounds(self.highs, self.design, values, values)

    def value(self, design: Design) -> float:
        self._fix(design)
        return self.highs.getObjectiveValue() / self.scale if run(self.highs) == Status.kOptimal else -np.inf

    def _maximise(self, cost: np.ndarray) -> np.ndarray:
        set_cost(self.highs, cost * self.scale)
        status = run(self.highs)
        if status == Status.kUnbounded:
            raise Unbounded
        if status != Status.kOptimal:
            raise ClscError(
                f"The solver failed on the flows ({status.name}). Look for badly scaled numbers with `clsc check`."
            )
        return np.array(self.highs.getSolution().col_value)

    def _keep(self, cost: np.ndarray, values: np.ndarray) -> None:
        slack = 1e-9 + 1e-11 * np.abs(cost) @ np.abs(values)
        add_rows(self.highs, Rows.of(cost[None] * self.scale, lower=(cost @ values - slack) * self.scale))

    def plan(self, design: Design, *, make_do: bool = False) -> Plan:
        program, states, columns = self.program, self.problem.states, self.program.variables
        capacity, limiting = program.constraints["capacity"], np.zeros(program.constraints["capacity"].shape, bool)
        self._fix(design)
        hard = [columns[name] for name in SLACKS if make_do and not program.upper[columns[name]].any()]
        for slack in hard:
            set_bounds(self.highs, slack.ravel(), np.zeros(slack.size), np.full(slack.size, np.inf))
        for slack in hard:
            shortfall = np.zeros(len(program.cost))
            shortfall[slack] = -states.probability
            values = self._maximise(shortfall)
            if -shortfall @ values > negligible(0):
                limiting |= _padded(self.highs.getSolution().row_dual, capacity) > _NOISE
            self._keep(shortfall, values)
        values = self._maximise(program.cost)
        solution = self.highs.getSolution()
        if self.problem.settings.risk.weight:
            self._keep(program.cost, values)
            values = self._maximise(self.margin)
            set_cost(self.highs, program.cost * self.scale)
        added = np.arange(len(program.rows), self.highs.getNumRow(), dtype=np.int32)
        self.highs.deleteRows(len(added), added)
        by_decision = summing(states.decision, len(states.decisions)).T / self.scale
        duals = _padded(solution.row_dual, capacity), np.array(solution.col_dual)[columns["available"]]
        capacity_value, return_value = (
            (dual if solution.dual_valid else np.nan * dual) @ by_decision for dual in duals
        )
        reported = {name: _sparse(values[columns[name]].T) for name in _REPORTED if name in columns}
        return Plan(reported, capacity_value, return_value, sp.csr_array(limiting.T * 1.0))
