"""For each `--case` of one period: its states on a dask cluster, or, if they are few, SCIP's own decomposition."""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

import clsc
from clsc.model.problem import case_and_settings, problem_of
from clsc.network.loads import MostLoads
from clsc.solver.backends.program import Rows
from clsc.solver.formulation import Formulation
from clsc.solver.presolve.cover import cover_rows
from clsc.solver.presolve.flow_bounds import flow_bounds
from clsc.solver.recourse.function import Recourse
from tests.benchmarks.measure import Figure

ONE_PERIOD = {"periods": 1}
DESIGNS, MANY_STATES = 8, 200


def evaluating(stages, cluster):
    """Seconds for each of some seeded designs, once the workers have the case."""
    recourse, first, rng = Recourse(stages, cluster), stages.first, np.random.default_rng(0)
    recourse.value(first.upper)
    started = time.perf_counter()
    for _ in range(DESIGNS):
        assert recourse.value(np.maximum(first.lower, rng.random(len(first.upper)) < 0.6)) > -np.inf
    return (time.perf_counter() - started) / DESIGNS


def on_workers(name, stages):
    import distributed

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    seconds = []
    for count in (1, 2):
        with distributed.LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", **quiet) as workers:
            seconds.append(evaluating(stages, workers.scheduler_address))
    one, two = seconds
    measured = f"{one:.2f} s; {two:.2f} s: {one / two:.2f} times; {evaluating(stages, None):.2f} s with no cluster"
    return Figure(f"{name}: all states of a design, on one worker and on two", measured, "1.6 times", one >= 1.6 * two)


def scip_model(program, cost, lower, upper, names):
    """It minimises. Columns whose bounds meet are constants."""
    from pyscipopt import Model, quicksum

    model, matrix = Model(), program.rows.matrix
    model.hideOutput()
    columns = [
        low if low == high else model.addVar(name, "B" if whole else "C", low, None if high == np.inf else high, -gain)
        for name, whole, low, high, gain in zip(names, program.integer, lower, upper, cost, strict=True)
    ]
    for row, (low, high) in enumerate(zip(program.rows.lower, program.rows.upper, strict=True)):
        span = slice(*matrix.indptr[row : row + 2])
        if (lower < upper)[matrix.indices[span]].any():
            total = quicksum(
                value * columns[at] for at, value in zip(matrix.indices[span], matrix.data[span], strict=True)
            )
            model.addCons(total == low if low == high else total <= high if high < np.inf else total >= low)
    return model, (cost * lower)[lower == upper].sum()


def by_scip(name, case, stages, network):
    """It is given our matrices, the rows that ask for enough capacity, and each flow's bound times `open`."""
    from pyscipopt import SCIP_PARAMSETTING

    first, subproblem, own = (
        stages.first.with_rows(cover_rows(stages, network.role.values)),
        stages.subproblem,
        stages.subproblem.program,
    )
    master, offset = scip_model(
        first, first.cost, first.lower, first.upper, [f"x{at}" for at in range(len(first.cost))]
    )
    names = [f"x{at}" for at in stages.link[0]] + [f"y{at}" for at in range(len(subproblem.link), len(own.cost))]
    states, bounds = {}, flow_bounds(MostLoads(network), stages, stages.situation)
    unit = sp.eye_array(len(own.cost), format="csr")
    for state, (situation, weight) in enumerate(zip(stages.situation, stages.weight, strict=True)):
        lower, upper = own.lower.copy(), own.upper.copy()
        lower[subproblem.link], upper[subproblem.link] = stages.links(first.lower)[0], stages.links(first.upper)[0]
        lower[subproblem.data] = upper[subproblem.data] = stages.situations.data[situation]
        gated = Rows.of(unit[bounds.columns] - sp.diags_array(bounds.of(state)) @ unit[bounds.ends[0]], upper=0)
        program = replace(own.with_rows(gated), integer=own.integer & False)
        states[state], constant = scip_model(program, weight * own.cost, lower, upper, names)
        offset += constant
    master.setPresolve(SCIP_PARAMSETTING.OFF)
    master.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "benders/copybenders": False})
    master.setParams({"limits/time": 120, "limits/gap": 5e-5})
    master.initBendersDefault(states)
    master.setParams({"benders/default/updateauxvarbound": True})
    started = time.process_time()
    master.optimize()
    theirs, started = time.process_time() - started, time.process_time()
    profit = float(clsc.solve(case, ONE_PERIOD)["objective"])
    ours = time.process_time() - started
    found = f"{offset - master.getPrimalbound():,.1f} in {theirs:.0f} s ({master.getStatus()})"
    measured = f"{profit:,.1f} in {ours:.1f} s; {found}"
    return Figure(
        f"{name}, ours and SCIP's Benders decomposition, in CPU time", f"{measured}: {theirs / ours:.0f} times"
    )


def figures(cases):
    for case in cases:
        problem = problem_of(*case_and_settings(case, ONE_PERIOD))
        stages = Formulation(problem).stages
        if len(stages.decision) >= MANY_STATES:
            yield on_workers(case.name, stages)
        elif len(stages.decision) > 1 and len(stages.variants) == 1:
            yield by_scip(case.name, case, stages, problem.network)
