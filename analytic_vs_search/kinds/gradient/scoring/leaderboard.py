"""Tuners ranked, and each compared with one reference."""

import numpy as np
import pandas as pd

from analytic_vs_search.kinds.gradient.scoring.cases import Cases, means_by, tally
from analytic_vs_search.scoring.statistics import holm, known_mean, ratio_interval, wilcoxon


def choose_reference(cases: Cases) -> str:
    """`tpe`, else the first search, else the first tuner. It never depends on who won, which
    would bias the tests."""
    searches = cases.searches
    return "tpe" if "tpe" in searches else next(iter([*searches, *cases.tuners]), "")


def mean_ranks(cases: Cases) -> dict[str, float]:
    """Each tuner's rank at equal passes, averaged within each problem and then across problems.

    A rank is 1 plus the number of tuners that win against it, ties counting half. Where some
    tuners do not apply, it is stretched to the full field, or those cases would rank lower.
    """
    tuners, ranks = cases.tuners, {}
    for tuner in tuners:
        outcomes = np.array([cases.outcomes(tuner, other) for other in tuners])
        others = (~np.isnan(outcomes)).sum(axis=0) - 1
        behind = np.nansum((1 - outcomes) / 2, axis=0) - 0.5
        share = np.where(others > 0, behind / np.maximum(others, 1), 0.5)
        each = np.where(cases.ran(tuner), 1 + (len(tuners) - 1) * share, np.nan)
        ranks[tuner] = float(means_by(cases.problem, each).mean())
    return ranks


def leaderboard(cases: Cases, reference: str) -> pd.DataFrame:
    """One row per tuner, best first. Ratios are the tuner's over the reference's.

    The independent unit is the problem, or the seed if there is only one problem.
    """
    rows: dict[str, dict[str, object]] = {}
    for tuner, rank in mean_ranks(cases).items():
        own = cases.where(cases.ran(tuner))
        timed = own.get("status", tuner)[own.measure == "epochs"]
        rows[tuner] = {
            "family": cases.families[tuner],
            "kind": cases.kinds[tuner],
            "rank": rank,
            "optimizers": tuple(dict.fromkeys(own.optimizer)),
            "converged": known_mean((timed == "converged").astype(float)),
            "passes": np.median(own.get("total_passes", tuner)),
            "p": np.nan,
        }
        if tuner != reference and own.ran(reference).any():
            rows[tuner] |= _against(cases, tuner, reference)
    board = pd.DataFrame.from_dict(rows, orient="index")
    tested = board["p"].notna()
    board.loc[tested, "p"] = holm(board.loc[tested, "p"])
    return board.sort_values(["rank", "passes"])


def _against(cases: Cases, tuner: str, reference: str) -> dict[str, object]:
    units = cases.problem if len(cases.problems) > 1 else cases.seed
    both = tuner, reference
    converged = np.all([cases.get("status", name) == "converged" for name in both], axis=0)
    by_loss = cases.measure == "loss"
    logs = {
        "epochs": np.where(converged, cases.log_ratios("epochs", *both, 1), np.nan),
        "loss": np.where(by_loss, cases.quality_ratios("objective", *both), np.nan),
        "gap": np.where(by_loss & ~converged, cases.quality_ratios("final_gap", *both), np.nan),
        "passes": cases.log_ratios("total_passes", *both, 1),
        "seconds": cases.log_ratios("total_seconds", *both, 1e-9),
    }
    outcomes = cases.outcomes(*both)
    net_wins = means_by(units, outcomes)
    return {
        "record": tally(cases.outcomes(*both, equal_passes=False)),
        "equal_record": tally(outcomes),
        **{f"{name}_ratio": ratio_interval(means_by(units, each)) for name, each in logs.items()},
        "p": wilcoxon(net_wins),
    }
