"""The extensive form: every state in one program, solved by HiGHS or by another solver that linopy finds."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from clsc.errors import ClscError, Unbounded
from clsc.model.accounts import Design
from clsc.solver.appraisal import Appraiser
from clsc.solver.program import Program, Rows, Status, load
from clsc.solver.search import Search, Stopped

_MOST_BOUND_ROWS = 100_000


def bound_rows(program: Program, appraiser: Appraiser) -> Rows:
    """Each process of a candidate, and each arc between one and a retailer, carries at most its load x `open`."""
    network, state = appraiser.problem.network, appraiser.template.state.variables
    retail = (network.role.values == "retailer")[network.port_facility.values]
    wanted = np.r_[
        state["activity"], state["flow"][retail[network.arc_source.values] | retail[network.arc_target.values]]
    ]
    whole = np.full((len(appraiser.template.state.cost), len(appraiser.states)), -1)
    for name in ("activity", "flow"):
        whole[state[name]] = program.variables[name]
    parts = []
    for decision, (members, reach) in enumerate(zip(appraiser.members, appraiser.reach, strict=True)):
        most, site = np.broadcast_to(reach.most, (len(members), len(reach.columns))), reach.ends[0]
        at, column = np.nonzero(np.isin(reach.columns, wanted) & (most > 0) & (most < appraiser.problem.ceiling[site]))
        parts.append(
            (
                whole[reach.columns[column], members[at]],
                program.variables["open"][site[column], decision],
                most[at, column],
            )
        )
    carried, opened, most = (np.concatenate(arrays)[:_MOST_BOUND_ROWS] for arrays in zip(*parts, strict=True))
    entries = np.r_[np.ones(len(most)), -most], (np.tile(np.arange(len(most)), 2), np.r_[carried, opened])
    return Rows.of(sp.csr_array(entries, (len(most), len(program.cost))), upper=0)


def whole_design(program: Program, values: np.ndarray) -> Design:
    design = program.design_of(np.clip(values, program.lower, program.upper))
    return Design(design.open.round(), design.expansion * design.open.round())


def solve_extensive(program: Program, fixed_cost: Callable[[Design], float], search: Search) -> None:
    """Returns when the gap is closed, with no design in `search` if there is none; else raises Stopped."""
    search.check()
    # HiGHS's own gap is relative to the objective, so it is the callback that stops it.
    options = {"mip_rel_gap": search.relative_gap, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-7}
    highs = load(program, integers=True, chatter=True, time_limit=search.remaining, **options)

    def offer(values: Any, objective: float) -> None:
        values = np.array(values)
        design = whole_design(program, values)
        search.offer(design, objective, fixed_cost(design), values)

    def watch(event: Any) -> None:
        search.tighten(event.data_out.mip_dual_bound)
        search.show()
        if search.remaining <= 0 or search.bound <= search.cutoff:
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(
        lambda e: offer(e.data_out.mip_solution, e.data_out.objective_function_value)
    )
    highs.cbMipInterrupt.subscribe(watch)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kUnboundedOrInfeasible:
        status = Status.kUnbounded if is_feasible(program, search) else Status.kInfeasible
    if status == Status.kUnbounded:
        raise Unbounded
    if status == Status.kInfeasible:
        return
    if status not in (Status.kOptimal, Status.kInterrupt, Status.kTimeLimit):
        raise ClscError(f"The solver failed ({status.name}). Look for badly scaled numbers with `clsc check`.")
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        offer(highs.getSolution().col_value, info.objective_function_value)
    search.tighten(info.mip_dual_bound if program.integer.any() else search.objective)
    if status != Status.kOptimal and search.bound > search.cutoff:
        raise Stopped


def is_feasible(program: Program, search: Search) -> bool:
    aimless = Program(program.rows, 0 * program.cost, program.lower, program.upper, program.integer)
    highs = load(aimless, integers=True, time_limit=max(search.remaining, 0.0))
    highs.run()
    if highs.getModelStatus() == Status.kTimeLimit:
        raise Stopped
    return highs.getModelStatus() == Status.kOptimal
