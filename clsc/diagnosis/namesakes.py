"""Warns of sites, groups and modes that are two names to clsc, but may be one to the user."""

import re
from collections.abc import Iterator

from clsc.case.columns import plain_spelling
from clsc.case.places import Tables
from clsc.errors import listing

_KINDS = {"site": ("facilities", "option_at"), "group": ("groups", "group"), "mode": ("lanes", "mode")}
_PUNCTUATION_OR_UMLAUT = re.compile(r"(?<!\d)[\W_]|[\W_](?!\d)|(?<=[aou])e")


def near_namesakes(tables: Tables) -> Iterator[str]:
    """`München` and `Muenchen`, or `St. Pölten` and `St Polten`, differ by too much to be read as one unasked.

    These kinds of name need no declaration, so a second spelling would otherwise drop a rule in silence.
    """
    for kind, (table, column) in _KINDS.items():
        spellings: dict[str, dict[str, str]] = {}
        for name in filter(None, tables[table][column].unique()):
            plain = plain_spelling(name)
            spellings.setdefault(_PUNCTUATION_OR_UMLAUT.sub("", plain), {})[plain] = name
        for names in spellings.values():
            if len(names) > 1:
                yield (
                    f"{listing(repr(name) for name in names.values())} are read as separate {kind}s. If they are one, "
                    f"spell them alike in the column {column} of {table}."
                )
