"""What a design earns, state by state, and how that changes with the design."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from clsc.cluster import cores, spread
from clsc.model.accounts import Design, discounted_design_cash
from clsc.model.problem import Problem
from clsc.solver.carbon import OverCap, meet_cap, priced_cost
from clsc.solver.operations import Batch, Operations, Shortage
from clsc.solver.strength import Reach, reach_of
from clsc.solver.template import Template
from clsc.uncertainty.scenarios import tail_weights
from clsc.uncertainty.states import States

_REMEMBERED_CELLS = 20_000_000
_LARGE = 1000  # columns: from here an LP takes long enough to be worth a basis of its own, and a thread
_PARTS = 12  # of a decision's situations. It is fixed, so that results don't depend on the number of cores
_FORKED_COLUMNS = 1_000_000
_WORTH_SENDING = 2_000_000  # situations x columns: seconds of work, which repays a cold start on a cluster


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(cores(), _PARTS))


if hasattr(os, "register_at_fork"):  # a forked child has the pool, but not its threads
    os.register_at_fork(after_in_child=_threads.cache_clear)


class Response(NamedTuple):
    """By state of one decision. Under any other link, value + slope x (the change) is an upper bound."""

    value: np.ndarray  # of the objective that was solved, undiscounted
    slope: np.ndarray  # by state, link
    cash: np.ndarray
    tonnes: np.ndarray


@dataclass(frozen=True)
class Sweep:
    """Every state's response at one price on carbon, beyond the case's own."""

    appraiser: "Appraiser"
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


Shortfall = tuple[float, np.ndarray]  # how much, and how fast each entry of the link would reduce that


class FallsShort(Exception):
    """The shortfall of each decision that can't cope."""

    def __init__(self, shortfalls: dict[int, Shortfall]) -> None:
        self.shortfalls = shortfalls


class _Task(NamedTuple):
    link: np.ndarray
    cost: np.ndarray
    situations: np.ndarray
    reach: Reach | None
    capped: bool  # whether cash and tonnes are wanted apart


def _respond(operations: Operations, task: _Task) -> Response | Shortfall:
    template, (link, cost, situations, reach, capped) = operations.template, task
    owner = np.where(link[reach.ends[0]] < link[reach.ends[1]], *reach.ends) if reach else np.zeros(0, int)
    bounds = (reach.columns, lambda at: reach.of(at) * link[owner]) if reach else None

    def slope_of(batch: Batch) -> np.ndarray:
        reduced = np.array(batch.solution.col_dual)
        gain = reduced[reach.columns].clip(0) * reach.of(batch.members[0]) if reach else np.zeros(0)
        return reduced[template.link] + np.bincount(owner, gain, len(link))

    value, slope = np.empty(len(situations)), np.empty((len(situations), len(link)))
    cash, tonnes = np.empty(len(situations)) if capped else value, np.zeros(len(situations))
    try:
        for batch in operations.solve(link, situations, cost, bounds=bounds):
            at = batch.members
            value[at], slope[at] = batch.values, slope_of(batch)
            if capped:
                flows = batch.flows()
                cash[at], tonnes[at] = flows @ template.state.cost, flows @ template.emissions
    except Shortage as error:
        return -error.batch.values[0], slope_of(error.batch)
    return Response(value, slope, cash, tonnes)


def _respond_afresh(shared: tuple[Template, States], task: _Task) -> Response | Shortfall:
    return _respond(Operations(*shared), task)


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
        self._forks: dict[tuple[int, int], Operations] = {}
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

    def by_state(self, by_decision: list[np.ndarray]) -> np.ndarray:
        """Each decision's values for its own states, put in the order of all the states."""
        values = np.empty(len(self.states))
        values[np.concatenate(self.members)] = np.concatenate(by_decision)
        return values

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
            margin = self.by_state([r.cash for r in blend.at_price.responses])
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
        shortfalls: dict[int, Shortfall] = {}
        responses, cash, tonnes = [], 0.0, 0.0
        for decision, members in enumerate(self.members):
            try:
                responses.append(self._remembered(decision, self.template.link_of(design, decision), price))
            except FallsShort as error:
                shortfalls |= error.shortfalls
                if first_fault:
                    break
                continue
            cash += self.states.weight[members] @ responses[-1].cash
            tonnes += self.states.probability[members] @ responses[-1].tonnes
        if shortfalls:
            raise FallsShort(shortfalls)
        return Sweep(self, price, responses, cash, tonnes)

    def _remembered(self, decision: int, link: np.ndarray, price: float) -> Response:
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
        situations, settings = self.situations[decision], self.problem.settings
        whole = len(cost) < _LARGE or self.operations.bunches(len(situations))
        parts = [np.arange(len(situations))] if whole else self.operations.parts(situations, _PARTS)
        reach, capped = self.reach[decision] if self._tight else None, settings.carbon.cap is not None
        tasks = [_Task(link, cost, situations[at], reach and reach.part(at), capped) for at in parts]
        if whole:
            found = [_respond(self.operations, tasks[0])]
        elif settings.cluster not in (None, "local") and len(situations) * len(cost) >= _WORTH_SENDING:
            done = {}
            for at, answer in spread(_respond_afresh, (self.template, self.states), tasks, settings.cluster):
                self.operations.check()
                done[at] = answer
            found = [done[at] for at in range(len(tasks))]
        else:
            futures = [_threads().submit(_respond, self._fork(decision, at), task) for at, task in enumerate(tasks)]
            wait(futures)
            found = [future.result() for future in futures]
        responses = [answer for answer in found if isinstance(answer, Response)]
        if len(responses) < len(found):  # the last parts are the heaviest, and make the deepest cut
            raise FallsShort({decision: [answer for answer in found if not isinstance(answer, Response)][-1]})
        order = np.argsort(np.concatenate(parts))
        return Response(*(np.concatenate(arrays)[order] for arrays in zip(*responses, strict=True)))

    def _fork(self, decision: int, part: int) -> Operations:
        key = self._twin[decision] % max(1, _FORKED_COLUMNS // (_PARTS * len(self.template.state.cost))), part
        if key not in self._forks:
            self._forks[key] = self.operations.fork()
        return self._forks[key]
