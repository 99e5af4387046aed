"""The reference of settings, from their one declaration."""

from clsc.settings import DECLARED

HEAD = """\
# Settings

Facts about a supply chain live in its [tables](tables.md). Choices about how to study it are settings. Give them as
`key=value` on the command line, as a mapping in Python, or as rows of the case's `settings` table. An unknown key is an
error that names the nearest one.

| setting | default | meaning |
| --- | --- | --- |
"""
TAIL = """
## Changing the data for one run

| setting | changes | example |
| --- | --- | --- |
| `+set.TABLE.ROW.COLUMN` | one cell of `facilities` or `components` | `+set.facilities.h2.opening_cost=350000` |
| `edit` | any row of any table | `"edit=[{table:lanes,source:'Köln',target:'007',unit_cost:0.2}]"` |
| `+scale.TABLE.COLUMN` | a whole column, by a factor | `+scale.lanes.unit_cost=1.2` |
| `+scale.TABLE.ROW.COLUMN` | one facility's or component's | `+scale.components.cobalt.price=0.8` |

They apply in this order, and the case's own files are never touched.

```console
$ clsc +set.facilities.h2.opening_cost=350000 output.report=false
Open c1, y2, q2, h1, b2, u1, u2, f1, f2 in period 6.
```

## Which setting wins

1. The command line, or the mapping in Python.
2. An experiment.
3. What the case carries: its `settings` table or, for a `solution.nc`, the settings of its run.
4. The defaults above, which are those of `conf/`.

A `solution.nc` holds its tables as they were read, so `levels.demand=1.1` replaces a stored 0.9 and does not multiply
it. `cluster` and `output.*` are never carried. Naming another `uncertainty` drops the stored options, and giving
`evaluate` a new case drops the stored `set`, `scale` and `edit`.

## The gap

Sales dwarf what a design can change, so a gap relative to profit would flatter any design. clsc measures it against
what the design costs:

```text
gap = (bound - objective) / max(opening + operating cost of the design, 0.1% of |objective|)
```

The summary gives it in money too, and calls a design optimal only if its gap is about 0.01% or less.
"""


def row(key, entry):
    default, about = entry.default, entry.metadata
    shown = "unset" if default in (None, ()) else f"`{default:g}`" if type(default) is float else f"`{default}`".lower()
    notes = [about["meaning"]]
    if "choices" in about:
        notes.append("One of " + ", ".join(f"`{choice}`" for choice in about["choices"]))
    if "methods" in about:
        notes.append("Only for " + ", ".join(f"`{method}`" for method in about["methods"]))
    return f"| `{key}` | {shown} | {'. '.join(notes)} |\n"


def page():
    return HEAD + "".join(row(key, entry) for key, entry in DECLARED.items()) + TAIL
