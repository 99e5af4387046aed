"""One whole solve: choose the method, search, tidy the design, and find its flows."""

import time
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from clsc import limits
from clsc.errors import BadInput, ClscError, Infeasible, NoDesign, Unbounded
from clsc.model.accounts import Design, discounted_design_cash
from clsc.model.build import build
from clsc.model.problem import Problem
from clsc.solver.appraisal import Appraiser, FallsShort
from clsc.solver.benders import solve_benders
from clsc.solver.carbon import OverCap
from clsc.solver.extensive import bound_rows, solve_extensive
from clsc.solver.master import Unsteady
from clsc.solver.others import check_installed, solve_with
from clsc.solver.plan import ByState, InOnePiece, Plan
from clsc.solver.program import Program, log, program_of
from clsc.solver.search import Search, Stopped, gap_of
from clsc.solver.strength import cover_rows, merged_states, without_idle_openings
from clsc.solver.template import Template, template_of
from clsc.solver.tidy import tidy
from clsc.uncertainty.states import States

_ROUNDING = 2e-5  # of the gap: what the solver's tolerances can leave when a search has run to its end
_TIDY_CELLS = 20_000_000  # states x arcs, over all the trials to postpone a facility that is busy


@dataclass(frozen=True)
class Outcome:
    design: Design
    plan: Plan
    objective: float
    bound: float
    gap: float
    status: str  # "optimal", or "feasible" if the search was stopped short of its gap
    method: str
    seconds: dict[str, float]
    interrupted: bool = False
    value_of_waiting: float = np.nan  # inf if only waiting copes; NaN if there was no time to find out


@dataclass(frozen=True)
class Extension:
    """A model that the user has changed."""

    program: Program
    rules: Program | None  # its design part, if nothing else has changed


