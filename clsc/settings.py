"""Every setting, declared once with its default, range and meaning; and the rule for which source wins."""

import codecs
import math
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields, is_dataclass
from functools import reduce
from typing import Any, get_args

import numpy as np

from clsc import limits
from clsc.errors import BadInput, listing, suggest

Flat = dict[str, Any]
DATED = "dated"  # as a setting's value: its rows of the settings table give it, by period and scenario


def _setting(default: Any, meaning: str, low: float = 0, high: float = limits.LARGEST_NUMBER, **more: Any) -> Any:
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high, **more})


@dataclass(frozen=True)
class Levels:
    demand: float = _setting(1.0, "Multiplies the mean and sd of demand, but not past sales")
    arisings: float = _setting(1.0, "Multiplies the mean and sd of arisings")
    return_rate: float = _setting(1.0, "Multiplies every return rate. A rate above 1 is refused")
    return_quality: float = _setting(1.0, "Multiplies every return quality. A quality above 1 is refused")


@dataclass(frozen=True)
class Uncertainty:
    name: str = _setting(
        "given", "Where outcomes come from", choices=("given", "quadrature", "sampled", "paths", "mean")
    )
    points: int = _setting(
        5, "Gauss-Hermite points for demand, and for arisings", 1, 100, methods=("given", "quadrature", "mean")
    )
    samples: int | None = _setting(
        None, "Draws a period for `sampled` (10), or whole `paths` (200)", 1, 10**7, methods=("sampled", "paths")
    )
    seed: int = _setting(0, "Seed of every random draw", 0, 2**32 - 1)
    retailer_correlation: float = _setting(
        1.0, "Of demand between retailers, and of arisings between places", 0, 1, methods=("paths",)
    )
    period_correlation: float = _setting(
        0.0, "Of demand, and of arisings, from one period to the next", -1, 1, methods=("paths",)
    )
    price_correlation: float = _setting(0.0, "Of the changes in price between components", 0, 1, methods=("paths",))

    @property
    def draws(self) -> int:
        return self.samples or (200 if self.name == "paths" else 10)


@dataclass(frozen=True)
class DesignRules:
    open: tuple[str, ...] = _setting((), "Candidates that must be open in the last period; of a site, one option")
    closed: tuple[str, ...] = _setting(
        (), "Candidates, sites or groups that never open; one that exists and may close, closes at once"
    )
    budget: float | None = _setting(None, "Cap on opening plus expansion costs, undiscounted")
    timing: str = _setting(
        "upfront", "Whether openings are all decided now, or as outcomes are seen", choices=("upfront", "adaptive")
    )


@dataclass(frozen=True)
class Policy:
    take_back: float = _setting(
        1.0, "Least share of available returns to collect, per component and period", 0, 1, dated=True
    )
    uncollected_penalty: float | None = _setting(
        None, "Per unit short of that share. Unset: it may not be missed", dated=True
    )
    unmet_penalty: float | None = _setting(None, "Per unit of demand not met. Unset: it may not be missed", dated=True)
    returns_follow: str = _setting(
        "demand", "What comes back of demand that went unmet: all, or none", choices=("demand", "sales")
    )
    downgrade: bool = _setting(
        False, "Bulk recycling also takes reusable goods; disposal takes used, reusable, scrap and sorted goods"
    )


@dataclass(frozen=True)
class Economics:
    discount_rate: float = _setting(0.0, "The nth period is weighted (1 + rate)^-(n-1); 8% is 0.08", 0, 1)


@dataclass(frozen=True)
class Carbon:
    price: float = _setting(0.0, "Per tonne of CO2", dated=True)
    allowance: float = _setting(0.0, "Free tonnes in each period: the price is paid on the rest, or earned")
    cap: float | None = _setting(None, "On expected tonnes of CO2 over the whole horizon")


@dataclass(frozen=True)
class Risk:
    weight: float = _setting(0.0, "Maximise (1 - weight) x expected profit + weight x CVaR", 0, 1)
    level: float = _setting(0.95, "CVaR is the mean profit of the worst 1 - level share of scenarios", 0, 0.999999)


