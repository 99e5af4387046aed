"""Reads the units that sheets state. What is certain is converted; the rest is a fault or a warning."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from clsc.case import currencies
from clsc.case.columns import Column
from clsc.case.distance_units import DISTANCE_COLUMNS, distance_unit_of, gives_a_length, may_not_be_km, without_mileage
from clsc.case.formats.sheets import Mark
from clsc.case.own_settings import plain_value
from clsc.case.places import Findings, Tables
from clsc.case.remarks import doubts
from clsc.case.schema import KG_IN, TABLES
from clsc.case.spans import is_year
from clsc.case.units import IN_DOUBT, Measures, Unit, unit_of
from clsc.case.weights import kg_per_unit
from clsc.errors import listing

_PARTS_OF_A_YEAR = {1: "year", 1 / 4: "quarter", 1 / 12: "month", 7 / 365: "week", 1 / 365: "day", 1 / 8760: "hour"}
_PAID_EACH_PERIOD = ("holding_cost", "expansion_operating_cost")
_WEIGHED_FIRST = ("components", "processes")


class Uncertain(ValueError):
    """A unit that can't be converted."""


@dataclass
class _Case:
    """What a conversion may depend on."""

    tables: Tables
    findings: Findings
    money: Unit
    mass_unit: str
    in_years: bool
    times: dict[float, str] = field(default_factory=dict)  # that stand for a period, each with its first place


def convert(tables: dict[str, pd.DataFrame], marks: Mapping[str, Sequence[Mark]], findings: Findings) -> None:
    if not any(marks.values()):
        return
    label, mass_unit, first = (
        plain_value(tables["settings"], key) for key in ("currency", "mass_unit", "first_period")
    )
    case = _Case(tables, findings, unit_of(label or ""), mass_unit or "kg", first is not None and is_year(first))
    named = [(case.money.currency, "the setting currency")] * bool(case.money.currency)
    for name in sorted(marks, key=lambda name: (*_WEIGHED_FIRST, name).index(name)):
        findings.warnings += doubts(name, marks[name], tables, case.money, case.mass_unit, case.in_years)
        for column in TABLES[name].columns:
            own = [mark for mark in marks[name] if mark.column == column.name]
            if own and column.unit:
                _convert_column(name, column, own, case)
        _check_deviations(marks[name], tables[name], findings)
        named += [(unit_of(m.text).currency, m.where) for m in marks[name] if _names_money(m, name)]
    findings.faults += currencies.mixed(named)
    _check_times(case)


def _names_money(mark: Mark, table: str) -> bool:
    unit = unit_of(mark.text)
    if not mark.column:
        return (
            bool(unit.currency) and len(unit.unknown) < 3 and any(c.unit[:5] == "money" for c in TABLES[table].columns)
        )
    return bool(unit.currency) and (table == "settings" or TABLES[table][mark.column].unit.startswith("money"))


def _groups(index: pd.Index, marks: list[Mark]) -> Iterator[tuple[np.ndarray, list[Mark]]]:
    """The rows that have the same marks."""
    kind = np.zeros(len(index), int)
    positions = [at[at >= 0] for at in (index.get_indexer(mark.rows) for mark in marks)]
    having: list[list[Mark]] = [[]]
    for mark, at in zip(marks, positions, strict=True):
        before, number = np.unique(kind[at], return_inverse=True)
        kind[at] = len(having) + number
        having += [[*having[own], mark] for own in before]
    for own, at in pd.Series(kind).groupby(kind).indices.items():
        if having[own]:
            yield at, having[own]


