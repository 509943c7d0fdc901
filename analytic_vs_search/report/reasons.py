"""The sentences under the verdict's headline."""

from collections import defaultdict
from collections.abc import Iterator

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import count, listing, percent, ratio
from analytic_vs_search.report.verdict import FAULTS
from analytic_vs_search.scoring import evidence as figures
from analytic_vs_search.scoring.cases import tally
from analytic_vs_search.scoring.evidence import Evidence

_NOTABLE = 0.25
"""The share of cases from which a caveat stands beside the verdict rather than in the details."""
_TEST = "Wilcoxon with Holm's correction"


def main_reasons(findings: Findings) -> list[str]:
    """What a reader must know with the headline."""
    sentences, verdict = [], findings.verdict
    if len(findings.runs):
        sentences += [*_separable(findings), *_ruled_out(findings)]
    # A search that had no chance says nothing about the formula.
    unfair = verdict.advice == "search-range" or verdict.fault in ("diverged", "stalled")
    if findings.evidence and verdict.advice == "only-usable":
        sentences += _overfitting(findings, notable=True)
    elif findings.evidence and not unfair:
        sentences += [
            _record(findings, findings.evidence),
            *_cut_short(findings, findings.evidence),
        ]
        sentences += _hidden_gaps(findings)
        sentences += [*_overfitting(findings, notable=True), _tests(findings, findings.evidence)]
        sentences += _where_search_wins(findings)
    if findings.evidence and {s.kind for s in findings.plan.sources.values()} == {"function"}:
        sentences.append("On the paper's functions, its formula is exact by construction.")
    if verdict.advice == "ranks-first":
        sentences.append("The study does not set a formula against a search.")
    if failed := len(findings.failures):
        sentences.append(f"{count(failed, 'run')} failed. The leaderboard leaves such runs out.")
    if findings.plan.has_direct_solve and len(findings.runs):
        sentences.append(
            "For the training loss of linear least squares, a direct solve beats every tuner here."
        )
    return sentences + findings.plan.table_warnings


def further_reasons(findings: Findings) -> list[str]:
    if not findings.evidence:
        return []
    return [*_overfitting(findings, notable=False), *_others(findings)]


def _record(findings: Findings, evidence: Evidence) -> str:
    verdict, deciding = findings.verdict, findings.deciding
    kind = "a per-step rule" if deciding.kinds[str(verdict.champion)] == "per-step" else "constants"
    wins, ties, losses = evidence.by_passes
    sources = findings.plan.sources
    left_out = [name for name in findings.cases.problems if name not in deciding.problems]
    exact = any(sources[name].kind == "function" for name in left_out)
    names = ["the paper's functions"] * exact + [
        n for n in left_out if sources[n].kind != "function"
    ]
    without = f", leaving out {listing(names, most=3)}" if names else ""
    epochs = "/".join(f"{n:,}" for n in evidence.by_epochs)
    return (
        f"Against {verdict.reference}, {verdict.champion} ({kind}) wins {wins:,}, ties {ties:,} "
        f"and loses {losses:,} of {count(wins + ties + losses, 'case')} at equal passes ({epochs} "
        f"counted in epochs){without}. In all it spends {_share(evidence.passes_ratio)} the passes "
        f"over the data and {_share(evidence.seconds_ratio)} the seconds."
    )


def _cut_short(findings: Findings, evidence: Evidence) -> Iterator[str]:
    plan = findings.plan
    decays = plan.networks or plan.options.schedule == "linear" or plan.options.batch_size
    if decays and plan.options.budget == "epochs" and evidence.by_passes[2] > evidence.by_epochs[2]:
        yield (
            "At equal passes its runs are cut short before their rate has decayed, which is harsh "
            "on it. --budget passes fits the decay to the passes."
        )


def _share(value: float) -> str:
    return f"{ratio(value)} of" if value < 1 else f"{ratio(value)} times"


