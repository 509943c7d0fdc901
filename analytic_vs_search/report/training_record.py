"""The race on the training rows, in words. It decides only where there are no test rows."""

from collections.abc import Iterator

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import cost_sentence, count, listing, percent, too_few
from analytic_vs_search.scoring import evidence as figures
from analytic_vs_search.scoring.cases import tally
from analytic_vs_search.scoring.evidence import Evidence


def effect(findings: Findings, evidence: Evidence) -> list[str]:
    sentences = [_record(findings, evidence), *_cut_short(findings, evidence)]
    return [*sentences, *_where_search_wins(findings)]


def cost(findings: Findings, evidence: Evidence) -> str:
    verdict = findings.verdict
    ratios = evidence.passes_ratio, evidence.seconds_ratio
    return cost_sentence(verdict.champion, verdict.reference, *ratios)


def certainty(findings: Findings, evidence: Evidence) -> tuple[list[str], list[str]]:
    """What the tests allow, and how to learn more."""
    seeds, problems, needed = evidence.seeds, evidence.problems, evidence.units_needed
    if seeds < needed and problems < needed:
        return [too_few(seeds)], [f"Run --seeds {needed}."]
    result = f"is {'' if evidence.significant else 'not '}significant (p = {evidence.p:.2g})"
    if problems == 1:
        return [f"The difference {result} across the {seeds} seeds of this one problem."], []
    across = f"The difference across {problems} problems {result}."
    if problems < needed:
        across = f"{problems} problems are too few for a conclusion about other problems."
    by_seed = (
        f"Across seeds, {findings.verdict.champion} is significantly better on "
        f"{evidence.better_on} of them and worse on {evidence.worse_on}."
    )
    return [across, *[by_seed] * (seeds >= needed)], []


def further_reasons(findings: Findings) -> list[str]:
    """For the details: all that is known of the race and is not beside the verdict."""
    evidence = findings.evidence
    if not evidence:
        return []
    told = []
    if findings.verdict.prediction:
        told = [*effect(findings, evidence), *certainty(findings, evidence)[0]]
    return [*told, *_hidden_gaps(findings), *_others(findings)]


def _record(findings: Findings, evidence: Evidence) -> str:
    verdict, deciding, sources = findings.verdict, findings.deciding, findings.plan.sources
    wins, ties, losses = evidence.by_passes
    left_out = [name for name in findings.cases.problems if name not in deciding.problems]
    names = [name for name in left_out if sources[name].kind != "function"]
    names = ["the paper's functions"] * (names != left_out) + names
    without = f", leaving out {listing(names, most=3)}" if names else ""
    return (
        f"Given as many passes over the data as the best run of {verdict.reference}, "
        f"{verdict.champion} wins {wins:,}, ties {ties:,} and loses {losses:,} of "
        f"{count(wins + ties + losses, 'case')}{without}."
    )


def _cut_short(findings: Findings, evidence: Evidence) -> Iterator[str]:
    plan = findings.plan
    decays = plan.networks or plan.options.schedule == "linear" or plan.options.batch_size
    if decays and plan.options.budget == "epochs" and evidence.by_passes[2] > evidence.by_epochs[2]:
        yield (
            "At equal passes its runs are cut short before their rate has decayed, which is harsh "
            "on it. --budget passes fits the decay to the passes."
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
