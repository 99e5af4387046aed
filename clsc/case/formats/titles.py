"""Which table a file or sheet holds, by its name."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from clsc.case.columns import Table, keyword
from clsc.case.distance_units import distance_unit_of, may_not_be_km
from clsc.case.formats.headings import bare, bracketed, heading_of, mistyped
from clsc.case.places import Findings
from clsc.case.schema import TABLES
from clsc.case.units import unit_of
from clsc.case.usual_names import SHORT_FOR, USUAL_TABLES
from clsc.errors import listing, nearest

_ESTABLISHED = {name for name, table in TABLES.items() if not table.recent}
_PASSED_OVER = re.compile(r"read_?me|about|notes?|sheet|#.*")
_LONGEST_SHEET_NAME = 31


class Title(NamedTuple):
    name: str  # of the file or sheet
    table: Table
    column: str = ""  # the only one that it holds
    unit: str = ""
    may_be_notes: bool = False  # unless it has the table's form


def stem_of(name: str) -> str:
    return re.sub(r"(\.(csv|tsv|txt))+$", "", name, flags=re.I)


def titles_of(names: Iterable[str], noun: str, where: str, findings: Findings) -> list[Title]:
    """In the order of the tables; within each, whole tables come before single columns."""
    stems = _without_common_parts({name: stem_of(name) for name in names})
    findings.found = findings.found or list(stems)
    own = {name: title for name, stem in stems.items() if (title := _own_title(name, stem, where, findings))}
    found: dict[tuple[str, str], Title] = {}
    for title in own.values():
        if (other := found.setdefault((title.table.name, title.column), title)) is not title:
            what = f"{title.table.name}{'.' * bool(title.column)}{title.column}"
            findings.faults.append(f"{where}: '{other.name}' and '{title.name}' are both the {what} table. Keep one.")
    titles, lacking = list(found.values()), TABLES.keys() - {table for table, column in found if not column}
    for name, stem in stems.items():
        word = keyword(re.sub(r"^\d\d?[ ._\-]+", "", stem))
        if name in own:
            continue
        if (table := USUAL_TABLES.get(word, word)) in lacking:
            titles.append(Title(name, TABLES[table], may_be_notes=not nearest(word, [table], cutoff=0.8)))
        elif "distances" in lacking and _names_distances(word):
            titles.append(Title(name, TABLES["distances"], unit=re.sub(r"[_.]", " ", word), may_be_notes=True))
        elif meant := nearest(word, _ESTABLISHED & lacking, cutoff=0.8):
            findings.faults.append(
                f"{where}: the {noun} '{name}' is not a table. Did you mean '{meant}'? Rename it, or remove it."
            )
        elif _PASSED_OVER.fullmatch(word):
            findings.skip(name, "not a table")
        else:
            names_meant = [*sorted(lacking), "prices"]
            meant = nearest(word, names_meant, cutoff=0.8) or nearest(word.partition("_")[0], names_meant, cutoff=0.8)
            hint = f" Did you mean '{meant}'?" if meant else ""
            findings.warnings.append(f"{where}: the {noun} '{name}' is not one of the tables, and is ignored.{hint}")
            findings.skip(name, "not a table")
    return sorted(titles, key=lambda title: (list(TABLES).index(title.table.name), bool(title.column)))


def _names_distances(word: str) -> bool:
    """Whether a name says that its sheet has distances, and in which unit: `Mileage`, or `distances (minutes)`."""
    unit = distance_unit_of(word)
    if re.match(r"(lanes\.)?distance", word):
        return bool(unit.of or unit.unknown) and all(map(may_not_be_km, unit.unknown))
    return unit.of.keys() == {"length"} and not unit.unknown and not unit.per and not re.search("cost|price", word)


def _without_common_parts(stems: dict[str, str]) -> dict[str, str]:
    """Less what an export puts around each name, as in `plan - lanes` or `lanes-Table 1`."""
    if "facilities" in map(keyword, stems.values()):
        return stems
    around = [
        match.groups("")
        for stem in stems.values()
        if (match := re.fullmatch(r"(?i)(.*[ _.\-])?facilities([ _\-].*)?", stem))
    ]
    if len(around) != 1:
        return stems
    before, after = around[0]
    return {
        name: stem.removeprefix(before).removesuffix(after)
        if stem.startswith(before) and stem.endswith(after)
        else stem
        for name, stem in stems.items()
    }


def _own_title(name: str, stem: str, where: str, findings: Findings) -> Title | None:
    if keyword(stem) in TABLES:
        return Title(name, TABLES[keyword(stem)], may_be_notes=TABLES[keyword(stem)].recent)
    word, unit = bare(stem), bracketed(stem)
    if unit and (unit_of(unit).unknown or not unit_of(unit).says_something):
        return None
    table, _, heading = (part.strip("_") for part in SHORT_FOR.get(word, word).partition("."))
    if table not in TABLES:
        return None
    if not heading:
        return Title(name, TABLES[table], "", unit, True) if table in ("distances", "demand", "arisings") else None
    numbers = [c.name for c in TABLES[table].columns if c.type in ("number", "value")]
    cut_short = [column for column in numbers if len(stem) == _LONGEST_SHEET_NAME and column.startswith(heading)]
    found = heading_of(cut_short[0] if cut_short else heading, TABLES[table])
    if found and found.column in numbers:
        unit = f"{found.unit} {unit}".strip()
        if SHORT_FOR.get(f"{table}.{found.column}") == "distances":
            return Title(name, TABLES["distances"], "", unit)
        return Title(name, TABLES[table], found.column, unit, word in SHORT_FOR)
    if mistyped(heading, numbers):
        findings.faults.append(f"{where}: '{name}' names no column of {table}. Choose from: {listing(numbers, 30)}.")
    return None