@dataclass(frozen=True)
class Frontier:
    axis: str = _setting("carbon", "What `frontier` trades against profit", choices=("carbon", "risk"))
    points: int = _setting(8, "Solves along the frontier", 2, 200)


@dataclass(frozen=True)
class Value:
    scenarios: int = _setting(256, "Past this many scenarios, `value` solves a sample of this size", 2, 10**6)


@dataclass(frozen=True)
class Replicate:
    count: int = _setting(10, "Independent samples that `replicate` solves", 2, 1000)


@dataclass(frozen=True)
class Sensitivity:
    change: float = _setting(0.1, "By this share, `sensitivity` moves each input down and up", 1e-6, 1)
    inputs: tuple[str, ...] = _setting((), "The settings that it moves. Unset: those that carry the most money")


@dataclass(frozen=True)
class Threshold:
    setting: str | None = _setting(None, "The number that `threshold` moves, such as scale.components.cobalt.price")
    low: float | None = _setting(None, "From this value. Unset: half of the case's own", -limits.LARGEST_NUMBER)
    high: float | None = _setting(None, "Up to this value. Unset: 1.5 times the case's own", -limits.LARGEST_NUMBER)


@dataclass(frozen=True)
class Solver:
    name: str = _setting("highs", "`highs`; or `scip`, `cbc`, `glpk`, `gurobi` or `cplex`, if it is installed")
    method: str = _setting("auto", "In one piece, or by decomposition", choices=("auto", "extensive", "benders"))
    gap: float = _setting(1e-4, "Stop at this gap, which is relative to the design's fixed costs")
    presolve: bool = _setting(
        True, "Use clsc's own reductions. Off, and `extensive`: the model goes to the solver as is"
    )
    time_limit: float = _setting(600.0, "Seconds for one whole solve")


@dataclass(frozen=True)
class Output:
    report: bool = _setting(True, "Write report.html")
    fresh_paths: int | None = _setting(
        None,
        "Paths that `solve` tries its design on; 0 for none. Unset: up to 200 for one command, else none",
        0,
        10**7,
    )
    baseline: bool | None = _setting(
        None, "Set the design of `solve` against opening nothing new. Unset: only for one command with a report"
    )
    max_scenarios: int = _setting(1024, "Past this many, the `scenario` dimension of a result is a sample", 1)


@dataclass(frozen=True)
class Settings:
    periods: int | None = _setting(
        None, "How many periods. Unset: up to the last one that the tables name", 1, limits.PERIODS
    )
    first_period: int | None = _setting(None, "The first period's number, such as 2027. Unset: 1", -(10**6), 10**6)
    title: str | None = _setting(None, "Of the report and the workbook. Unset: the case's name")
    currency: str | None = _setting(None, "A label for money")
    mass_unit: str = _setting("kg", "What materials and waste are counted in", choices=("kg", "t", "lb"))
    road_factor: float = _setting(1.0, "Multiplies great-circle distances, but not given ones", 0.01, 100)
    interpolate: bool = _setting(False, "Join a cell's dated values by straight lines, and hold the last one")
    encoding: str | None = _setting(None, "Of CSV files that are not UTF-8 or UTF-16. Unset: Windows-1252")
    scenario: str | None = _setting(None, "Take this scenario as certain: its name, or its number in a result")
    levels: Levels = Levels()
    uncertainty: Uncertainty = Uncertainty()
    design: DesignRules = DesignRules()
    policy: Policy = Policy()
    economics: Economics = Economics()
    carbon: Carbon = Carbon()
    risk: Risk = Risk()
    frontier: Frontier = Frontier()
    value: Value = Value()
    replicate: Replicate = Replicate()
    sensitivity: Sensitivity = Sensitivity()
    threshold: Threshold = Threshold()
    solver: Solver = Solver()
    cluster: str | None = _setting(None, "`local`, or the address of a dask scheduler")
    output: Output = Output()
    changes: Mapping[str, Any] = field(default_factory=dict)  # the set.*, scale.* and edit entries, as given
    dated: frozenset[str] = frozenset()  # the settings that are DATED. Their own fields have the default

    def flat(self) -> Flat:
        """Dotted keys and plain values, less the options that the chosen uncertainty has no use for."""
        values: Flat = {key: self.value_of(key) for key in DECLARED if applies(key, self.uncertainty.name)}
        if "uncertainty.samples" in values:
            values["uncertainty.samples"] = self.uncertainty.draws
        values |= dict.fromkeys(self.dated, DATED)
        return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items()} | dict(self.changes)

    def value_of(self, key: str) -> Any:
        return reduce(getattr, _path(key), self)

    def but(self, changes: Mapping[str, Any]) -> "Settings":
        return resolve(self.flat(), changes)