def _convert_column(table: str, column: Column, marks: list[Mark], case: _Case) -> None:
    rows, findings = case.tables[table], case.findings
    values = rows[column.name].to_numpy(copy=True)
    told: dict[tuple[str, str], str] = {}
    for at, own in _groups(rows.index, marks):
        if not len(at := at[np.isfinite(values[at])]):
            continue
        if column.unit == "km" and any(gives_a_length(without_mileage(mark.text)) for mark in own):
            own = [mark._replace(text=without_mileage(mark.text).strip()) for mark in own]
        where, text = own[-1].where, "', '".join(dict.fromkeys(mark.text for mark in own if mark.text))
        try:
            factor = np.broadcast_to(_factor(table, column, rows.iloc[at], own, case), len(at))
        except Uncertain as error:
            given = f"{column.name} is given in '{text}'. " if text else ""
            findings.faults.append(f"{where}: {given}{error}")
            findings.unreadable.add((table, column.name))
            values[at] = np.nan
            continue
        if (changed := ~np.isclose(factor, 1, rtol=1e-12, atol=0)).any():
            values[at] = [float(f"{value:.15g}") for value in values[at] * factor]
            told.setdefault((text, listing((f"{own:,.10g}" for own in np.unique(factor[changed])), 3)), where)
    rows[column.name] = values
    findings.notes += [
        f"{where}: {column.name} is in '{text}', so it is multiplied by {by}." for (text, by), where in told.items()
    ]


def _together(marks: list[Mark]) -> Unit:
    units = [(distance_unit_of if mark.column in DISTANCE_COLUMNS else unit_of)(mark.text) for mark in marks]
    whole = [own for own, mark in zip(units, marks, strict=True) if not mark.in_cells and (own.currency or own.of)]
    scales = {own.scale for own in units if own.scale != 1} | {own.scale for own in whole}
    of, per = ({kind: size for own in units for kind, size in getattr(own, side).items()} for side in ("of", "per"))
    if (
        len({own.scale for own in whole}) > 1
        or len(scales - {1}) > 1
        or any(own.of.items() - of.items() or own.per.items() - per.items() for own in units)
    ):
        raise Uncertain(f"These disagree (see {marks[0].where}). Keep one.")
    unknown = tuple(dict.fromkeys(word for own in units for word in own.unknown))
    currency = next((own.currency for own in units if own.currency), "")
    return Unit(max(scales - {1}, default=1), currency, any(own.percent for own in units), of, per, unknown)


def _factor(table: str, column: Column, rows: pd.DataFrame, marks: list[Mark], case: _Case) -> np.ndarray | float:
    unit, hidden, where = _together(marks), math.prod(mark.hidden for mark in marks), marks[-1].where
    top, _, bottom = column.unit.partition("/")
    for letter, scale in (("m", 1e6), ("b", 1e9)):
        if letter in unit.unknown and (hidden == scale or (letter, top) == ("m", "money")) and unit.scale == 1:
            unit = replace(unit, scale=scale, unknown=tuple(word for word in unit.unknown if word != letter))
    if top == "km":
        _check_distance(unit)
    money_scale = case.money.scale if top == "money" else 1
    hidden = _hidden_by_format(unit, marks, hidden, money_scale)
    _check_words(unit, column, where, case)
    if unit.percent:
        return _percent(table, column, rows, marks, case) / hidden
    if unit.currency and top != "money":
        message = f"{column.name} is not money, but {column.unit}. Give it in that."
        if any(unit_of(mark.text).currency and not mark.in_cells for mark in marks):
            raise Uncertain(message)
        case.findings.warnings.append(f"{where}: the sign {unit.currency} is left out: {message}")
    if table == "arisings" and unit.of.keys() == {"count"} and not re.search(r"(?i)\bunits?\b", marks[-1].text):
        materials = case.tables["components"].query("kind == 'material'").component
        if rows.component.isin(materials).any():
            raise Uncertain(f"But a material is counted by weight. Give it in {case.mass_unit}.")
    of, per = ({}, {}) if top == "share" and unit.of == unit.per else (dict(unit.of), dict(unit.per))  # as in kg/kg
    size: np.ndarray | float = unit.scale / (money_scale if unit.scale != 1 else 1)
    if top in ("kg", "km", "periods"):
        kind = {"kg": "mass", "km": "length", "periods": "time"}[top]
        own = of.pop(kind, None)
        size *= 1 if own is None else _in_periods(own, where, case) if top == "periods" else own
    elif top not in ("money", "share", "factor") and not top.startswith("degrees"):
        size = size * _in_units(table, column, rows, of, where, case)
    # A unit is that of the digits that are shown. With no unit, a format that hides thousands only rounds the number.
    shows_unit = any(mark.in_cells and unit_of(mark.text).of.keys() & {"mass", "length"} for mark in marks)
    size = np.where((size != 1) | shows_unit | (unit.scale != 1), size / hidden, 1)
    if bottom.endswith("-km"):
        if per and not ("length" in per and ("mass" in per or bottom == "unit-km")):
            raise Uncertain(_not_its_unit("", column, per))
        size = size / per.pop("length", 1) / (per.pop("mass", 1000) / 1000 if bottom == "tonne-km" else 1)
    elif "unit" in bottom:
        size = size / _in_units(table, column, rows, per, where, case)
    if (time := per.pop("time", None) or of.pop("time", None)) is not None:
        size = size * _per_period(time, column, where, case)
    if column.unit not in ("money", "money/period", "money/tonne-km"):
        per.pop("count", None)
    if of.keys() - {"count", "period"} or per.keys() - ({"period"} if column.unit != "money" else set()):
        raise Uncertain(_not_its_unit(table, column, per))
    return size


