"""What a design earns, state by state, and how that changes with the design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from clsc.model.accounts import Design, discounted_design_cash
from clsc.model.problem import Problem
from clsc.solver.carbon import OverCap, meet_cap, priced_cost
from clsc.solver.operations import Batch, Operations, Shortage
from clsc.solver.strength import Reach, reach_of
from clsc.solver.template import Template
from clsc.uncertainty.scenarios import tail_weights
from clsc.uncertainty.states import States

_REMEMBERED_CELLS = 20_000_000


@dataclass(frozen=True)
class Response:
    """By state of one decision. Under any other link, value + slope x (the change) is an upper bound."""

    value: np.ndarray  # of the objective that was solved, undiscounted
    slope: np.ndarray  # by state, link
    cash: np.ndarray
    tonnes: np.ndarray


@dataclass(frozen=True)
class Sweep:
    """Every state's response at one price on carbon, beyond the case's own."""

    price: float
    responses: list[Response]
    cash: float
    tonnes: float


@dataclass(frozen=True)
class Appraisal:
    objective: float
    fixed_cost: float
    sweep: Sweep
    tail: np.ndarray | None  # under risk: each state's weight in the CVaR


class FallsShort(Exception):
    """By decision that can't cope: its shortfall, and how fast each entry of its link would reduce that."""

    def __init__(self, shortfalls: dict[int, tuple[float, np.ndarray]]) -> None:
        self.shortfalls = shortfalls


class Appraiser:
    """With `tight`, each flow is also bounded by its greatest load x `open`, which sharpens fractional designs."""

    def __init__(self, problem: Problem, states: States, template: Template, *, tight: bool = False) -> None:
        self.problem, self.states, self.template = problem, states, template
        self.operations = Operations(template, states)
        order = np.argsort(states.decision, kind="stable")
        self.members = np.split(order, np.cumsum(np.bincount(states.decision))[:-1])
        self.situations = [states.situation[members] for members in self.members]
        alike: dict[bytes, int] = {}
        self._twin = [alike.setdefault(s.tobytes(), at) for at, s in enumerate(self.situations)]
        self._tight = tight
        self._memory: dict[tuple[int, bytes, float], Response] = {}

    @cached_property
    def reach(self) -> list[Reach]:
        found = {
            at: reach_of(
                self.problem,
                self.states,
                self.template,
                self.situations[at],
                self.operations.bunches(len(self.situations[at])),
            )
            for at in set(self._twin)
        }
        return [found[at] for at in self._twin]

    def value(self, design: Design) -> float:
        try:
            return self.appraise(design, first_fault=True).objective
        except (FallsShort, OverCap):
            return -np.inf

    def appraise(self, design: Design, *, first_fault: bool = False) -> Appraisal:
        """Raises FallsShort or OverCap if the design is not feasible."""
        problem, states, risk = self.problem, self.states, self.problem.settings.risk
        blend = meet_cap(lambda price: self.sweep(design, price, first_fault), problem.settings.carbon.cap)
        spent = discounted_design_cash(problem.network, states.decisions, design)
        objective = blend.cash + spent.sum(axis=0) @ states.decisions.probability
        tail = None
        if risk.weight:
            margin = np.empty(len(states))
            margin[np.concatenate(self.members)] = np.concatenate([r.cash for r in blend.at_price.responses])
            visited = self._visited
            outlay = spent.sum(axis=0)[states.decision[visited]].sum(axis=1) if problem.adaptive else spent.sum()
            profit = margin[visited] @ problem.discount + outlay
            weights = tail_weights(profit, problem.scenarios.probability, risk.level)
            tail = np.bincount(visited.ravel(), np.outer(weights, problem.discount).ravel(), len(states))
            objective += risk.weight * (weights @ profit - objective)
        return Appraisal(objective, -spent[:2].sum(axis=0) @ states.decisions.probability, blend.at_price, tail)

    @cached_property
    def _visited(self) -> np.ndarray:
        return self.states.visited(self.problem.scenarios.branches)

    def sweep(self, design: Design, price: float = 0.0, first_fault: bool = False) -> Sweep:
        responses, shortfalls, cash, tonnes = [], {}, 0.0, 0.0
        for decision, members in enumerate(self.members):
            try:
                responses.append(self._respond(decision, self.template.link_of(design, decision), price))
            except FallsShort as error:
                shortfalls |= error.shortfalls
                if first_fault:
                    break
                continue
            cash += self.states.weight[members] @ responses[-1].cash
            tonnes += self.states.probability[members] @ responses[-1].tonnes
        if shortfalls:
            raise FallsShort(shortfalls)
        return Sweep(price, responses, cash, tonnes)

    def _respond(self, decision: int, link: np.ndarray, price: float) -> Response:
        discount = self.states.decisions.opening_discount[decision]
        key = (self._twin[decision], link.tobytes(), price / discount)
        if key not in self._memory:
            response = self._solve(
                decision, link, priced_cost(self.template.state.cost, self.template.emissions, price, discount)
            )
            while self._memory and (len(self._memory) + 1) * (response.slope.size + 200) > _REMEMBERED_CELLS:
                del self._memory[next(iter(self._memory))]
            self._memory[key] = response
        return self._memory[key]

    def _solve(self, decision: int, link: np.ndarray, cost: np.ndarray) -> Response:
        template, situations = self.template, self.situations[decision]
        bounds = None
        if self._tight:
            reach = self.reach[decision]
            owner = np.where(link[reach.ends[0]] < link[reach.ends[1]], *reach.ends)
            bounds = reach.columns, lambda at: reach.of(at) * link[owner]

        def slope_of(batch: Batch) -> np.ndarray:
            reduced = np.array(batch.solution.col_dual)
            slope = reduced[template.link]
            if self._tight:
                slope += np.bincount(owner, reduced[reach.columns].clip(0) * reach.of(batch.members[0]), len(link))
            return slope

        value, slope = np.empty(len(situations)), np.empty((len(situations), len(link)))
        capped = self.problem.settings.carbon.cap is not None
        cash, tonnes = np.empty(len(situations)) if capped else value, np.zeros(len(situations))
        try:
            for batch in self.operations.solve(link, situations, cost, bounds=bounds):
                value[batch.members], slope[batch.members] = batch.values, slope_of(batch)
                if capped:
                    flows = batch.flows()
                    cash[batch.members], tonnes[batch.members] = flows @ template.state.cost, flows @ template.emissions
        except Shortage as error:
            raise FallsShort({decision: (-error.batch.values[0], slope_of(error.batch))}) from None
        return Response(value, slope, cash, tonnes)
