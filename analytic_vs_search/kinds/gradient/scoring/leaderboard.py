"""Tuners ranked, and each compared with one reference."""

import numpy as np
import pandas as pd

from analytic_vs_search.kinds.gradient.record import CONVERGED
from analytic_vs_search.kinds.gradient.scoring.cases import Cases, means_by, tally
from analytic_vs_search.scoring.statistics import holm, known_mean, ratio_interval, wilcoxon


def choose_reference(cases: Cases) -> str:
    """`tpe`, else the first search, else the first tuner. It never depends on who won, which
    would bias the tests."""
    searches = cases.searches
    if "tpe" in searches:
        return "tpe"
    candidates = searches or cases.tuners
    return candidates[0] if candidates else ""


def mean_ranks(cases: Cases) -> dict[str, float]:
    """Each tuner's rank at equal passes, averaged within each problem and then across problems.

    A rank is 1 plus the number of tuners that win against it, ties counting half. Where some
    tuners do not apply, it is stretched to the full field, or those cases would rank lower.
    """
    tuners = cases.tuners
    ranks = {}
    for tuner in tuners:
        outcomes = np.array([cases.outcomes(tuner, other) for other in tuners])
        # Each tuner also ties with itself, which must not count.
        others = np.count_nonzero(~np.isnan(outcomes), axis=0) - 1
        behind = np.nansum((1 - outcomes) / 2, axis=0) - 0.5
        share = np.where(others > 0, behind / np.maximum(others, 1), 0.5)
        by_case = np.where(cases.ran(tuner), 1 + (len(tuners) - 1) * share, np.nan)
        ranks[tuner] = float(means_by(cases.problem, by_case).mean())
    return ranks


def leaderboard(cases: Cases, reference: str) -> pd.DataFrame:
    """One row per tuner, best first. Ratios are the tuner's over the reference's.

    The independent unit is the problem, or the seed if there is only one problem.
    """
    rows: dict[str, dict[str, object]] = {}
    for tuner, rank in mean_ranks(cases).items():
        entered = cases.where(cases.ran(tuner))
        race_statuses = entered.get("status", tuner)[entered.measure == "epochs"]
        rows[tuner] = {
            "family": cases.families[tuner],
            "kind": cases.kinds[tuner],
            "rank": rank,
            "optimizers": tuple(dict.fromkeys(entered.optimizer)),
            "converged": known_mean((race_statuses == CONVERGED).astype(float)),
            "passes": np.median(entered.get("total_passes", tuner)),
            "p": np.nan,
        }
        if tuner != reference and entered.ran(reference).any():
            rows[tuner] |= _against(cases, tuner, reference)
    board = pd.DataFrame.from_dict(rows, orient="index")
    tested = board["p"].notna()
    board.loc[tested, "p"] = holm(board.loc[tested, "p"])
    return board.sort_values(["rank", "passes"])


def _against(cases: Cases, tuner: str, reference: str) -> dict[str, object]:
    """The cells of a tuner's row that compare it with the reference."""
    units = cases.problem if len(cases.problems) > 1 else cases.seed
    statuses = [cases.get("status", name) for name in (tuner, reference)]
    both_converged = np.all([status == CONVERGED for status in statuses], axis=0)
    by_loss = cases.measure == "loss"
    epochs = cases.log_ratios("epochs", tuner, reference, floor=1)
    losses = cases.quality_ratios("objective", tuner, reference)
    gaps = cases.quality_ratios("final_gap", tuner, reference)
    log_ratios = {
        "epochs_ratio": np.where(both_converged, epochs, np.nan),
        "loss_ratio": np.where(by_loss, losses, np.nan),
        "gap_ratio": np.where(by_loss & ~both_converged, gaps, np.nan),
        "passes_ratio": cases.log_ratios("total_passes", tuner, reference, floor=1),
        "seconds_ratio": cases.log_ratios("total_seconds", tuner, reference, floor=1e-9),
    }
    outcomes = cases.outcomes(tuner, reference)
    net_wins = means_by(units, outcomes)
    return {
        "record": tally(cases.outcomes(tuner, reference, equal_passes=False)),
        "equal_record": tally(outcomes),
        **{name: ratio_interval(means_by(units, logs)) for name, logs in log_ratios.items()},
        "p": wilcoxon(net_wins),
    }