def _check_distance(unit: Unit) -> None:
    if "time" in unit.of:
        raise Uncertain("That is not its unit, but a travel time. Multiply the times by a speed, and give km or miles.")
    if doubtful := [word for word in unit.unknown if may_not_be_km(word)]:
        raise Uncertain(f"'{' '.join(doubtful)}' leaves it in doubt. Write km, miles or metres.")


def _hidden_by_format(unit: Unit, marks: list[Mark], by_commas: float, money_scale: float) -> float:
    """The factor by which a number format shows less than is stored, where it is certain what the format means."""
    remedy = "Type the amount in full, and give the cell a plain number format."
    for mark in (mark for mark in marks if mark.in_cells):
        if mark.false_point:
            digits = len(mark.false_point) - 1
            if unit.scale == by_commas * 10**digits and mark.false_point != ",000":
                return unit.scale  # 30000 shows as 30.0k
            is_grouping = mark.false_point in (".000", ",000") and unit.scale in (1, by_commas)
            if not is_grouping and not (unit.unknown and unit.scale == 1):  # an unknown word is reported as such
                raise Uncertain(
                    f"The number format puts '{mark.false_point[0]}' before the last {digits} of the digits that it "
                    f"shows, so the amount that is shown may not be the one that is stored. {remedy}"
                )
        if by_commas == 1000 and money_scale != 1000 and "m" in mark.text.casefold().split():
            raise Uncertain(f"The number format hides thousands, so M may stand for thousands or millions. {remedy}")
    return by_commas


def _not_its_unit(table: str, column: Column, per: Measures) -> str:
    other = ""
    if table == "lanes" and "length" in per:
        other = " For a cost by distance, use cost_per_unit_km, or cost_per_tonne_km."
    elif column.unit == "money":
        other = " It is paid once. What is paid in every period is an operating_cost."
    return f"That is not its unit, which is {column.unit}. Give it in that.{other}"


def _check_words(unit: Unit, column: Column, where: str, case: _Case) -> None:
    """The goods' own names are words for a unit of them."""
    goods = " ".join(case.tables["components"].component).casefold().replace("_", " ").split() if unit.unknown else []
    unknown = [word for word in unit.unknown if not {word, word[:-1], f"{word[:-3]}y"} & set(goods)]
    if set(unknown) & IN_DOUBT or (unknown and unit.scale != 1):
        raise Uncertain(
            f"'{' '.join(unknown)}' leaves it in doubt. Write the numbers in full, in {column.unit}, and head the "
            f"column '{column.name}'."
        )
    if unknown:
        case.findings.warnings.append(
            f"{where}: '{' '.join(unknown)}' is not a unit that clsc knows, and is passed over. The unit of "
            f"{column.name} is {column.unit}."
        )


