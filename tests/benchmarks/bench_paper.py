"""The paper's case: against its equations in Pyomo, and as a whole command."""

import pandas as pd

import clsc
from clsc.bundled import DATA
from tests.benchmarks.measure import Figure, command, imports, seconds
from tests.reference import solve_reference


def figures(cases):
    tables = {path.stem: pd.read_csv(path) for path in (DATA / "jordan_ac").glob("*.csv")}
    ours, profit = seconds(lambda: clsc.solve(tables), repeats=5), float(clsc.solve(tables)["expected_profit"])
    # Its gap is relative to the profit, which here is about the fixed cost that ours is relative to.
    reference = solve_reference(tables, {"periods": 7, "solver.gap": 1e-4})
    theirs = reference.build_seconds + reference.solve_seconds
    agree = abs(profit - reference.expected_profit) <= 1e-4 * profit
    yield Figure("profit, ours and Pyomo's", f"{profit:,.1f}; {reference.expected_profit:,.1f}", "equal", agree)
    measured = f"{ours:.2f} s; {theirs:.0f} s: {theirs / ours:.0f} times faster"
    yield Figure("128 scenarios, build and solve, ours and Pyomo's", measured, "100 times", theirs >= 100 * ours)

    base = imports()
    yield Figure("importing linopy and Hydra", f"{base.seconds:.2f} s, {base.megabytes:.0f} MB")
    for words, times, megabytes in (([], 3, 400), (["uncertainty=quadrature", "periods=30"], 10, 1000)):
        cost = command(*words, "output.report=false")
        ratio = cost.seconds / base.seconds
        yield Figure(
            f"`{' '.join(['clsc', *words])} output.report=false`",
            f"{cost.seconds:.1f} s: {ratio:.1f} times the imports; {cost.megabytes:.0f} MB",
            f"{times} times; {megabytes} MB",
            ratio <= times and cost.megabytes < megabytes,
        )
