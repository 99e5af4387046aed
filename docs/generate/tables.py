"""docs/tables.md: the tables from their declaration, and the roles' processes from the recipes that the model uses."""

import pandas as pd

from clsc.case.schema import ROLE_MEANINGS, ROLES, TABLES, WASTE
from clsc.case.usual_names import USUAL_COLUMNS, USUAL_TABLES
from clsc.model.problem import case_and_settings, problem_of
from clsc.network.roles import recipes
from clsc.settings import DATABLE

INTRODUCTION = """\
# Tables and roles

<!-- Written by `python -m docs.generate tables` from clsc/case/schema.py and clsc/network/roles.py. -->

A case is a workbook with one sheet for each table, or a folder with one CSV file for each. **Bold** columns are
required; the others can be left out. All money is in one currency, and a period is any length of time that you keep to.
A case needs `demand`, `arisings` or both. A row that fills `period` or `scenario` is [dated](dated.md).
[How do I say it?](how-to.md) has rows to copy, and [Spreadsheets](spreadsheets.md) lists the forms of file.
"""
NOTES = {
    "facilities": """\
A process unit is one unit of any of the role's [processes](#processes-of-each-role), and all of them share the
capacity. A facility stays open, unless it has a `closing_cost`. A retailer has no `capacity`, `unit_cost` or
`opening_cost`. Give both coordinates or neither. [Sites](sites.md) explains sizes, building and closing.""",
    "components": """\
Each product that a retailer collects costs `price` - `trade_in_price`. A `price` of 0 means that a market takes the
goods for nothing. A weight is needed for a part or module that reaches bulk recycling, and for goods on a lane that
charges or emits by the tonne-km. Without a shape, `lifetime` is a whole number of periods, and 0 is the period of
sale.""",
    "bom": """\
It serves both ways: assembly and manufacturers take these amounts, and disassembly and bulk recycling give them back.
A product that is only bought, and never taken apart, needs no rows.""",
    "supply": "A supplier or manufacturer offers nothing but its rows here. The facility's own `unit_cost` is added.",
    "lanes": """\
Goods move only along lanes. A lane carries whatever its source gives and its target takes, and never leads from a
facility to itself. A unit of a material or of waste is one `mass_unit`. [Lanes](sites.md#lanes) says what it costs, and
which row counts where they overlap.""",
    "groups": "A lane or a limit may name a group in place of a facility. See [Groups](sites.md#groups).",
    "limits": "[Limits](limits.md) has examples.",
    "distances": "It is usually kept as [a matrix](spreadsheets.md#grids). Its distances win over the coordinates.",
    "demand": """\
Demand is met in full, unless `policy.unmet_penalty` is set. A row that names a period or scenario overrides one that
leaves it blank. It is read whole, and keeps nothing of the row that it overrides. The returns at a retailer are the
return rate times its demand, or past sales, one `lifetime` earlier.""",
    "arisings": """\
The goods arise `used`, and add to what past sales bring. The return rate multiplies them; where the case gives no rate
at all, they come back whole. Rows combine as those of `demand` do. See [What comes back](returns.md).""",
    "lifetimes": "A product's rows here take the place of its `lifetime`. What the shares leave over never comes back.",
    "returns": """\
One row with probability 1 makes a rate or quality certain. Each period draws its rate, its quality and its demand
independently.""",
    "tree": "Periods that it leaves out use `sd` and the returns table. A case has a tree or scenarios, not both.",
    "scenarios": "A row with no period holds throughout, so three rows make a low, a middle and a high case.",
    "processes": """\
The rows with the same `role` and `process` make one process, which needs at least one input. Each facility of the role
can run all of its processes, in the mix that earns most. Amounts are fixed: they do not depend on the return quality.
Any component can be given any condition, so `scrap` of a product can link two roles of your own.""",
    "settings": f"""\
The command line wins over this table. Separate the names in `design.open` and `design.closed` with commas.
These may be dated: {", ".join(f"`{key}`" for key in DATABLE)}.""",
}
USUAL = """\
## Usual names

Each counts only where the table's or the column's own name is absent. In `facilities`, `components`, `supply`, `lanes`
and `processes`, Year is the period only if some name has more than one row. "Fixed cost" is whichever of
`opening_cost` and `operating_cost` the table lacks; where that does not settle it, it is a fault.
"""
GOODS = """\
Goods are a component in a condition (new, used, reusable, scrap or sorted), or waste. Whatever a facility gives must
leave it along a lane, to a facility that takes those goods in that condition.
"""
EXAMPLE = """\
## Processes of each role

Here a *machine* (a 12 kg product) holds 2 *pumps* (a part of 3 kg, with 2 kg of steel), 1 *motor* (a module of 5 kg,
with 4 kg of steel) and 1 kg of *steel*, whose `recycling_ratio` is 0.9. All have a price. q is the return quality. A
starred process exists only with `policy.downgrade=true`. An origin takes goods back as a retailer does, and
`collection` passes on whatever arises.
"""


