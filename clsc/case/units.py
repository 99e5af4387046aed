"""Units as people write them in headings and number formats: `kEUR/year`, `€ per t`, `'000 units`, `%`."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache

from clsc.case.currencies import CODES, CURRENCY, NAMED

Measures = dict[str, float]  # a mass in kg, a length in km, a time in years; 1 for a count or a period
KM_IN_A_MILE = 1.609344


def _table(entries: dict[str, float]) -> dict[str, float]:
    return {word: value for words, value in entries.items() for word in words.split()}


_SCALES = _table(
    {
        "ct cent cents": 0.01,
        "hundred hundreds": 100,
        "k thousand thousands tsd tausend ths thsd": 1e3,
        "lakh lakhs": 1e5,
        "million millions mio mn mm mln mill": 1e6,
        "crore crores": 1e7,
        "billion billions bn mrd": 1e9,
    }
)
_BESIDE_MONEY = {"k": 1e3, "t": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "mio": 1e6, "b": 1e9, "bn": 1e9}
_MEASURES = {
    "mass": _table(
        {
            "g gram grams": 0.001,
            "lb lbs pound pounds": 0.45359237,
            "kg kgs kilo kilos kilogram kilograms": 1,
            "t tonne tonnes ton tons": 1000,
            "kt kilotonne kilotonnes": 1e6,
        }
    ),
    "length": _table({"km kms kilometre kilometres kilometer kilometers": 1, "mi mile miles mileage": KM_IN_A_MILE}),
    "time": _table(
        {
            "year years yr yrs annum": 1,
            "quarter quarters qtr": 1 / 4,
            "month months mo mth": 1 / 12,
            "week weeks wk": 7 / 365,
            "day days": 1 / 365,
            "hour hours hr": 1 / 8760,
        }
    ),
    "count": _table({"unit units piece pieces pc pcs item items each ea": 1}),
    "period": _table({"period periods": 1}),
}
_REWRITTEN = [
    (re.compile(pattern), plain)
    for pattern, plain in {
        r"\b0 ?(?:-|to|\.\.) ?100\b|percent(?:age)?|per cent|\bpct\b": "%",
        r"\b0 ?(?:-|to|\.\.) ?1\b|(?<![a-z])co2[ -]?(?:eq?)?\b|(?<=[gt])co2(?:eq?)?\b": " ",
        "‰": " permille",
        r"\bper\b": "/",
        r"\b(k?t)p[ay]\b": r"\1 / year",
        r"\bp\. ?a\b\.?|\bpa\b|\bannual(?:ly)?\b": "/ year",
        r"\b(year|quarter|month|week|hour)ly\b": r"/ \1",
        r"\bdaily\b": "/ day",
        r"\ba (?=year|quarter|month|week|day)": "/ ",
        r"(?<=/) ?[ay]\b": " year",
        r"(?<=/) ?d\b": " day",
        r"(?<=/) ?h\b": " hour",
        r"\btkm\b": "t km",
        r"\bmetric tons?\b": "t",
        r"\bwgs ?84\b": " ",
        r"(?<=\d)[,.' ](?=000)": "",
        r"\b10\^([369])\b|\b1e([369])\b": lambda m: "1" + "0" * int(m[1] or m[2]),
        r"(?<!\d)'?(0{3,})'?s?\b": r" 1\1",
        r"\bx ?(?=\d)|(?<=000)s\b": " ",
    }.items()
]
# Words that say nothing of how a number is to be read.
_PLAIN = re.compile(
    "in|of|or|and|x|the|all|are|is|total|net|gross|approx|est|estimated|expected|optional|required|one|off|once|fixed|"
    "variable|nominal|real|excl|ex|vat|money|currency|process|capacity|deg|degrees?|north|east|n|e|decimal|share|"
    "a|its|measure|material|sales|blank|unlimited|times?|"
    "fraction|factor|ratio|no|number|qty|quantity|weight|(cost|amount|figure|value|price|distance|product|part)s?"
)
# Codes such as TRY and RON count only in capitals.
_MONEY = re.compile(
    rf"(?i:(k|m|mm|mn|mio|t)?)({CODES}|(?i:eur|usd|gbp|chf|jpy|cny|sek|nok|dkk|pln|czk))(?i:(k|m|mm|mn|bn?)?)"
)
_SIGNED = re.compile(
    rf"(?:(?<![A-Za-z])([kKmMT]|Mio\.?) ?)?(?<![A-Za-z])({CURRENCY})(?:([kKmM]|MM|mn|bn?|B))?(?![A-Za-z])"
)
_RATE = re.compile(
    rf"(?i)(?:\b(?:thousands?|millions?|k|mio\.?) )?(?:[^\s(]*(?:{CURRENCY})[^\s/]* ?(?:/|per ) ?|\bper )"
    r"(?:tonne|ton|t|kg|lb)\b(?![ -]?(?:km|mile)|/)"
)
# Each may mean several things: m is metres, miles, millions or months, and MT a tonne or a million of them.
IN_DOUBT = {"m", "per m", "mt", "b", "oz", "ounce", "ounces", "cwt", "nm", "nautical", "metres", "meters", "dozens"}
_JOINED = re.compile(r"(?<![A-Za-z])([kKmMT])([$€£¥₹])")


@dataclass(frozen=True)
class Unit:
    scale: float = 1.0
    currency: str = ""
    percent: bool = False
    of: Measures = field(default_factory=dict)
    per: Measures = field(default_factory=dict)
    unknown: tuple[str, ...] = ()  # words that are none of these

    @property
    def says_something(self) -> bool:
        return bool(self.scale != 1 or self.currency or self.percent or self.of or self.per)


@lru_cache(4096)
def unit_of(text: str) -> Unit:
    text, scale, currency = _without_money(unicodedata.normalize("NFKC", text).replace("’", "'").replace("×", "x"))
    text = text.casefold()
    for pattern, plain in _REWRITTEN:
        text = pattern.sub(plain, text)  # type: ignore[call-overload]
    sides: tuple[Measures, Measures] = ({}, {})
    below, unknown = False, []
    for word in re.findall(r"/|%|[^\W\d_]\w*|\d+", text):
        multiple = float(word) if re.fullmatch(r"100|1(000)+", word) else _SCALES.get(word)
        kind = next((kind for kind, known in _MEASURES.items() if word in known), None)
        if word == "/":
            below = True
        elif word == "m" and currency and not below:
            scale *= 1e6
        elif multiple:
            scale = scale / multiple if below else scale * multiple
        elif kind and sides[below].setdefault(kind, _MEASURES[kind][word]) == _MEASURES[kind][word]:
            pass
        elif word in NAMED and not currency:
            currency = NAMED[word]
        elif word != "%" and not _PLAIN.fullmatch(word):
            unknown.append("per m" if below and word == "m" else word)
    return Unit(scale, currency, "%" in text, *sides, tuple(unknown))


def _without_money(text: str) -> tuple[str, float, str]:
    """The rest of the text; and its first currency, with any multiple that is joined to it."""
    text = _JOINED.sub(r"\1 \2", text)
    words = (match for word in re.finditer("[A-Za-z]+", text) if (match := _MONEY.fullmatch(text, *word.span())))
    if (match := next(words, None) or _SIGNED.search(text)) is None:
        return text, 1.0, ""
    multiples = [_BESIDE_MONEY[letters.lower().rstrip(".")] for letters in (match[1], match[3]) if letters]
    currency = match[2].upper() if match.re is _MONEY else match[2]
    return f"{text[: match.start()]} {text[match.end() :]}", max(multiples, default=1.0), currency


def parts_of(title: str) -> list[str]:
    """The pieces of a title that may be a unit: all of it, what is in brackets, and what follows `in` or a comma."""
    outside = re.sub(r"[(\[][^()\[\]]*[)\]]", ",", title)
    return [
        title,
        *re.findall(r"[(\[]([^()\[\]]+)[)\]]", title),
        *re.split(r"(?i)\bin\b|[,:;](?!\d)| - ", outside)[1:],
    ]


def stated_in(title: str) -> str:
    """The part of a title that is surely a unit, as in `Forecast (kt)`, `Costs in kEUR` or `LME $/t`, if any is."""
    for part in [*parts_of(title), *_RATE.findall(title)]:
        if (unit := unit_of(part)).says_something and not unit.unknown:
            return part.strip()
    return ""
