"""How well each pair of a tuner and an optimizer predicts a problem's test rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import log, log1p
from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.scoring.cases import LOSS_TIE, RATIO_CAP, Cases, mean
from analytic_vs_search.scoring.faults import DIVERGED, FAILED, MOST_FAULTS, USELESS, commonest
from analytic_vs_search.scoring.statistics import mean_interval

TIE, CLEAR = log1p(LOSS_TIE), log(1.1)
"""Log ratios of test losses that nobody would notice, and that need no test to be taken
seriously."""
ACCURACY_TIE, ACCURACY_CLEAR = 0.01, 0.03
LEAST_UNITS = 6
"""Fewer seeds or problems say too little about their own spread."""
_EXACT_FIT = 1e-5
"""Test losses below this share of a constant's all tie."""


@dataclass(frozen=True, eq=False)
class Pair:
    """One tuner with one optimizer on one problem. Losses and costs are geometric means."""

    problem: str
    tuner: str
    optimizer: str
    logs: Array
    """Of each seed's test loss, with NaN where the tuner does not apply."""
    accuracies: Array
    test_loss: float
    training_loss: float
    constant_loss: float
    majority_share: float
    rarest_recall: float
    passes: float
    seconds: float
    converged: bool
    fault: str

    @property
    def name(self) -> str:
        return f"{self.tuner} with {self.optimizer}"

    @property
    def trained(self) -> bool:
        """Whether it gave a model, be it one that predicts worse than a constant."""
        return self.fault in ("", USELESS)

    @property
    def level(self) -> float:
        return mean(self.logs)

    @property
    def accuracy(self) -> float:
        return mean(self.accuracies)


class Difference(NamedTuple):
    """Some pairs against others, problem by problem and seed by seed."""

    loss: float
    """The mean log ratio of their test losses, so that above 0 is worse."""
    accuracy: float
    """Their lead, or NaN without a classifier."""
    low: float
    high: float
    """The interval for `loss`, which is unbounded with too few units."""
    units: int
    across_problems: bool

    def reversed(self) -> "Difference":
        flipped = -self.loss, -self.accuracy, -self.high, -self.low
        return Difference(*flipped, self.units, self.across_problems)

    @property
    def is_tie(self) -> bool:
        return abs(self.loss) <= TIE and not abs(self.accuracy) > ACCURACY_TIE

    @property
    def is_clearly_worse(self) -> bool:
        surely = self.loss > TIE and self.low > 0
        return self.loss > CLEAR or surely or self.accuracy < -ACCURACY_CLEAR


def compare(mine: Sequence[Pair], theirs: Sequence[Pair], comparisons: int = 1) -> Difference:
    """The units are the problems if there are enough, and else the seeds."""
    both = list(zip(mine, theirs, strict=True))
    logs = np.array([a.logs - b.logs for a, b in both])
    by_problem, by_seed = (_known(np.array(list(map(mean, each)))) for each in (logs, logs.T))
    across = by_problem.size >= LEAST_UNITS
    units = by_problem if across else by_seed
    ends = mean_interval(units, comparisons) if units.size >= LEAST_UNITS else (-np.inf, np.inf)
    lead = mean(np.array([mean(a.accuracies - b.accuracies) for a, b in both]))
    return Difference(mean(by_problem), lead, *ends, units.size, across)


def best_and_worse(pairs: list[Pair], comparisons: int) -> tuple[Pair, set[Pair]]:
    """One problem's best pair, and those that predict clearly worse.

    With few seeds, the geometric mean, the mean and the median can disagree. The advice must hold
    whichever a reader takes, so the best pair is the one that is least behind by any of them.
    """
    sound = [pair for pair in pairs if not pair.fault] or pairs
    averages = {pair: _averages(_known(pair.logs)) for pair in pairs}
    lowest = np.min([averages[pair] for pair in sound], axis=0)
    behind = {pair: own - lowest for pair, own in averages.items()}
    near = [pair for pair in sound if behind[pair][0] <= CLEAR]
    best = min(near, key=lambda pair: behind[pair].max())
    limits = np.array([CLEAR, *[max(CLEAR, behind[best].max())] * 2])
    worse = {pair for pair in pairs if compare([pair], [best], comparisons).is_clearly_worse}
    return best, worse | {pair for pair in pairs if (behind[pair] > limits).any()}


