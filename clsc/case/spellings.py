"""Names that differ only in letter case, accents or spacing, such as `Brno` and `BRNO`.

Read as two names, they would drop a rule: two sizes at one site could both open, and a limit could miss half of its
group. So the spellings become one name, with a note, unless the tables show that each is a thing of its own. Then they
stay apart, with a warning. Where the tables point both ways, it is a fault.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from clsc.case.columns import keyword, plain_spelling
from clsc.case.own_settings import setting_key
from clsc.case.places import Findings, Tables
from clsc.case.schema import TABLES
from clsc.case.sets import sets_by_kind
from clsc.case.spans import filled, is_dated

# Where the tables come from: what a user typed, a stored result, or the settings set, edit and scale.
Origin = Literal["sheets", "result", "changes"]
Columns = tuple[tuple[str, str], ...]  # each as its table and its name
_DIFFERENCE = "differ only in letter case, accents or spacing"
_MOST_WARNINGS = 8  # for one kind of name


class Verdict(Enum):
    ONE_NAME = auto()
    SEPARATE = auto()
    IN_DOUBT = auto()


class LookAlikes(NamedTuple):
    """The spellings of one name, with the evidence on whether they are one thing."""

    table: str
    rows: pd.DataFrame  # that give any of the spellings
    spelling: pd.Series  # of each of those rows
    is_named: list[bool]  # by spelling: whether another row or a setting refers to it
    tables: Tables

    def repeat(self, key: Iterable[str], among: pd.Series | None = None) -> bool:
        """Whether rows with different spellings agree in these columns, so that one spelling would repeat a row."""
        rows = self.rows[list(key)].assign(spelling=self.spelling)
        rows = (rows if among is None else rows[among]).drop_duplicates()
        return bool(rows.drop(columns="spelling").duplicated().any())

    def each_has(self, condition: pd.Series) -> bool:
        return bool(condition.groupby(self.spelling).any().all())


class Kind(NamedTuple):
    """A kind of name that users invent."""

    noun: str
    table: str  # in which a name is declared, by being written
    column: str
    references: Columns
    judge: Callable[[LookAlikes], Verdict]


def _judge_rows(alike: LookAlikes) -> Verdict:
    """Facilities, components and limits are separate if each has a row that could not amend the other's."""
    table, rows = TABLES[alike.table], alike.rows
    is_complete = rows[table.names[1]] != ""  # it gives a role, a kind or a measure
    if alike.spelling[is_complete].nunique() < 2:
        return Verdict.ONE_NAME
    constant = [c.name for c in table.columns[1:] if not c.varies and c.name not in ("period", "scenario")]
    values = (rows[name][filled(rows[name].to_numpy())] for name in constant)
    differ = any(cells.astype(str).map(plain_spelling).nunique() > 1 for cells in values)
    if not (differ or all(alike.is_named) or alike.repeat(("period", "scenario"), is_complete)):
        return Verdict.ONE_NAME
    return Verdict.SEPARATE if alike.each_has(is_complete) else Verdict.IN_DOUBT


def _judge_sites(alike: LookAlikes) -> Verdict:
    """A site with one option restricts nothing, so sites are separate only if each has several."""
    if (alike.rows.facility.groupby(alike.spelling).nunique() > 1).all():
        return Verdict.SEPARATE
    return Verdict.IN_DOUBT if all(alike.is_named) else Verdict.ONE_NAME


def _judge_sets(alike: LookAlikes, would_repeat: bool) -> Verdict:
    """Groups and modes are separate if each is referred to. If only some are, a rule may be missing the others."""
    if all(alike.is_named):
        return Verdict.SEPARATE
    if would_repeat:
        return Verdict.IN_DOUBT if any(alike.is_named) else Verdict.SEPARATE
    return Verdict.ONE_NAME


def _judge_groups(alike: LookAlikes) -> Verdict:
    return _judge_sets(alike, alike.repeat(["facility"]))


def _judge_modes(alike: LookAlikes) -> Verdict:
    key = ("source", "target", "component", "period", "scenario")
    numbers = (column.name for column in TABLES["lanes"].columns if column.type == "number")
    return _judge_sets(alike, any(alike.repeat(key, alike.rows[name].notna()) for name in numbers))


def _judge_roles(alike: LookAlikes) -> Verdict:
    """Roles are separate if facilities have each."""
    in_use = set(map(keyword, alike.tables["facilities"].role))
    return Verdict.SEPARATE if set(map(keyword, alike.spelling)) <= in_use else Verdict.ONE_NAME


