"""The tables beside the verdict. They show what it rests on: the test rows, if there are any."""

from collections import Counter
from math import exp, isnan
from statistics import geometric_mean

import numpy as np

from analytic_vs_search.report import tables
from analytic_vs_search.report.effects import r_squared, shown_pairs
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.tables import TextTable, record_text, text_table
from analytic_vs_search.report.text import NONE, accuracy, number, percent, quality_ratio, rough
from analytic_vs_search.scoring.cases import mean, tally
from analytic_vs_search.scoring.pairs import Pair


def main_table(findings: Findings) -> TextTable:
    """Each tuner with its best optimizer, the best predictor first."""
    contests = [findings.verdict.contests[problem] for problem in _problems(findings)]
    if not contests:
        return tables.training_table(findings)
    reference, deciding = findings.verdict.reference, findings.deciding
    picks = {
        tuner: [contest.picks[tuner] for contest in contests if tuner in contest.picks]
        for tuner in deciding.tuners
    }
    yardsticks = {c.best.problem: c.picks.get(reference, c.best).level for c in contests}
    levels = {
        tuner: float(np.mean([pair.level - yardsticks[pair.problem] for pair in own]))
        for tuner, own in picks.items()
    }
    order = sorted(picks, key=lambda tuner: (round(levels[tuner], 2), _cost(picks[tuner])[0]))

    def test_loss(tuner: str) -> str:
        pair = picks[tuner][0]
        if len(contests) > 1:
            return quality_ratio(exp(levels[tuner]))
        return pair.fault if pair.fault in ("failed", "diverged") else number(pair.test_loss)

    def record(tuner: str) -> str:
        outcomes = deciding.outcomes(tuner, reference)
        known = not np.isnan(outcomes).all()
        return "reference" if tuner == reference else record_text(known and tally(outcomes))

    def penalty(tuner: str) -> str:
        return _penalty(findings, picks[tuner][0]) if len(contests) == 1 else NONE

    columns = {
        "tuner": order,
        "optimizer": (Counter(p.optimizer for p in picks[t]).most_common(1)[0][0] for t in order),
        "test loss": map(test_loss, order),
        "R²": (_score(mean(np.array([r_squared(findings, p) for p in picks[t]]))) for t in order),
        "accuracy": (accuracy(mean(np.array([p.accuracy for p in picks[t]]))) for t in order),
        "l2": map(penalty, order),
        "passes": (rough(_cost(picks[tuner])[0]) for tuner in order),
        "seconds": (rough(_cost(picks[tuner])[1]) for tuner in order),
        "win/tie/loss": map(record, order) if len(order) > 1 else [NONE],
    }
    return text_table(columns, 2)


def main_legend(findings: Findings) -> str:
    problems, reference = _problems(findings), findings.verdict.reference
    if not problems:
        return tables.training_legend(findings)
    rows = "Each row is a tuner with its best optimizer, averaged over the seeds."
    if len(problems) > 1:
        rows = (
            f"Each row is a tuner with its best optimizer for each of {len(problems)} problems, "
            f"and names the commonest. The test loss is a multiple of that of {reference}."
        )
    on_test = set(findings.deciding.measure) == {"test"}
    race = "their test loss" if on_test else "how fast or far they train"
    return (
        f"{rows} Passes over the data and seconds include the tuning. The last column "
        f"compares all its runs with those of {reference} by {race}."
    )


def by_problem_table(findings: Findings) -> TextTable:
    """What to use on each problem, and what it gives."""
    verdict, pairs = findings.verdict, shown_pairs(findings)
    other = verdict.prediction.other if verdict.prediction else verdict.reference
    names = [verdict.tuner, other]

    def loss_of(tuner: str | None, problem: str) -> str:
        pick = verdict.contests[problem].picks.get(str(tuner))
        return number(pick.test_loss) if pick and pick.trained else NONE

    columns = {
        "problem": (pair.problem for pair in pairs),
        "use": (pair.name if pair.problem in verdict.choices else "nothing" for pair in pairs),
        "l2": (_penalty(findings, pair) for pair in pairs),
        "R²": (NONE if pair.fault else _score(r_squared(findings, pair)) for pair in pairs),
        "accuracy": (accuracy(pair.accuracy) for pair in pairs),
        "majority": (accuracy(pair.majority_share) for pair in pairs),
        "rarest label found": (percent(pair.rarest_recall) for pair in pairs),
        **{f"test loss of {n}": [loss_of(n, p.problem) for p in pairs] for n in names if n},
        "of the best pair": (number(verdict.contests[p.problem].best.test_loss) for p in pairs),
    }
    return text_table(columns, 2)


def _penalty(findings: Findings, pair: Pair) -> str:
    return rough(findings.penalty_of(pair.problem, pair.tuner, pair.optimizer))


def _problems(findings: Findings) -> list[str]:
    """Those that decide, if they all have test rows."""
    problems = findings.deciding.problems
    return problems if set(problems) <= set(findings.verdict.contests) else []


def _cost(pairs: list[Pair]) -> tuple[float, float]:
    ran = [pair for pair in pairs if pair.passes > 0]
    if not ran:
        return float("nan"), float("nan")
    return geometric_mean(p.passes for p in ran), geometric_mean(p.seconds for p in ran)


def _score(value: float) -> str:
    return NONE if isnan(value) else f"{value:.3f}" if value > -10 else "under −10"
