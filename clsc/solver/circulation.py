"""Keeps circulations out of every answer: goods that go round in a circle, with nothing arising and nothing bought.

No linear constraint forbids a circulation, so the model is a relaxation, and each plan is inspected after the solve.
A plan with none is optimal for the true problem too. In a plan with one, some arc of its circle has to be empty, so a
depth-first search closes each arc in turn and looks for flows that earn as much. If there are none, the profit or the
design depends on the circle, and the case is refused. The exception is a design that is held fixed, and may fall short:
where it meets a minimum only by a circle, it misses that minimum instead.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from clsc.indexing import distinct
from clsc.model.problem import Problem
from clsc.model.variables import SHORTFALLS, Design
from clsc.network.circles import Circle
from clsc.solver.backends.highs import Status
from clsc.solver.backends.linear import LinearProgram
from clsc.solver.backends.program import Program, Rows
from clsc.solver.recourse.by_state import ByState
from clsc.solver.recourse.one_piece import InOnePiece
from clsc.solver.recourse.plan import Plan, least_reported, sparse
from clsc.solver.tolerances import NORMAL, ROUNDING, UNSEEN

_MOST_DEAD_ENDS = 200  # of one search for other flows. It then gives up, and the case is refused
_FALLS_SHORT = "This result misses the minimum instead, though its marginal values still allow for the circle."


class DependsOnCircle(Exception):
    """No flows without a circulation were found that earn as much as the plan's."""

    def __init__(self, circle: Circle, state: int, amount: float) -> None:
        self.circle, self.state, self.amount = circle, state, amount


class _FlowProblem(NamedTuple):
    """The LP of some states' flows under a fixed design."""

    program: Program
    states: np.ndarray
    columns: dict[str, np.ndarray]  # of each variable in a plan, by (state, entry)
    other_aims: list[np.ndarray]  # by column: further objectives, of which no less may be had


def without_circulation(flows: ByState | InOnePiece, design: Design, plan: Plan, make_do: bool = False) -> Plan:
    """Return the plan, or an equally good one in which no goods go round. Otherwise raise DependsOnCircle.

    With `make_do`, a worse plan will do, unless the circle earns money or makes goods.
    """
    problem = flows.problem
    if not problem.circles:
        return plan
    states = np.arange(len(problem.states))
    circulating = [at for at, _ in _circulations(problem, states, plan.values["activity"], plan.values["flow"])]
    if not circulating:
        return plan
    parts: Iterable[_FlowProblem]
    if isinstance(flows, ByState):
        parts = map(partial(_one_state, flows, flows.links(design), plan), circulating)
    else:
        parts = [_all_states(flows, design, plan)]

    rerouted, position = {name: [values] for name, values in plan.values.items()}, states.copy()
    stacked = len(states)
    for part in parts:
        try:
            values = _rerouted(problem, part, plan)
        except DependsOnCircle as refusal:
            if not make_do or refusal.circle.earns_money or refusal.circle.makes_goods:
                raise
            values = _least_short(problem, part, refusal)
            plan = replace(plan, circulation=problem.circle_message(refusal.circle, _FALLS_SHORT))
        least = least_reported(part.program)
        for name, columns in part.columns.items():
            rerouted[name].append(sparse(values[columns], least[columns]))
        position[part.states], stacked = stacked + np.arange(len(part.states)), stacked + len(part.states)
    return replace(plan, values={name: sp.vstack(blocks, "csr")[position] for name, blocks in rerouted.items()})


