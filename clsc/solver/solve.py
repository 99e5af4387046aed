"""One whole solve: search, tidy the design, find its flows, and check the answer before it is called optimal."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from clsc.errors import Infeasible, NoDesign, NumericalError, Unbounded
from clsc.model.problem import Problem
from clsc.model.variables import Design
from clsc.solver.backends.highs import log
from clsc.solver.backends.others import check_installed
from clsc.solver.extension import Extension
from clsc.solver.extensive import solve_extensive
from clsc.solver.formulation import Formulation
from clsc.solver.memory import Memory
from clsc.solver.methods import find_design
from clsc.solver.recourse.by_state import ByState
from clsc.solver.recourse.plan import Plan
from clsc.solver.search import Check, Incumbent, Search, Stopped
from clsc.solver.split import NotSeparable
from clsc.solver.threads import one_thread_each
from clsc.solver.tidy import tidy
from clsc.solver.tolerances import PROVEN


@dataclass(frozen=True)
class Outcome:
    design: Design
    plan: Plan
    objective: float
    bound: float
    gap: float
    status: str  # "optimal"; "feasible" if the search was stopped short of its gap; "doubtful" if a check failed
    method: str
    seconds: dict[str, float]
    fixed_cost: float = np.nan
    interrupted: bool = False
    value_of_waiting: float = np.nan  # inf if only waiting copes; NaN if there was no time to find out
    fallback: str = ""  # a warning, if the decomposition was asked for and the extensive form was solved


class BestObjective(NamedTuple):
    """The answer of a search whose flows are not wanted."""

    objective: float
    bound: float
    fallback: str


@dataclass(frozen=True)
class _Searched:
    form: Formulation
    method: str
    finished: bool  # whether it ran to its end
    sound: bool = True  # whether its bound can be relied on
    failure: str = ""  # the check that an earlier search failed, if this is the second

    @property
    def fallback(self) -> str:
        """A warning for a user who asked for the decomposition and got the extensive form; otherwise empty."""
        if self.form.problem.settings.solver.method != "benders" or self.method == "benders":
            return ""
        why = f"failed a check: {self.failure}" if self.failure else f"does not work with {self.form.obstacle}"
        return f"The extensive form was solved in place of solver.method=benders, which {why}."


def optimise(
    problem: Problem, extension: Extension | None = None, *, marginal: bool = False, memory: Memory | None = None
) -> Outcome:
    """Raises Infeasible, Unbounded and NumericalError with no advice: `diagnosis` supplies that.

    `marginal` asks for the gain from one more unit of each capacity, offer, return and limit. With a `memory`, it
    builds on earlier solves, and leaves its own work to later ones.
    """
    options = problem.settings.solver
    search = Search(options.gap, options.time_limit)
    form = memory.formulation(problem, search.check) if memory else Formulation(problem, extension, check=search.check)
    check_installed(options.name)
    with search.catching_interrupt(), search.under_way(), one_thread_each():
        form.check_size()
        log.info("Method: %s%s", form.method, f", because of {form.obstacle}" * bool(form.obstacle))
        afresh = problem.adaptive and not extension and not (memory and memory.hints())
        decided_now = _start_upfront(problem, search) if afresh else np.nan
        built = search.elapsed
        searched = _search(form, search, memory)
        ended = search.elapsed
        try:
            design, plan, objective = _finish(searched.form, search, marginal)
            doubt = "a design beats the bound" * bool(searched.sound and objective > search.bound + search.slack)
        except NumericalError as error:
            search.incumbent, doubt = None, str(error)
        if doubt:
            searched = _search_again(searched.form, search, doubt)
            design, plan, objective = _finish(searched.form, search, marginal)
    sound = searched.sound and plan.proven and objective <= search.bound + search.slack
    search.incumbent = Incumbent(design, objective, searched.form.fixed_cost(design))
    bound, gap = max(search.bound, objective), search.gap
    status = "optimal" if gap <= options.gap + PROVEN * searched.finished else "feasible"
    status = status if sound and (status == "optimal" or not searched.finished) else "doubtful"
    if memory:
        memory.keep(form, search.incumbent, bound if sound else np.inf)
    seconds = {"build": built, "search": ended - built, "flows": search.elapsed - ended}
    log.info(
        "%s: objective %.12g, bound %.12g, gap %.4f%%, %.2f s", status, objective, bound, 100 * gap, search.elapsed
    )
    return Outcome(
        *(design, plan, objective, bound, gap, status, searched.method, seconds),
        *(search.incumbent.fixed_cost, search.interrupted, objective - decided_now, searched.fallback),
    )


def _start_upfront(problem: Problem, search: Search) -> float:
    """The best upfront design is a policy too, so waiting never does worse. Returns its objective, if proven."""
    try:
        found = optimise(problem.upfront().under({"solver.time_limit": search.time_limit / 2}))
    except Infeasible:
        return -np.inf
    except NoDesign as error:
        search.interrupted = error._interrupted
        return np.nan
    design = Design({name: values[:, problem.states.decisions.period] for name, values in found.design.values.items()})
    search.offer(Incumbent(design, found.objective, found.fixed_cost))
    search.interrupted |= found.interrupted
    return found.objective if found.status == "optimal" else np.nan


def best_objective(form: Formulation, *, real_goods: bool = False) -> BestObjective:
    """Search for the best design, and leave out its flows.

    With `real_goods`, an objective that depends on goods going round in a circle is refused, as `optimise` does.
    """
    search = Search(form.problem.settings.solver.gap, form.problem.settings.solver.time_limit)
    with search.under_way(), one_thread_each():
        searched = _search(form, search)
    if not searched.sound:
        raise NumericalError("the search could not prove its bound")
    assert search.incumbent
    if real_goods:
        form.refuse_circulation(search.incumbent.design)
    return BestObjective(search.objective, search.bound, searched.fallback)


def operate(problem: Problem, design: Design, *, marginal: bool = False, check: Check = None) -> Outcome:
    """The best flows under a design that may be too small. The carbon cap is not enforced. `check` may end it."""
    started = time.monotonic()
    form = Formulation(problem.under({"carbon.cap": None}), check=check)
    with one_thread_each():
        plan = form.plan(design, make_do=True, marginal=marginal, check=check)
    status, seconds = "optimal" if plan.proven else "doubtful", {"flows": time.monotonic() - started}
    return Outcome(design, plan, np.nan, np.nan, 0.0, status, "fixed design", seconds)


def _search(form: Formulation, search: Search, memory: Memory | None = None) -> _Searched:
    """Leaves an incumbent in `search`, which has been evaluated on the model with no presolve."""
    search.rounding = form.rounding
    try:
        finished = _ran_to_its_end(partial(find_design, memory=memory), form, search)
        searched = _Searched(form, search.method or form.method, finished)
        _verify(form, search)
        if searched.finished and search.gap > search.target_gap + PROVEN:
            raise NumericalError("the search ended with its gap open")
    except Unbounded:
        if not (form.stages and form.stages.cap is not None):
            raise
        return _search(replace(form, given=NotSeparable("a cap that may bound what each state alone does not")), search)
    except NumericalError as error:
        if memory:
            memory.prepared = None  # its cuts are in doubt
        return _search_again(form, search, str(error))
    return searched


def _search_again(form: Formulation, search: Search, reason: str) -> _Searched:
    """In one piece, with no presolve of ours or the solver's. Failing that, the design so far is kept, unproven."""
    log.warning("Going on in one piece, because %s", reason)
    method, search.bound = form.method, np.inf
    try:
        if not form.fits_in_one_piece:
            raise NumericalError(reason)
        method = "extensive"
        finished = _ran_to_its_end(lambda f, s: solve_extensive(f, f.whole, s, presolve="off"), form, search)
    except NumericalError:
        if search.incumbent is None or (value := form.flows.value(search.incumbent.design)) == -np.inf:
            raise
        search.incumbent, search.bound = search.incumbent._replace(objective=value), np.inf
        return _Searched(form, method, False, sound=False, failure=reason)
    return _Searched(form, method, finished, failure=reason)