def _percent(table: str, column: Column, rows: pd.DataFrame, marks: list[Mark], case: _Case) -> np.ndarray | float:
    if any(mark.in_cells and unit_of(mark.text).percent for mark in marks) and column.takes_percent:
        return 0.01
    values = rows[column.name].to_numpy()
    if column.name == "sd" and (values > 1).any() and rows["mean"].notna().all():
        return rows["mean"].to_numpy() / 100
    if not column.takes_percent or (
        table == "limits" and not rows.limit.isin(case.tables[table].query("of != ''").limit).all()
    ):
        raise Uncertain(f"It is not a share of anything else. Give the amount itself, in {column.unit}.")
    if (values <= (1 if column.unit != "factor" else 2)).all():
        if values.any():
            case.findings.warnings.append(
                f"{marks[-1].where}: the heading says %, but {column.name} is at most {values.max():g}, so it is read "
                f"as it stands: {values.max():g} is {values.max():.0%}. To settle it, type the % sign in each cell."
            )
        return 1
    return 0.01


def _in_units(
    table: str, column: Column, rows: pd.DataFrame, side: Measures, where: str, case: _Case
) -> np.ndarray | float:
    """How many of the units that these rows count in make the weight that one side of a unit names."""
    if (kg := side.pop("mass", None)) is None:
        return 1
    case.findings.mass_unit = case.mass_unit
    each = kg_per_unit(case.tables, table, column.name, rows, KG_IN[case.mass_unit], kg)
    if (counted := np.isnan(each)).any() and "count" not in side:
        message = f"{case.findings.place(table).rows(rows.index[counted])} may count goods in units, not by weight"
        if kg != 1 or case.mass_unit != "kg":
            raise Uncertain(
                f"But {message}. Give the number for one unit, and head the column '{column.name}'; or make the goods "
                "a material."
            )
        case.findings.warnings.append(f"{where}: {column.name} is by the kg, but {message}. It is read as it stands.")
    return np.where(counted, 1, kg / each)


def _in_periods(years: float, where: str, case: _Case) -> float:
    if not case.in_years:
        case.times.setdefault(years, where)
        return 1
    if years < 1 / 12:
        raise Uncertain(
            f"The periods are years, and how many working {_PARTS_OF_A_YEAR[years]}s one has is not known. Give it by "
            "the year."
        )
    return years


def _per_period(years: float, column: Column, where: str, case: _Case) -> float:
    if column.unit.endswith("/period") or column.name in (*_PAID_EACH_PERIOD, "min", "max"):
        return 1 / _in_periods(years, where, case)
    if column.name == "expansion_cost":  # of capacity by the year or month
        return _in_periods(years, where, case)
    raise Uncertain(_not_its_unit("", column, {}))


def _check_times(case: _Case) -> None:
    """With no first_period that is a year, a period is whatever the headings agree on."""
    named = [f"{where} is by the {_PARTS_OF_A_YEAR[years]}" for years, where in case.times.items()]
    remedy = "If periods are years, give the first_period, such as 2027, in the settings table, and it is converted."
    if len(named) > 1:
        case.findings.faults.append(f"{named[0]}, but {named[1]}. Give both by the period. {remedy}")
    elif named and 1 not in case.times:
        case.findings.warnings.append(f"{named[0]}. It is read as it stands, so that is one period. {remedy}")


def _check_deviations(marks: Sequence[Mark], rows: pd.DataFrame, findings: Findings) -> None:
    converted = [mark for mark in marks if mark.column == "mean" and any(mark.where in note for note in findings.notes)]
    if converted and rows.sd.notna().any() and all(mark.column != "sd" for mark in marks):
        findings.warnings.append(
            f"{converted[0].where}: the mean is in '{converted[0].text}', but the sd has no unit, and is read as it "
            "stands. If it is in the same, say so in its heading."
        )
