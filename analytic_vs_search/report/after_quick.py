"""How a study with `--quick` stands to the full one, which measures what it has forecast."""

import csv
from pathlib import Path

from analytic_vs_search.planning.options import Options
from analytic_vs_search.report.command import Origin, reproduction
from analytic_vs_search.report.section import NextCommand


def full_study(origin: Origin, options: Options) -> NextCommand:
    given = {name: value for name, value in origin.given.items() if name != "quick"}
    if "seeds" not in options.model_fields_set:
        given["seeds"] = "auto"
    step = "run" if "quick" in origin.given else "take quick out of the study file, and run"
    reuse = ", which reuses these runs" if origin.out else ""
    introduction = f"To measure what a search gains, {step} the full study{reuse}:"
    return NextCommand(introduction, reproduction(origin.file, given, origin.out))


def replaced_search_note(folder: Path) -> str:
    """A warning if the folder's report has measured a search, and otherwise nothing."""
    results = folder / "results.csv"
    if not results.is_file():
        return ""
    with results.open(encoding="utf-8", errors="replace", newline="") as file:
        if all(row.get("family") != "search" for row in csv.DictReader(file)):
            return ""
    return (
        "Note: this folder's report measured a search, and a forecast now replaces it. Trust the "
        "measurement. Its runs are kept, so that study's command brings it back at once."
    )
