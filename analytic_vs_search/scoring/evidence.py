"""The figures that back a verdict, and those that qualify it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from analytic_vs_search.scoring.cases import GAP_TIE, Cases, tally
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
    lost = np.any([cases.outcomes(tuner, search) < 0 for search in cases.searches], axis=0)
    return Counter(zip(cases.problem[lost], cases.optimizer[lost], strict=True))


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
