"""Which column a heading stands for, and in what unit."""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from clsc import limits
from clsc.case.columns import Table, keyword
from clsc.case.distance_units import DISTANCE_COLUMNS, distance_unit_of
from clsc.case.schema import TABLES
from clsc.case.units import unit_of
from clsc.case.usual_names import IN_DOUBT, USUAL_COLUMNS
from clsc.errors import listing, nearest

_REMARKS = re.compile(r"#.*|notes?|comments?|remarks?|description")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LETTER = re.compile(r"[^\W\d]")
_LONGEST = 120  # characters


class Heading(NamedTuple):
    column: str
    unit: str = ""
    rank: int = 0  # 0 for the column's own name; else a usual name, and the lower the better


def unbracketed(heading: str) -> str:
    return _BRACKETS.sub(" ", heading)


def bare(heading: Any) -> str:
    return keyword(unbracketed(str(heading))).strip("_*:.")


def bracketed(heading: Any) -> str:
    return " ".join(_BRACKETS.findall(heading)) if isinstance(heading, str) else ""


def is_remark(heading: Any) -> bool:
    return bool(_REMARKS.fullmatch(bare(heading)))


def heading_of(cell: Any, table: Table) -> Heading | None:
    return (
        _heading(cell, table.name) if isinstance(cell, str) and len(cell) <= _LONGEST and _LETTER.search(cell) else None
    )


def columns_named(row: Sequence[Any], table: Table) -> set[str]:
    return {found.column for cell in row[: limits.COLUMNS] if (found := heading_of(cell, table))}


@lru_cache(4096)
def _heading(text: str, name: str) -> Heading | None:
    table, word, unit = TABLES[name], bare(text), bracketed(text)
    if (whole := keyword(_BRACKETS.sub(r" \1", text))) in table.names and word not in table.names:
        return Heading(whole)
    if found := _named(word, table):
        return found._replace(unit=unit)
    for word, rest in _splits(unbracketed(text)):
        found = _named(word, table)
        own = distance_unit_of(rest) if found and found.column in DISTANCE_COLUMNS else unit_of(rest)
        if found and table[found.column].numeric and own.says_something and not own.unknown:
            return Heading(found.column, f"{rest} {unit}".strip(), found.rank or 1)
    return _unit_alone(text, table)


def _named(word: str, table: Table) -> Heading | None:
    usual = USUAL_COLUMNS[table.name]
    for spelling in (word, word.replace(".", "")):
        if spelling in table.names:
            return Heading(spelling)
    for spelling in (word.replace(".", ""), word.removesuffix("s")):
        if spelling in table.names and table[spelling].numeric:
            return Heading(spelling, rank=1)
        if spelling in usual:
            return Heading(usual[spelling], rank=2 + list(usual).index(spelling))
    return None


def _splits(text: str) -> Iterator[tuple[str, str]]:
    """A name, and the words after or before it: `opening_cost_keur`, `Cost per tonne`, `Annual demand`."""
    words = re.sub(r"(?=[/%])", " ", text).replace("_", " ").replace(", ", " ").split()
    for at in range(len(words) - 1, 0, -1):
        yield bare(" ".join(words[:at])), " ".join(words[at:])
    for at in range(len(words), 1, -1):
        yield bare(" ".join(words[1:at])), " ".join([*words[at:], words[0]])


def _unit_alone(text: str, table: Table) -> Heading | None:
    """Such as `Miles` on a lane, or `Tonnes` in a forecast."""
    unit = distance_unit_of(text) if table.name == "distances" else unit_of(text)
    is_one_word = bool(re.fullmatch(r"[^\W\d]+", text.strip()))
    if unit.unknown or unit.currency or not (is_one_word or table.name == "distances") or bare(text) == "unit":
        return None
    if unit.of.keys() == {"length"} and "distance_km" in table.names:
        return Heading("distance_km", text.strip(), 1000)
    if unit.of.keys() in ({"mass"}, {"count"}) and "mean" in table.names:
        return Heading("mean", text.strip(), 1000)
    return None


