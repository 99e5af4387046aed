"""What the pages of compare, value, frontier, replicate and a sweep hold."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from clsc.report import frames
from clsc.report.figures import design, studies, sweeps
from clsc.report.figures.money import savings
from clsc.report.figures.style import currency, words
from clsc.report.parts import Columns, Content, Part, Section, Table, Tile, fixed, number, of_money, table, whole
from clsc.report.phrases import brief, brief_worth, chains, plain, terms
from clsc.store import stored_settings

_MOST_DESIGNS = 24  # side by side


def _timeline(result: xr.Dataset, title: str = "What the design builds") -> Section:
    return Section("design", title, [fixed("timeline", design.timeline(result))])


def _designs(result: xr.Dataset, title: str, designs: Mapping[str, np.ndarray]) -> Iterator[Table]:
    """Designs side by side, each given by (facility, period)."""
    opened = {name: values > 0 for name, values in list(designs.items())[:_MOST_DESIGNS]}
    if not opened or not (ever := result.candidate.values & np.any(list(opened.values()), axis=(0, 2))).any():
        return
    first = {name: frames.first_periods(result, own) for name, own in opened.items()}
    frame = pd.DataFrame({"facility": result.facility.values, "role": list(map(words, result.role.values))} | first)
    columns: Columns = {"facility": "Facility", "role": "Role"}
    columns |= {name: (name, lambda period: whole(period) or "–") for name in opened}
    note = "Each cell is the period in which the facility opens; a dash means that it stays closed."
    note += f" These are the first {_MOST_DESIGNS} of {len(designs)} designs." * (len(designs) > _MOST_DESIGNS)
    agreed = frame[list(first)].nunique(axis=1, dropna=False) == 1
    note += " The facilities on which they differ come first." * bool(0 < agreed[ever].mean() < 1)
    frame = pd.concat([frame[ever & ~agreed], frame[ever & agreed]])
    yield table("designs", title, frame, columns, note, folded=False)


def compare(result: xr.Dataset) -> Content:
    (closed, forward), unit = result.expected_profit.values, currency(result)
    if np.isnan(result.break_even):
        even = Tile("Break-even", "None", "within the horizon")
    else:
        wait = int(result.payback)
        note = f"{wait} period{'s' * (wait != 1)} after investing" if frames.invests(result) else "nothing is invested"
        even = Tile("Break-even", f"Period {int(result.break_even)}", note)
    (own, other, rival), expected = chains(result), f"expected {terms(result).noun}"
    step = "the design" if result.attrs.get("against") else "closing the loop"
    tiles = [
        Tile(f"Value of {step}", brief(result, result.net_present_value), "net present value"),
        even,
        Tile(words(own), brief_worth(result, closed), expected),
        Tile(words(other), brief_worth(result, forward), expected),
    ]
    noun, _, sign = terms(result)
    ours, theirs = sign * result.cumulative_profit.values
    lead = sign * (ours - theirs)
    frame = pd.DataFrame({"period": result.period.values, "ours": ours, "theirs": theirs, "lead": lead})
    columns: Columns = {
        "period": "By period",
        "ours": (words(own), of_money(result)),
        "theirs": (words(other), of_money(result)),
    }
    cumulative = table(
        "cumulative", f"Cumulative {noun} ({unit})", frame, columns | {"lead": ("Lead", of_money(result))}, folded=True
    )
    curve = "Below zero, it has cost more than it has brought in. It breaks even where it stays above zero."
    steps = f"Each bar is what the {own} gains (+) or gives up (−) on one account, against {rival}."
    sections = [
        Section("payback", "When it pays back", [fixed("break_even", studies.break_even(result), curve), cumulative]),
        Section("savings", "Why it differs", [fixed("savings", savings(result), steps)]),
        _timeline(result, f"What the {own} builds"),
    ]
    return Content(f"{words(own)} against {other}", tiles, sections)


def value(result: xr.Dataset) -> Content:
    copes = bool(np.isfinite(result.vss))
    tiles = [
        Tile(f"Expected {terms(result).noun}", brief_worth(result, result.stochastic), "of the best design"),
        Tile(
            "A perfect forecast is worth", "Not known" if np.isnan(result.evpi) else brief(result, result.evpi), "EVPI"
        ),
    ]
    if np.isnan(result.vss):  # the study was interrupted early
        return Content("The value of information", tiles, [_timeline(result)])
    tiles.append(
        Tile(
            "Planning for uncertainty is worth",
            brief(result, result.vss) if copes else "Essential",
            "VSS" if copes else "a plan for the mean falls short",
        )
    )
    note = (
        "The top bar is the most that any market study or forecast could be worth. The bottom bar is what is lost by "
        "designing for the average outcome and then meeting the real ones."
    )
    both = {"Best design": result["open"].values, "Plan for the mean": result.mean_design.values}
    parts: list[Part] = [fixed("value", studies.value(result), note), *_designs(result, "The two designs", both)]
    if result.shortfall_probability > 0:
        parts.append(fixed("shortfall_causes", design.shortfall_causes(result), "Under the plan for the mean."))
    return Content(
        "The value of information", tiles, [Section("value", "What uncertainty costs", parts), _timeline(result)]
    )


def frontier(result: xr.Dataset) -> Content:
    by_risk, profit, unit = "cvar" in result, result.expected_profit.values, currency(result)
    other, best = result["cvar" if by_risk else "expected_emissions"].values, "safest" if by_risk else "greenest"
    beside = [f"CVaR {brief_worth(result, at)}" if by_risk else f"emits {plain(at, 1)} t of CO₂" for at in other]
    gain = brief(result, other[-1] - other[0]) if by_risk else f"{plain(other[0] - other[-1], 1)} t"
    tiles = [
        Tile(
            "The most profitable plan" if terms(result).sign > 0 else "The cheapest plan",
            brief_worth(result, profit[0]),
            beside[0],
        ),
        Tile(f"The {best} plan", brief_worth(result, profit[-1]), beside[-1]),
        Tile(
            "Bad outcomes improve by" if by_risk else "CO₂ avoided",
            gain,
            f"for {brief(result, profit[0] - profit[-1])} of {terms(result).noun}",
        ),
    ]
    if len(profit) < stored_settings(result)["frontier.points"]:  # the ends of the frontier may be missing
        tiles = [replace(tile, label=f"{tile.label} so far") for tile in tiles[: min(2, len(profit))]]
    note = (
        f"Each point is a plan that cannot be made {'safer' if by_risk else 'greener'} for nothing. Where the "
        f"curve is flat, {'safety' if by_risk else 'cutting carbon'} is cheap; where it is steep, it is dear."
    )
    noun, _, sign = terms(result)
    shown = {"profit": sign * profit, "other": sign * other if by_risk else other, "cost": profit[0] - profit}
    frame = pd.DataFrame({"point": result.point.values} | shown)
    columns: Columns = {
        "point": "Point",
        "profit": (f"Expected {noun} ({unit})", of_money(result)),
        "other": (f"CVaR ({unit})", of_money(result)) if by_risk else ("CO₂ (tonnes)", partial(number, digits=1)),
        "cost": (f"{'Profit given up' if sign > 0 else 'Extra cost'} ({unit})", of_money(result)),
    }
    designs = {
        f"Point {point}": opened for point, opened in zip(result.point.values, result["open"].values, strict=True)
    }
    parts: list[Part] = [
        fixed("frontier", studies.frontier(result), note),
        table("points", "The plans", frame, columns),
    ]
    parts += _designs(result, "What each plan opens", designs)
    return Content(
        f"{words(noun)} against {'risk' if by_risk else 'carbon'}", tiles, [Section("frontier", "The trade-off", parts)]
    )


def replicate(result: xr.Dataset) -> Content:
    bound = result.gap_interval.values[1]
    tiles = [
        Tile(f"Expected {terms(result).noun}", brief_worth(result, result.expected_profit), "of the design"),
        Tile(
            "A better design gains at most",
            brief(result, bound) if np.isfinite(bound) else "No bound",
            "with 95% confidence",
        ),
        Tile("Samples", str(result.sizes["replication"]), "each drawn independently"),
    ]
    if result.sizes["replication"] < 2:  # the study was interrupted early
        return Content("Were there enough samples?", tiles[:1], [_timeline(result)])
    gaps = (
        "Each sample of the future was solved afresh. The less its own best design gains over this one, the less the "
        "recommendation owes to the luck of the draw."
    )
    parts = [
        fixed("sampling_gaps", studies.sampling_gaps(result), gaps),
        fixed("agreement", design.agreement(result), "A facility that every sample opens is a safe choice."),
    ]
    return Content(
        "Were there enough samples?",
        tiles,
        [Section("samples", "The design on fresh samples", parts), _timeline(result)],
    )


def sweep(result: xr.Dataset) -> Content:
    jobs, dims = frames.sweep_jobs(result), frames.swept_dimensions(result)
    done = jobs[jobs.design > 0]
    tiles = [
        Tile("Runs with a design", f"{len(done)} of {len(jobs)}", f"each a run of clsc {result.attrs['swept_study']}")
    ]
    tiles.append(Tile("Different designs", str(done.design.max()), "by what opens, closes or expands, and when"))
    for label, at in (
        ("Lowest profit" if terms(result).sign > 0 else "Highest cost", done.expected_profit.idxmin()),
        ("Highest profit" if terms(result).sign > 0 else "Lowest cost", done.expected_profit.idxmax()),
    ):
        where = ", ".join(f"{dim}={sweeps.setting_text(jobs[dim][at])}" for dim in dims)
        tiles.append(Tile(label, brief_worth(result, jobs.expected_profit[at]), where))
    values = {name: sweeps.read_values(result, name) for name in sweeps.HEADLINES if name in result}
    values = {name: own for name, own in values.items() if name == "expected_profit" or np.nan_to_num(own).any()}
    notes = {
        "expected_profit": "Between two changes of design, every run opens the same facilities in the same periods.",
        "break_even": "A run with a design but no period never breaks even within its horizon.",
    }
    parts: list[Part] = [
        fixed(f"sweep_{name}", sweeps.sweep(result, name), notes.get(name, ""), wide=len(dims) > 1)
        for name, own in values.items()
        if name == "expected_profit" or np.isfinite(own).any()
    ]
    sections = [Section("sweep", "How the answer moves", parts)]
    opened = frames.by_job(result, "open")
    designs = {f"Design {row.design}": opened[row.Index] for row in done.drop_duplicates("design").itertuples()}
    if compared := list(_designs(result, "What each design opens", designs)):
        sections.append(Section("designs", "The designs", compared))
    return Content("Sweep", tiles, [*sections, Section("runs", "The runs", list(_runs(result, jobs, values)))])


def _runs(result: xr.Dataset, jobs: pd.DataFrame, values: Mapping[str, np.ndarray]) -> Iterator[Table]:
    dims = frames.swept_dimensions(result)
    shown = jobs.assign(**{dim: jobs[dim].map(sweeps.setting_text) for dim in dims}, **values)
    shown = shown.assign(status=frames.verdicts(result).map(words), message=result["message"].values.ravel())
    settings: Columns = {"job": "Run", **{dim: dim for dim in dims}, "status": "Status"}
    columns: Columns = {**settings, "design": ("Design", whole)}
    for name in values:
        unit = sweeps.unit_of(result, name).strip("%")
        columns[name] = (sweeps.headline(result, name) + f" ({unit})" * bool(unit), partial(sweeps.shown_value, name))
    yield table("runs", "Runs with a design", shown[jobs.design > 0], columns)
    if len(failed := shown[jobs.design == 0]):
        yield table("failures", "Runs with no design", failed, settings | {"message": "Why"})
