"""The files that come with clsc. conf/ and data/ are inside the package in a wheel, and beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
CONF = _ROOT / "conf"
DATA = _ROOT / "data"
COUNTRY_OUTLINES = DATA / "country_outlines.npz"


def case_names() -> list[str]:
    return sorted(folder.name for folder in DATA.iterdir() if folder.is_dir())
