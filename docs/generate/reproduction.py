"""docs/reproduction.md: every figure of the paper's Tables 7-16 beside ours."""

from functools import cache
from pathlib import Path

import pandas as pd

import clsc

LEVELS = {"-20%": 0.8, "-10%": 0.9, "+10%": 1.1, "+20%": 1.2}
SWEPT = dict.fromkeys((11, 12, 13), "levels.demand") | dict.fromkeys((14, 15, 16), "levels.return_rate")
PERIOD = {11: 6, 12: 7, 14: 6, 15: 7}
ACCOUNTS = {
    "purchasing cost": ["purchasing", "manufacturing"],
    "total forward cost": ["purchasing", "manufacturing", "forward_processing"],
    "transport cost": ["forward_transport", "reverse_transport"],
    "forward transport cost": ["forward_transport"],
    "reverse transport cost": ["reverse_transport"],
    "reverse processing cost": ["reverse_processing"],
    "market sales": ["market_sales"],
}
TITLES = {
    7: "The design",
    8: "Profit by scenario",
    9: "Forward only against the closed loop, at the mean",
    10: "Cumulative profit",
    11: "Demand levels, scenario 92, period 6",
    12: "Demand levels, scenario 92, period 7",
    13: "The design at lower demand",
    14: "Return-rate levels, scenario 92, period 6",
    15: "Return-rate levels, scenario 92, period 7",
    16: "The design at a lower return rate",
}
INTRODUCTION = """\
# The paper, reproduced

Every figure of Tables 7-16 of Al-Refaie, Jarrar and Lepkova, "Sustainable Design of a Multi-Echelon Closed Loop Supply
Chain under Uncertainty for Durable Products", Sustainability 13 (2021) 11126, doi:10.3390/su131911126, beside ours. The
paper's figures are theirs, under [CC BY 4.0](https://creativecommons.org/licenses/by/4.0/). Money is in USD.
`python -m docs.generate reproduction` solves everything again and writes this page.

{summary}

The designs are the same. **The transport costs are not reproduced.**

## The runs

All have `design.closed=[h2]`. As printed in the paper's Table 5, h2 is larger and 50,000 cheaper than h1, yet the paper
opens h1; a misprint for 350,000 would explain it. With the data as printed, h2 opens and the profit is {printed:,.0f}.
The 128 scenarios are [recovered from the paper's Figure 6](../data/jordan_ac/README.md).

| tables | command |
| --- | --- |
| 7, 8 | `clsc experiment=paper_design -o design` |
| 9 | `clsc evaluate design/solution.nc uncertainty=mean`; for forward only, add `levels.return_rate=0` |
| 10 | `clsc experiment=paper_break_even` |
| 11-13 | `clsc experiment=paper_demand` |
| 14-16 | `clsc experiment=paper_return_rate` |

The paper's purchasing cost is our accounts `purchasing` plus `manufacturing`. Its total forward cost adds
`forward_processing`.

## Why figures differ

The paper's program is not at hand, so these reasons are inferred from its text and its figures.

| why | explanation |
| --- | --- |
| balance | The paper's equations 19, 21 and 30-36 are summed over all facilities, so goods can enter one centre and leave from another at no cost. We balance at each facility. With the data as printed, that costs 3,104 and leaves the design the same |
| lanes | Table A4 has no costs from suppliers or manufacturers, or to the market, so they are 0 here. The paper's forward transport is higher than its own table gives |
| rounding | The paper seems to round demand up to whole units: it has 2,380 returns where its distribution report gives 2,378. We do not round |
| draws | The paper gives no draws for periods 8 and 9. We use three quadrature points and the distributions of its Table 6 |
| digits | The paper gives two digits, and cuts off the rest: its own figures give -0.528 |

Two figures in the paper's text are not in these tables. Its gain of 1.92% by period 9 is 19.2% by its own Table 10, and is
cumulative, not annual; ours is {gain:.1%}. Its break-even is in period 9, and ours is in period {break_even:.0f}.
"""  # noqa: E501


@cache
def solved(changes=()):
    return clsc.solve("jordan_ac", {"design.closed": ["h2"], **dict(changes)})


@cache
def at_the_mean(chain):
    rate = 0 if chain == "forward only" else 1
    return clsc.evaluate(solved(), {"uncertainty": "mean", "levels.return_rate": rate})


