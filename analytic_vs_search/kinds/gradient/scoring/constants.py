"""The constants worth exporting."""

from collections.abc import Iterator

import pandas as pd

from analytic_vs_search.kinds.gradient.record import HAS_MODEL
from analytic_vs_search.kinds.gradient.scoring.advice import OVERFITS, WORSE, Advice, flaw
from analytic_vs_search.scoring.contests import USELESS

_PAIR = ["problem", "optimizer", "tuner"]


def best_constants(
    table: pd.DataFrame, scores: pd.DataFrame, advice: Advice, tolerance: float
) -> Iterator[tuple[pd.Series, str]]:
    """Per problem and optimizer, a row of `table` and its flaw. A flawless row comes first.

    It is the advised tuner's if that gives constants, and else the one whose constants carry over
    best to a new start. Constants that do not train are never given.
    """
    scores = scores[scores["kind"] == "constants"]
    if scores.empty:
        return
    winners = _winners(scores, advice, tolerance)
    sound = table[table["status"].isin(HAS_MODEL)]
    sound = sound.sort_values(["fresh_epochs", "epochs_to_target", "objective"], kind="stable")
    rows_by_pair = sound.groupby(_PAIR).indices
    for problem, optimizer, tuner, fault in winners[[*_PAIR, "fault"]].itertuples(index=False):
        # The median seed's constants, not an average: only what was trained is known to work.
        rows = rows_by_pair[problem, optimizer, tuner]
        yield sound.iloc[rows[(len(rows) - 1) // 2]], fault


def _winners(scores: pd.DataFrame, advice: Advice, tolerance: float) -> pd.DataFrame:
    """The best tuner's row of `scores` for each problem and optimizer, with a column `fault`."""
    flaws = {
        (pair.problem, pair.optimizer, pair.tuner): flaw(pair, contest)
        for contest in advice.contests.values()
        for pair in contest.pairs
    }
    # Below the tolerance, gaps and losses differ only by chance.
    candidates = scores.assign(
        fault=[flaws[names] for names in scores[_PAIR].itertuples(index=False)],
        unadvised=scores["tuner"] != advice.verdict.tuner,
        final_gap=scores["final_gap"].clip(lower=tolerance),
        objective=scores["objective"].where(scores["final_gap"].isna()),
    )
    trains = candidates["fault"].isin(["", OVERFITS, WORSE, USELESS])
    order = ["fault", "unadvised", "fresh_epochs", "final_gap", "objective", "total_passes"]
    ranked = candidates[trains].sort_values(order, kind="stable")
    return ranked.drop_duplicates(["problem", "optimizer"]).sort_index()
