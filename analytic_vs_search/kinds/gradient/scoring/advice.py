"""A study's advice: the verdict on the problems that decide, and what to use on each problem."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from analytic_vs_search.kinds.gradient.scoring.diagnoses import Cause, Diagnosis, diagnose, overfits
from analytic_vs_search.scoring.contests import FAULTS, Contest, Pair
from analytic_vs_search.scoring.scales import TEST_LOSS
from analytic_vs_search.scoring.verdict import Verdict, decide

WORSE = "predicts-worse"
OVERFITS = "overfits"
FLAWS = FAULTS | {
    OVERFITS: "overfits",
    WORSE: "predicts clearly worse than another tuner or optimizer",
}
"""Why not to take a pair, each with what to say of that pair."""


@dataclass(frozen=True)
class Advice:
    verdict: Verdict
    contests: Mapping[str, Contest]
    """By problem, also those that do not decide."""
    choices: Mapping[str, Pair]
    """By problem, the pair to use, also where that is not the advised tuner's."""
    diagnoses: list[Diagnosis]

    @property
    def recommended(self) -> dict[str, str]:
        """For each problem that the advice holds for, the advised tuner's optimizer."""
        tuner = self.verdict.tuner
        return {name: pair.optimizer for name, pair in self.choices.items() if pair.tuner == tuner}

    def found(self, cause: Cause) -> list[Diagnosis]:
        return [diagnosis for diagnosis in self.diagnoses if diagnosis.cause == cause]

    def prevails(self, cause: Cause) -> bool:
        """Whether the cause was found on at least half of the problems that decide."""
        return 0 < len(self.verdict.contests) <= 2 * len(self.found(cause))

    @property
    def kind(self) -> str:
        """What best.json calls `advice`."""
        causes: tuple[Cause, ...] = ("search-range", "overfits")
        for cause in causes:
            if self.prevails(cause):
                return cause
        return self.verdict.advice


def advise(
    contests: Mapping[str, Contest],
    exact_problems: Collection[str],
    rates: tuple[float, float],
    tolerance: float,
) -> Advice:
    """Problems with test rows decide if there are any. `exact_problems` would flatter every
    formula, so they decide only if there are no others."""
    inexact = [contest for name, contest in contests.items() if name not in exact_problems]
    counted = inexact or list(contests.values())
    usable = [contest for contest in counted if not contest.best.fault] or counted
    with_test_rows = [contest for contest in usable if contest.scale.measure == TEST_LOSS]
    verdict = decide(with_test_rows or usable)
    choices = _choices(verdict.tuner, contests, counted) if verdict.tuner else {}
    diagnoses: list[Diagnosis] = []
    for contest in verdict.contests:
        if choice := choices.get(contest.best.problem):
            diagnoses += diagnose(contest, choice, rates, tolerance)
    advice = Advice(verdict, contests, choices, diagnoses)
    if advice.prevails("search-range") and verdict.answer == "search-does-not-pay":
        return replace(advice, verdict=replace(verdict, answer="cannot-tell"))
    return advice


def flaw(pair: Pair, contest: Contest) -> str:
    """Why not to take this pair on this problem, or ""."""
    if pair.fault or contest.scale.measure != TEST_LOSS or not _is_behind(pair, contest):
        return pair.fault
    return OVERFITS if overfits(pair, contest.best) else WORSE


def _choices(
    tuner: str, contests: Mapping[str, Contest], counted: list[Contest]
) -> dict[str, Pair]:
    """By problem, the advised tuner's pair. Where that is of no use, or is clearly behind on a
    problem that counts, a verdict on that problem alone chooses."""
    choices = {}
    for problem, contest in contests.items():
        pick = contest.picks.get(tuner)
        if not pick or pick.fault or (contest in counted and _is_behind(pick, contest)):
            pick = contest.picks.get(str(decide([contest]).tuner))
        if pick:
            choices[problem] = pick
    return choices


def _is_behind(pair: Pair, contest: Contest) -> bool:
    return pair.level > contest.best.level + contest.scale.small + contest.scale.tie
