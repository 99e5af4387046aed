"""Rows that show the starter's user the tables and columns that it does without. Each is a comment until its # goes."""

from typing import Any

import pandas as pd

from clsc.case.places import Tables

_MACHINE = "Espresso machine"
_ROWS: dict[str, list[dict[str, Any]]] = {
    "components": [{"component": "Pump", "unit_cost": 45, "period": "2030+"}],
    "lanes": [{"source": "collection", "target": "disassembly", "cost_per_tonne_km": 0.9, "mode": "rail"}],
    "distances": [{"source": "North depot", "target": "Small workshop", "distance_km": 290}],
    "arisings": [{"facility": "South shops", "component": _MACHINE, "mean": 200, "period": "2028+"}],
    "demand": [  # a 0 before the first sales says that there were no earlier ones
        {"facility": shops, "product": _MACHINE, "mean": 0, "period": "2024"}
        for shops in ("North shops", "South shops")
    ],
    "lifetimes": [{"product": _MACHINE, "age": age, "share": share} for age, share in ((3, 0.6), (4, 0.3))],
    "groups": [{"group": "Workshops", "facility": name} for name in ("Small workshop", "Large workshop")],
    "limits": [
        {"limit": "One depot", "measure": "open", "facility": "collection", "max": 1},
        {"limit": "Landfill permit", "measure": "weight", "target": "disposal", "max": 900, "penalty": 2},
    ],
    "prices": [{"component": "Copper", "2027-2029": 6.5, "2030": 7, "2031+": 8}],
}


def with_examples(tables: Tables) -> dict[str, pd.DataFrame]:
    found = dict(tables)
    for name, rows in _ROWS.items():
        own = tables.get(name, pd.DataFrame(columns=list(rows[0])))
        comments = [row | {own.columns[0]: f"# {row[own.columns[0]]}"} for row in rows]
        found[name] = pd.DataFrame([*own.to_dict("records"), *comments], columns=own.columns, dtype=object)
    return found
