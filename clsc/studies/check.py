"""What clsc understands of a case, with no solve."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.case.dated import Dated
from clsc.case.places import Findings
from clsc.case.schema import TABLES
from clsc.case.sets import sets_by_kind
from clsc.case.spans import is_dated, spans
from clsc.errors import listing
from clsc.model.problem import Problem
from clsc.model.refusals import rounded
from clsc.network.regimes import greatest, wide
from clsc.results.changing import changing_numbers
from clsc.solver.formulation import Formulation
from clsc.uncertainty.scenarios import count_scenarios

_MOST_NUMBERS = 20
_BOOK = re.compile(r"(?i)^.*?\.xls[xm], sheet ")


def understood(problem: Problem) -> dict[str, list[str]]:
    """Lines of text under their headings."""
    _ = problem.big_m  # refuses a candidate that needs a capacity
    Formulation(problem).check_size()
    periods, scenarios = problem.periods, count_scenarios(problem.blocks)
    optional = {
        "Sites": list(_sites(problem)),
        "Limits": list(_limits(problem)),
        "Dated rows": list(_dated_rows(problem.dated)),
    }
    rest = ", quality and other numbers" if "regime" in problem.network.dims else " and quality"
    return {
        **{heading: lines for heading, lines in _sources(problem.case._reading).items() if lines},
        "Periods": [f"{len(periods)}, from {periods[0]} to {periods[-1]}"],
        "Roles": list(_roles(problem.network)),
        "Products": list(_products(problem)),
        "Lanes": list(_lanes(problem.network)),
        **{heading: lines for heading, lines in optional.items() if lines},
        "Uncertainty": [
            f"{problem.settings.uncertainty.name}: {_counted(scenarios, 'scenario')}, solved as "
            f"{_counted(len(problem.states), 'state')} (a period's demand, returns{rest})"
        ],
    }


def _sources(reading: Findings) -> dict[str, list[str]]:
    """A workbook's name would start every line."""
    skipped = [
        f"{reason}: " + "; ".join(_BOOK.sub("", own) for own in names) for reason, names in reading.skipped.items()
    ]
    return {"Read": [_BOOK.sub("sheet ", line) for line in reading.read], "Notes": reading.notes, "Skipped": skipped}


def _counted(count: int, noun: str, plural: str = "") -> str:
    return f"{rounded(int(count)) if count else 0} {noun if count == 1 else plural or noun + 's'}"


def _roles(network: xr.Dataset) -> Iterator[str]:
    role, candidate = network.role.values, network.candidate.values
    names = network.facility.values + np.where(candidate, "*", "").astype(object)
    for name in dict.fromkeys(role):
        yield f"{name}: {listing(names[role == name])}"
    marked = f"* marks the {_counted(candidate.sum(), 'candidate')}" if candidate.any() else "none is a candidate"
    yield f"{_counted(len(names), 'facility', 'facilities')}; {marked}"


def _life(network: xr.Dataset, at: int) -> str:
    life, shape, shares = (network[name].values[at] for name in ("lifetime", "lifetime_shape", "life_share"))
    if shares.any():
        return f"{shares.sum():.0%} end their life, at ages {life:g} to {np.flatnonzero(shares)[-1]}"
    if np.isnan(life):
        return "never returns"
    if np.isnan(shape):
        return f"returns after {_counted(life, 'period')}"
    return f"has a Weibull life of scale {life:g} and shape {shape:g}"


def _products(problem: Problem) -> Iterator[str]:
    network, states, count = problem.network, problem.states, len(problem.periods)
    demand = np.bincount(states.situation, states.probability) @ states.demand / count
    arising = (
        sum((b.probability @ b.arisings.sum(axis=1) for b in problem.blocks if b.arisings is not None), 0 * demand)
        / count
    )
    for at, (name, kind) in enumerate(zip(network.component.values, network.kind.values, strict=True)):
        own = network.sale_component.values == at
        sold, arises = own & (network.sale_sell.values >= 0), own & network.sale_arises.values
        if kind == "product" and (sold.any() or not arises.any()):
            yield (
                f"{name}: {demand[sold].sum():,.0f} a period at {_counted(sold.sum(), 'retailer')}; "
                f"{_life(network, at)}"
            )
        if arises.any():
            unit = f" {problem.settings.mass_unit}" * (kind == "material")
            yield (
                f"{name}: {arising[arises].sum():,.0f}{unit} arise in an average period, at "
                f"{_counted(arises.sum(), 'place')}"
            )
    yield ", ".join(_counted(count, kind) for kind, count in Counter(network.kind.values[:-1]).items())


