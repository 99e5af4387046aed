"""What a result says, in plain sentences. The terminal and the page both open with these."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from clsc.errors import listing
from clsc.model.refusals import rounded
from clsc.report import frames, sweep_findings
from clsc.report.coverage import uncovered_places
from clsc.report.phrases import (
    amount,
    chains,
    earns,
    expects,
    is_loose,
    money,
    noise_of,
    percent,
    plain,
    reach,
    terms,
    worth,
)
from clsc.report.questions import QUESTIONS
from clsc.report.scenario_names import scenario_names
from clsc.report.units import is_mixed, one_returned, returned_unit, unit_of
from clsc.settings import DATED
from clsc.store import stored_settings

_MOST_RULES = 8
_SHOW_GAP = ("compare", "frontier", "value", "replicate")  # the others give it in sentences of their own
_PROFITS = ("profit_interval", "wait_and_see_interval")


def _between(result: xr.Dataset, name: str) -> str:
    low, high = np.sort(result[name].values * (terms(result).sign if name in _PROFITS else 1))
    is_share = result[name].attrs["units"] == "1"
    return f"{percent(low)} to {percent(high)}" if is_share else f"{amount(result, low)} to {money(result, high)}"


def _interval(result: xr.Dataset, name: str) -> str:
    return f" (95% interval: {_between(result, name)})" if name in result else ""


def scenario_count(result: xr.Dataset) -> str:
    from decimal import Decimal

    return rounded(int(Decimal(result.attrs["scenario_count"])))


def answer(result: xr.Dataset) -> list[str]:
    studies = {"solve": _solve, "evaluate": _evaluate, "compare": _compare, "value": _value}
    studies |= {"frontier": _frontier, "replicate": _replicate, "sweep": sweep_findings.sentences}
    studies |= {name: module.sentences for name, module in QUESTIONS.items()}
    sentences = list(studies[result.attrs["study"]](result))
    if (alone := stored_settings(result).get("scenario")) and result.attrs["study"] not in ("sweep", "diff"):
        sentences.insert(1, f"This takes one scenario as certain: scenario={alone}.")
    if result.attrs.get("interrupted") and result.attrs["study"] != "solve":
        sentences.append("The study was interrupted, and this is what it had by then.")
    elif result.attrs.get("unproven") and result.attrs["study"] != "solve":
        sentences.append("These figures are not proven: the warnings say why.")
    elif result.attrs.get("status") == "feasible" and result.attrs["study"] != "solve":
        sentences.append("A solve stopped at its time limit, so these figures are not proven. Raise solver.time_limit.")
    if result.attrs["study"] in _SHOW_GAP and "gap" in result and (gap := float(result.gap.max())) > 1e-4:
        sentences.append(
            f"The solver's gap is up to {percent(gap)} of a design's fixed costs, so a smaller difference may not be "
            "real. A lower solver.gap narrows it."
        )
    return sentences


def openings(result: xr.Dataset, opened: np.ndarray) -> str:
    new = np.flatnonzero(result.candidate.values & (opened > 0).any(axis=1))
    first = (opened[new] > 0).argmax(axis=1)
    parts = [
        f"{listing(result.facility.values[new[first == t]], 12)} in period {result.period.values[t]}"
        for t in np.unique(first)
    ]
    closes = frames.closing_periods(result, opened)
    closings = [
        f"{result.facility.values[at]} closes in period {closes[at]:.0f}" for at in np.flatnonzero(~np.isnan(closes))
    ]
    return "; ".join(parts or ["no new facility"]) + f" ({'; '.join(closings)})" * bool(closings)


def _design(result: xr.Dataset) -> Iterator[str]:
    cash = result.expected_cash_flow
    invested = -cash.sel(account=["opening", "expansion"]).values.sum()
    if "rule_period" in result:
        yield from _policy(result)
        yield f"The expected investment is {money(result, invested)}."
        return
    table = frames.design(result)
    verb = "The design opens" if result.attrs["study"] == "evaluate" else "Open"
    text = f"{verb} {openings(result, result['open'].values)}."
    if "added_capacity" in table:
        grown = table[table.added_capacity > 0].itertuples()
        text += f" Expand {listing(f'{row.facility} by {plain(row.added_capacity)}' for row in grown)}."
    yield text + (f" The investment is {money(result, invested)}." if invested else "")


def _policy(result: xr.Dataset) -> Iterator[str]:
    sure, later = [], []
    for (period, action, signal), rules in frames.policy(result).groupby(["period", "action", "signal"], sort=False):
        verb = action.split()[0]
        step = f"{verb} {listing(rules.facility, 12)}{action.removeprefix(verb)} in period {period}"
        if signal:
            later.append(f"Decide later: if {signal}, {step} (a chance of {percent(rules.probability.max())}).")
        else:
            sure.append(step)
    yield f"Commit now, whatever happens: {'; '.join(sure)}." if sure else "Commit to nothing now."
    yield from later[:_MOST_RULES]
    if len(later) > _MOST_RULES:
        yield f"The policy table has {len(later) - _MOST_RULES} more such rules."
    gain = float(result.get("value_of_waiting", np.nan))
    if np.isinf(gain):
        yield "Waiting is essential: no design that is fixed now copes with every outcome."
    elif not np.isnan(gain):
        unproven = "at least " * (result.attrs["status"] != "optimal")
        yield f"Waiting is worth {unproven}{money(result, max(gain, 0))}, against deciding everything now."
    if later and result.attrs["status"] != "optimal":
        yield "The search was not finished, so these rules may not be the best ones."


def _earnings(result: xr.Dataset) -> Iterator[str]:
    settings, periods = stored_settings(result), result.sizes["period"]
    rate, (noun, verb, sign) = settings["economics.discount_rate"], terms(result)
    yield (
        f"Expected {noun} is {worth(result, result.expected_profit)} over {periods} period{'s' * (periods > 1)}"
        f"{f', discounted at {percent(rate)}' if rate else ''}{_interval(result, 'profit_interval')}."
    )
    profit = result.profit.values
    if "profit_quantile" in result and len(profit) > 1:
        worst, low, middle, high, best = sign * result.profit_quantile.sel(quantile=[0, 0.05, 0.5, 0.95, 1]).values
        low, high = sorted((low, high))
        yield (
            f"Nine scenarios in ten {verb} {amount(result, low)} to {money(result, high)}; the worst {verb}s "
            f"{amount(result, worst)}, the median "
            f"{amount(result, middle)} and the best {amount(result, best)}."
        )
    elif len(profit) > 1 and worth(result, profit.min()) == worth(result, profit.max()):
        yield f"It is the same in each {'sampled ' * ('scenario_sample' in result.attrs)}scenario."
    elif len(profit) > 1:
        among = f"a sample of {len(profit):,} out of " if "scenario_sample" in result.attrs else ""
        worst, best = (f" ({name})" for name in scenario_names(result)[[profit.argmin(), profit.argmax()]])
        yield (
            f"Of {among}{scenario_count(result)} scenarios, the worst{worst} {earns(result, profit.min())} and "
            f"the best{best} {worth(result, profit.max())}."
        )
    if "cvar" in result:
        tail = percent(1 - settings["risk.level"])
        yield f"The worst {tail} of outcomes {verb} {worth(result, result.cvar)} on average (CVaR)."


def _missed(result: xr.Dataset) -> Iterator[str]:
    weighed = returned_unit(result)
    for kind, name in (("unmet", "unmet_demand"), ("uncollected", "uncollected")):
        if not (units := float(result[f"expected_{name}"].sum())):
            continue
        lost, each = f"{plain(units, 0, units / 1e4)} units of demand go unmet", "each"
        if kind == "uncollected":
            lost = f"{_uncollected(result, units)} go uncollected"
            each = f"a {one_returned(result)}" if weighed else each
        if (penalty := stored_settings(result)[f"policy.{kind}_penalty"]) is None:
            charge = f"; policy.{kind}_penalty would put a price on them"
        else:
            charge = ", at a penalty " + (
                "that changes" if penalty == DATED else f"of {money(result, penalty, 2)} {each}"
            )
        yield f"On average, {lost} over the horizon{charge}."


def _uncollected(result: xr.Dataset, units: float) -> str:
    each = result.uncollected.values.sum(axis=1) @ result.probability.values
    if not (is_mixed(result) and each.any()):
        return (
            f"{plain(units, 0, units / 1e4)} {f'{unit} of ' if (unit := returned_unit(result)) else ''}required returns"
        )
    return "about " * ("scenario_sample" in result.attrs) + listing(
        f"{plain(own, 0, own / 1e4)} {unit_of(result, name)}s of {name}"
        for name, own in zip(result.component.values, each, strict=True)
        if own
    )


def _fines(result: xr.Dataset) -> Iterator[str]:
    if "limit" in result.dims and len(fined := frames.limit_summary(result).query("penalty > 0")):
        named = (f"'{row.limit}' ({money(result, row.penalty)})" for row in fined.itertuples())
        yield f"It misses {listing(named, 4)}: these are the expected penalties, discounted."


def _gain(result: xr.Dataset) -> str:
    if np.isinf(result.gain):
        return "Opening nothing new cannot cope."
    ahead = f", and is ahead from period {float(result.pays_back_in):.0f}" * bool(np.isfinite(result.pays_back_in))
    verb = "gains" if terms(result).sign > 0 else "saves"
    return f"It {verb} {money(result, result.gain)} over opening nothing new{ahead}."


def _solve(result: xr.Dataset) -> Iterator[str]:
    yield from _design(result)
    yield from _earnings(result)
    if "expected_unmet_demand" in result:
        yield from _missed(result)
    yield from uncovered_places(result)
    yield from _fines(result)
    if "gain" in result:
        yield _gain(result)
    if paths := result.attrs.get("fresh_paths"):
        more = " `clsc evaluate` with uncertainty=paths names the causes."
        if without := result.attrs.get("fresh_paths_without"):
            more = f" That leaves out {without}, which may lower it."
        yield (
            f"On {paths:,} fresh paths, which it was not chosen for, the chance of a shortfall is "
            f"{percent(result.shortfall_probability)}{_interval(result, 'shortfall_interval')}."
            + more
            * bool(result.shortfall_probability)
        )
    gap = percent(result.gap)
    if result.attrs["status"] == "optimal" and is_loose(result.gap):
        yield f"Status: within the gap that was asked for, at {gap} of its fixed costs; {reach(result)}."
    elif result.attrs["status"] == "optimal":
        yield f"Status: optimal, gap {gap}; {reach(result)}."
    elif result.attrs.get("unproven"):
        yield "Status: feasible, and not proven optimal: the warnings say why."
    else:
        timed_out = sum(json.loads(result.attrs["timings"]).values()) > stored_settings(result)["solver.time_limit"] / 4
        cause = "reached solver.time_limit" if timed_out else "stopped short"
        cause = "was interrupted" if result.attrs.get("interrupted") else cause
        yield f"Status: feasible, gap {gap}. The search {cause}; {reach(result)}."


def _causes(result: xr.Dataset) -> str:
    broken = []
    for name, dim, what in (
        ("shortfall_limit", "limit", "the limit '{}'"),
        ("shortfall_minimum", "facility", "the min_throughput of {}"),
    ):
        chances = result[name].values if name in result else np.zeros(0)
        broken += [f"{what.format(result[dim].values[at])} ({percent(chances[at])})" for at in np.flatnonzero(chances)]
    if not broken:
        return _capacities(result)
    return f"It misses {listing(broken, 6)}." + f" {_capacities(result)}" * bool(result.shortfall_cause.any())


def _capacities(result: xr.Dataset) -> str:
    chance = result.shortfall_cause.values
    order = np.argsort(-chance.round(9), kind="stable")[: (chance > 0).sum()]
    if not len(order):
        settings = stored_settings(result)
        priced = any(settings[f"policy.{kind}_penalty"] is not None for kind in ("unmet", "uncollected"))
        return f"No capacity forces it: {'paying the penalty is cheaper, or ' * priced}the goods have no way through."
    opened = result["mean_design" if "mean_design" in result else "open"].values.max(axis=1) > 0
    named = [
        f"{result.facility.values[at]} ({result.role.values[at].replace('_', ' ')}, "
        f"{'' if opened[at] else 'closed, '}{percent(chance[at])})"
        for at in order
    ]
    return f"The cause is the capacity of {listing(named, 6)}."


def _evaluate(result: xr.Dataset) -> Iterator[str]:
    yield from _design(result)
    yield from _earnings(result)
    if terms(result).sign > 0:
        yield f"The chance of a loss is {percent(result.loss_probability)}{_interval(result, 'loss_interval')}."
    chance = percent(result.shortfall_probability) + _interval(result, "shortfall_interval")
    yield f"The chance of a shortfall is {chance}." + (f" {_causes(result)}" if result.shortfall_probability else "")
    yield from _missed(result)
    yield from uncovered_places(result)
    if "shortfall_limit" in result and (broken := result.shortfall_limit.values > 0).any():
        amounts = result.expected_limit_missed.values.sum(axis=1)[broken]
        named = (f"'{name}' by {plain(own)}" for name, own in zip(result.limit.values[broken], amounts, strict=True))
        yield (
            f"On average it misses {listing(named, 4)} over the horizon. The {terms(result).noun} is as if that were "
            "allowed and free; a penalty in the limits table would put a price on it."
        )
    if (cap := stored_settings(result)["carbon.cap"]) is not None:
        yield f"Expected emissions are {plain(result.expected_emissions, 1)} tonnes, against a cap of {plain(cap, 1)}."


def _compare(result: xr.Dataset) -> Iterator[str]:
    closed, forward = result.expected_profit.values
    ours, _, theirs = chains(result)
    if result.attrs.get("status") == "feasible":
        yield f"The search was not finished, so a better design may change all that follows about the {ours}."
    yield f"The {ours} opens {openings(result, result['open'].values[0])}."
    yield f"By period {result.period.values[-1]} it {earns(result, closed)}, and {theirs} {worth(result, forward)}."
    closes = frames.closing_periods(result, result["open"].values[1])
    if result.attrs.get("against") and (at := np.flatnonzero(~np.isnan(closes))).size:
        named = (f"{result.facility.values[one]} closes in period {closes[one]:.0f}" for one in at)
        yield f"With nothing new, {listing(named)}."
    step = "the design" if result.attrs.get("against") else "closing the loop"
    yield f"The net present value of {step} is {money(result, result.net_present_value)}."
    if np.isnan(result.break_even):
        yield "It does not break even within the horizon."
    elif not frames.invests(result):
        yield f"It is ahead from period {int(result.break_even)}, and there is no investment to pay back."
    else:
        wait = int(result.payback)
        yield (
            f"It is ahead from period {int(result.break_even)}: the payback is {wait} period{'s' * (wait != 1)} after "
            "the first investment."
        )


def _bracket(result: xr.Dataset, name: str) -> str:
    low, high = result[name].values
    return f" (the solver's gap leaves it within {_between(result, name)})" if high > low + 5 * noise_of(result) else ""


def _value(result: xr.Dataset) -> Iterator[str]:
    yield f"The best design has an expected {terms(result).noun} of {worth(result, result.stochastic)}."
    if np.isnan(result.evpi):
        least = float(result.evpi_bracket[0])
        known = f" Those that were solved make it at least {money(result, least)}." if least > noise_of(result) else ""
        yield f"The EVPI is not known, because not all scenarios were solved.{known}"
    else:
        yield from _perfect_information(result)
    if np.isnan(result.vss):
        yield "The VSS is not known, because the plan for the mean scenario was not tried."
    else:
        yield from _planning_for_uncertainty(result)


def _perfect_information(result: xr.Dataset) -> Iterator[str]:
    sampled = f", from a sample of {stored_settings(result)['value.scenarios']}" * ("wait_and_see_interval" in result)
    yield (
        f"Wait and see: knowing the scenario beforehand, you would expect {expects(result, result.wait_and_see)}"
        f"{sampled}{_interval(result, 'wait_and_see_interval')}."
    )
    doubt = _bracket(result, "evpi_bracket")
    if sampled:
        slack = float(result.evpi - result.evpi_bracket[0])
        low, high = (result.wait_and_see_interval.values - float(result.stochastic) - [slack, 0]).clip(0)
        doubt = f" (95% interval: {amount(result, low)} to {money(result, high)})"
    yield f"EVPI: so a perfect forecast is worth {money(result, result.evpi)}{doubt}, and no forecast is worth more."


def _planning_for_uncertainty(result: xr.Dataset) -> Iterator[str]:
    yield (
        f"Planning for the mean scenario alone opens {openings(result, result.mean_design.values)}, and promises "
        f"{expects(result, result.mean_value)}."
    )
    if np.isinf(result.vss):
        yield (
            f"VSS is infinite: that design falls short with a chance of {percent(result.shortfall_probability)}. "
            f"{_causes(result)} Set {result.attrs['missing_penalties']} to put a price on that."
        )
    else:
        yield (
            f"VSS: that design really {earns(result, result.mean_design_profit)}, so planning for uncertainty is "
            f"worth {money(result, result.vss)}{_bracket(result, 'vss_bracket')}."
        )


def _frontier(result: xr.Dataset) -> Iterator[str]:
    profit, by_risk = result.expected_profit.values, "cvar" in result
    other, cost = result["cvar" if by_risk else "expected_emissions"].values, profit[0] - profit[-1]
    richest = "most profitable" if terms(result).sign > 0 else "cheapest"
    if (solved := len(profit)) < (asked := stored_settings(result)["frontier.points"]):
        yield f"The study solved only {solved} of its {asked} points. What follows is of the solved points alone."
    if by_risk:
        yield (
            f"The {richest} design expects {expects(result, profit[0])}; the worst "
            f"{percent(1 - stored_settings(result)['risk.level'])} of its outcomes average {worth(result, other[0])} "
            "(CVaR)."
        )
    else:
        yield f"The {richest} plan {earns(result, profit[0])} and emits {plain(other[0], 1)} tonnes of CO2."
    change = abs(other[-1] - other[0])
    if solved == 1:
        yield "The trade-off is not known."
    elif np.isclose(other[0], other[-1], rtol=1e-7):
        yield f"It is also the {'safest' if by_risk else 'greenest'}: there is nothing to trade."
    elif by_risk and terms(result).sign < 0:
        yield f"The safest costs {money(result, cost)} more, and saves {money(result, change)} in those outcomes."
    elif by_risk:
        yield f"The safest gives up {money(result, cost)} of that, and lifts those outcomes by {money(result, change)}."
    else:
        yield (
            f"The greenest emits {plain(change, 1)} tonnes ({percent(change / other[0])}) less, at a cost of "
            f"{money(result, cost)}: {money(result, cost / change)} a tonne."
        )


def _replicate(result: xr.Dataset) -> Iterator[str]:
    count, worst = result.sizes["replication"], result.gap_interval.values[1]
    opens = openings(result, result["open"].values)
    yield f"The design opens {opens}, and expects {expects(result, result.expected_profit)}."
    if count < 2:
        yield f"Its optimality gap is not known: that takes two samples at least, and {count or 'none'} was solved."
        return
    yield f"It was tried on {count} independent samples ({result.attrs['samples']}), against the best design of each."
    if np.isinf(worst):
        failures = np.isinf(result.optimality_gap.values).sum()
        yield (
            f"Its optimality gap has no bound: it falls short in {failures} of them, and a shortfall has no price. "
            f"Set {result.attrs['missing_penalties']}."
        )
    elif amount(result, worst) == "0":
        yield "None of them finds a better design: the 95% interval of its optimality gap is 0 to 0."
    else:
        yield f"With 95% confidence, no design is better by more than {money(result, worst)}."
    share = result.chosen_share.values
    if (unsure := np.flatnonzero((share > 0) & (share < 1))).size:
        named = (f"{result.facility.values[at]} (chosen by {percent(share[at])})" for at in unsure)
        yield f"The samples disagree on {listing(named)}."
    elif not np.isnan(share).any():
        extra, lacking = (
            result.facility.values[(share == end) & (result["open"].values.max(axis=1) != end)] for end in (1, 0)
        )
        unlike = [f"{verb} {listing(names)}" for verb, names in (("add", extra), ("drop", lacking)) if len(names)]
        yield f"All the samples choose the same facilities{': they ' * bool(unlike)}{' and '.join(unlike)}."
