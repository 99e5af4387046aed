"""What a table and a column are declared with."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from clsc.limits import LARGEST_NUMBER

_ACCENTS = re.compile("[\u0300-\u0333\u0339-\u036f]")  # those between are strokes through a letter
_INVISIBLE = re.compile("[\xad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ħ": "h", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"})
_SPACING = re.compile(r"(?<=\S)[\s_\-\u2010-\u2015]+(?=\S)")
_GAP_BESIDE_A_LETTER = re.compile(r"(?<!\d) | (?!\d)")


def keyword(text: str) -> str:
    """The spelling that file, sheet, column, role and kind names are compared in."""
    return re.sub(r"[\s_\-]+", "_", unicodedata.normalize("NFKC", text).strip().casefold())


def same_text(name: str) -> str:
    """The spelling that other names are compared in: an accent or a space can be stored in two ways."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ")


@lru_cache(2**16)
def plain_spelling(name: str) -> str:
    """A name without its letter case, accents, spaces and hyphens, by which look-alikes are found.

    A gap between two digits stays, as `1-11` is not `11-1`.
    """
    if not name.isascii():
        name = _ACCENTS.sub("", unicodedata.normalize("NFKD", _INVISIBLE.sub("", name)))
    return _GAP_BESIDE_A_LETTER.sub("", _SPACING.sub(" ", name.casefold().translate(_PLAIN_LETTERS).strip()))


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    unit: str = ""
    blank: str = ""  # what a blank cell means; a column without it is required
    type: Literal["number", "whole", "name", "word", "value"] = "number"
    low: float = 0
    high: float = LARGEST_NUMBER
    positive: bool = False
    choices: tuple[str, ...] = ()
    varies: tuple[str, ...] = ()  # what dated rows may change it by: "period", and perhaps "scenario"
    spans: bool = False  # a period that may be written 2030-2034, or 2035+
    recent: bool = False  # a case from the first release may have a heading of its own that is like it

    @property
    def required(self) -> bool:
        return not self.blank

    @property
    def numeric(self) -> bool:
        return self.type in ("number", "whole")

    @property
    def attrs(self) -> dict[str, str]:
        """For an array that holds it."""
        return {"long_name": self.meaning, "units": self.unit or "1"}

    @property
    def takes_percent(self) -> bool:
        """Elsewhere 5% would mean a share of something else, such as the price, and would be misread as 0.05."""
        return self.unit in ("share", "factor") or self.name in ("input", "output", "min", "max")

    @property
    def allowed(self) -> str:
        if not self.numeric:
            return ", ".join(self.choices) or "text"
        if self.type == "whole":
            return "a whole number, or a span" if self.spans else "a whole number"
        if self.low == -LARGEST_NUMBER:
            return "any number"
        if self.high < LARGEST_NUMBER:
            return f"from {self.low:g} to {self.high:g}"
        return "above 0" if self.positive else "0 or more"


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]  # the columns that tell its rows apart
    columns: tuple[Column, ...]
    required: bool = False
    amended: bool = False  # a row that names a period or a scenario amends the plain row with its key
    recent: bool = False  # a case from the first release may keep notes under its name

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]