def _averages(logs: Array) -> Array:
    """The logs of the geometric mean, the mean and the median."""
    relative = np.exp(logs - logs.mean())
    return logs.mean() + np.log([1.0, relative.mean(), np.median(relative)])


def pairs_of(cases: Cases, faults: Mapping[str, Any]) -> dict[str, list[Pair]]:
    """For each problem with test rows, the pairs that apply to it."""
    seeds, found = sorted(set(cases.seed)), {}
    for problem in cases.where(cases.tested).problems:
        rows = cases.problem == problem
        own = {tuner: each[rows] for tuner, each in faults.items()}
        found[problem] = list(_pairs(cases.where(rows), own, seeds))
    return found


def _pairs(cases: Cases, faults: Mapping[str, Any], seeds: list[int]) -> Iterator[Pair]:
    logs, offset = _log_losses(cases)
    for (problem, optimizer), rows in cases.cells().items():
        cell = cases.where(rows)
        places = np.searchsorted(seeds, cell.seed)
        for column, tuner in enumerate(cases.families):
            if not (applies := cell.get("status", tuner) != "").any():
                continue
            own = {name: values[applies, column] for name, values in cell.values.items()}
            by_seed = np.full((2, len(seeds)), np.nan)
            by_seed[:, places] = logs[rows, column], cell.get("test_accuracy", tuner)
            flaws = faults[tuner][rows][applies]
            yield Pair(
                problem,
                tuner,
                optimizer,
                logs=by_seed[0],
                accuracies=by_seed[1],
                test_loss=float(np.exp(mean(by_seed[0]))) - offset,
                training_loss=_typical(own["final_loss"]),
                constant_loss=_typical(own["constant_loss"]),
                majority_share=mean(own["majority_share"]),
                rarest_recall=mean(own["rarest_recall"]),
                passes=_typical(own["total_passes"].clip(1)),
                seconds=_typical(own["total_seconds"].clip(1e-9)),
                converged=bool((own["status"] == "converged").all()),
                fault=commonest(flaws) if (flaws != "").mean() > MOST_FAULTS else "",
            )


def _log_losses(cases: Cases) -> tuple[Array, float]:
    """Of one problem's runs, and what was added to each loss first. A run without a model counts
    as the worst that any run can."""
    status, losses = cases.values["status"], cases.values["test_loss"]
    sound = ~np.isin(status, (FAILED, DIVERGED)) & np.isfinite(losses)
    lowest = losses[sound].min(initial=np.inf)
    scale = mean(cases.values["constant_loss"])
    scale = scale if np.isfinite(scale) else mean(cases.values["initial_loss"])
    # Ratios mean nothing below 0, so there a difference is a share of the gain over a constant.
    offset = float((abs(scale - lowest) or 1.0) - lowest) if lowest < 0 else 0.0
    floor = np.fmax(_EXACT_FIT * (scale + offset), np.finfo(float).tiny)
    logs = np.log(np.maximum(np.where(sound, losses, np.inf) + offset, floor))
    best = logs.min() if np.isfinite(lowest) else 0.0
    for seed in set(cases.seed):
        own = logs[cases.seed == seed]
        least = own.min() if np.isfinite(own.min()) else best
        logs[cases.seed == seed] = np.minimum(own, least + log(RATIO_CAP))
    return np.where(status == "", np.nan, logs), offset


def _typical(values: Array) -> float:
    values = _known(values)
    return (
        float(np.exp(np.log(values).mean())) if values.size and values.min() > 0 else mean(values)
    )


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]
