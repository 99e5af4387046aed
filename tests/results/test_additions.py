"""What a user adds to a result reopens equal, or saving is refused by name. The expected value is what was added."""

import datetime as dt
import json
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from zoneinfo import ZoneInfo

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import clsc
from clsc.store import groups_of, with_groups

pytestmark = pytest.mark.filterwarnings("ignore:Unable to decode time axis", "ignore:DatetimeIndex.values")
FIXTURES = Path(__file__).parents[1] / "fixtures"
DAYS = pd.date_range("2027-03-27", periods=3)  # Europe's clocks change on the second
ZONED_PAIRS = pd.MultiIndex.from_product([DAYS.tz_localize("Asia/Tokyo"), ["a", "b"]], names=["day", "shift"])
NAMES = [
    *("EUR/kg", "EUR_kg", "/", "a/b/", "case/facilities", "case", "states", " cost", "cost ", "cost", "my cost"),
    *("", " ", ".", "..", "%", "-1", "(net)", "€", "a\\b", "a\nb", "a\0b", "a\u00a0b", "\udc80", "_nc4_non_coord_a"),
    *("Ko\u0308ln", "Köln", "x" * 300, "x" * 301, "ö" * 200, 2030, "2030", 1.5, ("a", 1), DAYS[0]),
]


def objects(*cells):
    return np.fromiter(cells, object)


VALUES = {
    "dates": DAYS,
    "dates with a gap": pd.DatetimeIndex(["2027-01-01 12:30", None, "2028-01-01"]),
    "no dates": pd.DatetimeIndex([None] * 3),
    "nanoseconds": np.array(["1700-01-01", "2027-01-01T00:00:00.000000001", "2250-01-01"], "M8[ns]"),
    "far dates": np.array(["0001-01-01", "1582-10-10", "9999-12-31"], "M8[s]"),
    "zoned dates": DAYS.tz_localize("Europe/Berlin"),
    "zoned dates with a gap": pd.DatetimeIndex(["2027-01-01", None, "2028-01-01"], tz="UTC"),
    "offset dates": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=5, minutes=30))),
    "calendar dates": objects(*DAYS.date),
    "another calendar": xr.date_range("2028-02-28", periods=3, calendar="noleap", use_cftime=True),
    "durations": pd.to_timedelta(["1 day", None, "-90 min"]),
    "no durations": pd.TimedeltaIndex([None] * 3),
    "quarters": pd.PeriodIndex(["2027Q1", None, "2028Q4"], freq="Q-MAR"),
    "years": pd.period_range("2027", periods=3, freq="Y"),
    "weeks": pd.period_range("2027-01-01", periods=3, freq="W"),
    "categories": pd.Categorical(["low", None, "high"], ["low", "unused", "high"], ordered=True),
    "numbered categories": pd.Categorical([3, 1, 3]),
    "bins": pd.cut([1, 5, 9], [0, 4, 10]),
    "intervals": pd.interval_range(0, 3),
    "whole numbers with a gap": pd.array([1, None, 2**60 + 1]),
    "booleans": np.array([True, False, True]),
    "text with a gap": objects("a", None, "b"),
    "text with a gap and a blank": objects("", None, "json:1"),
    "text that C cannot hold": objects("a\0b", "\udc80", ""),
    "mixed": objects(1, "1", (Decimal("1.10"), None)),
    "numbers as objects": objects(1, 2, 3),
    "huge numbers": objects(10**30, 2, 3),
    "bytes": np.array([b"a", b"\xff", b""]),
    "complex": np.array([1j, 2, 3.5]),
    "half floats": np.array([0.1, 2, np.nan], "f2"),
    "big-endian": np.array([1, 2, 2**60 + 1], ">i8"),
    "NetCDF's default fill value": np.array([9.969209968386869e36, np.inf, np.nan]),
}
ATTRIBUTES = {
    "nothing": None,
    "checked": True,
    "numpy bool": np.False_,
    "sources": {"price": ["LME", 2027], 1: {"nested": None}},
    "no items": [],
    "one item": ["a"],
    "years": [2027, 2028],
    "mixed": [1, "a", None],
    "pair": (1, 2.5),
    "tags": {"a"},
    "huge": 10**30,
    "zero byte": "a\0b",
    "bytes": b"\xff",
    "day": dt.date(2027, 1, 1),
    "at": dt.datetime(2027, 1, 1, 12, tzinfo=ZoneInfo("Europe/Berlin")),
    "stamp": pd.Timestamp("2027-01-01 00:00:00.000000001"),
    "numpy day": np.datetime64("2027-01-01"),
    "no day": np.datetime64("NaT", "s"),
    "lead time": pd.Timedelta(days=3),
    "file": Path("prices/2027.csv"),
    "coordinates": "role",
    "NAME": "mine",
    "CLASS": "mine",
    "_NCProperties": "mine",
    "clsc_attributes": "mine",
    "clsc_names": "mine",
    "clsc_type": "mine",
}
INSTRUCTIONS = [
    {"units": "days"},
    {"units": "days since 2020"},
    {"units": "days since 2020-01-01", "calendar": "standard"},
    {"units": "years since launch"},
    {"units": "days", "dtype": "timedelta64[s]"},
    {"scale_factor": 10.0, "add_offset": 1.0},
    {"_FillValue": 2},
    {"missing_value": 2},
    {"dtype": "bool"},
    {"_Unsigned": "true", "_Encoding": "utf-8", "least_significant_digit": 1, "valid_max": 1},
]