def _judge_processes(alike: LookAlikes) -> Verdict:
    """Within a role, processes are separate if each is whole. Across roles, only a limit tells them apart."""
    rows = alike.rows.assign(role=alike.rows.role.map(keyword))
    alike = alike._replace(rows=rows)
    takes, gives = rows.input > 0, rows.output > 0
    if not alike.repeat(["role"], takes):
        return Verdict.SEPARATE if all(alike.is_named) and alike.each_has(takes) else Verdict.ONE_NAME
    if alike.each_has(takes & ~is_dated(rows)):
        is_whole = alike.each_has(gives) or not gives.any() or alike.repeat(("role", "component"), takes)
        return Verdict.SEPARATE if is_whole or all(alike.is_named) else Verdict.IN_DOUBT
    return Verdict.IN_DOUBT if alike.repeat(("role", "component", "period", "scenario"), takes) else Verdict.ONE_NAME


def _judge_scenarios(alike: LookAlikes) -> Verdict:
    """Scenarios are separate if the probabilities add up only when each is counted."""
    total = alike.tables["scenarios"].drop_duplicates("scenario").probability.sum()
    adds_up = np.isclose(total, [1, 100], rtol=1e-3).any()  # percentages are not yet converted
    is_counted = adds_up and (alike.rows.probability > 0).any()
    return Verdict.SEPARATE if is_counted or alike.repeat(["period"]) else Verdict.ONE_NAME


def _judge_branches(alike: LookAlikes) -> Verdict:
    return Verdict.SEPARATE if alike.repeat(["period"]) else Verdict.ONE_NAME


def _columns(*names: str) -> Columns:
    return tuple((table, column) for table, _, column in (name.partition(".") for name in names))


_LIMITED_PLACES = _columns("limits.facility", "limits.source", "limits.target")
_PLACES = _columns("lanes.source", "lanes.target", "distances.source", "distances.target") + _LIMITED_PLACES
_MEMBERS = _columns("groups.facility")
_FACILITIES = _columns("supply.facility", "demand.facility", "arisings.facility")
_GOODS = _columns(
    *("bom.parent", "bom.component", "supply.component", "lanes.component", "demand.product", "arisings.component"),
    *("lifetimes.product", "processes.component", "limits.component"),
)
_SCENARIOS = tuple((name, "scenario") for name in TABLES if name != "scenarios" and "scenario" in TABLES[name].names)
_ROLE = Kind("role", "processes", "role", _columns("facilities.role") + _PLACES + _MEMBERS, _judge_roles)
_FACILITY = Kind("facility", "facilities", "facility", _FACILITIES + _PLACES + _MEMBERS, _judge_rows)
_SITE = Kind("site", "facilities", "option_at", _PLACES + _MEMBERS, _judge_sites)
_GROUP = Kind("group", "groups", "group", _PLACES, _judge_groups)
_COMPONENT = Kind("component", "components", "component", _GOODS, _judge_rows)
_PROCESS = Kind("process", "processes", "process", _columns("limits.process"), _judge_processes)
KINDS = (
    _COMPONENT,
    Kind("scenario", "scenarios", "scenario", _SCENARIOS, _judge_scenarios),
    _ROLE,
    _FACILITY,
    _SITE,
    _GROUP,
    Kind("mode", "lanes", "mode", _columns("limits.mode"), _judge_modes),
    _PROCESS,
    Kind("limit", "limits", "limit", _columns("limits.of"), _judge_rows),
    Kind("branch", "tree", "branch", (), _judge_branches),
)
_ROLE_IN_USE = _ROLE._replace(table="facilities", references=_PLACES + _MEMBERS)  # built-in roles too
_KINDS_OF_PLACE = (_GROUP, _SITE, _FACILITY, _ROLE_IN_USE)


def settle_spellings(tables: dict[str, pd.DataFrame], origin: Origin, findings: Findings) -> None:
    """Gives each name one spelling, in place, and reports every look-alike.

    A stored result keeps the names that it was solved with, and gets only warnings. A change may not bring in a second
    spelling, as it would then miss the rows that it was meant for.
    """
    speller = _Speller(tables, origin, findings)
    for kind in KINDS:
        speller.settle(kind)
    if origin != "result":
        speller.check_references()
    speller.check_across_kinds()