def _ran_to_its_end(method: Callable[[Formulation, Search], None], form: Formulation, search: Search) -> bool:
    try:
        method(form, search)
    except Stopped:
        if search.incumbent:
            return False
        cause = "It was interrupted" if search.interrupted else f"solver.time_limit={search.time_limit:g} s ran out"
        error = NoDesign(f"{cause} before any design was found. Allow more time, or start with uncertainty=mean.")
        error._interrupted = search.interrupted
        raise error from None
    if search.incumbent is None:
        raise Infeasible
    return True


def _verify(form: Formulation, search: Search) -> None:
    """The incumbent counts for what it earns on the model as it was built."""
    assert search.incumbent
    value, claimed, slack = form.flows.value(search.incumbent.design), search.objective, search.slack
    search.incumbent = search.incumbent._replace(objective=value) if value > -np.inf else None
    if abs(value - claimed) > slack:
        raise NumericalError("the design earns another amount than the search found")


def _finish(form: Formulation, search: Search, marginal: bool) -> tuple[Design, Plan, float]:
    assert search.incumbent
    problem, flows, design = form.problem, form.flows, search.incumbent.design
    plan = form.plan(design)
    touched = len(problem.states) / (len(problem.states.decisions) if isinstance(flows, ByState) else 1)
    tidied = tidy(form, design, plan, touched * problem.network.sizes["arc"], search.check_finishing)
    if tidied is not design or marginal:
        try:
            if tidied is design:
                search.check_finishing()
            plan = form.plan(tidied, marginal=marginal, check=search.check_finishing)
        except Stopped:
            plan = replace(plan, hurried=True)
    return tidied, plan, flows.value(tidied)
