"""The flows of every state under a fixed design, with their marginal values."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from clsc.cluster import spread
from clsc.errors import ClscError, Unbounded
from clsc.model.accounts import Design
from clsc.model.problem import Problem
from clsc.network.loads import summing
from clsc.solver.appraisal import Appraiser
from clsc.solver.carbon import meet_cap, priced_cost
from clsc.solver.operations import SLACKS, Operations, negligible
from clsc.solver.program import Program, Rows, Status, add_rows, load, run, set_bounds, set_cost
from clsc.solver.template import Template
from clsc.uncertainty.states import States

_REPORTED = ("flow", "activity", *SLACKS, "stock")
_NOISE = 1e-9
_TASK, _BUNCHED_TASK = 250, 4000  # situations in one task: where each needs a solve, and where many share one


@dataclass(frozen=True)
class Plan:
    values: dict[str, sp.csr_array]  # by variable: (state, entry)
    capacity_value: np.ndarray  # by (facility, decision): expected and discounted
    supply_value: np.ndarray  # by (offer that has a capacity, decision)
    return_value: np.ndarray  # by (sale, decision)
    cash: float = 0.0
    tonnes: float = 0.0

    def throughput(self, problem: Problem) -> sp.csr_array:
        network = problem.network
        by_facility = summing(
            network.process_facility.values, network.sizes["facility"], network.process_counted.values * 1.0
        )
        return self.values["activity"] @ by_facility.T


def _sparse(values: np.ndarray) -> sp.csr_array:
    kept = values > _NOISE
    starts = np.append(0, np.cumsum(kept.sum(axis=1)))
    return sp.csr_array((values[kept], np.nonzero(kept)[1].astype(np.int32), starts.astype(np.int32)), values.shape)


def limited_offers(problem: Problem) -> np.ndarray:
    """The processes that have a capacity in the supply table."""
    return np.flatnonzero(np.isfinite(problem.network.process_limit.values))


def limit_duals(program: Program, solution: highspy.HighsSolution, offers: np.ndarray) -> np.ndarray:
    """What the objective gains from one more unit of each facility's capacity, and then of each limited offer's."""
    rows = np.append(solution.row_dual, 0.0)  # position -1, a row that the model does not have, gives 0
    offered = np.array(solution.col_dual)[program.variables["activity"][offers]].clip(0)
    return np.concatenate([rows[program.constraints["capacity"]], offered])


def _duals(program: Program, solution: highspy.HighsSolution, offers: np.ndarray) -> np.ndarray:
    available = np.array(solution.col_dual)[program.variables["available"]]
    duals = np.concatenate([limit_duals(program, solution, offers), available])
    return duals if solution.dual_valid else np.nan * duals


def _plan(problem: Problem, values: dict[str, sp.csr_array], duals: np.ndarray) -> Plan:
    facilities, sales = problem.network.sizes["facility"], problem.network.sizes["sale"]
    return Plan(values, duals[:facilities], duals[facilities:-sales], duals[-sales:])


def narrowed(states: States, situations: np.ndarray) -> States:
    """With the data of these situations only, which is all that `Operations` reads."""
    return replace(states, **{name: getattr(states, name)[situations] for name in ("demand", "returns", "quality")})


class _Piece(NamedTuple):
    """Situations to solve under one design and objective."""

    link: np.ndarray
    cost: np.ndarray
    situations: np.ndarray


class _Solved(NamedTuple):
    flows: sp.csr_array  # by (situation, column)
    basis: np.ndarray  # by situation: its row of `duals`
    duals: np.ndarray


def _solve(operations: Operations, piece: _Piece, offers: np.ndarray) -> _Solved:
    members, flows, duals = [], [], []
    for batch in operations.solve(piece.link, piece.situations, piece.cost, make_do=True):
        members.append(batch.members)
        flows.append(_sparse(batch.flows()))
        duals.append(_duals(operations.template.state, batch.solution, offers))
    order = np.argsort(np.concatenate(members))
    basis = np.repeat(np.arange(len(members)), [len(batch) for batch in members])[order]
    return _Solved(sp.vstack(flows, "csr")[order], basis, np.array(duals))


def _solve_afresh(shared: tuple[Template, States, np.ndarray], pieces: list[_Piece]) -> list[_Solved]:
    """From a cold start, so that which of equally good flows it finds does not depend on what ran before."""
    template, states, offers = shared
    own, position = np.unique(np.concatenate([piece.situations for piece in pieces]), return_inverse=True)
    operations = Operations(template, narrowed(states, own))
    places = np.split(position, np.cumsum([len(piece.situations) for piece in pieces])[:-1])
    return [_solve(operations, p._replace(situations=at), offers) for p, at in zip(pieces, places, strict=True)]


class ByState:
    """For states that nothing links but the design, and perhaps a carbon cap."""

    def __init__(self, appraiser: Appraiser) -> None:
        self.appraiser = appraiser
        self.value = appraiser.value
        self.offers = limited_offers(appraiser.problem)

    def plan(self, design: Design, *, make_do: bool = False) -> Plan:
        """To `make_do` is to accept shortfalls, and to ignore the carbon cap. Only that is spread over a cluster."""
        appraiser = self.appraiser
        if make_do:
            return self._in_tasks(design)
        operations = Operations(appraiser.template, appraiser.states)
        operations.check = appraiser.operations.check

        def at_price(price: float) -> Plan:
            pieces, row_of = self._pieces(design, price, len(appraiser.states))
            return self._joined([_solve(operations, piece, self.offers) for piece in pieces], row_of)

        blend = meet_cap(at_price, appraiser.problem.settings.carbon.cap)
        if not blend.share:
            return blend.at_price
        dirtier, cleaner = blend.dirtier.values, blend.cleaner.values
        return replace(
            blend.at_price, values={n: (1 - blend.share) * dirtier[n] + blend.share * cleaner[n] for n in dirtier}
        )

    def _in_tasks(self, design: Design) -> Plan:
        """The tasks are the same with a cluster and without, and so are the results."""
        appraiser, template = self.appraiser, self.appraiser.template
        bunches = appraiser.operations.bunches(len(appraiser.states.quality))
        size = max(_BUNCHED_TASK, len(template.state.cost)) if bunches else _TASK
        pieces, row_of = self._pieces(design, 0.0, size)
        tasks: list[list[_Piece]] = [[]]
        for piece in pieces:
            if sum(len(other.situations) for other in [*tasks[-1], piece]) > size:
                tasks.append([])
            tasks[-1].append(piece)
        cluster = appraiser.problem.settings.cluster if len(tasks) > 1 else None
        done = dict(spread(_solve_afresh, (template, appraiser.states, self.offers), tasks, cluster))
        return self._joined([solved for at in range(len(tasks)) for solved in done[at]], row_of)

    def _pieces(self, design: Design, price: float, size: int) -> tuple[list[_Piece], np.ndarray]:
        """Pieces of at most `size` similar situations, and each state's place among all their situations."""
        template, states = self.appraiser.template, self.appraiser.states
        # Decisions with the same design and objective share their situations' solutions.
        discount = states.decisions.opening_discount
        alike: dict[tuple[bytes, float], list[int]] = {}
        for decision in range(len(states.decisions)):
            key = template.link_of(design, decision).tobytes(), price / discount[decision]
            alike.setdefault(key, []).append(decision)
        rank = self.appraiser.operations.rank
        order, pieces, row_of, count = np.argsort(rank), [], np.zeros(len(states), int), 0
        for decisions in alike.values():
            members = np.flatnonzero(np.isin(states.decision, decisions))
            ranks, position = np.unique(rank[states.situation[members]], return_inverse=True)
            row_of[members], count = count + position, count + len(ranks)
            link = template.link_of(design, decisions[0])
            cost = priced_cost(template.state.cost, template.emissions, price, discount[decisions[0]])
            pieces += [_Piece(link, cost, part) for part in np.array_split(order[ranks], -(-len(ranks) // size))]
        return pieces, row_of

    def _joined(self, solved: list[_Solved], row_of: np.ndarray) -> Plan:
        template, states = self.appraiser.template, self.appraiser.states
        columns = template.state.variables
        flows = sp.vstack([part.flows for part in solved], "csr")[row_of]
        starts = np.cumsum([0, *(len(part.duals) for part in solved)])
        basis = np.concatenate([start + part.basis for start, part in zip(starts, solved, strict=False)])[row_of]
        weights = sp.csr_array((states.weight, (states.decision, basis)), (len(states.decisions), starts[-1]))
        values = {name: flows[:, columns[name]] for name in _REPORTED if name in columns}
        return replace(
            _plan(self.appraiser.problem, values, (weights @ np.vstack([part.duals for part in solved])).T),
            cash=states.weight @ (flows @ template.state.cost),
            tonnes=states.probability @ (flows @ template.emissions),
        )


class InOnePiece:
    """For states that stock, or a user's own constraint, links: the whole program with its design fixed."""

    def __init__(self, problem: Problem, program: Program, margin: np.ndarray) -> None:
        """`margin` is the expected profit's coefficients, for flows that the objective leaves open."""
        self.problem, self.program, self.margin = problem, program, margin
        self.design = np.arange(program.design_size, dtype=np.int32)
        self.scale = len(problem.states)  # so that unlikely states still count for more than the solver's tolerance
        self.highs = load(replace(program, cost=program.cost * self.scale), dual_feasibility_tolerance=1e-9)

    def _fix(self, design: Design) -> None:
        # A design from other data may have grown further than these loads can use.
        values = self.program.vector_of(
            Design(design.open, np.minimum(design.expansion, self.problem.headroom[:, None]))
        )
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

    def _least(self, slacks: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The objective that keeps the expected total of these shortfalls down, and its best solution."""
        shortfall = np.zeros(len(self.program.cost))
        for slack in slacks:
            shortfall[slack] = -self.problem.states.probability
        return shortfall, self._maximise(shortfall)

    def _allow(self, slacks: list[np.ndarray]) -> None:
        for slack in slacks:
            set_bounds(self.highs, slack.ravel(), np.zeros(slack.size), np.full(slack.size, np.inf))

    def relief(self, design: Design) -> np.ndarray:
        """By (limit, state), as in `limit_duals`: how fast more of it would reduce the least possible shortfall."""
        slacks = [self.program.variables[name] for name in SLACKS]
        self._fix(design)
        self._allow(slacks)
        shortfall, values = self._least(slacks)
        duals = limit_duals(self.program, self.highs.getSolution(), limited_offers(self.problem))
        return duals / (self.scale * self.problem.states.probability) * (-shortfall @ values > negligible(0))

    def plan(self, design: Design, *, make_do: bool = False) -> Plan:
        program, states, columns = self.program, self.problem.states, self.program.variables
        self._fix(design)
        hard = [columns[name] for name in SLACKS if make_do and not program.upper[columns[name]].any()]
        self._allow(hard)
        for slack in hard:
            self._keep(*self._least([slack]))
        values = self._maximise(program.cost)
        duals = _duals(program, self.highs.getSolution(), limited_offers(self.problem))
        if self.problem.settings.risk.weight:
            self._keep(program.cost, values)
            values = self._maximise(self.margin)
            set_cost(self.highs, program.cost * self.scale)
        added = np.arange(len(program.rows), self.highs.getNumRow(), dtype=np.int32)
        self.highs.deleteRows(len(added), added)
        reported = {name: _sparse(values[columns[name]].T) for name in _REPORTED if name in columns}
        return _plan(self.problem, reported, duals @ summing(states.decision, len(states.decisions)).T / self.scale)
