"""A case: its checked tables, wherever they came from, and the settings that it carries."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clsc import bundled, settings, store
from clsc.case.arrays import arrays_of
from clsc.case.changes import apply_changes
from clsc.case.dated import dated_of
from clsc.case.formats.csv_files import read_folder
from clsc.case.formats.reading import read_sheets
from clsc.case.formats.sheets import Sheet, Sheets
from clsc.case.formats.titles import titles_of
from clsc.case.horizon import periods_of
from clsc.case.own_settings import read_settings
from clsc.case.places import Findings, Place, Tables
from clsc.case.rules import check_tables
from clsc.case.schema import TABLES
from clsc.case.spans import filled
from clsc.case.typed import type_tables
from clsc.errors import BadInput, listing
from clsc.labelled import dataset_of


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Made by `read_case`. To change one, change its `tables` and read those."""

    name: str
    _tables: Tables
    _settings: settings.Flat
    _reading: Findings = field(default_factory=Findings)
    _path: Path | None = None

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(rows)}" for name, rows in self._tables.items() if len(rows))
        return f"<Case {self.name} ({sizes})>"

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables that have rows, with every declared column."""
        return {name: rows.reset_index(drop=True).copy() for name, rows in self._tables.items() if len(rows)}

    @cached_property
    def parameters(self) -> xr.Dataset:
        """The tables as labelled arrays, over the case's own periods. A blank cell is NaN."""
        own, findings = settings.resolve(self._settings), findings_of(self)
        tables = apply_changes(self._tables, own.changes, findings)
        return arrays_of(dated_of(tables, periods_of(tables, own, findings), own, findings), findings)


Source = str | os.PathLike | Mapping[str, pd.DataFrame] | xr.Dataset | Case


def findings_of(case: Case) -> Findings:
    reading = case._reading
    return Findings(dict(reading.places), warnings=list(reading.warnings), look_alikes=dict(reading.look_alikes))


def read_case(source: Source = "jordan_ac", *, encoding: str | None = None) -> Case:
    """Read and check a case.

    Parameters
    ----------
    source
        A folder of CSV files, an .xlsx workbook, a result or its .nc file, the name of a bundled case, or a mapping
        from table names to DataFrames.
    encoding
        The code page of CSV files that are not UTF-8, such as "cp1256".

    Returns
    -------
    Case
        Its `tables` are DataFrames, and its `parameters` the same data as labelled arrays. Every study takes it.

    Raises
    ------
    BadInput
        With every fault that was found, each by file, row and column.

    Examples
    --------
    >>> float(clsc.read_case("jordan_ac").parameters["capacity"].sel(facility="u1"))
    55000.0
    """
    if isinstance(source, Case):
        return source
    if isinstance(source, xr.Dataset):
        return _from_result(source, "the result")
    findings = Findings()
    if isinstance(source, Mapping):
        return _checked("tables", _from_frames(source, findings), findings)
    if not isinstance(source, str | os.PathLike):
        raise BadInput(f"A case is a path, a bundled name or a mapping of DataFrames, not {type(source).__name__}.")
    path = Path(source)
    try:
        if source in bundled.case_names() and not any(path.glob("*.[cC][sS][vV]")):
            path = bundled.DATA / path
        if path.is_dir():
            sheets = read_folder(path, settings.check("encoding", encoding), findings)
            return replace(_checked(path.resolve().name, sheets, findings), _path=path.resolve())
        if not path.exists():
            raise BadInput(
                f"There is no file or folder '{path}'. The bundled cases are {listing(bundled.case_names())}."
            )
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror}). Check its name and permissions.") from None
    if path.suffix.lower() == ".nc":
        return _from_result(store.read(path, only_case=True), path.name)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        from clsc.case.formats.workbook import read_workbook

        return _checked(path.stem, read_workbook(path, findings), findings)
    raise BadInput(
        f"{path} is not a case. Name the folder that holds the CSV files, or a solution.nc, or save it as .xlsx."
    )


def _from_frames(frames: Mapping[Any, Any], findings: Findings) -> Sheets:
    if wrong := [str(name) for name, frame in frames.items() if not isinstance(frame, pd.DataFrame)]:
        raise BadInput(f"Each table must be a pandas DataFrame, and these are not: {listing(wrong)}.")
    named = {str(name): frame for name, frame in frames.items()}
    return read_sheets(titles_of(named, "key", "The mapping", findings), lambda title, _: named[title.name], findings)


def _checked(name: str, sheets: Sheets, findings: Findings, stored: settings.Flat | None = None) -> Case:
    tables = type_tables(sheets, "sheets" if stored is None else "result", findings)
    check_tables(tables, findings)
    own = read_settings(tables["settings"], findings)
    findings.raise_faults()
    name = name.encode(errors="replace").decode()
    return Case(name, tables, own if stored is None else stored, findings)


def _from_result(result: xr.Dataset, label: str) -> Case:
    sheets, findings = {}, Findings()
    for group, columns in store.groups_of(result).items():
        if (name := group.removeprefix("case/")) in TABLES and name != group:
            cells = {str(key): own.values for key, own in columns.variables.items() if key in TABLES[name].names}
            cells = {key: own if own.dtype.kind in "fi" else own.astype(object) for key, own in cells.items()}
            findings.places[name] = Place(f"{label}, table {name}")
            sheets[name] = [Sheet(np.arange(columns.sizes.get("row", 0)) + 1, cells, ",", findings.places[name])]
    if not sheets:
        raise BadInput(f"There are no tables in {label}. Use a whole file as clsc wrote it, read with open_solution.")
    stored = settings.carried(store.stored_settings(result))
    return _checked(str(result.attrs.get("case", label)), sheets, findings, stored)


def case_groups(case: Case) -> dict[str, xr.Dataset]:
    """The tables as they were read, as the groups of a result file. Columns with no value are left out."""
    groups = {}
    for name, rows in case._tables.items():
        columns = [(column, rows[column.name].to_numpy()) for column in TABLES[name].columns]
        if used := {c.name: ("row", cells, c.attrs) for c, cells in columns if filled(cells).any()}:
            groups[f"case/{name}"] = dataset_of(used)
    return groups
