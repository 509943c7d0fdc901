"""The tables beside the verdict: each tuner's epochs, final loss and tuning cost."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import inf, isinf, nan

import numpy as np

from analytic_vs_search.kinds.gradient.record import OUT_OF_BUDGET
from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.kinds.gradient.report.wording import name_of
from analytic_vs_search.report.differences import ratio_text
from analytic_vs_search.report.quality import quality_columns
from analytic_vs_search.report.tables import TextTable, text_table
from analytic_vs_search.report.terminal import fits_terminal
from analytic_vs_search.report.text import (
    NONE,
    accuracy,
    count,
    number,
    percent,
    rough,
    whole,
)
from analytic_vs_search.scoring.contests import Contest, Pair
from analytic_vs_search.scoring.scales import TEST_LOSS
from analytic_vs_search.scoring.verdict import Verdict, decide

_ANSWERS = {"search-pays": "pays", "search-does-not-pay": "does not pay"}
_MOST_SHOWN = 6
"""With more problems than this, the first screen sums them up."""
_SIDE_BY_SIDE = 3
_ROUNDING_ERROR = 1e-20
"""The paper's functions start near 1, so a lower value differs between processors."""
_MISSED = "*"


def first_tables(findings: Findings) -> list[TextTable]:
    """One problem gets a table of its own, a few stand side by side, and many are summed up."""
    contests = findings.advice.contests
    if len(contests) == 1:
        return [_table_of_one(findings)]
    return [*_side_by_side(findings, _on_first_screen(findings)), *_summed_up_first(findings)]


def later_tables(findings: Findings) -> list[TextTable]:
    """What the first screen has no room for."""
    contests = findings.advice.contests
    if len(contests) == 1:
        wording = findings.wording
        pairs = [wording.verdict.picks(tuner)[0] for tuner in wording.differences.order()]
        scores = text_table({"tuner": wording.differences.order(), **_scores_of(pairs)}, left=1)
        return [scores] if len(scores.header) > 1 else []
    shown = _on_first_screen(findings)
    tables = [_by_problem(findings), _optimizers(findings)]
    if len(findings.advice.verdict.contests) > 1 and not _summed_up_first(findings):
        tables.append(_summed_up(findings))
    not_shown = [name for name in contests if name not in shown]
    return [*tables, *_side_by_side(findings, not_shown)]


def first_legend(findings: Findings, tables: list[TextTable]) -> str:
    headers = {name for table in tables for name in table.header}
    seeds = findings.plan.seeds
    runs = f"a mean over {count(seeds, 'random seed')}" if seeds > 1 else "from one run"
    sentences = [f"Each figure is {runs}, with the optimizer that suits the tuner best there."]
    if any(name.startswith(TEST_LOSS) for name in headers):
        sentences.append(
            "The final loss is on the training rows. The test loss is on rows that no tuner saw, "
            "and it decides."
        )
    sentences.append("The tuning cost is the passes spent on choosing the hyperparameters.")
    if any(name == "difference" or name.endswith("ratio") for name in headers):
        sentences.append(findings.wording.legend_of_differences())
    if any(cell.endswith(_MISSED) for table in tables for row in table.rows for cell in row[1:]):
        sentences.append(f"A {_MISSED} marks runs that did not all converge.")
    return " ".join(sentences)


def penalty_of(pair: Pair) -> float:
    """The median `l2` over the seeds, or NaN unless the tuners chose it."""
    return float(np.median(pair.runs["l2"]))


def _scores_of(pairs: list[Pair]) -> dict[str, list[str]]:
    return {**quality_columns(pairs), "median l2": [rough(penalty_of(pair)) for pair in pairs]}


def _on_first_screen(findings: Findings) -> list[str]:
    """The problems whose own figures the first screen shows."""
    names = list(findings.advice.contests)
    if len(names) <= _MOST_SHOWN:
        return names
    if len(findings.advice.verdict.contests) == 1:
        deciding = findings.advice.verdict.contests[0].best.problem
        return [name for name in names if name == deciding or findings.is_exact(name)]
    return [name for name in names if findings.is_exact(name)]