def table(headings, rows):
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [headings, ["---"] * len(headings), *rows])


def columns_of(declared):
    rows = [
        [f"**`{c.name}`**" if c.required else f"`{c.name}`", c.meaning, c.unit, c.allowed, c.blank, ", ".join(c.varies)]
        for c in declared.columns
    ]
    shown = 6 if any(c.varies for c in declared.columns) else 5
    columns = table(
        ["column", "meaning", "unit", "allowed", "blank means", "may vary by"][:shown], [row[:shown] for row in rows]
    )
    return f"## {declared.name}\n\n{declared.meaning}.\n\n{columns}\n{NOTES[declared.name]}\n"


def example():
    components = {
        "component": ["machine", "pump", "motor", "steel"],
        "kind": ["product", "part", "module", "material"],
        "weight_kg": [12, 3, 5, 1],
        "price": 1,
        "recycling_ratio": [None, None, None, 0.9],
    }
    bom = {
        "parent": ["machine", "machine", "machine", "pump", "motor"],
        "component": ["pump", "motor", "steel", "steel", "steel"],
        "quantity": [2, 1, 1, 2, 4],
    }
    frames = {
        "facilities": {"facility": ROLES, "role": ROLES},
        "components": components,
        "bom": bom,
        "lanes": {"source": ["assembly"], "target": "retailer"},
        "demand": {"facility": ["retailer"], "product": "machine", "mean": 1},
    }
    return problem_of(*case_and_settings({name: pd.DataFrame(columns) for name, columns in frames.items()}, None))


def goods(terms):
    def one(term):
        size = abs(term.per_quality)
        amount = f"{size:g} {'q' if term.per_quality > 0 else '(1 - q)'}" if size else f"{term.amount:.3g}"
        what = WASTE if term.component == WASTE else f"{term.condition} {term.component}"
        return f"{amount.removeprefix('1 ')}{' kg' * (term.component in ('steel', WASTE))} {what}"

    return ", ".join(map(one, terms))


def processes():
    problem = example()
    always, every = (recipes(problem.dated, problem.settings.but({"policy.downgrade": on})) for on in (False, True))
    ordered = sorted(every, key=lambda r: (ROLES.index(r.role), r not in always))
    rows = [[f"`{r.role}`", r.name + r" \*" * (r not in always), goods(r.takes), goods(r.gives)] for r in ordered]
    return table(["role", "process", "one unit takes", "and gives"], rows)


def usual_names():
    def of(names, meant):
        return ", ".join(name.replace("_", " ") for name, own in names.items() if own == meant)

    rows = [
        [name, of(USUAL_TABLES, name), "; ".join(f"`{c}`: {of(own, c)}" for c in dict.fromkeys(own.values()))]
        for name, own in USUAL_COLUMNS.items()
        if own
    ]
    return table(["table", "its sheet may be called", "its columns may be called"], rows)


def page():
    overview = [[f"[{t.name}](#{t.name})", t.meaning, "yes" if t.required else ""] for t in TABLES.values()]
    roles = table(["role", "what it does"], [[f"`{role}`", meaning] for role, meaning in ROLE_MEANINGS.items()])
    sections = [INTRODUCTION, table(["table", "holds", "required"], overview), *map(columns_of, TABLES.values())]
    return "\n".join([*sections, USUAL, usual_names(), "## Roles\n", GOODS, roles, EXAMPLE, processes()])
