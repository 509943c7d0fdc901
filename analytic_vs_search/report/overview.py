"""The tables beside the verdict. They show the numbers that it rests on."""

import numpy as np

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.quality import r_squared
from analytic_vs_search.report.tables import TextTable, text_table
from analytic_vs_search.report.text import NONE, accuracy, percent, rough, score
from analytic_vs_search.report.wording import Wording, name_of
from analytic_vs_search.scoring.contests import ADDED_SHARE, PASSES, Contest, Pair
from analytic_vs_search.scoring.verdict import Verdict, decide

_ANSWERS = {"search-pays": "pays", "search-does-not-pay": "does not pay"}


def main_table(findings: Findings) -> TextTable:
    """Each tuner with its best optimizer, the best first."""
    wording = Wording(findings.advice.verdict)
    picks = [wording.verdict.picks(tuner)[0] for tuner in wording.order()]
    # Means of scores across problems could contradict the ratios, so those have their own table.
    more = scores_of(picks) if wording.is_single else {}
    return text_table(wording.columns(**more), 2)


def main_legend(findings: Findings) -> str:
    wording = Wording(findings.advice.verdict)
    rows = "Each row is a tuner with its best optimizer, as a mean over the seeds."
    if not wording.is_single:
        added = f"{ADDED_SHARE:.0%} of a constant's loss"
        added = f"{wording.verdict.scale.shift:g}" if wording.measure == PASSES else added
        rows = (
            "Each row is a tuner with its best optimizer for each problem, and names the "
            f"commonest. Ratios are geometric means, after {added} is added to both sides."
        )
    return " ".join(filter(None, [rows, wording.legend(), "A pass is one look at the rows."]))


def by_problem_table(findings: Findings) -> TextTable:
    """The verdict on each problem alone, what to use there, and what that gives."""
    advice, contests = findings.advice, list(findings.advice.contests.values())
    pairs = [advice.choices.get(name, contest.best) for name, contest in advice.contests.items()]
    alone = [decide([contest]) for contest in contests]

    def result(contest: Contest, pair: Pair | None) -> str:
        return Wording(Verdict([contest])).result(pair) if pair else NONE

    columns = {
        "problem": advice.contests,
        "a search": (_ANSWERS.get(verdict.answer, "cannot tell") for verdict in alone),
        "use": (name_of(pair) if pair.problem in advice.choices else "nothing" for pair in pairs),
        "measure": (contest.scale.measure for contest in contests),
        "its result": map(result, contests, pairs),
        "the best search's": (result(c, _best(c, is_search=True)) for c in contests),
        "the best other's": (result(c, _best(c, is_search=False)) for c in contests),
        **scores_of(pairs),
        "majority": (accuracy(pair.mean("majority_share")) for pair in pairs),
        "rarest label found": (percent(pair.mean("rarest_recall")) for pair in pairs),
    }
    return text_table(columns, 4)


def penalty_of(pair: Pair) -> float:
    """The median over the seeds, or NaN unless the tuners chose it."""
    return float(np.median(pair.runs["l2"]))


def _best(contest: Contest, is_search: bool) -> Pair | None:
    pairs = [pair for pair in contest.pairs if pair.is_search == is_search]
    return min(pairs, key=lambda pair: pair.level, default=None)


def scores_of(pairs: list[Pair]) -> dict[str, list[str]]:
    return {
        "R²": [score(r_squared(pair)) for pair in pairs],
        "accuracy": [accuracy(pair.mean("test_accuracy")) for pair in pairs],
        "AUC": [score(pair.mean("test_auc")) for pair in pairs],
        "median l2": [rough(penalty_of(pair)) for pair in pairs],
    }
