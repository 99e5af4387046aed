"""A folder of CSV files, in the encodings and dialects that spreadsheets save."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from clsc import limits
from clsc.case.places import Findings
from clsc.case.schema import TABLES, Table
from clsc.case.sheets import Sheet, find_header, from_grid, match_tables
from clsc.errors import BadInput

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_folder(folder: Path, encoding: str | None, findings: Findings) -> dict[str, Sheet | None]:
    names = sorted(
        p.name for p in folder.iterdir() if p.suffix.lower() == ".csv" and not p.name.startswith((".", "~$"))
    )
    files = match_tables(names, "file", str(folder), findings)
    if not files:
        raise BadInput(
            f"{folder} holds no tables, such as facilities.csv. Name a folder of CSV files, an .xlsx workbook or a "
            "solution.nc. `clsc new PATH` writes a case to start from."
        )
    if encoding is None and "settings" in files:
        encoding = _own_encoding(folder / files["settings"])
    return {table: _read_file(folder / name, TABLES[table], encoding, findings) for table, name in files.items()}


def _own_encoding(path: Path) -> str | None:
    sheet = _read_file(path, TABLES["settings"], "latin-1", Findings())
    cells = sheet.cells if sheet else {}
    pairs = zip(cells.get("setting", ()), cells.get("value", ()), strict=False)
    return next((value.strip() for key, value in pairs if value and str(key).strip().lower() == "encoding"), None)


def _read_file(path: Path, table: Table, encoding: str | None, findings: Findings) -> Sheet | None:
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise BadInput(f"{path.name} is larger than {limits.FILE_BYTES // 10**6} MB. {_SHORTEN}")
        text = _decode(path.read_bytes(), path.name, encoding, findings)
        if max(text.count("\n"), text.count("\r")) > limits.ROWS:
            raise BadInput(f"{path.name} has more than {limits.ROWS:,} rows. {_SHORTEN}")
        if declared := re.match(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', text, flags=re.I):
            delimiter, text = declared[1], "\n" + text[declared.end() :]
        else:
            delimiter = max(",;\t|", key=lambda d: find_header(_rows(text[:20_000], d, path.name), table)[0])
        return from_grid(list(_rows(text, delimiter, path.name)), table, path.name, findings, delimiter)
    except BadInput as error:
        findings.faults += error.faults
    except OSError as error:
        findings.faults.append(f"{path.name} cannot be read ({error.strerror}). Check that it is a readable file.")
    return None


_SHORTEN = "Use fewer rows: one lane can link two whole roles, and one demand row can cover every period."


def _rows(text: str, delimiter: str, name: str) -> Iterator[Sequence[str]]:
    try:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    except ValueError:
        raise BadInput(
            f"{name}, row 1: '{delimiter}' cannot separate columns. Use a comma, semicolon or tab."
        ) from None
    try:
        yield from map(tuple, reader)  # the garbage collector soon stops visiting tuples of text, but never lists
    except csv.Error:
        raise BadInput(
            f"{name}, near row {reader.line_num}: a cell has no end. Look for a quotation mark that is not closed."
        ) from None


def _decode(data: bytes, name: str, encoding: str | None, findings: Findings) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise BadInput(f"{name} is a workbook with the name of a CSV file. Open it, and save it as CSV UTF-8.")
    marked = next((code for mark, code in _MARKS.items() if data.startswith(mark)), None)
    if not marked and data[:200].count(0) * 4 > len(data[:200]):
        marked = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    for code in [marked] if marked else ["utf-8", encoding or "windows-1252"]:
        try:
            text = data.decode(code)
        except (UnicodeError, LookupError):
            continue
        if code == "windows-1252" and not encoding:
            findings.warnings.append(
                f"{name} is not UTF-8, and was read as Windows-1252. If names look wrong, give its code page in the "
                "setting `encoding`, such as encoding=cp1256."
            )
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise BadInput(
        f"{name} cannot be read as {code} text. Save it as CSV UTF-8, or give its code page in the setting "
        "`encoding`, such as encoding=cp1250."
    )