def _sites(problem: Problem) -> Iterator[str]:
    network, names = problem.network, problem.network.facility.values
    sets = sets_by_kind(problem.tables["facilities"], problem.tables["groups"])
    for kind, joined in (("site", "one of "), ("group", "")):
        yield from (f"{kind} {name}: {joined}{listing(names[own])}" for name, own in sets[kind].items())
    for lead in np.unique(network.build_periods.values[network.build_periods.values > 0]):
        yield f"{_counted(lead, 'period')} to build: {listing(names[network.build_periods.values == lead])}"
    for what, which in (
        ("may close", network.closable.values),
        ("a least throughput", greatest(network.min_throughput) > 0),
    ):
        if which.any():
            yield f"{what}: {listing(names[which])}"


def _limits(problem: Problem) -> Iterator[str]:
    network = problem.network
    for at, name in enumerate(network.limit.values if "limit" in network.dims else ()):
        site = network.port_facility.values
        arcs = network.haul_arc.values[network.haul_limit.values == at]
        at_sites = np.r_[
            network.site_facility.values[network.site_limit.values == at],
            site[network.held_port.values[network.held_limit.values == at]],
            network.process_facility.values[network.load_process.values[network.load_limit.values == at]],
        ]
        source, target, places = (
            listing(network.facility.values[np.unique(own)], 4)
            for own in (site[network.arc_source.values[arcs]], site[network.arc_target.values[arcs]], at_sites)
        )
        where = " and ".join(filter(None, [places and f"at {places}", source and f"from {source} to {target}"]))
        yield (
            f"{name}: {network.limit_measure.values[at]} {where}; {', '.join(_bounds(network, at)) or 'only measured'}"
        )


def _bounds(network: xr.Dataset, limit: int) -> Iterator[str]:
    of = network.limit_of.values[limit]
    for at in np.flatnonzero(network.bound_limit.values == limit):
        level, is_max = wide(network.bound_level)[at], network.bound_sign.values[at] > 0
        level = level[np.isfinite(level) & (is_max | (level > 0))]
        ends = " to ".join(dict.fromkeys(f"{end:,.10g}" for end in (level.min(), level.max()))) if len(level) else "any"
        fined = " or a penalty" * bool(np.isfinite(wide(network.bound_penalty)[at]).any())
        yield (
            f"at {'most' if is_max else 'least'} {ends}" + f" times {network.limit.values[of]}" * bool(of >= 0) + fined
        )


def _dated_rows(dated: Dated) -> Iterator[str]:
    first, last = dated.calendar.periods[[0, -1]]
    for table, rows in dated.given.items():
        if "period" not in rows:
            continue
        start, end = spans(rows)
        outside = ((start > last) | ((end < first) & (table != "demand"))).sum()
        amends = TABLES[table].amended or table in ("demand", "arisings")
        if count := (is_dated(rows).sum() if amends else outside and (~np.isnan(start)).sum()):
            yield f"{table}: {_counted(count, 'dated row')}" + f", {outside:,} of them outside the horizon" * bool(
                outside
            )
    changing = list(changing_numbers(dated))
    for number in changing[:_MOST_NUMBERS]:
        values = number.values[np.isfinite(number.values)]
        by = [
            name
            for name, axis in (("period", 0), ("scenario", 1))
            if np.diff(np.nan_to_num(number.values, nan=-1, posinf=-1), axis=axis).any()
        ]
        ends = " to ".join(dict.fromkeys(f"{end:,.10g}" for end in (values.min(), values.max())))
        yield f"{number.name}: {ends}{', or blank' * (len(values) < number.values.size)}, by {' and '.join(by)}"
    if len(changing) > _MOST_NUMBERS:
        yield f"{len(changing) - _MOST_NUMBERS:,} more numbers change"


def _lanes(network: xr.Dataset) -> Iterator[str]:
    site, count = network.port_facility.values, network.sizes["facility"]
    source, target = np.divmod(
        pd.unique(site[network.arc_source.values] * count + site[network.arc_target.values]), count
    )
    role, roles = pd.factorize(network.role.values)
    for link, pairs in Counter((role[source] * len(roles) + role[target]).tolist()).items():
        yield f"{roles[link // len(roles)]} to {roles[link % len(roles)]}: {_counted(pairs, 'pair')}"
    if ((modes := network.arc_mode.values) != "").any():
        yield f"modes: {listing(mode or '(blank)' for mode in dict.fromkeys(modes))}"
    yield (
        f"{_counted(len(source), 'pair')} of facilities, and {_counted(network.sizes['arc'], 'arc')} "
        "(a pair and a kind of goods)"
    )
