"""Finds the least `max_km` at which an infeasible case has a design."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from clsc.case.case import findings_of
from clsc.diagnosis.conflict import Trials, far_enough
from clsc.diagnosis.remedies import Draft, Mending, Remedy
from clsc.errors import NoDesign
from clsc.model.problem import Problem

_MOST_ROWS = 6  # that get a value of their own. With more, one value is found for them all


def longer_lanes(problem: Problem, trials: Trials) -> Iterator[str]:
    """A sentence with the least max_km that lets the case cope, if longer lanes alone can do that."""
    limits = problem.dated.given["lanes"].max_km.dropna()
    if limits.empty:
        return
    mending, everywhere = Mending(trials, problem, lambda same: same), _raising(problem, limits)

    def copes(km: float) -> bool:
        return mending.copes([replace(everywhere, level=km)])

    with suppress(NoDesign):  # time ran out
        if not copes(np.inf) or np.isnan(enough := far_enough(copes, 2 * limits.min())):
            return
        (common,) = mending.least([replace(everywhere, level=enough)])
        assert common
        too_short = limits[limits < common.level]
        parts = [too_short] if len(too_short) > _MOST_ROWS else [too_short.loc[[row]] for row in too_short.index]
        remedies = [replace(_raising(problem, part), level=common.level) for part in parts]
        needed = mending.least(remedies) if len(remedies) > 1 else remedies
        yield f"Or allow longer lanes, and change nothing else: {', and '.join(map(str, filter(None, needed)))}."


def _raising(problem: Problem, limits: pd.Series) -> Remedy:
    """The remedy that raises the max_km of these rows of the lanes table, wherever it is lower."""
    rows = findings_of(problem.case).place("lanes").rows(limits.index)
    now = f" from {limits.min():,.15g}" if limits.nunique() == 1 else ""

    def make(km: float, draft: Draft) -> Draft:
        lanes = draft.tables["lanes"]
        raised = lanes.max_km.mask(lanes.index.isin(limits.index) & (lanes.max_km < km), km)
        return draft._replace(tables={**draft.tables, "lanes": lanes.assign(max_km=raised)})

    return Remedy(lambda km: f"raise max_km{now} to {km} in {rows}", make, now=limits.min())
