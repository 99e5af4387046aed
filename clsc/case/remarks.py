"""What a title seems to say of its table's numbers, where that is not certain enough to act on."""

import re
from collections.abc import Iterator, Sequence

from clsc.case.columns import plain_spelling
from clsc.case.currencies import mixed
from clsc.case.distance_units import DISTANCE_COLUMNS, distance_unit_of, without_mileage
from clsc.case.formats.sheets import Mark
from clsc.case.places import Tables
from clsc.case.schema import KG_IN
from clsc.case.units import IN_DOUBT, Unit, unit_of

# An initial, or a number that counts something: "K. Meyer", "top 1000 shops", "5 million customers".
_NO_UNIT = re.compile(
    r"(?<![\w/'])[A-Z]\.|(?<![\w'’$€£×])(?<!x )(?<!in )(?<!per )[1-9][\d,.]*(?: [a-z]+ion)? (?=[a-z]{4})"
)
_AROUND_A_NAME = re.compile(r"(?i)\b(scenario|case|mode|by|for|only|rates?|costs?|prices?|demand)\b|[:()]")
_FOR_BUYING = re.compile(r"(?i)\b(purchas\w*|buy\w*|costs?)\b")


def doubts(
    table: str, marks: Sequence[Mark], tables: Tables, money: Unit, mass_unit: str, in_years: bool
) -> Iterator[str]:
    """`money` is the case's currency, and `in_years` says that its periods are years."""
    stated = [unit_of(mark.text) for mark in marks if mark.column]
    of_distances = [mark for mark in marks if mark.column in DISTANCE_COLUMNS]
    stated += [distance_unit_of(mark.text) for mark in of_distances]
    in_metres = {mark.where for mark in of_distances if distance_unit_of(mark.text).of.get("length") == 0.001}
    for mark in marks:
        if mark.column:
            continue
        unit = unit_of(_NO_UNIT.sub(" ", without_mileage(mark.text) if of_distances else mark.text))
        signs = _signs(unit) - {sign for own in (*stated, money) for sign in _signs(own)}
        signs -= {("mass", KG_IN[mass_unit]), ("length", 1), ("time", 1)}
        if not in_years:
            signs = {sign for sign in signs if sign[0] != "time"}
        is_foreign = unit.currency and money.currency and mixed([(money.currency, ""), (unit.currency, "")])
        in_doubt = IN_DOUBT & {word for word in unit.unknown if len(word) > 1} and mark.where not in in_metres
        if signs or is_foreign or in_doubt:
            yield (
                f"{mark.where}: '{mark.text}' seems to give a unit, but not so that it is certain, and the numbers are "
                "read as they stand. If they are in it, put it alone in brackets: in the column's heading, or in a "
                "grid's title."
            )
        yield from _whom_it_is_for(table, mark, tables)


def _signs(unit: Unit) -> set[tuple[str, float]]:
    found = {(kind, size) for side in (unit.of, unit.per) for kind, size in side.items() if kind in ("mass", "length")}
    found |= {("time", unit.per.get("time", 1)), ("scale", unit.scale)}
    return found - {("scale", 1)}


def _whom_it_is_for(table: str, mark: Mark, tables: Tables) -> Iterator[str]:
    rows = tables[table][tables[table].index.isin(mark.rows)]
    subject = plain_spelling(_AROUND_A_NAME.sub(" ", mark.text))
    named = {
        "scenario": tables["scenarios"].scenario,
        "component": tables["components"].component,
        "mode": {*tables["lanes"]["mode"].unique(), *tables["limits"]["mode"]} - {""},
    }
    for column in (*named, "period"):
        if column == "period":
            is_named = bool(re.fullmatch(r"20\d\d", subject))
        else:
            is_named = subject in map(plain_spelling, named[column])
        if is_named and len(rows) and column in rows and (rows[column].isna() | (rows[column] == "")).all():
            yield (
                f"{mark.where}: '{mark.text}' names a {column}, but the rows under it hold for every {column}. If they "
                f"are for this one, give them a column {column}."
            )
    if (
        table == "components"
        and _FOR_BUYING.search(mark.text)
        and rows.unit_cost.isna().all()
        and rows.price.notna().any()
    ):
        yield (
            f"{mark.where}: '{mark.text}' speaks of buying, but these are read as selling prices. What is paid goes on "
            "a sheet components.unit_cost."
        )
