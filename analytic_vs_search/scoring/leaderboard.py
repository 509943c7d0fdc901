"""Tuners ranked, and each compared with one reference."""

import numpy as np
import pandas as pd

from analytic_vs_search.scoring.paired import CASE, Standing, outcome, pair, tally, trained
from analytic_vs_search.scoring.statistics import holm, ratio_interval, wilcoxon


def choose_reference(table: pd.DataFrame) -> str | None:
    """`tpe`, else the first search, else the first tuner. It never depends on who won, which
    would bias the tests."""
    runs = trained(table)
    searches = runs.loc[runs["family"] == "search", "tuner"].unique().tolist()
    return "tpe" if "tpe" in searches else next(iter([*searches, *runs["tuner"][:1]]), None)


def mean_ranks(table: pd.DataFrame) -> pd.Series:
    """Each tuner's rank in a case, averaged within each problem and then across problems.

    A rank is 1 plus the number of tuners that win against it, ties counting half. Where some
    tuners do not apply, it is stretched to the full field, or those cases would rank lower.
    """
    runs = trained(table)
    wide = {
        name: runs.pivot(index=CASE, columns="tuner", values=name)
        for name in ("status", "epochs", "final_gap", "objective", "measure")
    }
    present = wide["status"].notna().to_numpy()
    numbers = (wide[name].to_numpy(float, na_value=np.nan) for name in list(wide)[1:4])
    everyone = Standing(wide["status"].to_numpy(object, na_value=""), *numbers)
    by_gap = (wide["measure"] == "epochs").to_numpy(bool).any(axis=1, keepdims=True)
    others = present.sum(axis=1) - 1
    ranks = {}
    for i, tuner in enumerate(wide["status"].columns):
        mine = Standing(*(values[:, i : i + 1] for values in everyone))
        behind = ((1 - outcome(mine, everyone, by_gap)) / 2 * present).sum(axis=1) - 0.5
        share = np.where(others > 0, behind / np.maximum(others, 1), 0.5)
        ranks[tuner] = np.where(present[:, i], 1 + (present.shape[1] - 1) * share, np.nan)
    return pd.DataFrame(ranks, index=wide["status"].index).groupby("problem").mean().mean()


def leaderboard(table: pd.DataFrame, reference: str) -> pd.DataFrame:
    """One row per tuner, best first. Ratios are the tuner's over the reference's.

    The independent unit is the problem, or the seed if the table has only one problem.
    """
    runs = trained(table)
    unit = "problem" if runs["problem"].nunique() > 1 else "seed"
    ranks, rows = mean_ranks(runs), {}
    for tuner, own in runs.groupby("tuner", sort=False):
        timed = own[own["measure"] == "epochs"]
        rows[tuner] = {
            "family": own["family"].iloc[0],
            "kind": own["kind"].iloc[0],
            "rank": ranks[tuner],
            "converged": (timed["status"] == "converged").mean(),
            "passes": own["total_passes"].median(),
            "p": np.nan,
        }
        if tuner != reference and len(pairs := pair(runs, str(tuner), reference)):
            rows[tuner] |= _against(pairs, unit)
    board = pd.DataFrame.from_dict(rows, orient="index")
    tested = board["p"].notna()
    board.loc[tested, "p"] = holm(board.loc[tested, "p"])
    return board.sort_values(["rank", "passes"])


def _against(pairs: pd.DataFrame, unit: str) -> dict[str, object]:
    def ratio(column: str, cases: pd.DataFrame, floor: float) -> tuple[float, float, float]:
        mine, theirs = (cases[name].astype(float) for name in (column, f"{column}_other"))
        logs = np.log(mine.clip(lower=floor) / theirs.clip(lower=floor))
        return ratio_interval(logs.groupby(cases[unit]).mean())

    statuses, losses = pairs[["status", "status_other"]], pairs[["objective", "objective_other"]]
    comparable = (statuses != "diverged").all(axis=1) & (losses > 0).all(axis=1)
    net_wins = pairs.groupby(unit)["outcome"].mean()
    return {
        "record": tally(pairs),
        "epochs_ratio": ratio("epochs", pairs[(statuses == "converged").all(axis=1)], 1),
        "loss_ratio": ratio("objective", pairs[comparable & (pairs["measure"] == "loss")], 0),
        "passes_ratio": ratio("total_passes", pairs, 1),
        "seconds_ratio": ratio("total_seconds", pairs, 1e-9),
        "net_wins": net_wins.mean(),
        "p": wilcoxon(net_wins),
    }