def _summed_up_first(findings: Findings) -> list[TextTable]:
    advice = findings.advice
    has_many = len(advice.contests) > _MOST_SHOWN and len(advice.verdict.contests) > 1
    return [_summed_up(findings)] if has_many else []


def _table_of_one(findings: Findings) -> TextTable:
    wording = findings.wording
    pairs = [wording.verdict.picks(tuner)[0] for tuner in wording.differences.order()]
    problem = pairs[0].problem
    columns = {
        "tuner": wording.differences.order(),
        "optimizer": [pair.optimizer for pair in pairs],
        "epochs": [_epochs([pair]) for pair in pairs],
        "final loss": [_final_loss(pair, findings.is_exact(problem)) for pair in pairs],
        **wording.result_columns(),
        "tuning cost": [_tuning_cost([pair]) for pair in pairs],
        **wording.seconds_column(),
    }
    loss = findings.plan.problems[problem].metric.name
    return text_table(columns, 2, f"Results on {problem} (loss: {loss})")


def _side_by_side(findings: Findings, names: list[str]) -> Iterator[TextTable]:
    """Tables with a group of columns for each problem. Those of one table have the same loss."""
    by_caption = defaultdict(list)
    for name in names:
        problem = findings.plan.problems[name]
        by_caption[f"{problem.subject} (loss: {problem.metric.name})"].append(name)
    for caption, alike in by_caption.items():
        while alike:
            taken = min(len(alike), _SIDE_BY_SIDE)
            while taken > 1 and not fits_terminal(_block(findings, alike[:taken], caption)):
                taken -= 1
            yield _block(findings, alike[:taken], caption)
            alike = alike[taken:]


def _block(findings: Findings, names: list[str], caption: str) -> TextTable:
    contests = [findings.advice.contests[name] for name in names]
    tuners = [t for t in findings.plan.tuners if any(t in contest.picks for contest in contests)]
    header = ["tuner"]
    groups = [""]
    rows = [[tuner] for tuner in tuners]
    for name, contest in zip(names, contests, strict=True):
        titles = ["epochs", "final loss", "tuning cost"]
        if contest.scale.measure == TEST_LOSS:
            titles.insert(2, TEST_LOSS)
        header += titles
        groups += [findings.plan.problems[name].heading] * len(titles)
        for tuner, row in zip(tuners, rows, strict=True):
            cells = _cells(contest.picks.get(tuner), findings.is_exact(name))
            row += [cells.get(title, NONE) for title in titles]
    return TextTable(header, rows, 1, caption, groups)


def _cells(pair: Pair | None, is_exact: bool) -> dict[str, str]:
    if pair is None:
        return {}
    return {
        "epochs": _epochs([pair]),
        "final loss": _final_loss(pair, is_exact),
        TEST_LOSS: NONE if isinf(pair.value) else number(pair.value),
        "tuning cost": _tuning_cost([pair]),
    }


def _summed_up(findings: Findings) -> TextTable:
    """Means over the problems that decide. Losses have different units, so they become ratios."""
    wording = findings.wording
    verdict = wording.verdict
    picks = [verdict.picks(tuner) for tuner in wording.differences.order()]
    columns = {
        "tuner": wording.differences.order(),
        "optimizer": [_commonest_optimizer(pairs) for pairs in picks],
        "epochs": [_epochs(pairs) for pairs in picks],
        "final loss ratio": [ratio_text(_final_loss_ratio(pairs, verdict)) for pairs in picks],
        **wording.result_columns(),
        "tuning cost": [_tuning_cost(pairs) for pairs in picks],
        **wording.seconds_column(),
    }
    problems = (findings.plan.problems[contest.problem] for contest in verdict.contests)
    losses = " or ".join(dict.fromkeys(problem.metric.name for problem in problems))
    caption = (
        f"Means over the {len(verdict.contests)} problems behind the verdict, with geometric means "
        f"for ratios and the commonest optimizer (loss: {losses})"
    )
    return text_table(columns, 2, caption)