@pytest.fixture(scope="module")
def solution():
    """A small result with a group of each kind, which is quick to write."""
    whole = clsc.open_solution(FIXTURES / "format_1" / "solution.nc")
    groups = {name: groups_of(whole)[name] for name in ("states", "case/facilities")}
    return with_groups(whole[["expected_profit", "open"]], groups)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "solution.nc"


def assert_reopens(result, path):
    result.to_netcdf(path)
    reopened = clsc.open_solution(path)
    assert reopened.identical(result), [
        n for n, v in result.variables.items() if not v.identical(reopened.variables[n])
    ]
    assert groups_of(reopened).keys() == groups_of(result).keys()
    assert all(group.identical(reopened.group(name)) for name, group in groups_of(result).items())
    return reopened


def test_a_slash_and_a_date(solution, path):
    added = solution.assign({"EUR/kg": ("day", [1.5, 2.5, 3.5])}).assign_coords(day=DAYS)
    assert assert_reopens(added, path)["EUR/kg"].sel(day="2027-03-28") == 2.5
    assert xr.load_dataset(path)["EUR_kg"].sel(day="2027-03-28") == 2.5


@pytest.mark.parametrize("role", ["variable", "dimension", "labelled dimension", "coordinate", "attribute"])
def test_any_name(solution, path, role):
    added = solution.copy()
    for number, name in enumerate(NAMES):
        if role == "variable":
            added[name] = ("period", [number, 1, 2])
        elif role == "dimension":
            added[f"v{number}"] = ((name,), [number, 1])
        elif role == "labelled dimension" and isinstance(name, str):  # xarray allows no other
            added.coords[name] = ((name,), [number, -1])
        elif role == "coordinate":
            added.coords[name] = ("period", [number, 1, 2])
        elif role == "attribute":
            added.attrs[name] = added["open"].attrs[name] = number
    assert_reopens(added, path)
    xr.load_dataset(path)


@pytest.mark.parametrize("role", ["variable", "labels", "selected label", "no labels"])
def test_any_values(solution, path, role):
    if role == "variable":
        added = solution.assign({name: ("period", values) for name, values in VALUES.items()})
    else:
        added = solution.assign_coords(
            {name: VALUES[name] for name in VALUES if name not in ("half floats", "big-endian")}
        )
    if role in ("selected label", "no labels"):
        added = added.isel(
            {name: 0 if role == "selected label" else slice(0) for name in VALUES}, missing_dims="ignore"
        )
    reopened = assert_reopens(added, path)
    for name in VALUES.keys() & added.variables.keys():
        if added[name].dtype.kind not in "OU":
            assert reopened[name].dtype == added[name].dtype, name
        assert repr(reopened[name].values.tolist()) == repr(added[name].values.tolist()), name
    xr.load_dataset(path)


def test_booleans_with_a_gap(solution, path):
    """These are compared by pandas, since xarray finds them unequal even to their own copy."""
    solution.assign(own=("period", booleans := pd.array([True, None, False]))).to_netcdf(path)
    assert clsc.open_solution(path)["own"].data.equals(booleans)


def test_other_programs_read_the_usual_values(solution, path):
    added = solution.assign({name: ("period", values) for name, values in VALUES.items()})
    added.assign_attrs(years=[2027, 2028]).to_netcdf(path)
    plain = xr.load_dataset(path)
    assert (plain["dates"].values == DAYS).all()
    assert plain["zoned dates"].values[0] == np.datetime64("2027-03-26T23:00")
    assert plain["durations"].values[2] == np.timedelta64(-90, "m")
    assert plain["years"].values.tolist() == ["2027", "2028", "2029"]
    assert plain["categories"].values.tolist() == ["low", "", "high"]
    assert plain["text with a gap"].values.tolist() == ["a", "", "b"]
    assert plain["numbers as objects"].values.tolist() == [1, 2, 3]
    assert plain.attrs["years"].tolist() == [2027, 2028]


def test_any_attribute(solution, path):
    added = solution.assign(own=((), 1, ATTRIBUTES), day=((), DAYS[0], ATTRIBUTES)).assign_attrs(ATTRIBUTES)
    reopened = assert_reopens(added.assign_attrs(grid=np.eye(2), single=np.array([1.5])), path)
    for attrs in (reopened.attrs, reopened["own"].attrs, reopened["day"].attrs):
        assert {name: repr(attrs[name]) for name in ATTRIBUTES} == {n: repr(own) for n, own in ATTRIBUTES.items()}
    assert (reopened.attrs["grid"].shape, reopened.attrs["single"].shape) == ((2, 2), (1,))


