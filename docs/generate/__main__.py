"""Rewrites the pages that come from the code: NAME.py here has `page()`, which gives docs/NAME.md."""

import sys
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).parent

for name in sys.argv[1:] or sorted(path.stem for path in HERE.glob("[a-z]*.py")):
    (HERE.parent / f"{name}.md").write_text(import_module(f"docs.generate.{name}").page(), encoding="utf-8")
    print(f"Wrote docs/{name}.md")