def _by_plain_spelling(names: Iterable[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(plain_spelling(name), []).append(name)
    return found


class _Speller:
    """The tables, with the first row of each name in each column."""

    def __init__(self, tables: dict[str, pd.DataFrame], origin: Origin, findings: Findings) -> None:
        self.tables, self.origin, self.findings = tables, origin, findings
        self._first_rows: dict[tuple[str, str], dict[str, int]] = {}

    def names(self, table: str, column: str) -> dict[str, int]:
        """The names in a column, each with its first row."""
        if (table, column) not in self._first_rows:
            cells = self.tables[table][column].drop_duplicates()
            self._first_rows[table, column] = {name: row for row, name in cells.items() if name}
        return self._first_rows[table, column]

    def cell(self, kind: Kind, name: str) -> str:
        return self.findings.place(kind.table).cell(self.names(kind.table, kind.column)[name], kind.column)

    def respell(self, table: str, column: str, spellings: dict[str, str]) -> None:
        if spellings.keys() & self.names(table, column).keys():
            rows = self.tables[table]
            rows[column] = pd.Series([spellings.get(name, name) for name in rows[column]], rows.index, object)
            del self._first_rows[table, column]

    def named_in(self, columns: Columns) -> set[str]:
        return {name for table, column in columns for name in self.names(table, column)}

    def referred_to(self, kind: Kind) -> set[str]:
        """The names that other rows use and, for places, those in design.open and design.closed."""
        names, rows = self.named_in(kind.references), self.tables["settings"]
        for setting, value in zip(rows.setting, rows.value, strict=True):
            if kind in _KINDS_OF_PLACE and setting_key(setting) in ("design.open", "design.closed"):
                names |= {piece.strip("[] '\"") for piece in re.split("[,;]", value)}
        return names

    def is_new(self, *spellings: str) -> bool:
        """Whether these look-alikes have not been reported yet. From now on they have."""
        is_known = any(known >= set(spellings) for known in self.findings.look_alikes.get(spellings[0], ()))
        for spelling in spellings:
            self.findings.look_alikes[spelling] = (*self.findings.look_alikes.get(spelling, ()), frozenset(spellings))
        return not is_known

    def look_alikes(self, kind: Kind) -> Iterator[LookAlikes]:
        same = keyword if kind is _ROLE else str  # roles have never depended on letter case
        by_plain = _by_plain_spelling(self.names(kind.table, kind.column))
        if sets := [spellings for spellings in by_plain.values() if len(set(map(same, spellings))) > 1]:
            rows, referred_to = self.tables[kind.table], self.referred_to(kind)
            positions = rows.groupby(kind.column).indices
            for spellings in sets:
                alike = rows.iloc[np.sort(np.concatenate([positions[name] for name in spellings]))]
                is_named = [name in referred_to for name in spellings]
                yield LookAlikes(kind.table, alike, alike[kind.column], is_named, self.tables)

    def settle(self, kind: Kind) -> None:
        merged, warnings = dict[str, str](), list[str]()
        for alike in self.look_alikes(kind):
            is_plain = ~is_dated(alike.rows) if TABLES[kind.table].amended else np.ones(len(alike.rows), bool)
            first, *others = dict.fromkeys([*alike.spelling[is_plain], *alike.spelling])
            if self.origin == "changes" and not self.is_new(first, *others):
                continue
            verdict = Verdict.SEPARATE if self.origin == "result" else kind.judge(alike)
            if self.origin == "changes" and (verdict is Verdict.ONE_NAME or kind not in (_FACILITY, _COMPONENT)):
                verdict = Verdict.IN_DOUBT
            for other in others:
                where, beside = self.cell(kind, other), f"{first!r} in {self.cell(kind, first)}"
                both = f"{where}: the {kind.noun} {other!r} and {beside} {_DIFFERENCE}"
                if verdict is Verdict.ONE_NAME:
                    self.findings.notes.append(f"{both}, so both are read as {first!r}. If they are two, rename one.")
                elif verdict is Verdict.SEPARATE:
                    warnings.append(f"{both}, but are read as two. If they are one, spell them alike.")
                else:
                    self.findings.faults.append(f"{both}. If they are one, spell them alike; if not, rename one.")
            if verdict is Verdict.SEPARATE:
                self.is_new(first, *others)
            elif verdict is Verdict.ONE_NAME:
                merged |= dict.fromkeys(others, first)
        self.warn(warnings)
        if merged:
            self.merge(kind, merged)

    def warn(self, warnings: list[str]) -> None:
        if len(warnings) > _MOST_WARNINGS:
            warnings[_MOST_WARNINGS - 1] += f" {len(warnings) - _MOST_WARNINGS:,} more names are like this."
        self.findings.warnings += warnings[:_MOST_WARNINGS]

    def merge(self, kind: Kind, spellings: dict[str, str]) -> None:
        """A reference keeps its spelling if that is the name of another kind of place."""
        self.respell(kind.table, kind.column, spellings)
        taken = self.named_in(tuple((k.table, k.column) for k in _KINDS_OF_PLACE if k.noun != kind.noun))
        free = {old: new for old, new in spellings.items() if old not in taken}
        for table, column in kind.references:
            self.respell(table, column, free if (table, column) in _PLACES + _MEMBERS else spellings)

    def check_references(self) -> None:
        """Adds a fault for each reference that names nothing as it is spelt, but looks like a declared name.

        Processes are left to the network's own check, as a limit may name a built-in one.
        """
        kinds_of: dict[tuple[str, str], list[Kind]] = {}
        for kind in (kind for kind in (*KINDS, _ROLE_IN_USE) if kind is not _PROCESS):
            for reference in kind.references:
                kinds_of.setdefault(reference, []).append(kind)
        for (table, column), kinds in kinds_of.items():
            self.check_column(table, column, kinds)

    def check_column(self, table: str, column: str, kinds: list[Kind]) -> None:
        if not self.names(table, column):
            return
        declared = {name: kind for kind in kinds for name in self.names(kind.table, kind.column)}
        roles = {keyword(name) for kind in kinds if kind.noun == "role" for name in self.names(kind.table, "role")}
        unknown = [name for name in self.names(table, column) if name not in declared and keyword(name) not in roles]
        by_plain = _by_plain_spelling(declared) if unknown else {}
        meant = {name: by_plain[plain_spelling(name)][0] for name in unknown if plain_spelling(name) in by_plain}
        noun = kinds[0].noun if len(kinds) == 1 else "facility or role"
        for name, spelling in meant.items():
            self.findings.faults.append(
                f"{self.findings.place(table).cell(self.names(table, column)[name], column)}: there is no {noun} "
                f"{name!r}. Did you mean {spelling!r}? That is its spelling in "
                f"{self.cell(declared[spelling], spelling)}."
            )
        self.respell(table, column, meant)  # so that later checks do not repeat the fault

    def check_across_kinds(self) -> None:
        """Reports look-alikes among groups, sites, facilities and roles that stand for different facilities."""
        by_plain: dict[str, list[tuple[Kind, str]]] = {}
        for kind in _KINDS_OF_PLACE:
            for name in self.names(kind.table, kind.column):
                by_plain.setdefault(plain_spelling(name), []).append((kind, name))
        pairs = [
            (*one, *other)
            for places in by_plain.values()
            for one, other in combinations(places, 2)
            if one[0] is not other[0] and one[1] != other[1]
        ]
        if not pairs:
            return
        members, warnings = self.members(), []
        referred_to, limited = self.referred_to(_SITE), self.named_in(_LIMITED_PLACES)
        plainly_referred_to = set(map(plain_spelling, referred_to))
        for kind, name, other_kind, other in pairs:
            ours, theirs = members[kind.noun].get(name, ()), members[other_kind.noun].get(other, ())
            is_harmless = kind is _FACILITY and plain_spelling(name) not in plainly_referred_to
            if is_harmless or np.array_equal(ours, theirs) or not self.is_new(name, other):
                continue
            both = (
                f"{self.cell(kind, name)}: the {kind.noun} {name!r} and the {other_kind.noun} {other!r} in "
                f"{self.cell(other_kind, other)} {_DIFFERENCE}, but stand for different facilities."
            )
            # A group that nothing names, or a site with one option, does nothing: the other spelling has its rule.
            is_idle = name not in referred_to and (kind is _GROUP or (kind is _SITE and len(ours) == 1))
            if is_idle and (other in limited or (kind, other_kind) == (_SITE, _FACILITY)) and self.origin != "result":
                self.findings.faults.append(f"{both} Rename one of them.")
            else:
                warnings.append(f"{both} Each counts only where it is spelt just so. Rename one of them.")
        self.warn(warnings)

    def members(self) -> dict[str, dict[str, np.ndarray]]:
        """By kind and name, the facilities that it stands for. Roles do not have their one spelling yet."""
        rows = self.tables["facilities"][["facility", "role", "option_at"]]
        facilities = rows.mask(rows == "").groupby("facility", sort=False).first().fillna("").reset_index()
        exact, groups = {*facilities.facility, *facilities.option_at}, self.tables["groups"]
        groups = groups.assign(facility=[name if name in exact else keyword(name) for name in groups.facility])
        found = sets_by_kind(facilities.assign(role=facilities.role.map(keyword)), groups)
        roles = {name: found["role"].get(keyword(name), np.zeros(0, int)) for name in self.names("facilities", "role")}
        return found | {"role": roles}
