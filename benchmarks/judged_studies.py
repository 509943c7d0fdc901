"""The verdict on some of a study's seeds, set against the truth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from analytic_vs_search.kinds.refitted.contest import contest_of_losses, contest_of_scores
from analytic_vs_search.metrics import Metric
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import MOST_AUTO_SEEDS
from analytic_vs_search.report.differences import Differences
from analytic_vs_search.scoring.contests import Runs, runs_by_problem
from analytic_vs_search.scoring.verdict import Verdict, decide

SCORES = ("accuracy", "AUC")
MOST_STUDIES = 3
"""So many sets of seeds are judged on one sample."""


class Judged(NamedTuple):
    asked: str
    """What `--seeds` was."""
    seeds: int
    ending: str
    holds: bool
    """Whether the printed interval holds the true difference."""
    half_width: float
    """In small gains."""
    true_gain: float
    """The search's, in ties."""
    asked_for: int | None
    is_settled_later: bool | None
    """For an open answer: whether the seeds that it asks for settle it, or else whether all do."""


def judged_studies(table: pd.DataFrame, metric: str, counts: tuple[int, ...]) -> Iterator[Judged]:
    """`table` has one problem's rows of results.csv, and each run's `truth` on new rows. A tuner's
    true result is its mean over all the seeds."""
    (all_runs,) = runs_by_problem(table).values()
    truth = {str(runs["tuner"][0]): float(runs["truth"].mean()) for runs in all_runs}
    seeds = len(all_runs[0]["seed"])

    def verdict_on(first: int, count: int) -> Verdict:
        chosen = np.arange(first, first + count) % seeds
        rows = [{name: cells[chosen] for name, cells in runs.items()} for runs in all_runs]
        return _verdict(rows, metric)

    def automatic(first: int) -> Verdict:
        for count in range(Kind.least_seeds, min(seeds, MOST_AUTO_SEEDS) + 1):
            verdict = verdict_on(first, count)
            if not verdict.wants_seeds(MOST_AUTO_SEEDS):
                break
        return verdict

    def judged(asked: str, first: int, verdict: Verdict) -> Iterator[Judged]:
        more = verdict.seeds_to_settle or seeds
        is_settled_later = None
        if verdict.open_gains and verdict.contests[0].best.seeds < more <= seeds:
            is_settled_later = verdict_on(first, more).answer != "cannot-tell"
        return _judged(asked, verdict, truth, is_settled_later)

    for count in counts:
        for first in range(0, seeds - count + 1, count)[:MOST_STUDIES]:
            yield from judged(str(count), first, verdict_on(first, count))
    for first in range(0, seeds, max(seeds // MOST_STUDIES, 2))[:MOST_STUDIES]:
        yield from judged("auto", first, automatic(first))


def _verdict(rows: list[Runs], metric: str) -> Verdict:
    if metric in SCORES:
        return decide([contest_of_scores(rows, Metric(metric, "maximize", 1.0))])
    return decide([contest_of_losses(rows, Metric(metric))])


def _judged(
    asked: str, verdict: Verdict, truth: dict[str, float], is_settled_later: bool | None
) -> Iterator[Judged]:
    """A study in which no tuner beats a constant has no interval, and is left out."""
    tuner = str(verdict.tuner)
    other = str(verdict.other)
    if other not in verdict.differences:
        return
    scale = verdict.scale
    difference = verdict.differences[other]
    _, low, high = Differences(verdict).in_units(difference)
    rounding = 1e-9 * abs(truth[tuner])
    holds = low - rounding <= truth[other] - truth[tuner] <= high + rounding
    search, plain = (tuner, other) if tuner in verdict.searches else (other, tuner)
    levels = {name: scale.level(scale.metric.sign * truth[name]) for name in (search, plain)}
    ending: str = verdict.answer
    if ending == "cannot-tell":
        ending = "more seeds" if verdict.seeds_to_settle else "too small"
    half_width = (difference.high - difference.low) / 2 / scale.small
    true_gain = (levels[plain] - levels[search]) / scale.tie
    seeds = verdict.contests[0].best.seeds
    asked_for = verdict.seeds_to_settle
    yield Judged(asked, seeds, ending, holds, half_width, true_gain, asked_for, is_settled_later)
