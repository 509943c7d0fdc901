"""How much a mean difference between two tuners would vary with other seeds and other rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.statistics import student_quantile

Matches = Sequence[tuple[Pair, Pair]]
"""Two tuners' pairs, on each problem where both gave a model."""
UNSEEN_CHOICE = 1 / 3
"""Two tuners can choose the same on a few seeds by chance, and then show no spread at all. So the
interval allows that one seed's difference could have been larger, by this share of a result's own
standard error. It was chosen on the development tables of `benchmarks/intervals.py`."""


@dataclass(frozen=True)
class Variance:
    """Its four parts add up to the variance of the mean difference, in levels."""

    observations: int
    of_table: float = 0.0
    """The luck of the rows that the seeds have in common. No number of seeds lowers it."""
    of_splits: float = 0.0
    """The luck of which rows each seed tests on."""
    of_runs: float = 0.0
    """Whatever else differs from seed to seed, such as the luck of a search."""
    of_unseen_choices: float = 0.0
    """Room for a choice that a tuner could have made, but made on none of these seeds."""
    freedom_of_rows: float | None = None
    """The degrees of freedom of all but `of_runs`, unless they too come from the seeds."""

    @property
    def of_seeds(self) -> float:
        """The part that falls as seeds are added."""
        return self.of_splits + self.of_runs + self.of_unseen_choices

    def margin(self, comparisons: float) -> float:
        """From the mean to one end of its 95% interval."""
        total = self.of_table + self.of_seeds
        if total in (0, inf):
            return total
        # Satterthwaite's degrees of freedom.
        freedom_of_runs = self.observations - 1
        share_of_runs = self.of_runs / total
        doubt = share_of_runs**2 / freedom_of_runs
        doubt += (1 - share_of_runs) ** 2 / (self.freedom_of_rows or freedom_of_runs)
        return student_quantile(1 / doubt if doubt else inf, comparisons) * sqrt(total)

    def with_seeds(self, seeds: int, now: int) -> "Variance":
        """What to expect with that many seeds, in place of those that there are `now`."""
        return replace(
            self,
            observations=max(seeds, self.observations),
            of_splits=self.of_splits * now / seeds,
            of_runs=self.of_runs * now / seeds,
            of_unseen_choices=self.of_unseen_choices * (now / seeds) ** 2,
        )


def across(observations: Array) -> Variance:
    """For independent observations, as in Student's interval."""
    if observations.size == 1:
        return Variance(1, of_runs=inf)
    return Variance(observations.size, of_runs=float(observations.var(ddof=1)) / observations.size)


def across_seeds_and_rows(matches: Matches) -> Variance:
    """For the mean over a few problems, whose rows are independent of each other's."""
    by_seed = [mine.levels_by_seed - theirs.levels_by_seed for mine, theirs in matches]
    plain = across(np.mean(by_seed, axis=0))
    if plain.observations == 1:
        return plain
    pairs = [pair for match in matches for pair in match]
    if all(pair.block_changes is not None for pair in pairs):
        return _by_jackknife(matches, plain)
    if overlap := max(pair.test_overlap for pair in pairs):
        # Nadeau and Bengio's correction, which needs no blocks.
        of_one_seed = plain.of_runs * plain.observations
        of_table = inf if overlap == 1 else of_one_seed * overlap / (1 - overlap)
        return Variance(plain.observations, of_table, of_splits=plain.of_runs)
    error_of_rows = max(pair.error_of_rows for pair in pairs)
    return replace(plain, of_table=error_of_rows**2, freedom_of_rows=inf)


def _by_jackknife(matches: Matches, plain: Variance) -> Variance:
    seeds = plain.observations
    of_table = 0.0
    of_splits = 0.0
    of_unseen_choices = 0.0
    fewest_blocks = inf
    for mine, theirs in matches:
        assert mine.block_changes is not None and theirs.block_changes is not None
        is_tested = np.asarray(~np.isnan(mine.block_changes).all(axis=0))
        my_changes = mine.block_changes[:, is_tested] / len(matches)
        their_changes = theirs.block_changes[:, is_tested] / len(matches)
        of_one_seed = _jackknife(my_changes - their_changes)
        of_table += mine.test_overlap * of_one_seed
        of_splits += (1 - mine.test_overlap) * of_one_seed / seeds
        if mine.is_validated or theirs.is_validated:
            of_one_result = (_of_result(mine, is_tested) + _of_result(theirs, is_tested)) / 2
            of_unseen_choices += of_one_result * (UNSEEN_CHOICE / seeds / len(matches)) ** 2
        fewest_blocks = min(fewest_blocks, int(is_tested.sum()))
    of_runs = max(plain.of_runs - of_splits, 0.0)
    return Variance(seeds, of_table, of_splits, of_runs, of_unseen_choices, fewest_blocks - 1)


def _of_result(pair: Pair, is_tested: NDArray[np.bool_]) -> float:
    """The variance of one seed's own result. Leaving out a block cannot move an F1 of 0, so the
    seeds' spread counts if it is larger. Without either, it could be anywhere up to perfect."""
    assert pair.block_changes is not None
    of_blocks = _jackknife(pair.block_changes[:, is_tested])
    variance = max(of_blocks, float(pair.levels_by_seed.var(ddof=1)))
    metric = pair.scale.metric
    if variance or metric.perfect is None:
        return variance
    return (pair.level - pair.scale.level(metric.sign * metric.perfect)) ** 2


def _jackknife(changes: Array) -> float:
    """The variance of one seed's result with other test rows. Each seed has a row of changes."""
    blocks = changes.shape[1]
    return float((blocks - 1) * np.nan_to_num(changes).var(axis=1).mean())
