"""`alternatives` and `sensitivity`, against their solves done separately. Takes about twenty minutes."""

import time

import numpy as np

import clsc
from tests.benchmarks.measure import Figure

GAP = {"solver.gap": 0.01}
EVERY = {"ev_batteries": 1, "europe_washers": 3}  # every so many is timed apart: odd, to take moves down and up alike
LONGEST = 60  # seconds for one of them. That cuts a few short, which counts against the study


def timed(study, case, settings):
    started = time.perf_counter()
    result = study(case, GAP | settings)
    return time.perf_counter() - started, result


def of_alternatives(result):
    """Each solve's settings, the objective that the study found for it, and by how much that may be short."""
    for own in (result.sel(alternative=name) for name in result.alternative.values):
        rule = {"design.closed" if own.kept_closed else "design.open": [own.alternative.item()]}
        if np.isfinite(own.regret):
            yield rule, float(result.best_profit - own.regret)


def of_sensitivity(result):
    for key in result["input"].values:
        for own in (result.sel(input=key, side=side) for side in result.side.values):
            if np.isfinite(own.expected_profit):
                yield {key: float(own.input_value)}, float(own.expected_profit)


def figures(_):
    for name, step in EVERY.items():
        first, _ = timed(clsc.solve, name, {})
        for study, solves, target in ((clsc.alternatives, of_alternatives, 5), (clsc.sensitivity, of_sensitivity, 3)):
            together, result = timed(study, name, {})
            wanted, seconds = list(solves(result)), []
            for settings, profit in wanted[step // 2 :: step]:
                spent, alone = timed(clsc.solve, name, settings | {"solver.time_limit": LONGEST})
                assert float(alone.objective - result.room) - 1 <= profit <= float(alone.bound) + 1, settings
                seconds.append(spent)
            apart = first + len(wanted) * np.mean(seconds)
            measured = f"{together:.0f} s; {apart:.0f} s: {together / apart:.2f}"
            what = f"{name}: `{study.__name__}`, and its {len(wanted) + 1} solves apart"
            yield Figure(what, measured, f"1/{target}", together <= apart / target)