def _ruled_out(findings: Findings) -> Iterator[str]:
    by_fault, verdict = defaultdict(list), findings.verdict
    for tuner, fault in verdict.ruled_out.items():
        by_fault[fault].append(tuner)
    if by_fault:
        parts = (f"{listing(names)} ({FAULTS[fault]})" for fault, names in by_fault.items())
        cure = ""
        if "overfits" in by_fault and not any(_separable(findings)):
            cure = " Against overfitting, add --l2 or --objective validation."
        yield f"Ruled out in over a third of their cases: {'; '.join(parts)}.{cure}"


def _separable(findings: Findings) -> Iterator[str]:
    options, sources = findings.plan.options, findings.plan.sources
    names = [n for n in figures.separable_problems(findings.cases) if sources[n].kind != "torch"]
    if names and not options.l2 and options.objective == "training":
        yield (
            f"The training rows of {listing(names, most=3)} are separable, so a lower training "
            "loss only makes the model overconfident. Add --l2 0.001 or --objective validation."
        )


def _hidden_gaps(findings: Findings) -> Iterator[str]:
    champion, reference = str(findings.verdict.champion), findings.verdict.reference
    ties, better, worse = figures.gaps_behind_ties(findings.deciding, champion, reference)
    if better + worse:
        yield (
            f"Much of the loss is irreducible, so ties hide differences: of {count(ties, 'tie')}, "
            f"the gap to the optimum is over 2× smaller for {reference} in {worse:,} and for "
            f"{champion} in {better:,}."
        )


def _overfitting(findings: Findings, notable: bool) -> Iterator[str]:
    champion, reference = str(findings.verdict.champion), findings.verdict.reference
    for name, other in ((champion, reference), (reference, champion)):
        cases, excess = figures.overfitting(findings.deciding, name, other)
        if cases and (cases >= _NOTABLE * len(findings.deciding)) == notable:
            yield (
                f"In {count(cases, 'case')}, {name} had a lower training loss than {other} but a "
                f"worse test loss (by a median of {excess:.0%})."
            )


def _where_search_wins(findings: Findings) -> Iterator[str]:
    cases, verdict = findings.deciding, findings.verdict
    if cases.families[verdict.reference] != "search":
        return
    lost = figures.losses_to_search(cases, str(verdict.champion))
    if not lost:
        yield "No search beats it in any of those cases."
        return
    places = listing([f"{cell[0]} with {cell[1]} ({n})" for cell, n in lost.most_common(3)])
    total = count(lost.total(), "case")
    yield f"Some search beats {verdict.champion} in {total}, most often {places}."


def _others(findings: Findings) -> Iterator[str]:
    cases, verdict = findings.deciding, findings.verdict
    for name in cases.tuners:
        if name in (verdict.champion, verdict.reference):
            continue
        family = cases.families[name]
        other = verdict.reference if family == "formula" else str(verdict.champion)
        wins, ties, losses = tally(cases.outcomes(name, other))
        total = wins + ties + losses
        if family == "formula" and total:
            share = percent(losses / total)
            yield f"At equal passes, {name} loses to {other} in {share} of its cases."
        elif family == "rival" and wins > losses:
            yield f"The tuning-free {name} beats {other} in {wins:,} of its {count(total, 'case')}."


def _tests(findings: Findings, evidence: Evidence) -> str:
    """What the tests allow."""
    seeds, problems, needed = evidence.seeds, evidence.problems, evidence.units_needed
    if seeds < needed and problems < needed:
        return (
            f"With {count(seeds, 'seed')} and {count(problems, 'deciding problem')}, no conclusion "
            f"is possible beyond these runs: a test at the 5% level needs {needed} of either."
        )
    verdict = findings.verdict
    result = (
        f"is {'' if evidence.significant else 'not '}significant (p = {evidence.p:.2g}, {_TEST})"
    )
    difference = f"The difference between {verdict.champion} and {verdict.reference}"
    if problems == 1:
        return f"{difference} {result} across the {seeds} seeds of this one problem."
    if problems < needed:
        across = f"{problems} problems are too few for a conclusion about other problems."
    else:
        across = f"{difference} across {problems} problems {result}."
    if seeds < needed:
        return across
    return (
        f"{across} Across seeds, {verdict.champion} is significantly better on "
        f"{evidence.better_on} of them and worse on {evidence.worse_on}."
    )
