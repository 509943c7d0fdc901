"""What the report of objectives adds to the verdict's own words."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import isnan
from statistics import mode
from typing import Any

from analytic_vs_search.auditing.histories.row_scores import HOLDOUT
from analytic_vs_search.auditing.overfitting import not_measured
from analytic_vs_search.parameters import Code
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.report.quality import below_the_mean, better_data
from analytic_vs_search.report.section import NOBODY, Section, as_points, tuners_table
from analytic_vs_search.report.tables import text_table
from analytic_vs_search.report.text import (
    NONE,
    assignments,
    count,
    listing,
    pasteable,
    percent,
    rough,
)
from analytic_vs_search.report.wording import Wording, name_of
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.objectives.new_rows import Fields, new_rows
from analytic_vs_search.scoring.objectives.table import best_choice, runs_by_tuner
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.statuses import COMPLETE, FAILED
from analytic_vs_search.tuners.objectives.resumable import unusual_values


def section_of(findings: ObjectiveFindings, source: ObjectiveSource) -> Section:
    verdict = findings.verdicts[source.name]
    notes = list(_failures(findings, source))
    if verdict.tuner is None:
        why = "Too many trials failed" if verdict.contests else "No tuner applies"
        return Section(
            f"{why}, so no tuner is recommended.",
            as_points({}, notes),
            title=source.name,
            warning=NOBODY,
        )
    wording = Wording(verdict, findings.vocabulary(source.name))
    picks, runs = (
        verdict.contests[0].picks,
        runs_by_tuner(findings.plan, findings.records, source.name),
    )
    searches = [picks[t] for t in wording.order() if picks[t].is_search and not picks[t].fault]
    parts = {
        "Effect": wording.effect(),
        "Certainty": wording.certainty(),
        "Luck": _luck(wording, searches[0]) if searches else (),
        "Rows": _rows(wording, searches[0], source, runs) if searches else (),
        "Cost": wording.cost(),
        "Use": _use(picks[verdict.tuner], source),
        "Next": _next(verdict, searches[0] if searches else None, source),
    }
    apparent = [verdict.scale.sign * picks[tuner].mean("objective") for tuner in wording.order()]
    columns = {"best trial": [NONE if isnan(value) else wording.value(value) for value in apparent]}
    legend = (
        f"Each tuner's choice was run again on new random seeds, and the mean {source.metric} of "
        "those runs decides: "
        f"{'higher' if verdict.scale.sign < 0 else 'lower'} is better. {wording.legend()} The "
        "best trial is what the choice showed during the search, luck included. Trials and seconds "
        "are the cost of making one choice."
    )
    table = text_table(wording.columns(columns), 1)
    points = as_points(parts, [*_about_defaults(source, runs), *notes])
    chosen = _spelt(runs[verdict.tuner][best_choice(picks[verdict.tuner])[0]])
    legend, code = " ".join(legend.split()), pasteable(chosen) if chosen else ""
    headline, warning = wording.headline(), ""
    value = verdict.scale.sign * picks[verdict.tuner].value
    if source.metric.lower() in ("r2", "r²", "r^2") and value < 0:
        shortcoming = below_the_mean(value, False, better_data())
        headline = f"{shortcoming.sentences()} {headline}"
        warning = f"the advised model {shortcoming.fault}"
    tuners = tuners_table(wording.vocabulary.tuners, verdict.tuners)
    return Section(
        headline,
        points,
        [table],
        legend,
        source.name,
        code,
        verdict.answer,
        tuners=tuners,
        warning=warning,
    )


def _spelt(fields: Fields) -> dict[str, Any]:
    """A run's chosen parameters as the function got them, which JSON may not hold."""
    last = next(trial for trial in reversed(fields["log"]) if trial["status"] == COMPLETE)
    spelt = last.get("spelt", {})
    return {n: Code(spelt[n]) if n in spelt else own for n, own in last["parameters"].items()}


