"""The names and the text that NetCDF allows."""

import re
import unicodedata
import zlib
from collections.abc import Collection, Hashable, Iterable

_NAME_BYTES = 250  # NetCDF allows 256
_BAD_CHARACTER = re.compile(r"[/\x00-\x1f\x7f]")
_BAD_START = re.compile(r"^(?=[^\w\x80-\U0010ffff]|_nc4_|$)")  # the library strips its own prefix, _nc4_non_coord_
_BAD_TEXT = re.compile(r"[\x00\ud800-\udfff]")  # C ends a text at a zero byte, and UTF-8 has no lone surrogates


def is_plain_text(text: object) -> bool:
    """Whether this is text that NetCDF returns unchanged."""
    return isinstance(text, str) and not _BAD_TEXT.search(text)


def legal_name(text: str) -> str:
    """The nearest name that NetCDF allows: composed, with no slash, with a legal first character, and not too long."""
    name = _BAD_CHARACTER.sub("_", unicodedata.normalize("NFC", text)).rstrip()
    name = _BAD_START.sub("_", name)
    if len(encoded := name.encode(errors="replace")) > _NAME_BYTES:
        start, end = (part.decode(errors="ignore") for part in (encoded[:150], encoded[-60:]))
        encoded = f"{start}~{zlib.crc32(encoded):08x}~{end}".encode()
    return encoded.decode()


def is_legal_name(name: Hashable) -> bool:
    """Whether NetCDF takes this name as it is."""
    return is_plain_text(name) and legal_name(str(name)) == name


def substitutes(names: Iterable[Hashable], groups: Collection[str]) -> dict[Hashable, str]:
    """A legal and unused name for each of `names` that NetCDF does not allow, or that one of the `groups` has."""
    is_usable = {name: is_legal_name(name) and name not in groups for name in names}
    taken, chosen = {*is_usable, *groups}, {}
    for name in (name for name, usable in is_usable.items() if not usable):
        substitute, number = legal_name(str(name)), 1
        while substitute in taken or not is_legal_name(substitute):
            number += 1
            substitute = legal_name(f"{str(name).encode(errors='replace').decode()}_{number}")
        taken.add(substitute)
        chosen[name] = substitute
    return chosen
