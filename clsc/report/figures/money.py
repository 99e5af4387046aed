"""Cash by account and period, and the spread of profit."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from clsc.report.figures import style
from clsc.report.figures.style import BLUE, GREEN, INK, ORANGE, PINK, RED, SKY, Chart, safe, words
from clsc.report.figures.view import View
from clsc.report.phrases import amount, money, noise_of, percent, terms

# There are more accounts than safe colours, so a family of accounts shares a colour and differs by pattern.
_LOOKS = {
    "sales": (BLUE, ""),
    "market_sales": (GREEN, ""),
    "purchasing": ("#8793A0", ""),
    "manufacturing": ("#8793A0", "/"),
    "forward_processing": (SKY, ""),
    "forward_transport": (SKY, "/"),
    "trade_in_discount": (ORANGE, "."),
    "reverse_processing": (ORANGE, ""),
    "reverse_transport": (ORANGE, "/"),
    "holding": (ORANGE, "x"),
    "opening": (PINK, ""),
    "expansion": (PINK, "x"),
    "operating": (PINK, "/"),
    "carbon": (INK, "/"),
    "penalty": (RED, ""),
    "subsidy": (GREEN, "/"),
    "closing": (PINK, "."),
    "residual_value": (GREEN, "x"),
}
_BINS = 30


def cash_flow(view: View) -> Chart:
    result, cash = view.result, view.by_period("cash_flow")
    periods, accounts = result.period.values.tolist(), result.account.values.tolist()

    def series(name: str, amounts: np.ndarray) -> style.Spec:
        hover = [
            f"<b>{name}</b>, period {t}<br>{safe(money(result, v))}" for t, v in zip(periods, amounts, strict=True)
        ]
        return {"name": name, "x": periods, "y": style.numbers(amounts), "hovertext": hover}

    data = []
    for account, (colour, shape) in _LOOKS.items():
        if account in accounts and np.abs(amounts := cash[accounts.index(account)]).max() > noise_of(result):
            pattern = {"shape": shape, "fillmode": "overlay", "fgcolor": "white", "size": 6, "solidity": 0.25}
            marker = {"color": colour, "pattern": pattern, "line": {"color": "white", "width": 0.5}}
            data.append(series(words(account), amounts) | {"type": "bar", "marker": marker})
    dots = {"size": 9, "color": "white", "line": {"color": INK, "width": 2}}
    data.append(
        series("Net cash flow", cash.sum(axis=0)) | {"mode": "lines+markers", "line": {"color": INK}, "marker": dots}
    )
    return style.chart(
        "Cash flow by account and period",
        data,
        view.outcome,
        480,
        barmode="relative",
        bargap=0.3,
        shapes=view.highlight(),
        xaxis=style.period_axis(result),
        yaxis=style.money_axis(result, "Undiscounted cash flow"),
    )


def waterfall(result: xr.Dataset, title: str, amounts: np.ndarray, total: str, unit: str, scope: str = "") -> Chart:
    """By account: the gains, the largest first, then the losses, then their sum."""
    order = sorted(
        np.flatnonzero(np.abs(amounts) > noise_of(result)), key=lambda at: (amounts[at] < 0, -abs(amounts[at]))
    )
    names: Sequence[str] = [*(words(name) for name in result.account.values[order]), f"<b>{total}</b>"]
    steps = np.append(amounts[order], amounts.sum())
    starts = np.append(np.cumsum(steps[:-1]) - steps[:-1], 0)
    hover = [f"{name}<br>{safe(money(result, step))}" for name, step in zip(names, steps, strict=True)]
    colours = [*(BLUE if step > 0 else ORANGE for step in steps[:-1]), INK]
    # Every bar is drawn rightwards from its lower end, so that all the labels stand on one side.
    text = [style.compact(step, "+") for step in steps]
    bars = style.row_bars(np.abs(steps), colours, text, hover, base=style.numbers(np.minimum(starts, starts + steps)))
    return style.chart(
        title,
        [bars],
        scope,
        style.rows_height(len(steps)) - 40,
        bargap=0.3,
        xaxis=style.money_axis(result, unit, range=style.padded(starts + steps)),
        yaxis=style.row_axis(names),
    )


def total_name(result: xr.Dataset) -> str:
    """Of the sum of the accounts, in which costs are negative."""
    return "Profit" if terms(result).sign > 0 else "In all"


def accounts(view: View) -> Chart:
    amounts = view.by_period("cash_flow")[:, view.periods] @ view.result.discount_factor.values[view.periods]
    title = "From income to profit" if terms(view.result).sign > 0 else "The costs"
    return waterfall(view.result, title, amounts, total_name(view.result), "Discounted", view.scope)


def savings(result: xr.Dataset) -> Chart:
    closed, forward = result.expected_cash_flow.values @ result.discount_factor.values
    return waterfall(result, "Where the savings come from", closed - forward, "Net present value", "Discounted gain")


def profit_distribution(view: View) -> Chart:
    result, (noun, _, sign) = view.result, terms(view.result)
    profit, expected = sign * result.profit.values, sign * float(result.expected_profit)
    spread = np.ptp(profit) > 1e-9 * np.abs(profit).max() + noise_of(result)
    ends = (profit.min(), profit.max()) if spread else (profit[0] - 0.5, profit[0] + 0.5)
    chance, edges = np.histogram(profit, _BINS if spread else 1, ends, weights=result.probability.values)
    hover = [
        f"{amount(result, low)} to {safe(money(result, high))}<br>Chance: {percent(share)}"
        for low, high, share in zip(edges, edges[1:], chance, strict=False)
    ]
    middles = (edges[:-1] + edges[1:]) / 2
    bars = {"type": "bar", "x": style.numbers(middles, 6), "y": style.numbers(chance, 8), "hovertext": hover}
    marks = [(expected, "Expected", INK, "solid")]
    if view.at is not None:
        marks.append((profit[view.at], words(view.outcome.partition(" (")[0]), RED, "dash"))
    if "cvar" in result:
        marks.append((sign * float(result.cvar), "CVaR", GREEN, "dot"))
    lines = [
        {
            "name": f"{name}: {safe(money(result, at))}",
            "mode": "lines",
            "x": [float(at)] * 2,
            "y": [0, 1.1 * chance.max()],
            "line": {"color": colour, "dash": dash, "width": 2},
        }
        for at, name, colour, dash in marks
    ]
    sample = "a sample of " * ("scenario_sample" in result.attrs)
    return style.chart(
        f"The range of {noun}",
        [bars | {"marker": {"color": [SKY if middle >= 0 else ORANGE for middle in middles]}}, *lines],
        f"all periods, {sample}{len(profit):,} scenario{'s' * (len(profit) > 1)}",
        340,
        bargap=0.08,
        xaxis=style.money_axis(result, f"Discounted {noun}", showgrid=False),
        yaxis=style.axis("Chance (%)", tickformat=".1~%", rangemode="tozero"),
    )


def profit_risk(result: xr.Dataset) -> Chart:
    noun, _, sign = terms(result)
    share, profit = result["quantile"].values, sign * result.profit_quantile.values
    worse, side = ("earn at most", "less") if sign > 0 else ("cost at least", "more")
    hover = [f"{p:.0%} of outcomes {worse} {safe(money(result, v))}" for p, v in zip(share, profit, strict=True)]
    curve = {"x": style.numbers(profit), "y": style.numbers(share), "hovertext": hover, "mode": "lines"}
    expected = sign * float(result.expected_profit)
    return style.chart(
        f"The chance of {'earning' if sign > 0 else 'paying'} {side} than a given {noun}",
        [curve | {"line": {"color": BLUE, "width": 3}, "fill": "tozeroy", "fillcolor": style.tint(SKY, 0.15)}],
        margin={"l": 8, "r": 12, "t": 28, "b": 8},
        shapes=[style.rule(expected)],
        annotations=[style.flag(expected, f"Expected: {style.compact(expected)}")],
        xaxis=style.money_axis(result, f"Discounted {noun}"),
        yaxis=style.axis(f"Chance of this or {side} (%)", tickformat=".0%", range=[0, 1.02]),
    )