def _rows(
    wording: Wording, search: Pair, source: ObjectiveSource, runs: dict[str, list[Fields]]
) -> Iterator[str]:
    """Whether the search overfitted its validation rows."""
    found = new_rows(runs, source)[search.tuner]
    if unknown := [each for each in found if isnan(each.change)]:
        yield not_measured(unknown[0].fault)
    elif found[0].evidence == "holdout":
        yield f"Each tuner's {source.metric} is its {HOLDOUT}, on rows that guided no search."
    elif all(each.evidence == "changing folds" for each in found):
        yield "The fold scores share no pattern between trials, so no fixed rows were overfitted."
    elif fall := abs(sum(each.change for each in found) / len(found)):
        yield (
            f"By its fold scores, {name_of(search)} overfitted its folds by about {rough(fall)}, "
            f"which is taken out of its {source.metric}. A sampler that learns can overfit by more."
        )
    else:
        yield f"By its fold scores, {name_of(search)} did not overfit its folds."


def _about_defaults(source: ObjectiveSource, runs: dict[str, list[Fields]]) -> Iterator[str]:
    log = runs.get("default", [{}])[0].get("log", [])
    if not (trial := next((own for own in log if own["status"] == COMPLETE), None)):
        return
    if unusual := unusual_values(trial):
        yield f"No search could draw the defaults' {assignments(unusual)}. They ran as given."
    if unused := [name for name in source.defaults or () if name not in trial["parameters"]]:
        yield f"With its defaults, the function never asked for {listing(unused, 12)}."


def _luck(wording: Wording, search: Pair) -> Iterator[str]:
    contest = wording.verdict.contests[0]
    if not contest.scale.small:
        yield (
            "New random seeds changed no value, or hardly any. If the function fixes a seed of its "
            'own, no luck can show, so take the seed from trial.user_attrs["seed"].'
        )
        return
    apparent = contest.scale.sign * search.mean("objective")
    is_known = search.tuner in (wording.verdict.tuner, wording.verdict.other)
    name = name_of(search) if is_known else wording.introduce(search.tuner)
    yield f"The best trial of {name} showed {wording.value(apparent)} on average."
    others = [pair for pair in contest.pairs if not pair.is_search and not pair.fault]
    base = min(others, key=lambda pair: (pair.tuner != "default", pair.level), default=None)
    if base is None or apparent >= base.value:
        yield f"Without luck, it gives {wording.value(search.value)}."
        return
    seeming, real = base.value - apparent, base.value - search.value
    kept = "none" if real <= 0 else "all" if real >= seeming else percent(real / seeming)
    over = wording.name(base.tuner)
    yield f"That looked like a gain of {rough(seeming)} over {over}, of which {kept} survived."


def _use(advised: Pair, source: ObjectiveSource) -> Iterator[str]:
    _, parameters, scale = best_choice(advised)
    if parameters:
        yield "Take the parameters below."
    if scale is not None:
        scaled = "" if scale == 1 else f" with scale={scale:g}"
        yield f"Let AnalyticLR{scaled} replace {source.learning_rate}."


def _next(verdict: Verdict, search: Pair | None, source: ObjectiveSource) -> Iterator[str]:
    advised = verdict.picks(verdict.tuner)[0]
    # A search that won on its own trials and lost on fresh seeds was not held back by its range.
    if search and (
        advised.is_search or verdict.scale.sign * search.mean("objective") > advised.value
    ):
        edges = Counter(name for names in search.runs["at_edge"] for name in names.split())
        if names := [name for name, seeds in edges.items() if 2 * seeds > len(search.runs["seed"])]:
            yield (
                f"The best {listing(names)} of {name_of(search)} lies at an end of its range, so a "
                "wider range might serve a search better."
            )
    if source.defaults is None and "default" in verdict.tuners:
        yield "Beating the midpoints means little, so give the Objective your own defaults=."


def failed_trials(runs: Iterable[list[Fields]]) -> Iterator[str]:
    trials = [trial for own in runs for fields in own for trial in fields.get("log", ())]
    if failed := sorted(trial["message"] for trial in trials if trial["status"] == FAILED):
        message = mode(failed).rstrip(".")
        yield f"{len(failed):,} of {count(len(trials), 'trial')} failed, most with: {message}."


def _failures(findings: ObjectiveFindings, source: ObjectiveSource) -> Iterator[str]:
    verdict = findings.verdicts[source.name]
    yield from failed_trials(runs_by_tuner(findings.plan, findings.records, source.name).values())
    for pair in verdict.contests[0].pairs if verdict.tuner else ():
        if pair.fault:
            yield f"Too many fresh runs of {name_of(pair)} gave no value. It is ruled out."
        elif lost := sum(values.count("null") for values in pair.runs["fresh_values"]):
            yield f"The mean of {name_of(pair)} leaves out {count(lost, 'failed fresh run')}."
