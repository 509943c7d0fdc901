"""The verdict: a few plain sentences, all computed from the results."""

from collections.abc import Iterator

import pandas as pd

from analytic_vs_search.problems.functions import Function
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.text import count, percent, ratio
from analytic_vs_search.scoring.paired import CASE, LOSS_TIE, pair, tally
from analytic_vs_search.scoring.statistics import LEVEL, units_needed

_RARELY = 0.25
"""A tuner that some search beats in no more than this share of cases is recommended."""


def verdict(findings: Findings) -> list[str]:
    """Plain text, the headline first."""
    if findings.runs.empty:
        return ["No run was trained: each tuner failed or does not apply.", *_failures(findings)]
    board, reference = findings.board, findings.reference
    others = board[board["p"].notna()]
    if others.empty:
        alone = "No comparison is possible: no two tuners ran on the same case."
        return [alone, *_failures(findings), *_direct_solve(findings)]
    contenders = (
        others[others["family"].isin(families)]
        for families in (["formula", "own"], ["default", "rival"], ["search"])
    )
    # The best-ranked of those that ran on the most problems: advice must cover the study.
    coverage = findings.runs.groupby("tuner")["problem"].nunique()
    champion = str(coverage[next(group for group in contenders if len(group)).index].idxmax())
    pairs = pair(findings.runs, champion, reference)
    conclusive = board.loc[champion, "p"] < LEVEL
    if board.loc[reference, "family"] == "search" != board.loc[champion, "family"]:
        lead, *body = _against_search(findings, champion, pairs, conclusive)
    else:
        lead = f"On these runs, {board.index[0]} ranks first."
        body = ["The study does not set a formula against a search.", _record(findings, champion)]
    body += [*_generalisation(pairs, champion, reference), *_other_formulas(findings, champion)]
    # Without a significant test, the doubt belongs right beside the advice.
    body.insert(len(body) if conclusive else 0, _evidence(findings, champion))
    return [lead, *body, *_failures(findings), *_direct_solve(findings)]


def _against_search(
    findings: Findings, champion: str, pairs: pd.DataFrame, conclusive: bool
) -> list[str]:
    board = findings.board
    searches = [str(name) for name in board.index[board["family"] == "search"]]
    against = {name: pair(findings.runs, champion, name) for name in searches}
    everything = pd.concat(against.values())
    lost = everything[everything["outcome"] < 0].drop_duplicates(CASE)
    # A search that ran on only some of the cases cannot be the advice for all of them.
    records = {
        name: _on_data(findings, both) for name, both in against.items() if len(both) >= len(pairs)
    }
    toughest = min(records, key=lambda name: records[name]["outcome"].mean())
    cases = _on_data(findings, everything).groupby(CASE)["outcome"].min()
    search_leads = records[toughest]["outcome"].mean() < 0
    if (cases < 0).mean() <= _RARELY:
        advice = f"use {champion}: a search is not worth its cost"
        if len(_lower_training_worse_test(pairs, "", "_other")) > len(pairs) / 2:
            advice = f"use {champion} for a low training loss, but it overfits more than a search"
        elif search_leads:
            advice = (
                f"search is ahead, but {champion} keeps up with it in "
                f"{percent((cases >= 0).mean())} of cases: start with it, and search where it loses"
            )
    elif search_leads:
        advice = f"search beats {champion}: use {toughest} if the better result is worth its cost"
    else:
        advice = f"neither side dominates: start with {champion}, and search where it loses"
    sentences = [
        f"{advice[0].upper()}{advice[1:]}." if conclusive else f"On these runs, {advice}.",
        _record(findings, champion),
    ]
    if len(data := _on_data(findings, pairs)) < len(pairs):
        wins, ties, losses = tally(data)
        sentences.append(
            f"Without the paper's F1–F3, where a formula is exact by construction, it wins "
            f"{wins:,}, ties {ties:,} and loses {losses:,}."
        )
    if lost.empty:
        return [*sentences, "No search beats it in any case."]
    groups = lost.groupby(["problem", "optimizer"], sort=False).size().nlargest(3)
    places = ", ".join(f"{names[0]} with {names[1]} ({n})" for names, n in groups.items())
    total = count(len(everything.drop_duplicates(CASE)), "case")
    return [*sentences, f"Some search beats it in {len(lost):,} of {total}, most often {places}."]


def _on_data(findings: Findings, pairs: pd.DataFrame) -> pd.DataFrame:
    """The cases outside F1–F3, if there are any: those three would flatter every formula."""
    sources = findings.plan.sources
    others = pairs[[not isinstance(sources[name], Function) for name in pairs["problem"]]]
    return others if len(others) else pairs