def _circulations(
    problem: Problem, states: np.ndarray, activity: sp.csr_array, flow: sp.csr_array
) -> Iterator[tuple[int, Circle]]:
    """Each row of the flows that holds a circulation, with one of its circles. The rows are those of these states.

    Whether a row holds one depends only on its yields and on which steps it uses, so like rows share one LP.
    """
    circles = problem.circles
    steps = sp.hstack([activity[:, circles.processes], flow[:, circles.arcs]], "csr")
    used = sp.csr_array(steps @ sp.diags_array(1 / circles.step_size) > UNSEEN)
    regime, quality = problem.states.state_regime[states], problem.states.quality[problem.states.situation[states]]
    yields, first = distinct(circles.amounts(regime, quality).T)
    for number, example in enumerate(first):
        rows, found = np.flatnonzero(yields == number), dict[bytes, Circle | None]()
        if not circles.among(used[rows].sum(axis=0) > 0, regime[example], quality[example]):
            continue
        for row in rows:
            support = used[[row]].toarray()[0]
            if (key := support.tobytes()) not in found:
                found[key] = circles.among(support, regime[row], quality[row])
            if circle := found[key]:
                yield int(row), circle


def _one_state(flows: ByState, links: np.ndarray, plan: Plan, state: int) -> _FlowProblem:
    stages = flows.stages
    subproblem, situation = stages.subproblem, stages.situation[state]
    variant = stages.situations.variant[situation]
    cost, lower, upper = (subproblem.numbers(name, variant).copy() for name in ("cost", "lower", "upper"))
    lower[subproblem.link] = upper[subproblem.link] = links[stages.decision[state]]
    lower[subproblem.data] = upper[subproblem.data] = stages.situations.data[situation]
    program = replace(subproblem.program, rows=subproblem.rows(variant), cost=cost, lower=lower, upper=upper)
    less_emissions = [] if stages.cap is None else [-subproblem.numbers("emissions", variant)]
    columns = {name: program.variables[name][None] for name in plan.values}
    return _FlowProblem(program, np.array([state]), columns, less_emissions)


def _all_states(flows: InOnePiece, design: Design, plan: Plan) -> _FlowProblem:
    program, fixed = flows.rules, flows.rules.vector_of(design)
    lower, upper = (np.where(np.isnan(fixed), bound, fixed) for bound in (program.lower, program.upper))
    columns = {name: program.variables[name].T for name in plan.values}
    expected_profit = [flows.margin] if flows.problem.settings.risk.weight else []
    states = np.arange(len(flows.problem.states))
    return _FlowProblem(replace(program, lower=lower, upper=upper), states, columns, expected_profit)


def _first_circulation(problem: Problem, part: _FlowProblem, values: np.ndarray) -> tuple[int, Circle] | None:
    activity, flow = (sp.csr_array(values[part.columns[name]]) for name in ("activity", "flow"))
    return next(_circulations(problem, part.states, activity, flow), None)


def _close(lp: LinearProgram, problem: Problem, part: _FlowProblem, closed: np.ndarray) -> None:
    """Hold these flows at 0, and free all the others that lie on a cycle."""
    program, closable = part.program, part.columns["flow"][:, problem.circles.arcs].ravel()
    lp.bound(closable, program.lower[closable], np.where(np.isin(closable, closed), 0, program.upper[closable]))


