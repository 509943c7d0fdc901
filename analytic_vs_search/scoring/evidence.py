"""The figures that back a verdict, and those that qualify it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from analytic_vs_search.scoring.cases import GAP_TIE, LOSS_TIE, Cases, tally
from analytic_vs_search.scoring.leaderboard import leaderboard
from analytic_vs_search.scoring.statistics import LEVEL, units_needed


class Evidence(NamedTuple):
    """The champion against the reference, on the cases that decide."""

    by_epochs: tuple[int, int, int]
    by_passes: tuple[int, int, int]
    passes_ratio: float
    seconds_ratio: float
    p: float
    problems: int
    seeds: int
    units_needed: int
    better_on: int
    """Problems on which it is significantly better across seeds."""
    worse_on: int

    @property
    def significant(self) -> bool:
        return self.p < LEVEL


def weigh(cases: Cases, champion: str, reference: str) -> Evidence:
    board = leaderboard(cases, reference)
    row, needed = board.loc[champion], units_needed(int(board["p"].notna().sum()))
    problems, seeds, clear = cases.problems, len(set(cases.seed)), []
    for problem in problems if seeds >= needed and len(problems) > 1 else ():
        own = leaderboard(cases.where(cases.problem == problem), reference)
        if champion in own.index and own.loc[champion, "p"] < LEVEL:
            clear.append(own.loc[champion, "net_wins"])
    return Evidence(
        row["record"],
        row["equal_record"],
        row["passes_ratio"][0],
        row["seconds_ratio"][0],
        float(row["p"]),
        len(problems),
        seeds,
        needed,
        int(sum(net > 0 for net in clear)),
        int(sum(net < 0 for net in clear)),
    )


def losses_to_search(cases: Cases, tuner: str) -> Counter[tuple[str, str]]:
    """By problem and optimizer, the cases in which some search beats the tuner."""
    searches = [name for name in cases.tuners if cases.families[name] == "search"]
    lost = np.any([cases.outcomes(tuner, search) < 0 for search in searches], axis=0)
    return Counter(zip(cases.problem[lost], cases.optimizer[lost], strict=True))


def overfitting(cases: Cases, tuner: str, other: str) -> tuple[int, float]:
    """The cases in which a tuner has a clearly lower training loss but a clearly worse test loss,
    and the median share by which it is worse."""
    training, test = (cases.quality_ratios(n, tuner, other) for n in ("final_loss", "test_loss"))
    worse = test[(training < -np.log1p(LOSS_TIE)) & (test > np.log1p(LOSS_TIE))]
    return worse.size, float(np.expm1(np.median(worse))) if worse.size else np.nan


def gaps_behind_ties(cases: Cases, tuner: str, other: str) -> tuple[int, int, int]:
    """Of the ties in loss where the optimum is known: all, those in which the tuner's gap is less
    than half the other's, and those in which it is over twice."""
    unfinished = cases.get("status", tuner) == "budget"
    tied = (cases.measure == "loss") & unfinished & (cases.outcomes(tuner, other, False) == 0)
    logs = cases.quality_ratios("final_gap", tuner, other)[tied]
    logs = logs[~np.isnan(logs)]
    worse, _, better = tally(np.sign(logs) * (np.abs(logs) > np.log(GAP_TIE)))
    return logs.size, better, worse


def separable_problems(cases: Cases) -> list[str]:
    """Those whose training rows some run classifies without a single error."""
    perfect = (cases.values["training_accuracy"] == 1).any(axis=1)
    return cases.where(perfect).problems


def best_optimizer(cases: Cases, tuner: str) -> str:
    """With which optimizer a tuner did best, judged without the test rows."""

    def shortfall(optimizer: str) -> tuple[float, float, float]:
        own = cases.where((cases.optimizer == optimizer) & cases.ran(tuner))
        status = own.get("status", tuner)
        passes = np.where(status == "converged", own.get("run_passes", tuner), np.inf)
        middle = float(np.quantile(passes, 0.5, method="higher"))
        return (status == "diverged").mean(), middle, np.median(own.get("objective", tuner))

    return min(dict.fromkeys(cases.optimizer[cases.ran(tuner)]), key=shortfall)
