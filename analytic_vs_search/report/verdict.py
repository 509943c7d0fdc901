"""The verdict's headline, in words."""

from collections import defaultdict

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import count, listing, percent

FAULTS = {
    "failed": "fails",
    "diverged": "diverges",
    "stalled": "barely lowers the loss",
    "useless": "predicts worse than a constant",
    "overfits": "overfits badly",
    "costly": "spends more passes than the search",
}
_NOBODY = "so no tuner is recommended"


def headline(findings: Findings) -> str:
    verdict = findings.verdict
    if verdict.advice == "nothing-trained":
        return "No run was trained: each tuner failed or does not apply."
    if verdict.advice == "no-comparison":
        return "No comparison is possible: no two tuners ran on the same case."
    if verdict.advice == "search-range":
        return _range_is_to_blame(findings)
    if verdict.advice == "nothing-usable":
        return _nothing_usable(findings)
    advice, evidence = _advice(findings), findings.evidence
    # A tie or a ranking proves nothing beyond the runs at hand, whatever the test says.
    tested = (
        verdict.advice in ("skip-search", "search") and verdict.champion not in verdict.ruled_out
    )
    wins, _, losses = evidence.by_passes if evidence else (0, 0, 0)
    supported = losses > wins if verdict.advice == "search" else wins > losses
    conclusive = tested and supported and evidence and evidence.significant
    lead = f"{advice[0].upper()}{advice[1:]}" if conclusive else f"On these runs, {advice}"
    return " ".join([f"{lead}.", *_limits(findings)])


def _advice(findings: Findings) -> str:
    verdict, evidence = findings.verdict, findings.evidence
    tuner, champion = verdict.tuner, verdict.champion
    match verdict.advice:
        case "defaults-suffice":
            return "tuning does not matter here: use default, which does as well as the others"
        case "skip-search" if evidence and evidence.seconds_ratio > 1:
            return f"use {tuner} to save passes over the data, though the search took less time"
        case "skip-search":
            return f"use {tuner}: a search is not worth its cost"
        case "search-leads":
            return (
                f"search is ahead, but {tuner} keeps up with it in {percent(verdict.kept_up)} of "
                "cases: start with it, and search where it loses"
            )
        case "undecided":
            return f"neither side dominates: start with {tuner}, and search where it loses"
        case "search" if champion in verdict.ruled_out:
            return f"use {tuner}: {champion} {FAULTS[verdict.ruled_out[str(champion)]]}"
        case "search":
            return f"search beats {champion}: use {tuner} if the better result is worth its cost"
        case "only-usable":
            fault = FAULTS[verdict.ruled_out[verdict.reference]]
            return f"use {tuner}: the search, {verdict.reference}, {fault}"
    among = " among the usable tuners" if verdict.ruled_out else ""
    return f"{tuner} ranks first{among}"


def _limits(findings: Findings) -> list[str]:
    """Where the advice does not hold."""
    cases, by_reason = findings.cases, defaultdict(list)
    for cell, reason in findings.verdict.exceptions.items():
        by_reason[reason].append(cell)
    every = set(cases.cells())
    sentences = []
    for reason, cells in by_reason.items():
        places = _places(cells, every)
        if reason == "not-applicable":
            ran = findings.board.loc[findings.verdict.tuner, "optimizers"]
            partial = len(ran) < len(set(cases.optimizer))
            only = f"only to {listing(ran)}, and not" if partial else "elsewhere, but not"
            sentences.append(f"It applies {only} to {places}.")
        elif reason == "search-range":
            sentences.append(
                f"That leaves out {places}, where nothing in the search's range trains."
            )
        else:
            sentences.append(
                f"That leaves out {places}, where {findings.verdict.tuner} {FAULTS[reason]}."
            )
    return sentences


def _places(cells: list[tuple[str, str]], every: set[tuple[str, str]]) -> str:
    """Whole problems and whole optimizers by their names, and the rest as pairs."""
    others, names = every - set(cells), []
    for problem, optimizer in cells:
        if all(cell[0] != problem for cell in others):
            names.append(problem)
        elif all(cell[1] != optimizer for cell in others):
            names.append(optimizer)
        else:
            names.append(f"{problem} with {optimizer}")
    return listing(list(dict.fromkeys(names)), most=4)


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
    return (
        f"No tuner reliably predicts better than a constant, {_NOBODY}. The model overfits, is "
        "undertrained, or has features that say little about the target: try --l2, --objective "
        "validation, a larger --max-epochs or more rows."
    )


def _range_is_to_blame(findings: Findings) -> str:
    fault = findings.verdict.fault
    if fault == "diverged":
        return (
            "The search diverged in every trial of most cases. Its range is to blame and the "
            f"comparison is unfair, {_NOBODY}. {_cure(findings)}"
        )
    what = "found its best learning rate at an end of its range"
    what = what if fault == "edge" else "barely lowered the loss anywhere in its range"
    return (
        f"In most cases the search {what}. The comparison is unfair, {_NOBODY}. Widen "
        f"learning_rate under [space] in a study file; it is now {_range(findings)}."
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
