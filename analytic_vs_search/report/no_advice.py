"""The headline when nobody is recommended: the cause, and its cure."""

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import count

_NOBODY = "so no tuner is recommended"


def no_advice(findings: Findings) -> str:
    match findings.verdict.advice:
        case "nothing-trained":
            return "No run was trained: each tuner failed or does not apply."
        case "no-comparison":
            return "No comparison is possible: no two tuners ran on the same case."
        case "search-range":
            return _range_is_to_blame(findings)
    return _nothing_usable(findings)


def _nothing_usable(findings: Findings) -> str:
    fault, runs = findings.verdict.fault, findings.runs
    if fault == "diverged":
        diverged = int((runs["status"] == "diverged").sum())
        return f"{diverged:,} of {count(len(runs), 'run')} diverged, {_NOBODY}. {_cure(findings)}"
    if fault == "failed":
        return f"Most runs failed, {_NOBODY}. Their messages are below."
    if fault == "stalled":
        return (
            f"Training barely lowered the loss, {_NOBODY}. Raise --max-epochs, or move the "
            "learning_rate range under [space] in a study file."
        )
    penalty = "--l2 auto, " * (findings.plan.options.l2 != "auto" and bool(findings.plan.tables))
    return (
        f"No tuner reliably predicts better than a constant, {_NOBODY}. The model overfits, is "
        "undertrained, or has features that say little about the target: try "
        f"{penalty}a larger --max-epochs or more rows."
    )


def _range_is_to_blame(findings: Findings) -> str:
    fault = findings.verdict.fault
    if fault == "diverged":
        return (
            "The search diverged in every trial of most cases. Its range is to blame and the "
            f"comparison is unfair, {_NOBODY}. {_cure(findings)}"
        )
    what = "ended at an end of its range, or lost to a rate outside it"
    what = what if fault == "edge" else "barely lowered the loss anywhere in its range"
    return (
        f"The search's range excludes the good rates: in most cases the search {what}. The "
        f"comparison is unfair, {_NOBODY}. Widen learning_rate under [space] in a study file; it "
        f"is now {_range(findings)}."
    )


def _cure(findings: Findings) -> str:
    plan = findings.plan
    lower = f"lower the learning_rate range ({_range(findings)}) under [space] in a study file"
    if not plan.options.standardize and plan.tables:
        return f"The likely cause is features of large size: drop --no-standardize, or {lower}."
    if any(tuner.family == "search" for tuner in plan.tuners.values()):
        return f"The likely cause is too large a learning rate: {lower}."
    return "The likely cause is too large a learning rate: rescale the problem, or add a search."


def _range(findings: Findings) -> str:
    low, high = findings.plan.options.space.learning_rate
    return f"{low:g} to {high:g}"
