"""The verdict's number, for the benchmarks that compare test losses across problems."""

from pathlib import Path

import numpy as np
import pandas as pd

CACHE = Path(__file__).with_name(".cache")
"""Finished runs, so that a benchmark resumes."""
ADDED_SHARE = 0.01


def mean_losses(runs: pd.DataFrame) -> pd.Series:
    """For each problem, the mean test loss over the seeds, as a share of a constant's."""
    broken = runs["status"].isin(["failed", "diverged"]) if "status" in runs else False
    losses = runs.assign(test_loss=np.where(broken, np.inf, runs["test_loss"]))
    means = losses.groupby("problem", sort=False)[["test_loss", "constant_loss"]].mean()
    return means["test_loss"] / means["constant_loss"]


def loss_ratios(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.Series:
    """For each problem, our mean over theirs, after 1% of a constant's loss is added to both."""
    return ((mean_losses(ours) + ADDED_SHARE) / (mean_losses(theirs) + ADDED_SHARE)).dropna()


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))