def test_an_attribute_never_changes_the_values(solution, path):
    kinds = {"whole": [-1, 2, 3], "real": [0.25, 2, 3], "text": list("abc"), "date": DAYS, "duration": DAYS - DAYS[0]}
    added = {
        f"{kind} {number}": ("period", values, attrs)
        for kind, values in kinds.items()
        for number, attrs in enumerate(INSTRUCTIONS)
    }
    assert_reopens(solution.assign(added), path)
    plain = xr.load_dataset(path)
    assert [plain[f"real {number}"].values.tolist() for number in range(3, 10)] == [[0.25, 2, 3]] * 7


@pytest.mark.parametrize(
    "change",
    [
        lambda result: result.stack(pair=["facility", "period"]),
        lambda result: result.assign_coords(day=VALUES["zoned dates"], bin=VALUES["bins"]).stack(pair=["day", "bin"]),
        lambda result: result.assign_coords(xr.Coordinates.from_pandas_multiindex(ZONED_PAIRS, "pair")),
        lambda result: result.stack({"a/b": ["period"]}),
        lambda result: result.assign_coords(day=DAYS).stack(pair=["day", "facility"]).isel(pair=[4, 1]),
        lambda result: result.stack(pair=["facility", "period"]).isel(pair=0),
        lambda result: result.set_xindex("role").drop_indexes("period"),
        lambda result: result.assign_coords(unused=("other", [1, 2]), **{"not used": ("other", [1, 2])}),
        lambda result: result.assign(state=("row", [1, 2]), grid=(("a", "b"), objects(1, None).reshape(1, 2))),
        lambda result: result.assign(own=("a", [1, 2])).assign_coords(a=(("b", "a"), [["x", "y"]])),
    ],
)
def test_any_coordinates(solution, path, change):
    changed = change(solution)
    assert set(assert_reopens(changed, path).xindexes) == set(changed.xindexes)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda result: result.assign(own=("a", objects(1, print))), "variable 'own' has .* builtin_function.*Convert"),
        (lambda result: result.assign(own=("a", np.zeros(2, "i4,f4"))), "variable 'own' has values of the type"),
        (lambda result: result.assign(own=("a", DAYS.tz_localize("dateutil/Europe/Berlin"))), "'own'.*time zone"),
        (
            lambda result: result.assign(own=((), 1, {"by": Fraction(1, 3)})),
            "'own' has .*Fraction in its attribute 'by'",
        ),
        (lambda result: result.assign_attrs(table=[pd.DataFrame()]), "DataFrame in its attribute 'table'.*Convert"),
        (lambda result: result.assign({Fraction(1, 3): 1}), r"name Fraction\(1, 3\).*Rename"),
        (lambda result: result.drop_indexes("period").reset_coords("period"), "'period' has the name of a dimension"),
        (lambda result: result.assign_attrs(settings="mine"), "attribute 'settings'.*another name"),
        (lambda result: result.assign_attrs(format_version="v2"), "attribute 'format_version'.*another name"),
    ],
)
def test_what_cannot_be_stored_is_refused_by_name(solution, path, change, told):
    path.write_text("earlier")
    with pytest.raises(clsc.BadInput, match=f"solution.nc was not written: .*{told}"):
        change(solution).to_netcdf(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_a_type_that_is_not_listed_is_never_built(solution, path):
    solution.to_netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        file.clsc_attributes = json.dumps([["note", {"builtins.print": ["hello"]}]])
    with pytest.raises(clsc.BadInput, match="damaged"):
        clsc.open_solution(path)


def test_a_users_dates_in_a_file_of_an_earlier_release():
    """The folder's README says what was added."""
    result = clsc.open_solution(FIXTURES / "format_1_additions" / "solution.nc")
    assert result["day"].to_index().equals(pd.DatetimeIndex(["2027-01-01", "2028-01-01", "2029-01-01"]))
    assert result["audit"].to_index().equals(pd.DatetimeIndex(["2027-06-01 12:00", None, "2029-06-01"]))
    assert result["lead_time"].to_index().equals(pd.to_timedelta([1, None, 3], "D"))
    assert (result["age"].values.tolist(), result["age"].attrs) == ([1, 2, 3], {"units": "days since 2020-01-01"})
    assert result["expected_profit"] == pytest.approx(155)
    assert "depot" in clsc.read_case(result).parameters.facility


def test_a_result_as_a_study_returns_it_is_plain_netcdf(paper, path):
    paper.to_netcdf(path)
    for group in xr.open_groups(path).values():
        with group:
            assert not [name for own in (group, *group.variables.values()) for name in own.attrs if "clsc_" in name]
