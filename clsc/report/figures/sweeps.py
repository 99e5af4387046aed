"""A sweep as a line or a heat map, marking where the design changes and where there is none."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from clsc.errors import BadInput, suggest
from clsc.report import frames
from clsc.report.figures import style
from clsc.report.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, SKY, Chart, Spec, safe
from clsc.report.phrases import percent, plain, terms

HEADLINES = {
    "expected_profit": "Expected profit",
    "net_present_value": "Value of closing the loop",
    "break_even": "Break-even period",
    "shortfall_probability": "Chance of a shortfall",
    "evpi": "Value of a perfect forecast",
    "vss": "Value of planning for uncertainty",
    "value_of_waiting": "Value of waiting",
    "cvar": "CVaR",
    "expected_emissions": "Expected emissions",
}
_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, INK)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "star")
_MOST_LABELLED = 14  # columns of a heat map, or designs on a line
_SHARES = ("probability", "gap", "collection_rate", "recovered_content")


def job_values(result: xr.Dataset, name: str) -> np.ndarray:
    dims = {*frames.swept_dimensions(result), "chain", "point"}
    known = [str(n) for n, v in result.data_vars.items() if v.dtype.kind == "f" and set(v.dims) <= dims]
    if name not in known:
        raise BadInput(f"The sweep has no single number '{name}' for each job. {suggest(name, known)}")
    return frames.by_job(result, name)


def read_values(result: xr.Dataset, name: str) -> np.ndarray:
    """As they are shown: where nothing earns, a profit is a cost."""
    return job_values(result, name) * (terms(result).sign if name in ("expected_profit", "cvar") else 1)


def headline(result: xr.Dataset, name: str) -> str:
    return HEADLINES.get(name, style.words(name)).replace("Expected profit", f"Expected {terms(result).noun}")


def unit_of(result: xr.Dataset, name: str) -> str:
    unit = result[name].attrs["units"]
    return "%" if name.endswith(_SHARES) else {"1": "", "money": style.currency(result)}.get(unit, unit)


def shown_value(name: str, value: float) -> str:
    if not np.isfinite(value):
        return "none" if np.isnan(value) else "no bound"
    if name.endswith(_SHARES):
        return percent(value)
    return f"{value:.0f}" if name == "break_even" else plain(value)


def setting_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def sweep(result: xr.Dataset, name: str = "expected_profit") -> Chart:
    jobs = frames.sweep_jobs(result).assign(value=read_values(result, name))
    swept = frames.swept_dimensions(result)
    dims = [dim for dim in swept if result.sizes[dim] > 1] or swept[:1]
    title, unit = headline(result, name), unit_of(result, name)

    def hover(job: dict) -> str:
        found = f"<b>{safe(title)}: {shown_value(name, job['value'])} {safe(unit.strip('%'))}</b>"
        outcome = [found, f"Design {job['design']}"] if job["design"] else [f"<b>{style.words(job['status'])}</b>"]
        return "<br>".join([*(f"{safe(dim)} = {safe(setting_text(job[dim]))}" for dim in dims), *outcome])

    jobs["hover"] = list(map(hover, jobs.to_dict("records")))
    ticks: Spec = {"tickformat": ".1~%"} if unit == "%" else {}
    if name == "break_even" and len(periods := jobs.value.dropna()):
        ticks = {"tickformat": "d", "dtick": 1 + int(np.ptp(periods)) // 8}
        ticks["range"] = [periods.min() - 1.5, periods.max() + 1.5]
    scale = style.axis(f"{title} ({unit})" if unit else title, **ticks)
    if len(dims) > 1:
        return _heat_map(jobs, dims, name, title, scale)
    return _line(jobs, dims[0] if dims else "job", title, scale)


def _line(jobs: pd.DataFrame, dim: str, title: str, scale: Spec) -> Chart:
    numeric = jobs[dim].dtype.kind in "fiu"
    jobs = jobs.assign(x=jobs[dim]).sort_values("x") if numeric else jobs.assign(x=range(len(jobs)))
    x, design = jobs.x.to_numpy(float), jobs.design.to_numpy()
    data: list[Spec] = []
    if numeric:
        data.append({"x": x.tolist(), "y": style.numbers(jobs.value, 6), "mode": "lines", "line": {"color": "#AEB8C2"}})
    numbers = np.unique(design[design > 0])
    for at, number in enumerate(numbers):
        own = jobs[design == number]
        marker = {"size": 12, "color": _COLOURS[at % len(_COLOURS)], "symbol": _SYMBOLS[at % len(_SYMBOLS)]}
        points = {"x": own.x.tolist(), "y": style.numbers(own.value, 6), "hovertext": own.hover.tolist()}
        name = f"Design {number}" * (len(numbers) <= _MOST_LABELLED)
        data.append(points | {"name": name, "mode": "markers", "marker": marker, "cliponaxis": False})
    if len(failed := jobs[design == 0]):
        # On an axis of their own, at the foot of the plot: they have no value to stand at.
        points = {"x": failed.x.tolist(), "y": [0.04] * len(failed), "yaxis": "y2", "hovertext": failed.hover.tolist()}
        data.append(
            points | {"name": "No design", "mode": "markers", "marker": {"symbol": "x", "size": 12, "color": RED}}
        )
    changes = ((x[1:] + x[:-1]) / 2)[design[1:] != design[:-1]]
    if len(changes):
        key = {"x": [None], "y": [None], "mode": "lines", "line": {"color": GREY, "dash": "dot", "width": 1.5}}
        data.append(key | {"name": "The design changes"})
    ticks = {"tickvals": x.tolist(), "ticktext": [style.short(setting_text(value)) for value in jobs[dim]]}
    return style.chart(
        title,
        data,
        shapes=[style.rule(at, GREY) for at in changes],
        xaxis=style.axis(dim, showgrid=False, zeroline=False, **({} if numeric and len(x) > 12 else ticks)),
        yaxis=style.around(jobs.value.to_numpy()) | scale,
        yaxis2=style.hidden(overlaying="y", range=[0, 1]),
    )


def _heat_map(jobs: pd.DataFrame, dims: list[str], name: str, title: str, scale: Spec) -> Chart:
    """The last setting runs across. Each row is one combination of all the others."""
    jobs = jobs.assign(
        **{f"by {dim}": jobs[dim] if jobs[dim].dtype.kind in "fiu" else pd.factorize(jobs[dim])[0] for dim in dims}
    ).sort_values([f"by {dim}" for dim in dims])
    *down, across = ([setting_text(value) for value in dict.fromkeys(jobs[dim])] for dim in dims)
    shape = (-1, len(across))
    value, design = jobs.value.to_numpy().reshape(shape), jobs.design.to_numpy().reshape(shape)
    finite = value[np.isfinite(value)]
    # Light enough throughout for dark text to be read on it.
    colours = [[0, "#F4F9FD"], [1, "#5FA8D8"]]
    bar: Spec = {key: scale[key] for key in ("tickformat", "exponentformat", "dtick") if key in scale}
    bar |= {"title": {"text": scale["title"]["text"], "side": "right", "font": {"size": 12}}, "thickness": 12}
    cells = {
        "type": "heatmap",
        "z": [style.numbers(row, 6) for row in value],
        "colorscale": colours,
        "xgap": 1,
        "ygap": 1,
    }
    hover = {"hovertext": jobs.hover.to_numpy().reshape(shape).tolist()}
    data = [cells | hover | {"colorbar": bar | {"outlinewidth": 0}, "showscale": bool(len(finite))}]

    row, column = np.indices(value.shape).reshape(2, -1)
    labelled = len(across) <= _MOST_LABELLED and len(value) <= 40
    if labelled:
        rounded = name != "break_even" and not name.endswith(_SHARES)
        text = [
            f"<b>{style.compact(job.value) if rounded and np.isfinite(job.value) else shown_value(name, job.value)}</b>"
            f"<br>design {job.design}"
            if job.design
            else f"<b>✕</b><br>{job.status.replace('_', ' ')}"
            for job in jobs.itertuples()
        ]
        font = {"size": 12 if len(across) <= 8 else 10, "color": [INK if number else RED for number in design.ravel()]}
        data.append({"x": column.tolist(), "y": row.tolist(), "mode": "text", "text": text, "textfont": font})
    elif (failed := design.ravel() == 0).any():
        marks = {"x": column[failed].tolist(), "y": row[failed].tolist(), "marker": {"symbol": "x", "color": RED}}
        data.append(marks | {"name": "No design", "mode": "markers"})
    if edges := _edges(design):
        data.append(edges | {"name": "The design changes", "mode": "lines", "line": {"color": INK, "width": 2.5}})

    rows = [" · ".join(style.short(text) for text in texts) for texts in product(*down)]
    columns = style.row_axis(map(style.short, across), dims[-1], range=[-0.5, len(across) - 0.5])
    height = style.rows_height(len(rows), 56 if len(rows) <= 10 else 40 if labelled else 14)
    vertical = style.row_axis(rows, range=[-0.5, len(rows) - 0.5])
    vertical["title"]["text"] = " ·<br>".join(map(safe, dims[:-1]))
    return style.chart(title, data, height=min(max(height, 320), 1800), xaxis=columns, yaxis=vertical)


def _edges(design: np.ndarray) -> Spec:
    """The borders between neighbouring cells whose designs differ."""
    x: list[float | None] = []
    y: list[float | None] = []
    for row, column in np.argwhere(design[:, 1:] != design[:, :-1]).tolist():
        x += [column + 0.5, column + 0.5, None]
        y += [row - 0.5, row + 0.5, None]
    for row, column in np.argwhere(design[1:] != design[:-1]).tolist():
        x += [column - 0.5, column + 0.5, None]
        y += [row + 0.5, row + 0.5, None]
    return {"x": x, "y": y} if x else {}
