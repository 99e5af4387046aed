"""The closed loop against the forward-only chain."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from clsc.case.case import Source
from clsc.case.sets import sets_of
from clsc.diagnosis.shortages import rounded
from clsc.errors import ClscError, Infeasible
from clsc.model.accounts import ACCOUNTS
from clsc.model.problem import Overrides, Problem, case_and_settings, problem_of
from clsc.network.reach import without_returns
from clsc.network.sums import has_bounds
from clsc.results.describe import facility_labels, result_of
from clsc.results.ledger import Ledger
from clsc.store import Result
from clsc.studies.baseline import ahead_from, with_nothing_new
from clsc.studies.solve import best_design


def compare(case: Source = "jordan_ac", settings: Overrides = None) -> Result:
    """Compare the closed loop with the forward chain alone. Each is solved over the whole horizon.

    A case with no demand has no forward chain. Its `forward` is the facilities that exist, with nothing new.

    Parameters
    ----------
    case
        A case, or anything that `read_case` takes.
    settings
        A mapping with dotted or nested keys. They win over the case's own; docs/settings.md lists them.

    Returns
    -------
    xarray.Dataset
        The content of compare.nc: profit, cash and design by `chain`, with `break_even`, `payback` and
        `net_present_value`. After Ctrl-C, the closed loop has its best design so far.

    Examples
    --------
    >>> compared = clsc.compare("jordan_ac", {"economics.discount_rate": 0.08})
    >>> round(float(compared["net_present_value"]))
    -331064
    """
    started, problem = time.monotonic(), problem_of(*case_and_settings(case, settings))
    closed, forward = _both_chains(problem)
    chains = (closed, forward)
    cash = np.array([ledger.expected(ledger.cash) for ledger in chains])
    cumulative = np.cumsum(cash.sum(axis=1) * problem.discount, axis=1)
    opened = np.array([closed.open_by_period(), 0 * closed.open_by_period()], float)
    opened[1, np.isin(problem.network.facility.values, forward.problem.network.facility.values)] = (
        forward.open_by_period()
    )

    lead = cumulative[0] - cumulative[1]
    break_even = ahead_from(problem, lead, np.abs(cash).sum())
    investment = (cash[1] - cash[0])[[ACCOUNTS.index("opening"), ACCOUNTS.index("expansion")]].sum(axis=0)
    invests = problem.periods[(investment > 0).argmax()] if (investment > 0).any() else break_even
    variables = {
        "expected_profit": ("chain", cumulative[:, -1]),
        "cumulative_profit": (("chain", "period"), cumulative),
        "expected_cash_flow": (("chain", "account", "period"), cash),
        "expected_emissions": ("chain", [ledger.expected_emissions for ledger in chains]),
        "open": (("chain", "facility", "period"), opened),
        "gap": ("chain", [ledger.outcome.gap for ledger in chains]),
        "discount_factor": ("period", problem.discount),
        "break_even": float(break_even),
        "payback": float(np.maximum(break_even - invests, 0)),
        "net_present_value": lead[-1],
    }
    labels = {"chain": np.array(["closed_loop", "forward"], object), "account": np.array(ACCOUNTS, object)}
    gain = (cash[0] - cash[1]).sum(axis=0)[-1] + investment[-1]
    gain -= (cash[0] - cash[1])[[ACCOUNTS.index("closing"), ACCOUNTS.index("residual_value")], -1].sum()
    falls_behind = np.isnan(break_even) and closed.outcome.status == "optimal"
    warnings = list(_too_short(problem, lead[-1], gain, (investment > 0).any())) if falls_behind else []
    statuses, seconds = [ledger.outcome.status for ledger in chains], {"total": time.monotonic() - started}
    warnings += [ledger.outcome.fallback for ledger in chains]
    dataset = xr.Dataset(variables, facility_labels(problem) | labels)
    attrs: dict[str, Any] = {"against": "nothing new"} if problem.tables["demand"].empty else {}
    attrs["interrupted"] = closed.outcome.interrupted
    return result_of(dataset, "compare", problem, statuses, seconds, None, warnings, **attrs)


def _both_chains(problem: Problem) -> tuple[Ledger, Ledger]:
    """Solve the rival first: it is quick, and a closed loop that is interrupted then has something to be compared with.

    If both fail, it is the closed loop's failure that is raised.
    """
    try:
        rival = _rival(problem)
    except ClscError:
        best_design(problem)
        raise
    return best_design(problem, keep_interrupted=True), rival


def _rival(problem: Problem) -> Ledger:
    """The forward chain alone; or, where there is no demand, the facilities that exist as they are."""
    if not problem.tables["demand"].empty:
        try:
            return best_design(_forward_only(problem))
        except Infeasible as error:
            raise Infeasible(f"The closed loop has a design, but the forward-only chain has none.\n{error}") from None
    network = problem.network
    try:
        return best_design(with_nothing_new(problem))
    except Infeasible as error:
        if has_bounds(network) or network.min_throughput.any():
            why = f"Here design.closed stands for opening nothing new.\n{error}"
        else:
            capped = ", and leave carbon.cap unset" * (problem.settings.carbon.cap is not None)
            why = (
                "Put a price on what is left, with policy.uncollected_penalty or a contractor that exists already; or "
                f"set policy.take_back=0{capped}."
            )
        raise Infeasible(
            "The case has no demand, so compare sets its design against opening nothing new. But that cannot cope, so "
            f"there is nothing to compare with.\n{why}"
        ) from None


def _forward_only(problem: Problem) -> Problem:
    """All that makes or moves new goods, and all else that has work when nothing returns, as a market may."""
    given, facilities, settings = problem.dated.given, problem.tables["facilities"], problem.settings
    forward = ~problem.network.reverse.values | without_returns(problem.network)
    kept, sets = facilities.facility[forward], sets_of(facilities, given["groups"])
    ends = {name for name, own in sets.items() if forward[own.members].any()}
    choices = {
        name for name in ends & sets.keys() if (forward & problem.network.switches.values)[sets[name].members].any()
    }
    tables = {
        **given,
        "facilities": given["facilities"][given["facilities"].facility.isin(kept)],
        **{
            name: given[name][given[name][["source", "target"]].isin(ends).all(axis=1)]
            for name in ("lanes", "distances")
        },
        "arisings": given["arisings"].iloc[:0],
    }
    rules = {
        f"design.{key}": [name for name in getattr(settings.design, key) if name in choices]
        for key in ("open", "closed")
    }
    settings = replace(settings, changes={}).but(rules | {"levels.return_rate": 0})
    return problem_of(replace(problem.case, _tables=tables), settings, in_part=True)


def _too_short(problem: Problem, lead: float, gain: float, invests: bool) -> Iterator[str]:
    """`gain` is how much more the closed loop earns in the last period, before any investment."""
    states = problem.states
    returning = len(np.unique(states.period[states.returns.sum(axis=1)[states.situation] > 0]))
    rate, count = problem.settings.economics.discount_rate, len(problem.periods)
    if gain > 0 and lead < 0:
        owed = -lead / (gain * problem.discount[-1])  # in the last period's gains
        if rate * owed < 1:
            more = math.floor(-math.log1p(-rate * owed) / math.log1p(rate) if rate else owed) + 1
            yield (
                f"The horizon ends too soon for the investment to show its worth: the closed loop is behind, but gains "
                f"{rounded(gain)} in the last period. At that pace it is ahead with periods={count + more}."
            )
    elif not invests and 0 < returning < count / 2:
        yield (
            f"The horizon may end too soon for an investment to show its worth: products return in only {returning} of "
            f"its {count} periods, and nothing opens. Try periods={2 * count}."
        )