def optimise(problem: Problem, extension: Extension | None = None) -> Outcome:
    """Raises Infeasible and Unbounded with no message: `diagnosis` supplies that."""
    options = problem.settings.solver
    search = Search(options.gap, options.time_limit)
    check_installed(options.name)
    states = problem.states if extension else merged_states(problem)
    method = _method(problem, extension)
    log.info("%d states, %d after merging periods; method %s", len(problem.states), len(states), method)
    decided_now = _start_upfront(problem, search) if problem.adaptive and not extension else np.nan
    with search.catching_interrupt():
        linked = problem.has_storage or bool(extension and not extension.rules)
        template = None if linked else template_of(problem, states)
        whole = _in_one_piece(problem, states, extension) if method == "extensive" else None
        built = search.elapsed
        try:
            finished = _search(problem, states, template, whole, extension.rules if extension else None, search)
        except Unbounded:
            if not template or problem.settings.carbon.cap is None:
                raise
            # The cap may bound what each state alone does not.
            method, states, template = "extensive", problem.states, None
            whole = _in_one_piece(problem, states, extension)
            finished = _search(problem, states, None, whole, None, search)
        searched = search.elapsed
        design, plan, objective = _finish(problem, states, template, whole, extension, search)
    bound = max(search.bound, objective)
    gap = gap_of(objective, bound, fixed_cost(problem, problem.states, design))
    status = "optimal" if gap <= options.gap + _ROUNDING * finished else "feasible"
    seconds = {"build": built, "search": searched - built, "flows": search.elapsed - searched}
    log.info("%s: objective %.2f, bound %.2f, gap %.4f%%, %.2f s", status, objective, bound, 100 * gap, search.elapsed)
    return Outcome(
        design, plan, objective, bound, gap, status, method, seconds, search.interrupted, objective - decided_now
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
    period = problem.states.decisions.period
    design = Design(found.design.open[:, period], found.design.expansion[:, period])
    search.offer(design, found.objective, fixed_cost(problem, problem.states, design))
    search.interrupted = found.interrupted
    return found.objective if found.status == "optimal" else np.nan


def best_objective(problem: Problem, templates: dict[bytes, Template]) -> tuple[float, float]:
    """The best objective found and its bound, with no flows. `templates` is shared by problems with equal ceilings."""
    search, states = Search(problem.settings.solver.gap, problem.settings.solver.time_limit), merged_states(problem)
    key = states.decisions.period.tobytes()
    if key not in templates and not problem.has_storage:
        templates[key] = template_of(problem, states)
    whole = program_of(build(problem, states)) if _method(problem, None) == "extensive" else None
    _search(problem, states, None if problem.has_storage else templates[key], whole, None, search)
    return search.objective, search.bound


def operate(problem: Problem, design: Design) -> Outcome:
    """The best flows under a design that may be too small. The carbon cap is not enforced."""
    started = time.monotonic()
    plan = flows_of(problem.under({"carbon.cap": None})).plan(design, make_do=True)
    return Outcome(design, plan, np.nan, np.nan, 0.0, "optimal", "fixed design", {"flows": time.monotonic() - started})


def fixed_cost(problem: Problem, states: States, design: Design) -> float:
    cash = discounted_design_cash(problem.network, states.decisions, design)
    return float(-cash[:2].sum(axis=0) @ states.decisions.probability)


def _in_one_piece(problem: Problem, states: States, extension: Extension | None) -> Program:
    return extension.program if extension else program_of(build(problem, states))


def _method(problem: Problem, extension: Extension | None) -> str:
    options = problem.settings.solver
    if extension and not extension.rules:
        return "extensive"
    obstacles = {
        "storage, which links the periods": problem.has_storage,
        "risk.weight under design.timing=adaptive": problem.adaptive and problem.settings.risk.weight > 0,
        f"solver.name={options.name}": options.name.lower() != "highs",
    }
    obstacle = next((name for name, present in obstacles.items() if present), None)
    if obstacle and options.method == "benders":
        raise BadInput(f"solver.method=benders does not work with {obstacle}. Use solver.method=extensive, or auto.")
    if options.method != "auto":
        return options.method
    return "extensive" if obstacle else "benders"


def _search(
    problem: Problem,
    states: States,
    template: Template | None,
    whole: Program | None,
    rules: Program | None,
    search: Search,
) -> bool:
    """Leaves a design in `search`, and says whether the search ran to its end."""
    try:
        _explore(problem, states, template, whole, rules, search)
    except Stopped:
        if search.design is not None:
            return False
        cause = "It was interrupted" if search.interrupted else f"solver.time_limit={search.time_limit:g} s ran out"
        error = NoDesign(f"{cause} before any design was found. Allow more time, or start with uncertainty=mean.")
        error._interrupted = search.interrupted
        raise error from None
    if search.design is None:
        raise Infeasible
    return True


def _explore(
    problem: Problem,
    states: States,
    template: Template | None,
    whole: Program | None,
    rules: Program | None,
    search: Search,
) -> None:
    search.check()
    if template:
        appraiser = Appraiser(problem, states, template, tight=whole is None)
        appraiser.operations.check = search.check
        design = rules or without_idle_openings(template.design, states, appraiser.reach)
        # More capacity never hurts the flows: if the widest design can't cope none can, and none earns more from them.
        widest, started = design.design_of(design.upper), search.elapsed
        try:
            appraisal, sweep = appraiser.appraise(widest), appraiser.sweep(widest)
        except (FallsShort, OverCap):
            return
        search.reserve = 4 * (search.elapsed - started) + 0.02 * search.time_limit
        if design.allows(design.upper):
            search.offer(widest, appraisal.objective, appraisal.fixed_cost)
        spent = discounted_design_cash(problem.network, states.decisions, widest)
        if not (problem.adaptive and problem.settings.risk.weight):
            search.tighten(appraisal.objective - spent.sum(axis=0) @ states.decisions.probability)
        if (design.lower == design.upper).all():
            search.tighten(search.objective)
            return
        cover = cover_rows(problem, states, template, design)
        if whole is None:
            try:
                return solve_benders(appraiser, design.with_rows(cover), sweep, appraisal.tail, search)
            except Unsteady:
                if len(states) * problem.network.sizes["arc"] > limits.EXTENSIVE_CELLS:
                    raise ClscError(
                        "The search failed numerically. Look for badly scaled numbers with `clsc check`."
                    ) from None
                log.warning("The decomposition failed numerically; going on in one piece")
            whole = program_of(build(problem, states))
            whole = whole.with_rows(rules.rows) if rules else whole
        upper = np.r_[design.upper, whole.upper[len(design.upper) :]]
        whole = replace(whole.with_rows(cover + bound_rows(whole, appraiser)), upper=upper)
    assert whole is not None
    name = problem.settings.solver.name.lower()
    if name == "highs":
        solve_extensive(whole, lambda design: fixed_cost(problem, states, design), search)
    else:
        solve_with(name, whole, lambda design: fixed_cost(problem, states, design), search)


def _finish(
    problem: Problem,
    states: States,
    template: Template | None,
    whole: Program | None,
    extension: Extension | None,
    search: Search,
) -> tuple[Design, Plan, float]:
    assert search.design is not None
    design = search.design
    if states is not problem.states:
        merged = np.searchsorted(states.decisions.period, np.arange(len(problem.periods)), "right") - 1
        design = Design(design.open[:, merged], design.expansion[:, merged])
    if whole and search.values is not None:  # a user's own integers keep their values
        own_integer = whole.integer & (np.arange(len(whole.cost)) >= whole.design_size)
        lower, upper = (np.where(own_integer, search.values.round(), bound) for bound in (whole.lower, whole.upper))
        whole = replace(whole, lower=lower, upper=upper)
    flows = flows_of(problem, template, whole)
    own = extension.program.design_part() if extension else None

    def value(trial: Design) -> float:
        return flows.value(trial) if not own or own.allows(own.vector_of(trial)) else -np.inf

    if flows.value(design) == -np.inf:
        raise ClscError(
            "The solver's design does not hold once rounded. Look for badly scaled numbers with `clsc check`."
        )
    plan, trials = flows.plan(design), count(1)
    touched = len(problem.states) / (len(problem.states.decisions) if template else 1)
    most = _TIDY_CELLS / (touched * max(1, problem.network.sizes["arc"]))
    tidied = tidy(problem, design, plan, value, lambda: search.remaining > 0 and next(trials) <= most)
    return tidied, plan if tidied is design else flows.plan(tidied), flows.value(tidied)


def flows_of(problem: Problem, template: Template | None = None, whole: Program | None = None) -> ByState | InOnePiece:
    """What finds the flows of a fixed design."""
    if template or not (whole or problem.has_storage):
        return ByState(Appraiser(problem, problem.states, template or template_of(problem, problem.states)))
    whole = whole or program_of(build(problem, problem.states))
    margin = whole.cost
    if problem.settings.risk.weight:
        plain = program_of(build(problem, problem.states, whole_horizon=False)).cost
        margin = np.r_[plain, np.zeros(len(whole.cost) - len(plain))]
    return InOnePiece(problem, whole, margin)


def extension_of(problem: Problem, changed: Program) -> Extension:
    """Tells rules on the design alone, which every method honours, from changes that need the extensive form."""
    plain = program_of(build(problem, problem.states))
    size, rows = plain.design_size, len(plain.rows)
    if any(not np.array_equal(changed.variables.get(name, ()), at) for name, at in plain.variables.items()):
        raise BadInput("The model's own variables must stay. To rule one out, add a constraint that holds it at 0.")
    alike = len(changed.cost) == len(plain.cost) and len(changed.rows) >= rows
    alike = alike and np.array_equal(changed.cost, plain.cost) and np.array_equal(changed.integer, plain.integer)
    for mine, theirs in ((changed.lower, plain.lower), (changed.upper, plain.upper)):
        alike = alike and np.array_equal(mine, theirs)
    for mine, theirs in ((changed.rows.lower, plain.rows.lower), (changed.rows.upper, plain.rows.upper)):
        alike = alike and np.array_equal(mine[:rows], theirs)
    alike = (
        alike
        and not (changed.rows.matrix[:rows] != plain.rows.matrix).nnz
        and not changed.rows.matrix[rows:, size:].nnz
    )
    if not alike or problem.has_storage:
        return Extension(changed, None)
    own_rows = changed.rows.take(np.arange(rows, len(changed.rows)), slice(size))
    return Extension(changed, template_of(problem, problem.states).design.with_rows(own_rows))