@cache
def nine_periods():
    return clsc.compare("jordan_ac", {"design.closed": ["h2"], "periods": 9, "uncertainty.points": 3})


def amount(cash, row):
    return abs(cash.sel(account=ACCOUNTS[row]).sum("account"))


def table_9(row, column):
    forward, closed = (
        amount(at_the_mean(chain).expected_cash_flow, row).sel(period=[6, 7])
        for chain in ("forward only", "closed loop")
    )
    if column == "mean relative change":
        return (closed / forward - 1).mean()
    if column == "mean difference":
        return abs(closed - forward).mean()
    return (closed if column.startswith("closed") else forward).sel(period=int(column[-1]))


def sensitivity(solution, row, period):
    scenario = solution.sel(scenario=92)
    if row in ACCOUNTS:
        return amount(scenario.cash_flow, row).sel(period=period)
    return {
        "expected profit": solution.expected_profit,
        "scenario profit": scenario.profit,
        "fixed cost": -scenario.cash_flow.sel(account="opening").sum(),
        "units returned": scenario.returns.sel(period=period).sum(),
        "units sold at a discount": scenario.shipped.sel(period=period, facility=scenario.role == "retailer").sum(),
    }[row]


def ours(table, row, column):
    if table == 8:
        return solved().profit.sel(scenario=int(row.split()[1]))
    if table == 9:
        return table_9(row, column)
    if table == 10:
        chain = "forward" if row == "forward only" else "closed_loop"
        return nine_periods().cumulative_profit.sel(chain=chain, period=int(column[-1]))
    solution = solved() if column == "initial" else solved(((SWEPT[table], LEVELS[column]),))
    if table in PERIOD:
        return sensitivity(solution, row, PERIOD[table])
    return solution["open"].sel(facility=row.split()[0], period=int(row[-1]))


@cache
def figures():
    """The paper's figures, with the column `ours`."""
    frame = pd.read_csv(Path(__file__).with_name("paper_tables.csv"))
    return frame.assign(ours=[float(ours(*key)) for key in zip(frame.table, frame.row, frame.column, strict=True)])


def kind(figure):
    if " open " in figure.row or figure.row == "fixed cost":
        return "design and fixed cost"
    if "transport" in figure.row:
        return "transport costs"
    return "profits" if figure.table in (8, 10) or "profit" in figure.row else "other costs, revenues and quantities"


def why(figure):
    forward_only = "forward only" in figure.row + figure.column
    if figure.ours == figure.paper:
        return ""
    if kind(figure) == "transport costs":
        return "lanes" if forward_only or figure.row.startswith("forward") else "balance, lanes"
    if kind(figure) == "profits":
        unknown = figure.table == 10 and figure.column != "period 7"
        return "draws, " * unknown + "balance, " * (not forward_only) + "lanes, rounding"
    return "digits" if figure.column == "mean relative change" else "rounding"


def line(figure):
    style = "z,.3f" if figure.column == "mean relative change" else "z,.0f"
    difference = figure.ours - figure.paper
    cells = [figure.row, figure.column, f"{figure.paper:,.10g}", f"{round(figure.ours, 6):{style}}"]
    cells += [f"{difference:+{style}}", f"{difference / abs(figure.paper):+.2%}"] if difference else ["0", ""]
    return f"| {' | '.join(cells)} | {why(figure)} |"


def summary(frame):
    off = (frame.ours - frame.paper).abs() / frame.paper.abs().replace(0, 1)
    kinds = off.groupby([kind(figure) for figure in frame.itertuples()], sort=False)
    rows = [f"| {name} | {len(own)} | {own.median():.2%} | {own.max():.2%} |" for name, own in kinds]
    return "\n".join(["| figures | count | median difference | greatest |", "| --- | ---: | ---: | ---: |", *rows])


def page():
    frame, (closed, forward) = figures(), nine_periods().expected_profit.values
    parts = [
        INTRODUCTION.format(
            summary=summary(frame),
            printed=float(clsc.solve("jordan_ac").expected_profit),
            gain=closed / forward - 1,
            break_even=float(nine_periods().break_even),
        )
    ]
    for table, rows in frame.groupby("table"):
        head = [
            "| figure | case | paper | ours | difference | relative | why |",
            "| --- | --- |" + " ---: |" * 4 + " --- |",
        ]
        parts.append("\n".join([f"## Table {table}: {TITLES[table]}", "", *head, *map(line, rows.itertuples()), ""]))
    return "\n".join(parts)
