"""The command that measures what a study with `--quick` has forecast."""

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