def _commonest_optimizer(pairs: list[Pair]) -> str:
    return Counter(pair.optimizer for pair in pairs).most_common(1)[0][0]


def _final_loss_ratio(pairs: list[Pair], verdict: Verdict) -> float:
    """The pairs' final loss over the advised tuner's, on the problems where both gave a model."""
    advised = {pair.problem: pair for pair in verdict.picks(verdict.tuner) if pair.level < inf}
    shared = [pair for pair in pairs if pair.problem in advised and pair.level < inf]
    losses = np.array([pair.mean("final_loss") for pair in shared])
    advised_losses = np.array([advised[pair.problem].mean("final_loss") for pair in shared])
    if not shared or min(*losses, *advised_losses) <= 0:
        return nan
    return float(np.exp(np.mean(np.log(losses) - np.log(advised_losses))))


def _epochs(pairs: list[Pair]) -> str:
    trained = [pair for pair in pairs if pair.level < inf]
    if not trained:
        return NONE
    has_missed = any(
        pair.runs["measure"][0] == "epochs" and OUT_OF_BUDGET in pair.runs["status"]
        for pair in trained
    )
    mean = float(np.mean([pair.mean("epochs") for pair in trained]))
    return _mean_count(mean) + (_MISSED if has_missed else "")


def _tuning_cost(pairs: list[Pair]) -> str:
    return _mean_count(float(np.mean([pair.mean("tuning_passes") for pair in pairs])))


def _mean_count(mean: float) -> str:
    return f"{round(mean, 1):g}" if mean < 10 else whole(mean)


def _final_loss(pair: Pair, is_exact: bool) -> str:
    if isinf(pair.value):
        return pair.fault
    loss = pair.mean("final_loss")
    if is_exact and loss < _ROUNDING_ERROR:
        return f"<{_ROUNDING_ERROR:g}"
    return f"{loss:.2g}" if abs(loss) < 1e-4 else number(loss)


def _optimizers(findings: Findings) -> TextTable:
    contests = findings.advice.contests
    columns = {"problem": list(contests)}
    for tuner in findings.plan.tuners:
        picks = [contest.picks.get(tuner) for contest in contests.values()]
        # A user's tuner could be named "problem".
        columns[f"{tuner} "] = [pair.optimizer if pair else NONE for pair in picks]
    table = text_table(columns, len(columns), "Each tuner's best optimizer")
    return table._replace(header=[name.rstrip() for name in table.header])


def _by_problem(findings: Findings) -> TextTable:
    """The verdict on each problem alone, what to use there, and what that gives."""
    advice = findings.advice
    contests = list(advice.contests.values())
    pairs = [advice.choices.get(name, contest.best) for name, contest in advice.contests.items()]
    alone = [decide([contest]) for contest in contests]

    def result(pair: Pair | None) -> str:
        return findings.wording.result(pair) if pair else NONE

    columns = {
        "problem": advice.contests,
        "a search": (_ANSWERS.get(verdict.answer, "cannot tell") for verdict in alone),
        "use": (name_of(pair) if pair.problem in advice.choices else "nothing" for pair in pairs),
        "measure": (contest.scale.measure for contest in contests),
        "its result": map(result, pairs),
        "the best search's": (result(_best(c, is_search=True)) for c in contests),
        "the best without a search": (result(_best(c, is_search=False)) for c in contests),
        **_scores_of(pairs),
        "share of the commonest label": (accuracy(pair.mean("majority_share")) for pair in pairs),
        "rarest label found": (percent(pair.mean("rarest_recall")) for pair in pairs),
    }
    return text_table(columns, 4, "The verdict on each problem alone")


def _best(contest: Contest, is_search: bool) -> Pair | None:
    pairs = [pair for pair in contest.pairs if pair.is_search == is_search]
    return min(pairs, key=lambda pair: pair.level, default=None)
