"""Units of distances. Over a column in km, words have meanings that they lack elsewhere: `min` is a travel time."""

import re
from dataclasses import replace

from clsc.case.units import KM_IN_A_MILE, Unit, parts_of, unit_of

DISTANCE_COLUMNS = ("distance_km", "max_km")
_LENGTHS = {
    **dict.fromkeys(("metre", "metres", "meter", "meters"), 0.001),
    **dict.fromkeys(("mileages", "milage", "meilen", "milles", "millas", "miglia"), KM_IN_A_MILE),
}
_TRAVEL_TIME = re.compile(
    r"(?i)(?<![^\W\d_])(mins?|minut\w+|h|hrs?|hours?|hh|secs?|seconds?|days?|(drive|travel|lead)?times?|durations?|"
    r"stunden|std|\w*zeit(en)?|dauer|heures?|durée|temps|horas?|tiempo)(?![^\W\d_])"
)
# Words that say only that the numbers are distances between places.
_PLAIN = re.compile(
    r"from|to|by|between|sources?|targets?|origins?|destinations?|sites?|facility|facilities|locations?|places?|names?|"
    r"dist|matrix|table|chart|grid|road|rail|truck|lorry|driv(e|ing)|travel|transport|routes?|lanes?|way|shortest|"
    r"statute|index|level|unnamed|0"
)
_INITIAL = re.compile(r"\b[A-Z]\. ?(?=[A-Z])")  # as in M. Meyer
_DOUBTFUL_LENGTHS = {"m", "nm", "nmi", "nautical", "ml", "mls", "ft", "feet", "yd", "yds", "yards"}


def distance_unit_of(text: str) -> Unit:
    """The unit that a text gives to distances. A travel time has `time` among its measures."""
    text = text.replace("_", " ")
    unit = unit_of(text)
    measures, unknown = dict(unit.of), []
    for word in unit.unknown:
        if word in _LENGTHS and measures.setdefault("length", _LENGTHS[word]) == _LENGTHS[word]:
            continue
        if not (_PLAIN.fullmatch(word) or _TRAVEL_TIME.fullmatch(word)):
            unknown.append(word)
    if time := _TRAVEL_TIME.search(text):
        if "length" in measures and "time" not in unit.per:
            unknown.append(time[0].casefold())
        else:
            measures.setdefault("time", 1)
    return replace(unit, of=measures, unknown=tuple(unknown))


def distance_stated_in(title: str) -> str:
    """The part of a title that is surely a unit of distances or a travel time, as in `Road miles`, if any is."""
    units = ((part, distance_unit_of(part)) for part in parts_of(title))
    stated = [(part.strip(), unit) for part, unit in units if unit.says_something and not unit.unknown]
    return next((part for part, unit in stated if len(unit.of) <= 1), stated[0][0] if stated else "")


def without_mileage(text: str) -> str:
    """The text without the word mileage, which means miles only where no other unit is given."""
    return re.sub(r"(?i)mile?ages?", " ", text)


def gives_a_length(text: str) -> bool:
    return "length" in distance_unit_of(text).of


def may_not_be_km(text: str) -> bool:
    """Whether a text mentions a travel time, or another length than the km."""
    unit = distance_unit_of(_INITIAL.sub(" ", text))
    lengths = {"mi", "mile", "miles", "mileage", *_LENGTHS, *_DOUBTFUL_LENGTHS}  # unknown if they follow another length
    return "time" in unit.of or unit.of.get("length", 1) != 1 or bool(lengths & set(unit.unknown))
