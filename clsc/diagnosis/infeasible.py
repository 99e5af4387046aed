"""Why a case is infeasible, and the smallest change that mends it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from clsc.diagnosis.conflict import Trials, conflicts, far_enough
from clsc.diagnosis.elastic import MOST_SITUATIONS, shortages
from clsc.diagnosis.max_km import longer_lanes
from clsc.diagnosis.remedies import Mending, Remedy, above, remade, setting
from clsc.diagnosis.rules import dropping, setting_rules, site_rules
from clsc.diagnosis.shortages import about, allowances, reasons, rounded
from clsc.errors import BadInput, Infeasible, NoDesign, listing
from clsc.model.problem import Problem
from clsc.solver.formulation import Formulation
from clsc.solver.solve import best_objective

_MOST_REASONS = 20
_MOST_ROUNDS = 4  # of shortages that others hide
_ADDED = "The case has a design, but none that meets the constraints added to its model. Ease one of those."
_SMALLEST, _UNTRIED = "Smallest change", "To get past it"


def why_infeasible(problem: Problem, *, extended: bool = False) -> str:
    """Explain what is short or in conflict, with the changes that would mend it."""
    trials = Trials(problem)
    cause = _cause(problem, trials, extended)
    return "\n".join([cause, *(() if cause == _ADDED else longer_lanes(problem, trials))])


def _cause(problem: Problem, trials: Trials, extended: bool) -> str:
    """Opening everything may break a limit or a site's rule, so those are tried first, and then left out."""
    if rules := site_rules(problem):
        try:
            if extended and trials.copes(trials.problem):
                return _ADDED
            if trials.copes(dropping(rules, trials.problem)):
                return "\n".join(conflicts(trials, [*rules, *setting_rules(problem)]))
        except NoDesign:
            return (
                "No design copes with every outcome, and time ran out before the cause was found. Give the limits a "
                "penalty, and see which are missed."
            )
    if extended or problem.settings.design.budget is not None or problem.settings.carbon.cap is not None:
        with suppress(Infeasible):
            return _over_budget_or_cap(problem, trials, extended)
    return "\n".join(_short(problem, trials))


def _without_site_rules(problem: Problem) -> Problem:
    return dropping(site_rules(problem), problem)


def _unruled(problem: Problem) -> Problem:
    return _without_site_rules(problem).under({"design.budget": None, "carbon.cap": None})


def _short(problem: Problem, trials: Trials) -> Iterator[str]:
    found = shortages(problem)
    told, enough = list(reasons(problem, found)), ""
    with suppress(NoDesign, BadInput):
        told, enough = _tried(problem, trials, told)
    yield "No design can cope with every outcome, even with all allowed candidates open."
    for reason, remedy in told[:_MOST_REASONS]:
        yield f"{reason}\n  {_SMALLEST if enough == 'all' else _UNTRIED}: {remedy}."
    if not told:
        yield "Some goods have no way through the network. `clsc check` shows the lanes."
    if len(told) > _MOST_REASONS:
        yield f"There are {len(told) - _MOST_REASONS:,} more shortages."
    if len(problem.states.quality) > MOST_SITUATIONS and not enough:
        yield f"These figures come from the {MOST_SITUATIONS:,} heaviest outcomes; others may need more."
    if problem.linked_by:
        counted = ", and the changes count it" * bool(enough)
        yield f"The shortages leave out what {problem.linked_by} can bridge{counted}."
    if enough == "some":
        yield "Then the limits, the sites' rules, design.budget or carbon.cap ask for more. Solve again to see what."
    yield from allowances(problem, found)


def _tried(problem: Problem, trials: Trials, told: list[tuple[str, Remedy]]) -> tuple[list[tuple[str, Remedy]], str]:
    """And whether they are then enough for "all" of the case, or for "some": all but its limits, budget and cap."""
    whole, unruled = Mending(trials, problem, lambda own: own), Mending(trials, problem, _unruled)
    is_ruled = site_rules(problem) or {problem.settings.design.budget, problem.settings.carbon.cap} != {None}
    for _ in range(_MOST_ROUNDS):
        remedies = [remedy for _, remedy in told]
        if not told or not all(remedy.make for remedy in remedies):
            break
        for mending, enough in [(whole, "all"), (unruled, "some")][: 1 + bool(is_ruled)]:
            if mending.copes(remedies):
                return [(old[0], own) for old, own in zip(told, mending.least(remedies), strict=True) if own], enough
        mended = remade(problem, remedies)
        if not (later := list(reasons(mended, shortages(mended)))):
            break
        # A number that is raised again is raised once.
        again = {remedy.words("") for _, remedy in later}
        told = [pair for pair in told if pair[1].words("") not in again] + later
    return [(reason, replace(remedy, others=())) for reason, remedy in told], ""


def least(problem: Problem, aim: str) -> float:
    """The least investment, or tonnes of expected emissions, that any design reaches."""
    objective = best_objective(Formulation(problem.minimising(aim))).objective
    return -objective / (1000 if aim == "emissions" else 1)


def _over_budget_or_cap(given: Problem, trials: Trials, extended: bool) -> str:
    problem, cap, budget = _without_site_rules(given), given.settings.carbon.cap, given.settings.design.budget
    tonnes = least(_unruled(problem), "emissions")
    if cap is not None and tonnes > cap:
        emitted = f"{tonnes:,.1f}" if tonnes >= 1 else about(tonnes)
        label, level = _least_setting(given, trials, "carbon.cap", tonnes)
        return (
            f"No design meets carbon.cap={cap:.15g}: the least that any emits is {emitted} tonnes.\n"
            f"{label}: carbon.cap={level:.15g}. Or use carbon.price in its place."
        )
    if budget is not None:
        # A design that is fixed now is a policy too. If none copes, the budget is found by trial alone.
        needed = budget
        with suppress(Infeasible):
            needed = least(problem.under({"design.budget": None}).upfront(), "investment")
        if needed > budget or not extended:
            label, level = _least_setting(given, trials, "design.budget", needed)
            forced = problem.settings.design.open
            demands = ["copes with every outcome"] + ["meets carbon.cap"] * (cap is not None)
            demands += [f"opens {listing(forced)} (design.open)"] * bool(forced)
            return (
                f"design.budget={budget:.15g} is too small: the cheapest design that {' and '.join(demands)} costs "
                f"{rounded(needed if level == above(needed) else level)}.\n{label}: design.budget={level:.15g}."
            )
    if not extended:
        raise Infeasible
    return _ADDED


def _least_setting(problem: Problem, trials: Trials, key: str, guess: float) -> tuple[str, float]:
    remedy = Remedy(str, setting(key), above(guess), problem.settings.value_of(key))
    mending = Mending(trials, problem, lambda own: own)
    with suppress(NoDesign):
        if not np.isnan(level := far_enough(lambda own: mending.copes([replace(remedy, level=own)]), remedy.level)):
            (found,) = mending.least([replace(remedy, level=level)])
            return _SMALLEST, found.level if found else level
    return _UNTRIED, remedy.level
