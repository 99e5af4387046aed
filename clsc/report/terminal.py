"""A result's short summary, for the terminal."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from clsc.report import circularity, frames
from clsc.report.answers import answer, openings
from clsc.report.figures.sweeps import read_values
from clsc.report.phrases import amount, chains, money, noise_of, percent, plain, terms, title_of
from clsc.report.questions import QUESTIONS
from clsc.report.units import is_mixed, one_returned, unit_of

_MOST_ROWS = 40
_LONGEST_WORD = 24
_SWEPT_TOO: dict[str, Callable[[float], str]] = {
    "break_even": "{:.0f}".format,
    "shortfall_probability": percent,
    **dict.fromkeys(("net_present_value", "evpi", "vss", "cvar"), plain),
}


def console(*, stderr: bool = False) -> Console:
    """Names are the user's text: none is read as markup, and lines are not broken where nobody is looking."""
    screen = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not screen.is_terminal:
        screen.width = 200
    return screen


def show(result: xr.Dataset, screen: Console) -> None:
    screen.print(Text(f"{title_of(result)}: {result.attrs['study']}", "bold"), end="\n\n")
    for sentence in answer(result):
        screen.print(sentence, soft_wrap=not screen.is_terminal)
    details = {"solve": _solution, "evaluate": _solution, "compare": _compare, "frontier": _frontier, "sweep": _sweep}
    details |= dict.fromkeys(QUESTIONS, _question)
    for part in details.get(result.attrs["study"], lambda _: ())(result):
        screen.print()
        if isinstance(part, str):
            screen.print(part, soft_wrap=not screen.is_terminal)
        else:
            screen.print(_table(part, noise_of(result), tight=screen.width < 100), crop=False)
    screen.print()


