"""The text of `clsc --help`, and of each command's."""

import textwrap

from clsc import bundled
from clsc.cli.arguments import COMMANDS, WITHOUT_SETTINGS
from clsc.settings import DECLARED, Settings

_WIDTH = 110
_ABOUT = {
    "solve": "Finds which candidates to open, when, and the flows in every scenario, for the greatest expected profit. "
    "At solver.time_limit, or on Ctrl-C, the best design so far is saved with its gap.",
    "compare": "Solves the closed loop, and the same chain with no returns and no facility that needs them, over the "
    "whole horizon. Shows both account by account, and the first period from which the closed loop stays ahead. "
    "Ctrl-C keeps the closed loop's best design so far.",
    "evaluate": "Holds the design in SOLUTION.nc fixed and finds its best flows under other settings, or on another "
    "CASE. A design that is too small does not fail: the result gives the shortfalls and their chance.",
    "value": "Gives the expected value of perfect information (EVPI), and the value of the stochastic solution (VSS): "
    "what the design gains over one that was planned for the mean. Ctrl-C keeps the figures that are done.",
    "frontier": "Solves at frontier.points caps on carbon, or weights on risk, and shows the profit and the design at "
    "each. Ctrl-C keeps the points that are done.",
    "replicate": "Tells whether a sample is large enough: solves replicate.count independent samples, and gives a "
    "confidence interval on how far the design is from the best. Ctrl-C keeps the samples that are done.",
    "alternatives": "For each candidate, finds the best design with it kept closed if it opens, or open by the last "
    "period if it does not, and what that loses. Ctrl-C keeps those that are done.",
    "sensitivity": "Moves each input down and up by sensitivity.change, and gives the profit under the same design and "
    "under the best. Ctrl-C keeps those that are done.",
    "threshold": "Finds the values of threshold.setting at which other facilities open, to within 1% of the range, and "
    "the one at which the profit passes 0. Ctrl-C keeps what is known so far.",
    "diff": "Lists the cells and settings in which two solutions differ, what each opens, and the change in each "
    "account. Nothing is solved.",
    "check": "Lists every fault in a case with its file, row and column. If there is none, shows what was understood. "
    "Nothing is solved.",
    "new": "Writes a small case to replace with your own data: a workbook that explains its columns if PATH ends in "
    ".xlsx, else a folder of CSV files. With case=NAME it writes that bundled case.",
    "report": "Makes the report of a saved result of any study, or of a sweep. Nothing is solved.",
}
CHANGES = {
    "+set.TABLE.ROW.COLUMN": "One cell of facilities or components: +set.facilities.h2.opening_cost=350000",
    "+scale.TABLE.COLUMN": "A whole column multiplied: +scale.lanes.unit_cost=1.2",
    "+scale.TABLE.ROW.COLUMN": "One row of facilities or components: +scale.components.cobalt.price=0.8",
    "edit": "Any rows, by their names: \"edit=[{table:lanes,source:'c1',target:'y2',unit_cost:0.2}]\"",
    "~KEY": "Back to its default, whatever the case or an experiment says",
}
_UNUSED = {"evaluate": ("design.", "solver."), "check": ("solver.", "cluster", "output.")}
_EXITS = "exit status: 0 a result; 2 bad input or settings; 3 infeasible or unbounded; 4 stopped with no design"


def help_text(command: str | None) -> str:
    if command is None:
        parts = [
            "usage: clsc [COMMAND] [CASE] [-o DIR] [-m] [key=value ...]",
            "Designs a closed-loop supply chain: which centres to open, when, and what it will earn.\n"
            "With no arguments it solves the bundled case jordan_ac. `clsc COMMAND --help` says more.",
            _section("commands", {f"{name} {entry.operands}": entry.does for name, entry in COMMANDS.items()}),
        ]
    else:
        entry = COMMANDS[command]
        flags = {"new": " [case=NAME]", "check": " [key=value ...]"}
        flags |= dict.fromkeys(("report", "diff"), " [-o DIR] [title=TEXT]")
        parts = [
            f"usage: clsc {command} {entry.operands}{flags.get(command, ' [-o DIR] [-m] [key=value ...]')}",
            textwrap.fill(_ABOUT[command], _WIDTH),
            f"Writes {entry.writes}.\nExample: clsc {command} {entry.example}",
        ]
    if command not in WITHOUT_SETTINGS:
        parts += [_section("options", _options(command)), _section("settings, as key=value", _settings(command))]
        parts += [
            "The command line wins, then an experiment, then the case's own settings, then (the default).",
            _EXITS,
        ]
    return "\n\n".join(parts)


def setting_default(key: str) -> str:
    default = Settings().flat().get(key, DECLARED[key].default)
    return "" if default in (None, []) else str(default).lower() if isinstance(default, bool | str) else f"{default:g}"


def _options(command: str | None) -> dict[str, str]:
    experiments = sorted(path.stem for path in (bundled.CONF / "experiment").glob("*.yaml"))
    default = "the tables in SOLUTION.nc" if command == "evaluate" else "jordan_ac"
    options = {
        "CASE": "a folder of CSV files, an .xlsx workbook, or an earlier solution.nc",
        "case=NAME": f"a bundled case: {', '.join(bundled.case_names())} ({default})",
        "experiment=NAME": f"{', '.join(experiments)}; or your own, in ./conf/experiment/NAME.yaml",
        "--config-dir DIR": "where your own experiment/ folder is (./conf)",
    }
    if command != "check":
        options["-o, --output DIR"] = "the run's folder (a dated one under ./outputs); a sweep goes on where it stopped"
        options["-m, --multirun"] = "sweep each setting that has several values: levels.demand=0.9,1,1.1"
        options["--cfg job [--resolve]"] = "print the config, and run nothing"
    return options | ({} if command else {"--version": "print the version"})


def _settings(command: str | None) -> dict[str, str]:
    """Those of the command alone come first, and those of other commands are left out."""
    others = tuple(f"{name}." for name in COMMANDS if command not in (None, name)) + _UNUSED.get(command or "", ())
    settings = {}
    for key in sorted(DECLARED, key=lambda key: not key.startswith(f"{command}.")):
        about, default = DECLARED[key].metadata, setting_default(key)
        choices = f": {', '.join(about['choices'])}" if "choices" in about else ""
        if not key.startswith(others):
            settings[key] = about["meaning"] + choices + (f" ({default})" if default else "")
    return settings | CHANGES


def _section(heading: str, entries: dict[str, str]) -> str:
    width = max(map(len, entries))
    lines = [
        textwrap.fill(text, _WIDTH, initial_indent=f"  {name:<{width}}  ", subsequent_indent=" " * (width + 4))
        for name, text in entries.items()
    ]
    return "\n".join([f"{heading}:", *lines])
