"""The pages that describe the tables and the limits agree with their declarations."""

from pathlib import Path

from clsc import limits
from docs.generate.tables import page

DOCS = Path(__file__).parent.parent / "docs"


def test_the_tables_page_is_current():
    assert (DOCS / "tables.md").read_text(encoding="utf-8") == page(), "run: python -m docs.generate tables"


def test_the_stated_limits_are_the_real_ones():
    stated = (DOCS / "scale.md").read_text(encoding="utf-8")
    for what, most in {
        "One file": f"{limits.FILE_BYTES // 10**6} MB",
        "A workbook, unpacked": f"{limits.UNPACKED_BYTES // 10**6} MB",
        "Rows in a table": f"{limits.ROWS:,}",
        "Columns in a table": limits.COLUMNS,
        "Cells in a table": f"{limits.CELLS:,}",
        "Characters in a name": limits.NAME_LENGTH,
        "Inputs and outputs of all processes": f"{limits.PROCESS_TERMS:,}",
        "Arcs": f"{limits.ARCS:,}",
        "Periods": limits.PERIODS,
        "States": f"{limits.STATES:,}",
        "States, with storage or adaptive timing": f"{limits.NODES:,}",
        "States x pairs of retailer and product": f"{limits.STATE_CELLS:,}",
        "States x arcs": f"{limits.FLOW_CELLS:,}",
        "States x arcs, solved in one piece": f"{limits.EXTENSIVE_CELLS:,}",
        "Scenarios, with `risk.weight`": f"{limits.RISK_SCENARIOS:,}",
    }.items():
        assert f"| {what} | {most} |" in stated
