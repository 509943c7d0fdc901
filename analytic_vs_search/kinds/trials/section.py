"""One problem's section of the report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import mode

from analytic_vs_search.kinds.trials.kind import Run, Tried
from analytic_vs_search.kinds.trials.record import TrialsRun
from analytic_vs_search.kinds.trials.wording import TrialsWording
from analytic_vs_search.report.section import NOBODY, Section, as_points, tuners_table
from analytic_vs_search.report.tables import TextTable, text_table
from analytic_vs_search.report.text import count, pasteable, whole
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.statuses import FAILED


def section_of(
    problem: Tried[Run],
    verdict: Verdict,
    descriptions: Mapping[str, str],
    runs: Mapping[str, Sequence[Run]],
) -> Section:
    failures = list(_failed_trials(runs.values()))
    without_advice = Section(
        f"No tuner applies, so {NOBODY}.",
        as_points({}, failures),
        title=problem.name,
        noun=problem.noun,
        warning=NOBODY,
    )
    if not verdict.contests:
        return without_advice
    wording = problem.wording(verdict, descriptions, runs)
    if verdict.tuner is None:
        return without_advice._replace(headline=wording.why_nobody())
    sentences = {
        "Effect": wording.effect(),
        "Certainty": wording.certainty(),
        **wording.evidence(),
        "Cost": wording.cost(),
        **wording.next_steps(),
    }
    chosen = wording.chosen()
    section = Section(
        wording.headline(),
        as_points(sentences, [*failures, *wording.notes()]),
        tables=[_table(wording)],
        legend=wording.legend(),
        title=problem.name,
        code=pasteable(chosen) if chosen else "",
        answer=verdict.answer,
        noun=problem.noun,
        tuners=tuners_table(descriptions, verdict.tuners),
    )
    if shortcoming := wording.shortcoming():
        return section._replace(
            headline=f"{shortcoming.sentences()} {section.headline}",
            warning=f"the advised model {shortcoming.fault}",
        )
    return section


def _table(wording: TrialsWording) -> TextTable:
    columns = {
        "tuner": [pair.tuner for pair in wording.ranked],
        **wording.result_columns(),
        **wording.more_columns(),
        wording.scale.cost.units: [whole(pair.cost) for pair in wording.ranked],
        **wording.seconds_column(),
    }
    return text_table(columns, 1)


def _failed_trials(runs: Iterable[Sequence[TrialsRun]]) -> Iterator[str]:
    trials = [trial for tuners_runs in runs for run in tuners_runs for trial in run.log]
    messages = sorted(trial.message for trial in trials if trial.status == FAILED)
    if messages:
        commonest = mode(messages).rstrip(".")
        yield f"{len(messages):,} of {count(len(trials), 'trial')} failed, most with: {commonest}."
