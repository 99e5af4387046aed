"""What a workbook's number format shows of a number: a unit beside it, and its digits on another scale.

A format has up to four sections, of which the number's sign or a condition chooses one. In a section, each comma after
the digits hides a factor of 1,000. A quoted or escaped dot among the digits looks like a decimal point, and so hides a
factor of 10 for each digit after it.
"""

import math
import operator
import re
from functools import lru_cache
from typing import NamedTuple

from openpyxl.styles.numbers import BUILTIN_FORMATS

from clsc.case.formats.sheets import Formatted, Unreadable
from clsc.case.numbers import Change, Percentage
from clsc.case.units import unit_of

# Quoted text, an escaped character, a currency, another bracket, padding, an exponent, or any single character.
_PIECE = re.compile(
    r'"([^"]*)"|[\\!](.)|\[\$([^\]-]*)[^\]]*\]|\[([^\]]*)\]|[_*].|(General)|[eE][+-][0#]*|(.)', re.I | re.S
)
_CONDITION = re.compile(r"(<=|>=|<>|<|>|=) *(-?\d+\.?\d*(?:[eE][+-]?\d+)?)")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_LOCAL = set(BUILTIN_FORMATS.values())  # their $ stands for the currency of whichever computer shows them
_LONE_LETTERS = {"m": 1e6, "b": 1e9}


class _Section(NamedTuple):
    text: str  # beside the digits
    pattern: str  # of the digits
    hidden: float  # by commas
    false_point: str  # as `Formatted` has it
    condition: tuple[str, float] | None

    @property
    def meaning(self) -> tuple[str, bool, str]:
        """Equal for sections that show a number as the same amount, as `0.0,"k"` and `0` do."""
        unit = unit_of(self.text)
        multiple = unit.scale * math.prod(_LONE_LETTERS.get(word, 1) for word in unit.unknown)
        return f"{multiple * math.prod(unit.of.values()) / self.hidden:g}", "%" in self.pattern, self.false_point


def _section(pieces: list[tuple[str, ...]], is_local: bool) -> _Section:
    text, pattern, false_point, condition = "", "", "", None
    since_digit = ""  # the text since the last digit
    for quoted, escaped, currency, bracket, general, single in pieces:
        if match := _CONDITION.fullmatch(bracket):
            condition = match[1], float(match[2])
        elif general or (single and single in "0#?"):
            if "0" in pattern and since_digit.strip(" \xa0\u202f'’-()"):
                text, false_point = text.removesuffix(since_digit) + since_digit.strip(".,"), since_digit.strip()[-1]
            text, pattern, since_digit = text + " ", pattern + "0", ""
            false_point += "0" if false_point and "." not in pattern else ""
        elif single and single in ".,%+-()/@":
            text, pattern = text + " ", pattern + single
        else:
            text += (literal := quoted + escaped + currency + single)
            since_digit += literal
    text = "" if is_local else " ".join(text.split()).strip("-() ")
    commas = sum(map(len, re.findall(r"0(,+)(?![,0])", pattern)))
    is_grouping = false_point == ",000" and not text  # as in formats for lakhs and crores
    return _Section(text, pattern, 1000.0**commas, "" if is_grouping else false_point, condition)


@lru_cache(1024)
def _sections(code: str) -> tuple[_Section, ...]:
    """The sections that a number may be shown by. If they all mean the same, the first stands for them."""
    pieces: list[list[tuple[str, ...]]] = [[]]
    for piece in _PIECE.findall(code):
        if piece[-1] == ";":
            pieces.append([])
        else:
            pieces[-1].append(piece)
    sections = tuple(_section(of_section, code in _LOCAL) for of_section in pieces[:3])
    if not any(section.condition for section in sections):
        sections = sections[:2]  # the third is for 0, which no scale changes
    return sections if len({section.meaning for section in sections if "0" in section.pattern}) > 1 else sections[:1]


def _chosen(sections: tuple[_Section, ...], number: float) -> _Section:
    """The first section whose condition holds. A second of three that has none is for negative numbers."""
    for at, section in enumerate(sections[:-1]):
        comparison, bound = section.condition or ("<" if at else ">", 0)
        if _COMPARISONS[comparison](number, bound):
            return section
    return sections[-1]


def as_shown(number: float, code: str) -> float | Unreadable:
    """The stored number, with what its format says of it."""
    sections = _sections(code)
    section = sections[0]
    if len(sections) > 1 and any(other.condition for other in sections):
        section = _chosen(sections, number)
    elif len(sections) > 1 and number < 0:
        return Unreadable(
            f"its number format {code} shows negative numbers on another scale than positive ones. Give both the "
            "same unit, or use a plain format."
        )
    if "%" in section.pattern:
        return (Change if "+" in section.pattern + section.text else Percentage)(number)
    if not section.text.strip("+") and section.hidden == 1 and not section.false_point:
        return number
    cell = Formatted(number)
    cell.unit, cell.hidden, cell.false_point = section.text, section.hidden, section.false_point
    return cell
