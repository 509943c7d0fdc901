"""The constants worth exporting."""

from collections.abc import Iterator

import pandas as pd

from analytic_vs_search.kinds.gradient.scoring.advice import OVERFITS, WORSE, Advice, flaw
from analytic_vs_search.scoring.contests import USELESS

_CELL = ["problem", "optimizer"]


def best_constants(
    table: pd.DataFrame, scores: pd.DataFrame, advice: Advice, tolerance: float
) -> Iterator[tuple[pd.Series, str]]:
    """Per problem and optimizer, a row of `table` and its fault, if none is without.

    It is the advised tuner's if that gives constants, and else the one whose constants carry over
    best to a new start. Constants that do not train are never given.
    """
    scores = scores[scores["kind"] == "constants"]
    if scores.empty:
        return
    flaws = {
        (pair.problem, pair.optimizer, pair.tuner): flaw(pair, contest)
        for contest in advice.contests.values()
        for pair in contest.pairs
    }
    # Below the tolerance, gaps and losses differ only by chance.
    ranked = scores.assign(
        fault=[flaws[names] for names in scores[[*_CELL, "tuner"]].itertuples(index=False)],
        unadvised=scores["tuner"] != advice.verdict.tuner,
        final_gap=scores["final_gap"].clip(lower=tolerance),
        objective=scores["objective"].where(scores["final_gap"].isna()),
    )
    order = ["fault", "unadvised", "fresh_epochs", "final_gap", "objective", "total_passes"]
    ranked = ranked[ranked["fault"].isin(["", OVERFITS, WORSE, USELESS])].sort_values(
        order, kind="stable"
    )
    winners = ranked.drop_duplicates(_CELL).sort_index()
    sound = table[table["status"].isin(["converged", "budget"])]
    sound = sound.sort_values(["fresh_epochs", "epochs_to_target", "objective"], kind="stable")
    seeds = sound.groupby([*_CELL, "tuner"]).indices
    for *names, fault in winners[[*_CELL, "tuner", "fault"]].itertuples(index=False):
        # One seed's constants, not an average: only what was trained is known to work.
        rows = seeds[tuple(names)]
        yield sound.iloc[rows[(len(rows) - 1) // 2]], fault