def _table(frame: pd.DataFrame, noise: float, *, tight: bool) -> Table:
    """A narrow terminal may break a heading, but never a number."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=tight)
    columns = [
        [
            _number(cell, 1e-6 if name == "capacity" else noise) if isinstance(cell, float) else str(cell)
            for cell in frame[name]
        ]
        for name in frame
    ]
    for (name, column), cells in zip(frame.items(), columns, strict=True):
        numeric = column.dtype.kind in "fi" or str(name).replace(" ", "_") in _SWEPT_TOO
        longest = max((len(word) for cell in cells for word in cell.split()), default=0)
        justify: Literal["left", "right"] = "right" if numeric else "left"
        table.add_column(Text(str(name)), justify=justify, overflow="fold", min_width=min(longest, _LONGEST_WORD))
    for row in zip(*columns, strict=True):
        table.add_row(*map(Text, row))
    return table


def _number(value: float, noise: float) -> str:
    return "" if np.isnan(value) else "unlimited" if np.isinf(value) else plain(value, 0, noise)


def _words(column: pd.Series) -> pd.Series:
    return column.str.replace("_", " ")


def _solution(result: xr.Dataset) -> Iterator[pd.DataFrame | str]:
    design = frames.design(result).query("decision != 'keep closed'")
    if len(design):
        shown = {"facility": design.facility, "role": _words(design.role)}
        when = "opens from" if "chance_of_opening" in design else "opens in"
        shown[when] = design.opens_in.map(lambda period: "exists" if np.isnan(period) else f"{period:.0f}")
        if "closes_in" in design:
            shown["closes in"] = design.closes_in.map(lambda period: "" if np.isnan(period) else f"{period:.0f}")
        shown |= {"opening cost": design.opening_cost, "capacity": design.capacity}
        shown |= {"chance by the end": design.chance_of_opening.map(percent)} if "chance_of_opening" in design else {}
        yield pd.DataFrame(shown).head(_MOST_ROWS)
        if len(design) > _MOST_ROWS:
            yield f"The design table has {len(design) - _MOST_ROWS} more."
    accounts = frames.accounts(result).query("discounted_total != 0 or account == 'profit'")
    noun, _, sign = terms(result)
    names, heading = _words(accounts.account).replace("profit", noun), f"expected {result.attrs['currency']}".strip()
    yield pd.DataFrame({"account": names, heading: sign * accounts.discounted_total})
    notes = [f"Expected emissions are {plain(result.expected_emissions, 1)} tonnes of CO2."] * bool(
        result.expected_emissions
    )
    notes += [circularity.sentence(result)] if result.collection_rate > 0 else []
    if notes := [*notes, *_bottlenecks(result), *_binding(result), *_return_values(result)]:
        yield "\n".join(notes)


def _bottlenecks(result: xr.Dataset) -> Iterator[str]:
    for row in frames.bottlenecks(result).head(4).itertuples():
        note = f"{row.facility} runs full with a chance of {percent(row.binding_probability)} in period {row.periods}"
        note = f"{row.facility} has no capacity in period {row.periods}" if row.is_out else note
        if row.capacity_value == 0:
            note += "; one more unit of its capacity alone gains this design nothing"
        elif not np.isnan(row.capacity_value):
            note += f"; one more unit of capacity is worth {money(result, row.capacity_value, 2)} over the horizon"
        yield f"{note}."


def _binding(result: xr.Dataset) -> Iterator[str]:
    if "limit" not in result.dims:
        return
    binding = frames.limit_summary(result).query("binding_probability > 0").sort_values("value", ascending=False)
    for row in binding.head(4).itertuples():
        note = (
            f"The limit '{row.limit}' binds{', or is missed,' * bool(row.missed_probability)} in period {row.periods}"
        )
        if row.binding_probability < 1 - 1e-9:
            note += f", with a chance of up to {percent(row.binding_probability)}"
        if not np.isnan(row.value):
            note += f"; one unit less strict is worth {money(result, row.value, 2)} over the horizon"
        yield f"{note}."


def _return_values(result: xr.Dataset) -> Iterator[str]:
    every, today = result.return_value.values, " today" * bool(result.discount_factor[-1] < 1)
    kinds = {one_returned(result): every}
    if is_mixed(result):
        kinds = {f"{unit_of(result, name)} of {name}": every[:, at] for at, name in enumerate(result.component.values)}
    for one, values in [(one, own) for one, own in kinds.items() if np.isfinite(own).any()][:4]:
        low, high = (amount(result, end(values), 2) for end in (np.nanmin, np.nanmax))
        yield (
            f"One more {one} that comes back is worth {f'{low} to ' * (low != high)}"
            f"{money(result, np.nanmax(values), 2)}{today}{', depending on where and when' * (low != high)}."
        )


def _against(result: xr.Dataset, label: str, names: np.ndarray, both: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(
        {label: names, **dict(zip(chains(result), both, strict=False)), "difference": both[0] - both[1]}
    )


def _compare(result: xr.Dataset) -> Iterator[pd.DataFrame | str]:
    totals = result.expected_cash_flow.values @ result.discount_factor.values
    names = np.array([name.replace("_", " ") for name in result.account.values])
    noun, _, sign = terms(result)
    yield _against(result, "account", names[totals.any(axis=0)], sign * totals[:, totals.any(axis=0)])
    cumulative = sign * result.cumulative_profit.values
    yield _against(result, f"cumulative {noun} by period", result.period.values, cumulative)


def _frontier(result: xr.Dataset) -> Iterator[pd.DataFrame | str]:
    noun, _, sign = terms(result)
    shown = {"point": result.point.values, f"expected {noun}": sign * result.expected_profit.values}
    if "cvar" in result:
        shown |= {
            "CVaR": sign * result.cvar.values,
            "risk.weight": [f"{weight:.3g}" for weight in result.risk_weight.values],
        }
    else:
        shown["tonnes of CO2"] = [plain(tonnes, 1) for tonnes in result.expected_emissions.values]
    opens = [openings(result, opened) for opened in result["open"].values]
    yield pd.DataFrame(shown | {"opens": opens})


def _question(result: xr.Dataset) -> Iterator[pd.DataFrame | str]:
    if len(rows := QUESTIONS[result.attrs["study"]].rows(result)):
        yield rows.head(_MOST_ROWS)
    if len(rows) > _MOST_ROWS:
        yield f"The report has {len(rows) - _MOST_ROWS:,} more rows."


def _sweep(result: xr.Dataset) -> Iterator[pd.DataFrame | str]:
    jobs, (noun, _, sign) = frames.sweep_jobs(result), terms(result)
    shown = {"job": jobs.job} | {dim: jobs[dim].map(str) for dim in frames.swept_dimensions(result)}
    shown |= {"status": frames.verdicts(result), f"expected {noun}": sign * jobs.expected_profit}
    for name, style in _SWEPT_TOO.items():
        if name in result and result[name].dims == result["status"].dims:
            shown[name.replace("_", " ")] = ["" if np.isnan(v) else style(v) for v in read_values(result, name)]
    shown["design"] = jobs.design.map(lambda number: str(number or ""))
    yield pd.DataFrame(shown | {"design changes": jobs.change.map(lambda change: change and f"* {change}")})
    designs = jobs[jobs.design > 0].drop_duplicates("design")
    lines = [f"Design {row.design} opens {row.opens or 'no new facility'}." for row in designs.itertuples()]
    failed = [(at, text) for at, text in enumerate(result["message"].values.ravel()) if text]
    lines += [f"Job {at}: {' '.join(text.splitlines()[:2])}" for at, text in failed[:5]]
    lines += [f"{len(failed) - 5} more jobs failed: `message` in sweep.nc says why."] * (len(failed) > 5)
    yield "\n".join(lines)