def _branches(closed: np.ndarray, arcs: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """One for each flow of a circle. Taking the circulation out empties the least, so that is last, and tried first."""
    return [np.append(closed, arc) for arc in arcs[np.argsort(-values[arcs], kind="stable")]]


def _rerouted(problem: Problem, part: _FlowProblem, plan: Plan) -> np.ndarray:
    """By column, flows that earn as much as the plan's and hold no circulation."""
    planned = np.full(len(part.program.cost), np.nan)
    for name, columns in part.columns.items():
        planned[columns] = plan.values[name][part.states].toarray()
    lp, target = _as_good_as(part, planned)

    refusal, values = None, planned
    waiting, dead_ends = [np.zeros(0, int)], 0  # each entry has the flows that a branch holds at 0
    while waiting and dead_ends < _MOST_DEAD_ENDS:
        if len(closed := waiting.pop()):
            _close(lp, problem, part, closed)
            if lp.run() != Status.kOptimal or lp.objective < target:
                dead_ends += 1
                continue
            values = lp.checked()[0].values
        if not (found := _first_circulation(problem, part, values)):
            return values
        row, circle = found
        arcs = part.columns["flow"][row, circle.arcs]
        refusal = refusal or DependsOnCircle(circle, part.states[row], values[arcs].min())
        waiting += _branches(closed, arcs, values)
    assert refusal
    raise refusal


def _least_short(problem: Problem, part: _FlowProblem, refusal: DependsOnCircle) -> np.ndarray:
    """By column, a held design's best flows without a circulation, by branch and bound.

    They keep down each kind of shortfall that has no penalty, in turn, and then earn the most.
    """
    program, aims, upper = part.program, [], part.program.upper.copy()
    for columns in (part.columns[name] for name in SHORTFALLS if name in part.columns):
        unpriced = (program.upper[columns] == 0) * (problem.states.probability[part.states, None] > 0)
        if unpriced.any():
            upper[columns[unpriced]] = np.inf
            aims.append(np.zeros(len(upper)))
            aims[-1][columns] = -1.0 * unpriced * problem.states.probability[part.states, None]
    in_order = np.array([*aims, program.cost, *part.other_aims])
    lp = LinearProgram(replace(program, upper=upper))

    best, waiting = None, [np.zeros(0, int)]
    for _ in range(_MOST_DEAD_ENDS):
        _close(lp, problem, part, closed := waiting.pop())
        values = _lexicographic_optimum(lp, in_order)
        if values is not None and (best is None or _is_better(in_order, values, best, program.size)):
            if found := _first_circulation(problem, part, values):
                waiting += _branches(closed, part.columns["flow"][found[0], found[1].arcs], values)
            else:
                best = values
        if not waiting:
            break
    if waiting or best is None:
        raise refusal
    return best


def _lexicographic_optimum(lp: LinearProgram, aims: np.ndarray) -> np.ndarray | None:
    rows, values = len(lp.rows), None
    for aim in aims:
        lp.set_cost(aim)
        if lp.run() != Status.kOptimal:
            values = None
            break
        values = lp.checked()[0].values
        lp.add_rows(Rows.of(aim[None], lower=aim @ values - ROUNDING * np.abs(aim) @ np.abs(values)))
    lp.keep_rows(rows)
    return values


def _is_better(aims: np.ndarray, values: np.ndarray, other: np.ndarray, size: np.ndarray) -> bool:
    """Whether the first aim on which two solutions differ by more than noise favours `values`."""
    lead = aims @ (values - other)
    differing = np.flatnonzero(np.abs(lead) > UNSEEN * (np.abs(aims) @ (size * ((values != 0) | (other != 0)))))
    return bool(len(differing) and lead[differing[0]] > 0)


def _as_good_as(part: _FlowProblem, planned: np.ndarray) -> tuple[LinearProgram, float]:
    """The LP of flows that fall no shorter than the plan and lose on no other aim; and the objective to be reached.

    `planned` is NaN for the variables that a plan leaves out, such as a user's own. A first solve fills those in.
    """
    program = part.program
    lp, known = LinearProgram(program, primal_feasibility_tolerance=UNSEEN * NORMAL / 2), ~np.isnan(planned)
    every, room = np.arange(len(planned)), UNSEEN * program.size
    shortfalls = program.columns(SHORTFALLS)
    upper = program.upper.copy()
    upper[shortfalls] = np.maximum(upper[shortfalls], planned[shortfalls])
    lp.bound(
        every,
        np.where(known, np.maximum(planned - room, program.lower), program.lower),
        np.where(known, np.minimum(planned + room, upper), upper),
    )
    if lp.run() != Status.kOptimal:
        return lp, np.inf
    values = np.where(known, planned, lp.solution().values)
    lp.bound(every, program.lower, upper)
    for aim in part.other_aims:
        lp.add_rows(Rows.of(aim[None], lower=aim @ values - ROUNDING * np.abs(aim) @ np.abs(values)))
    return lp, program.cost @ values - ROUNDING * np.abs(program.cost) @ np.abs(values)