def _declared(section: Any, prefix: str = "") -> Iterator[tuple[str, Field]]:
    for entry in fields(section):
        if is_dataclass(entry.default):
            yield from _declared(entry.default, f"{entry.name}.")
        elif entry.metadata:
            yield (prefix + entry.name).replace("uncertainty.name", "uncertainty"), entry


DECLARED = dict(_declared(Settings))
DATABLE = tuple(key for key, entry in DECLARED.items() if entry.metadata.get("dated"))
CASE_KEYS = ("case", "case.path")  # written like settings on the command line and in experiments; they pick the case
_ALIASES = {"uncertainty.name": "uncertainty", "solver": "solver.name"}


def _path(key: str) -> list[str]:
    return ["uncertainty", "name"] if key == "uncertainty" else key.split(".")


def applies(key: str, method: str) -> bool:
    return key not in DECLARED or method in DECLARED[key].metadata.get("methods", (method,))


def is_change(key: str) -> bool:
    return key == "edit" or key.startswith(("set.", "scale."))


def carried(flat: Mapping[str, Any]) -> Flat:
    """What a case or a result hands on to a later run: never where it ran, nor what it wrote."""
    return {key: value for key, value in flat.items() if key != "cluster" and not key.startswith("output.")}


def as_typed(value: Any) -> str:
    """A value as it is written on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{as_typed(item)}" for key, item in value.items()) + "}"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def flatten(given: Mapping[str, Any], prefix: str = "") -> Flat:
    flat: Flat = {}
    for name, value in given.items():
        key = prefix + (str(name) if prefix else str(name).lstrip("+"))
        if isinstance(value, Mapping) and key != "edit":
            flat |= flatten(value, f"{key}.")
        else:
            flat[_ALIASES.get(key, key)] = _plain(value)
    return flat


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "__iter__") and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    return value


def merge(*layers: Mapping[str, Any] | None) -> Flat:
    """Check and merge settings. A later layer wins; one that names another uncertainty drops the earlier options."""
    merged: Flat = {}
    faults = []
    for layer in layers:
        if not isinstance(layer, Mapping | None):
            raise BadInput(f"Settings must be a mapping such as {{'periods': 9}}, not {type(layer).__name__}.")
        checked = {}
        for key, value in flatten(layer or {}).items():
            try:
                checked[key] = check(key, value)
            except BadInput as error:
                faults += error.faults
        if method := checked.get("uncertainty"):
            same = merged.get("uncertainty", method) == method
            merged = {
                k: v for k, v in merged.items() if not k.startswith("uncertainty.") or (same and applies(k, method))
            }
        merged |= checked
    if faults:
        raise BadInput(*faults)
    return merged


def resolve(*layers: Mapping[str, Any] | None) -> Settings:
    merged, faults = merge(*layers), []
    method = merged.get("uncertainty", Uncertainty.name)
    for key in merged:
        if not applies(key, method):
            methods = " or ".join(DECLARED[key].metadata["methods"])
            faults.append(f"Setting {key} has no effect with uncertainty={method}. Use uncertainty={methods}.")
    if faults:
        raise BadInput(*faults)
    top: Flat = {"changes": {key: value for key, value in merged.items() if is_change(key)}}
    sections: dict[str, Flat] = {}
    top["dated"] = frozenset(key for key in DATABLE if merged.get(key) == DATED)
    for key in merged.keys() & DECLARED.keys() - top["dated"]:
        *section, name = _path(key)
        (sections.setdefault(section[0], {}) if section else top)[name] = merged[key]
    return Settings(**top, **{name: type(getattr(Settings, name))(**values) for name, values in sections.items()})


def check(key: str, value: Any) -> Any:
    """The value in its declared type. Entries of set, scale and edit are checked against the case, later."""
    if is_change(key) or (key in DATABLE and value == DATED):
        return value
    if key not in DECLARED:
        known = [*DECLARED, "edit", "set.TABLE.ROW.COLUMN", "scale.TABLE.COLUMN", "scale.TABLE.ROW.COLUMN"]
        related = [name for name in known if name.endswith(f".{key}") or name.startswith(f"{key}.")]
        hint = f"Did you mean {listing(related)}?" if related else suggest(key, known, "`clsc --help` lists them.")
        raise BadInput(f"Unknown setting '{key}'. {hint}")
    try:
        return _coerce(key, value)
    except ValueError as error:
        raise BadInput(f"Setting {key}={value}: {error}") from None


def kind_of(key: str) -> Any:
    """float, int, bool or str; or tuple, for a list of names."""
    declared = DECLARED[key].type
    return tuple if DECLARED[key].default == () else (get_args(declared) or (declared,))[0]


def _coerce(key: str, value: Any) -> Any:
    entry, kind = DECLARED[key], kind_of(key)
    if kind is tuple:
        return _names(value)
    if value is None or (isinstance(value, str) and value.strip().lower() in ("", "none", "null")):
        if entry.default is None:
            return None
        raise ValueError(f"it needs a value, such as {entry.default}.")
    if isinstance(value, list | dict):
        raise ValueError("it takes one value. To try several, sweep them: clsc -m key=1,2,3")
    if kind is bool:
        if str(value).lower() not in ("true", "false", "yes", "no", "1", "0"):
            raise ValueError("it must be true or false.")
        return str(value).lower() in ("true", "yes", "1")
    return _text(key, str(value)) if kind is str else _number(value, kind, entry.metadata)


def _names(value: Any) -> tuple[str, ...]:
    if isinstance(value, str):
        listed = re.fullmatch(r"\[(.*)\]", value.strip())
        value = [name.strip() for name in listed[1].split(",")] if listed else [value]
    items = value if isinstance(value, list) else [value]
    return tuple(str(name) for name in items if name not in (None, ""))


def _text(key: str, value: str) -> str:
    if not value.isprintable():
        raise ValueError("it holds a control character. Remove it.")
    if choices := DECLARED[key].metadata.get("choices"):
        if value.lower() not in choices:
            raise ValueError(f"there is no such choice. {suggest(value, choices)}")
        return value.lower()
    if key == "encoding":
        try:
            b"a".decode(codecs.lookup(value).name, "ignore")
        except (LookupError, UnicodeError):
            raise ValueError("there is no such encoding. Examples: cp1250, cp1256, shift_jis.") from None
    return value


def _number(value: Any, kind: type, allowed: Mapping[str, Any]) -> float:
    try:
        number = float(value) if isinstance(value, numbers.Real | str) and not isinstance(value, bool) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or (kind is int and not number.is_integer()):
        raise ValueError(f"it must be a {'whole ' if kind is int else ''}number.")
    if number < allowed["low"]:
        raise ValueError(f"it must be at least {allowed['low']:g}.")
    if number > allowed["high"]:
        hint = f" For {number:g}%, write {number / 100:g}." if allowed["high"] <= 1 and number <= 100 else ""
        raise ValueError(f"it must be at most {allowed['high']:g}.{hint}")
    return kind(number)
