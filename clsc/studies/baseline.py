"""Sets a design against opening nothing new: what it gains, and when that has paid for it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from clsc.errors import Infeasible
from clsc.model.problem import Problem
from clsc.model.variables import Design
from clsc.results.ledger import Ledger
from clsc.solver.search import Search, Stopped
from clsc.solver.solve import operate, optimise
from clsc.solver.tolerances import NEGLIGIBLE
from clsc.studies.trials import Trial, tried


def with_nothing_new(problem: Problem) -> Problem:
    """No candidate opens, and nothing expands. What may close still may."""
    network = problem.network
    closed = problem.under({"design.open": (), "design.closed": network.facility.values[network.candidate.values]})
    return replace(closed, network=network.assign(headroom=0 * network.headroom, max_capacity=network.capacity))


def ahead_from(problem: Problem, lead: np.ndarray, moved: float) -> float:
    """The first period from which a cumulative lead stays above 0; NaN if none. `moved` is all the money that moves."""
    stays_ahead = np.logical_and.accumulate((lead > NEGLIGIBLE * moved)[::-1])[::-1]
    return float(problem.periods[stays_ahead.argmax()]) if stays_ahead.any() else np.nan


def against_nothing_new(solved: Ledger, spent: float) -> Trial:
    """The solve has `spent` so many seconds."""
    if not solved.problem.settings.output.baseline:
        return Trial({}, {}, [])
    return tried(_gain, solved, spent, "set the design against opening nothing new")


def _gain(solved: Ledger, clock: Search) -> Trial:
    problem = solved.problem
    rival, copes = _rival(problem, clock)
    cash = np.array([ledger.expected(ledger.cash) for ledger in (solved, rival)])
    lead = np.cumsum((cash[0] - cash[1]).sum(axis=0) * problem.discount)
    variables = {"gain": lead[-1] if copes else np.inf, "cumulative_gain": ("period", lead)}
    return Trial(variables | {"pays_back_in": ahead_from(problem, lead, np.abs(cash).sum())}, {}, [])


def _rival(problem: Problem, clock: Search) -> tuple[Ledger, bool]:
    """And whether it copes. If not, it does what it can with the facilities as they are."""
    clock.check()
    network = problem.network
    chooses = bool((network.closable & ~network.candidate).any()) or problem.settings.carbon.cap is not None
    if chooses:
        with suppress(Infeasible):
            rival = with_nothing_new(problem).under({"solver.time_limit": max(clock.remaining, 0)})
            if (outcome := optimise(rival)).interrupted:
                raise KeyboardInterrupt
            if outcome.status != "optimal":
                raise Stopped
            return Ledger(rival, outcome), True
    held = replace(problem.upfront().under({"risk.weight": 0}), held=True)
    existing = np.repeat(1.0 * ~network.candidate.values[:, None], len(problem.periods), axis=1)
    ledger = Ledger(held, operate(held, Design({"open": existing, "expansion": 0 * existing}), check=clock.check))
    return ledger, not (chooses or ledger.short(unpriced_only=True).any())