def matched(headings: list[Any], table: Table) -> list[Heading | None]:
    """A usual name gives way to the column's own, and among names of things, to a likelier one."""
    found = [heading_of(cell, table) for cell in headings]
    for at, own in enumerate(found):
        if own and (meant := _by_its_unit(own, table)) not in {other.column for other in found if other}:
            found[at] = own._replace(column=meant, rank=own.rank or 1)
    best: dict[str, int] = {}
    for own in filter(None, found):
        best[own.column] = min(own.rank, best.get(own.column, own.rank))
    found = [
        own if own and (own.rank == best[own.column] or (best[own.column] and table[own.column].numeric)) else None
        for own in found
    ]
    for at, cell in enumerate(headings):
        left = [name for name in _in_doubt(cell, table) if name not in best]
        # Beside a fixed cost, an "operating cost" is often the one per unit.
        if "fixed" in bare(cell) and (left == ["operating_cost"] or (left == ["opening_cost"] and "unit_cost" in best)):
            found[at] = Heading(left[0], bracketed(cell) or "per year" * bool(re.search("annual|year", bare(cell))), 1)
    return found


def _by_its_unit(heading: Heading, table: Table) -> str:
    per = unit_of(heading.unit).per.keys()
    if heading.column == "operating_cost" and per & {"mass", "count"} and not per & {"time", "period"}:
        return "unit_cost"
    if (table.name, heading.column) == ("lanes", "unit_cost") and per in ({"mass", "length"}, {"count", "length"}):
        return "cost_per_tonne_km" if "mass" in per else "cost_per_unit_km"
    return heading.column


def _in_doubt(heading: Any, table: Table) -> tuple[str, ...]:
    word = re.sub(r"^(annual|yearly)_|s?(_per_year)?$", "", bare(heading))
    return IN_DOUBT.get(table.name, {}).get(word, ())


def mistyped(word: str, known: Iterable[str]) -> str | None:
    """The name that this is a slip of the keys for. `fixed_cost` is none for `unit_cost`, nor `min_km` for `max_km`."""

    def alike(one: str, other: str) -> bool:
        slip = one[:2] == other[:2] or sorted(one) == sorted(other) or one[1:] == other[1:] or one in other
        return one == other or (slip and len(other) > 3 and difflib.SequenceMatcher(None, one, other).ratio() >= 0.75)

    words = word.split("_")
    for name in known:
        parts = name.split("_")
        if "".join(words) == "".join(parts) or (len(words) == len(parts) and all(map(alike, words, parts))):
            return name
    return None


def unknown(heading: Any, present: set[str], table: Table) -> tuple[bool, str]:
    """Whether a heading that names no column is a fault, and what to say of it.

    It is one where it may have been meant for a column that the table lacks, whose blank would then pass unseen.
    """
    word, ignore = bare(heading), "To have it ignored, start it with #."
    missing = [column.name for column in table.columns if column.name not in present and not column.recent]
    if set(options := _in_doubt(heading, table)) & set(missing):
        meanings = "; or ".join(f"{name} ({table[name].meaning.split('.')[0].lower()})" for name in options)
        return True, f"'{heading}' has more than one usual meaning. Head it {meanings}. {ignore}"
    if meant := mistyped(word, missing):
        return True, f"unknown column '{heading}'. Did you mean '{meant}'? {ignore}"
    columns = f"The columns of {table.name} are {listing(table.names, most=30)}."
    inside = any(f"_{name}_" in f"_{word}_" and table[name].numeric for name in missing)
    if inside or nearest(word, missing, 0.7) or any(f"_{word}_" in f"_{name}_" for name in missing):
        return True, f"unknown column '{heading}'. {columns} If it is one of them, in that unit, rename it. {ignore}"
    if (own := heading_of(heading, table)) and own.column in present:
        return False, f"unknown column '{heading}' is ignored: another column gives the {own.column}."
    if own:
        return False, f"unknown column '{heading}' is ignored. If it dates its rows, head it {own.column}."
    meant = mistyped(word, [name for name in table.names if name not in present])
    return False, f"unknown column '{heading}' is ignored. " + (f"Did you mean '{meant}'?" if meant else columns)
