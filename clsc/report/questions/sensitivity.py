"""Which assumption matters most."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from clsc.errors import listing
from clsc.report.figures import style
from clsc.report.figures.style import BLUE, INK, ORANGE, Chart, Spec, safe
from clsc.report.parts import Columns, Content, Section, Tile, fixed, table
from clsc.report.phrases import brief, brief_worth, count, percent, signed, terms
from clsc.report.questions.words import best_design, capital, differences, how_sure, input_words
from clsc.store import stored_settings

_WAYS = ("down", "up")
_NO_RESULT = {"infeasible": "nothing copes", "bad_input": "not possible", "not_solved": "not solved"}


def frame(result: xr.Dataset) -> pd.DataFrame:
    """Two rows for each input, the greatest effect first. Changes are in the profit, or else in the cost."""
    sign, base = terms(result).sign, float(result.best_profit)
    best, held = (sign * (result[name].values - base) for name in ("expected_profit", "held_profit"))
    swing = np.abs(np.nan_to_num(best)).max(axis=1)
    at = np.repeat(np.argsort(-swing, kind="stable"), 2), np.tile([0, 1], len(swing))
    status, opened = result["status"].values[at], result["open"].values[at]
    design = [
        _NO_RESULT.get(own, "no result")
        if np.isnan(change)
        else differences(result, result.best_open.values, values) or "opens the same"
        for own, change, values in zip(status, best[at], opened, strict=True)
    ]
    keys = result["input"].values[at[0]]
    columns = {"key": keys, "input": list(map(input_words, keys)), "way": np.array(_WAYS)[at[1]], "swing": swing[at[0]]}
    columns |= {"best": best[at], "held": held[at], "copes": result.held_copes.values[at], "status": status}
    return pd.DataFrame(columns | {"design": design, "changes": result.design_changes.values[at]})


def _change(result: xr.Dataset) -> str:
    return percent(stored_settings(result)["sensitivity.change"])


def _moves(rows: pd.DataFrame) -> str:
    ways = rows.groupby("input", sort=False).way.agg(" or ".join)
    return listing((f"{name} {way}" for name, way in ways.items()), 5)


def sentences(result: xr.Dataset) -> Iterator[str]:
    own, noun, change = frame(result), terms(result).noun, _change(result)
    solved = own[own.best.notna()]
    if len(solved):
        first = solved[solved.key == solved.key.iloc[0]]
        effects = " and ".join(f"by {signed(result, row.best)} if it goes {row.way}" for row in first.itertuples())
        name = "Of those that were solved, " * bool((own.status == "not_solved").any()) + first.input.iloc[0]
        yield f"{capital(name)} matters most. Moved by {change}, it changes the {noun} {effects}."
        others = solved[solved.key != first.key.iloc[0]].groupby("input", sort=False).best.agg(lambda v: v.abs().max())
        if len(others):
            yield f"Next are {listing(f'{name} (up to {brief(result, most)})' for name, most in others[:3].items())}."
    yield best_design(result)
    if len(changed := solved[solved.changes]):
        gains = (terms(result).sign * (changed.best - changed.held))[changed.copes]
        most = f" Where it still copes, keeping it loses at most {brief(result, gains.max())}." if len(gains) else ""
        yield f"Another design is best with {_moves(changed)}.{most}"
    elif len(solved):
        yield f"The same facilities open at the same times in all {count(len(solved), 'run')} that have a design."
    if len(short := solved[~solved.copes]):
        budget = " or break the budget" * (stored_settings(result)["design.budget"] is not None)
        yield f"Held as it is, it cannot cope with {_moves(short)}: it would fall short{budget}."
    if len(never := own[own.status == "infeasible"]):
        yield f"No design at all copes with {_moves(never)}."
    if len(left := own[own.status == "not_solved"]):
        yield f"Not solved: {_moves(left)}."
    yield from how_sure(result, "a change of design that gains less than that can be missed")


def _held(result: xr.Dataset, own: pd.DataFrame) -> list[str]:
    return [
        "" if np.isnan(row.held) else signed(result, row.held) if row.copes else "cannot cope"
        for row in own.itertuples()
    ]


def rows(result: xr.Dataset) -> pd.DataFrame:
    own = frame(result)
    return pd.DataFrame(
        {
            "input": own.key,
            f"by {_change(result)}": own.way,
            "same design": _held(result, own),
            "best design": [signed(result, value) for value in own.best],
            "the best design then": own.design,
        }
    )


def chart(result: xr.Dataset) -> Chart:
    own, noun, change = frame(result), terms(result).noun, _change(result)
    data: list[Spec] = []
    for way, colour in zip(_WAYS, (ORANGE, BLUE), strict=True):
        side = own[own.way == way]
        text = [row.design if np.isnan(row.best) else style.compact(row.best, "+") for row in side.itertuples()]
        hover = [
            f"<b>{safe(capital(row.input))}</b>, {change} {way}<br>{safe(signed(result, row.best))}"
            + "".join(f"<br>{safe(capital(step))}" for step in row.design.split("; ") if step)
            for row in side.itertuples()
        ]
        data.append(
            style.row_bars(side.best.fillna(0), colour, text, hover, name=f"{change} {way}", textfont={"size": 11})
        )
    if (new := (own.changes & own.best.notna()).to_numpy()).any():
        place = {"x": [0] * int(new.sum()), "y": (own.index[new] // 2 + 0.4 * (own.index[new] % 2) - 0.2).tolist()}
        marker = {"symbol": "diamond", "size": 9, "color": "white", "line": {"color": INK, "width": 1.5}}
        data.append(place | {"name": "Another design is best", "mode": "markers", "marker": marker})
    reach = 1.7 * float(np.nan_to_num(own.best.abs().max())) or 1.0
    return style.chart(
        f"How the {noun} changes if one input is {change} lower or higher",
        data,
        height=style.rows_height(len(own) // 2, 42),
        barmode="group",
        bargap=0.2,
        xaxis=style.money_axis(result, f"Change in {noun}", range=[-reach, reach]),
        yaxis=style.row_axis(style.wrapped(capital(name.removeprefix("the "))) for name in own.input[::2]),
    )


def content(result: xr.Dataset) -> Content:
    own, noun, change = frame(result), terms(result).noun, _change(result)
    solved = own[own.best.notna()]
    tiles = [Tile(f"Expected {noun}", brief_worth(result, result.best_profit), "as the case is")]
    if len(solved):
        most = solved[solved.key == solved.key.iloc[0]]
        note = f"{change} of it moves the {noun} by up to {brief(result, most.best.abs().max())}"
        tiles.append(Tile("What matters most", capital(most.input.iloc[0].removeprefix("the ")), note))
        stays = f"{int((~solved.changes).sum())} of {count(len(solved), 'run')}"
        tiles.append(Tile("The design stays best in", stays, f"each with one input {change} down or up"))
    shown = own.assign(input=own.input.map(capital), held=_held(result, own), design=own.design.map(capital))
    columns: Columns = {"input": "Input", "way": f"By {change}", "held": ("Same design", "{}".format)}
    columns |= {"best": ("Best design", lambda value: signed(result, value)), "design": "The best design then"}
    note = "Each bar is under the design that is best for that change. The inputs move one at a time."
    settings = own[::2].assign(input=own.input.map(capital))
    parts = [
        fixed("tornado", chart(result), note),
        table("inputs", f"The change in {noun}, input by input", shown, columns, folded=False),
        table("keys", "Their settings", settings, {"input": "Input", "key": "Setting"}, folded=True, reference=True),
    ]
    return Content("Which assumption matters most?", tiles, [Section("sensitivity", "What moves the answer", parts)])