def _record(findings: Findings, tuner: str) -> str:
    row = findings.board.loc[tuner]
    wins, ties, losses = row["record"]
    kind = "a per-step rule" if row["kind"] == "per-step" else "constants"
    passes, seconds = (_share(row[f"{cost}_ratio"][0]) for cost in ("passes", "seconds"))
    return (
        f"Against {findings.reference}, {tuner} ({kind}) wins {wins:,}, ties {ties:,} and loses "
        f"{losses:,} of {count(wins + ties + losses, 'case')}, for {passes} the passes over the "
        f"data and {seconds} the seconds."
    )


def _share(value: float) -> str:
    return f"{ratio(value)} of" if value < 1 else f"{ratio(value)} times"


def _lower_training_worse_test(pairs: pd.DataFrame, mine: str, theirs: str) -> pd.Series:
    """By how much one side's test loss is worse, where its training loss is clearly lower."""
    lower = pairs[pairs["final_loss" + mine] * (1 + LOSS_TIE) < pairs["final_loss" + theirs]]
    excess = lower["test_loss" + mine] / lower["test_loss" + theirs] - 1
    return excess[excess > 0]


def _generalisation(pairs: pd.DataFrame, champion: str, reference: str) -> Iterator[str]:
    for name, other, sides in (
        (champion, reference, ("", "_other")),
        (reference, champion, ("_other", "")),
    ):
        excess = _lower_training_worse_test(pairs, *sides)
        if len(excess):
            yield (
                f"In {count(len(excess), 'case')}, {name} had a lower training loss than {other} "
                f"but a worse test loss (by a median of {excess.median():.1%})."
            )


def _other_formulas(findings: Findings, champion: str) -> Iterator[str]:
    board, reference = findings.board, findings.reference
    roles = {
        "analytic-fixed": "Constants against constants, analytic-fixed",
        "analytic-plus": "The extended rule, analytic-plus,",
        "analytic": "The paper's own rule, analytic,",
    }
    for name, role in roles.items():
        if name != champion and name in board.index and pd.notna(board.loc[name, "p"]):
            pairs = pair(findings.runs, name, reference)
            data = _on_data(findings, pairs)
            where = " outside F1–F3" if len(data) < len(pairs) else ""
            share = percent((data["outcome"] < 0).mean())
            yield f"{role} loses to {reference} in {share} of its cases{where}."
    for name in board.index[(board["family"] == "rival") & (board.index != champion)]:
        wins, ties, losses = tally(pair(findings.runs, name, champion))
        if wins > losses:
            cases = count(wins + ties + losses, "case")
            yield f"The tuning-free {name} beats {champion} in {wins:,} of its {cases}."


def _evidence(findings: Findings, champion: str) -> str:
    """What the tests allow."""
    board, seeds = findings.board, findings.plan.options.seeds
    problems, p = len(findings.boards), board.loc[champion, "p"]
    needed = units_needed(int(board["p"].notna().sum()))
    test = "Wilcoxon with Holm's correction"
    if seeds < needed and problems < needed:
        return (
            f"With {count(seeds, 'seed')} and {count(problems, 'problem')}, no conclusion is "
            f"possible beyond these runs: a test at the 5% level needs {needed} of either."
        )
    result = f"is {'' if p < LEVEL else 'not '}significant (p = {p:.2g}, {test})"
    difference = f"The difference between {champion} and {findings.reference}"
    if problems == 1:
        return f"{difference} {result} across the {seeds} seeds of this one problem."
    if problems < needed:
        across = f"{problems} problems are too few for a conclusion about other problems."
    else:
        across = f"{difference} across {problems} problems {result}."
    if seeds < needed:
        within = f"With {count(seeds, 'seed')}, no conclusion is possible about any one problem."
    else:
        rows = [b.loc[champion] for b in findings.boards.values() if champion in b.index]
        clear = [row["net_wins"] for row in rows if row["p"] < LEVEL]
        within = (
            f"Across seeds, {champion} is significantly better on {sum(n > 0 for n in clear)} of "
            f"them and worse on {sum(n < 0 for n in clear)}."
        )
    return f"{across} {within}"


def _failures(findings: Findings) -> Iterator[str]:
    if failed := len(findings.failures):
        yield f"Left out of every comparison: {count(failed, 'failed run')}."


def _direct_solve(findings: Findings) -> Iterator[str]:
    if findings.plan.has_least_squares:
        yield "For linear least squares, a direct solve beats every tuner here."
