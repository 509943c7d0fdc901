"""The note for a study that will take long: an estimate, and a cheaper command."""

from collections.abc import Iterator
from typing import Any

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.command import Origin, reproduction
from analytic_vs_search.report.text import duration, plain
from analytic_vs_search.running.forecast import Seconds

LONG_SECONDS = 120.0
_FEW_TRIALS, _FEW_SEEDS, _FEW_EPOCHS = 20, 3, 200
_USUAL_OPTIMIZERS = ("momentum", "adam")
_USUAL_TUNERS = ("default", "analytic-plus", "tpe")


def long_study_note(plan: Plan[Kind], origin: Origin, seconds: Seconds, workers: int) -> str:
    """It is empty for a short study."""
    waiting = {run.problem for run in seconds}
    setup = sum(plan.problems[name].instance_seconds() for name in waiting)

    def estimate(changes: dict[str, Any]) -> float:
        asked, total, seeds = dict(plan.options) | changes, 0.0, set()
        share = asked["trials"] / plan.options.trials
        for run, own in seconds.items():
            left_out = "tuners" in changes and run.tuner not in asked["tuners"]
            left_out |= "optimizers" in changes and run.optimizer not in asked["optimizers"]
            if run.seed < asked["seeds"] and not left_out:
                total += own * (share if plan.tuners[run.tuner].family == "search" else 1)
                seeds.add(run.seed)
        total *= asked["max_epochs"] / plan.options.max_epochs
        return total / workers + setup * len(seeds)

    if (whole := estimate({})) < LONG_SECONDS:
        return ""
    note, changes = f"This study may take about {duration(whole)}.", dict[str, Any]()
    for saving in _savings(plan):
        if estimate(changes) >= LONG_SECONDS:
            changes |= saving
    if changes:
        command = reproduction(origin.file, {**origin.given, **changes})
        note += f" For a first answer in about {duration(estimate(changes))}, stop it and run:"
        note += f"\n    {plain(command)}"
    return "\n".join([note, *(plain(s) for p in plan.problems.values() for s in p.slow_columns())])


def _savings(plan: Plan[Kind]) -> Iterator[dict[str, Any]]:
    """Changes of options, first those that cost the verdict the least."""
    options = plan.options
    if {"analytic-plus", "tpe"} <= plan.tuners.keys() and plan.tuners.keys() - {*_USUAL_TUNERS}:
        yield {"tuners": [name for name in _USUAL_TUNERS if name in plan.tuners]}
    if {*_USUAL_OPTIMIZERS} < {run.optimizer for run in plan.runs}:
        yield {"optimizers": list(_USUAL_OPTIMIZERS)}
    if options.trials > _FEW_TRIALS and any(t.family == "search" for t in plan.tuners.values()):
        yield {"trials": _FEW_TRIALS}
    if options.seeds > _FEW_SEEDS:
        yield {"seeds": _FEW_SEEDS}
    runs_to_the_end = all("objective" in p.effective_options for p in plan.problems.values())
    if runs_to_the_end and options.objective == "training" and options.max_epochs > _FEW_EPOCHS:
        yield {"max_epochs": _FEW_EPOCHS}
