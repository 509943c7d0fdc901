"""The note for a study that will take long: an estimate, and a cheaper command."""

from collections.abc import Iterator
from typing import TypedDict

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.command import Origin, reproduction
from analytic_vs_search.report.text import duration, plain
from analytic_vs_search.running.forecast import Seconds

LONG_SECONDS = 120.0
_FEW_TRIALS = 20
_FEW_SEEDS = 3
_FEW_EPOCHS = 200
_USUAL_OPTIMIZERS = ("momentum", "adam")
_USUAL_TUNERS = ("default", "analytic-plus", "tpe")


class _Changes(TypedDict, total=False):
    """New values for the options that make a study cheaper."""

    tuners: list[str]
    optimizers: list[str]
    trials: int
    seeds: int
    max_epochs: int


def long_study_note(plan: Plan[Kind], origin: Origin, seconds: Seconds, workers: int) -> str:
    """How long the study may take, and how to get an answer sooner. It is empty for a short one."""
    waiting = {run.problem for run in seconds}
    setup_of_seed = sum(plan.problems[name].instance_seconds() for name in waiting)

    def estimate(changes: _Changes) -> float:
        run_seconds, seeds = _work_after(changes, plan, seconds)
        return run_seconds / workers + setup_of_seed * seeds

    whole_seconds = estimate({})
    if whole_seconds < LONG_SECONDS:
        return ""
    changes: _Changes = {}
    for saving in _savings(plan):
        if estimate(changes) >= LONG_SECONDS:
            changes.update(saving)
    subject = "This study"
    if plan.options.has_auto_seeds:
        subject = f"The first {plan.least_seeds} seeds of this study"
    note = f"{subject} may take about {duration(whole_seconds)}."
    if changes:
        command = reproduction(origin.file, {**origin.given, **changes})
        note += f" For a first answer in about {duration(estimate(changes))}, stop it and run:"
        note += f"\n    {plain(command)}"
    lines = [note]
    if "tpe" in plan.tuners and all(problem.has_forecast for problem in plan.problems.values()):
        lines.append("To get only a forecast of what a search would gain, add --quick.")
    for problem in plan.problems.values():
        lines += map(plain, problem.slow_columns())
    return "\n".join(lines)


def _work_after(changes: _Changes, plan: Plan[Kind], seconds: Seconds) -> tuple[float, int]:
    """The seconds that the runs would take with these changes, and how many seeds they have."""
    options = plan.options
    share_of_trials = changes.get("trials", options.trials) / options.trials
    total = 0.0
    seeds = set()
    for run, run_seconds in seconds.items():
        if "tuners" in changes and run.tuner not in changes["tuners"]:
            continue
        takes_optimizers = "optimizers" in plan.problems[run.problem].effective_options
        if takes_optimizers and run.optimizer not in changes.get("optimizers", options.optimizers):
            continue
        if run.seed >= changes.get("seeds", plan.seeds):
            continue
        is_search = plan.tuners[run.tuner].family == "search"
        total += run_seconds * share_of_trials if is_search else run_seconds
        seeds.add(run.seed)
    total *= changes.get("max_epochs", options.max_epochs) / options.max_epochs
    return total, len(seeds)


def _savings(plan: Plan[Kind]) -> Iterator[_Changes]:
    """Changes of options, first those that cost the verdict the least."""
    options = plan.options
    has_both_sides = "analytic-plus" in plan.tuners and "tpe" in plan.tuners
    if has_both_sides and any(name not in _USUAL_TUNERS for name in plan.tuners):
        yield {"tuners": [name for name in _USUAL_TUNERS if name in plan.tuners]}
    if plan.uses("optimizers") and set(_USUAL_OPTIMIZERS) < set(options.optimizers):
        yield {"optimizers": list(_USUAL_OPTIMIZERS)}
    has_search = any(tuner.family == "search" for tuner in plan.tuners.values())
    if has_search and options.trials > _FEW_TRIALS:
        yield {"trials": _FEW_TRIALS}
    if plan.least_seeds > _FEW_SEEDS:
        yield {"seeds": _FEW_SEEDS}
    fewer_epochs_help = all(problem.time_follows_max_epochs for problem in plan.problems.values())
    if fewer_epochs_help and options.max_epochs > _FEW_EPOCHS:
        yield {"max_epochs": _FEW_EPOCHS}
