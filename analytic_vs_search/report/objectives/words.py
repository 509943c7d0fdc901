"""What the report of objectives adds to the verdict's own words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from math import isnan

from analytic_vs_search.histories.history import FAILED
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.report.reasons import Point, as_points
from analytic_vs_search.report.section import Section
from analytic_vs_search.report.tables import text_table
from analytic_vs_search.report.text import NONE, assignments, count, listing, percent, rough
from analytic_vs_search.report.wording import ANSWERS, Wording, name_of
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.objectives.table import best_choice
from analytic_vs_search.scoring.verdict import Verdict


def sections(findings: ObjectiveFindings) -> list[Section]:
    """One for each objective. Several are preceded by one that sums them up."""
    own = [_section(findings, source) for source in findings.plan.objectives]
    notes = [Point("Note", text) for text in findings.plan.warnings]
    if len(own) == 1:
        return [own[0]._replace(points=own[0].points + notes, title="")]
    for place in reversed(range(1, len(own))):  # Say it once, unless it changes.
        if own[place].legend == own[place - 1].legend:
            own[place] = own[place]._replace(legend="")
    groups: dict[str, list[str]] = defaultdict(list)
    for name, verdict in findings.verdicts.items():
        groups[verdict.answer].append(name)
    overall = [
        f"{text} on {listing(groups[key], 12)}." for key, text in ANSWERS.items() if groups[key]
    ]
    return [Section(" ".join(overall), notes), *own]


def _section(findings: ObjectiveFindings, source: ObjectiveSource) -> Section:
    verdict = findings.verdicts[source.name]
    notes = list(_failures(findings, source))
    if verdict.tuner is None:
        why = "Too many trials failed" if verdict.contests else "No tuner applies"
        return Section(
            f"{why}, so no tuner is recommended.", as_points({}, notes), title=source.name
        )
    wording, picks = Wording(verdict), verdict.contests[0].picks
    searches = [picks[t] for t in wording.order() if picks[t].is_search and not picks[t].fault]
    parts = {
        "Effect": wording.effect(),
        "Certainty": wording.certainty(),
        "Luck": _luck(wording, searches[0]) if searches else (),
        "Cost": wording.cost(),
        "Use": _use(picks[verdict.tuner], source),
        "Next": _next(verdict, searches[0] if searches else None, source),
    }
    apparent = [verdict.scale.sign * picks[tuner].mean("objective") for tuner in wording.order()]
    columns = {"best trial": [NONE if isnan(value) else wording.value(value) for value in apparent]}
    legend = (
        "Each tuner's choice was run again on fresh seeds, and those runs' mean value decides: "
        f"{'higher' if verdict.scale.sign < 0 else 'lower'} is better. {wording.legend()} Trials "
        "and seconds are those of one choice, without these runs."
    )
    table = text_table(wording.columns(**columns), 1)
    points = as_points(parts, notes)
    return Section(wording.headline(), points, table, " ".join(legend.split()), source.name)


def _luck(wording: Wording, search: Pair) -> Iterator[str]:
    contest = wording.verdict.contests[0]
    if not contest.scale.small:
        yield (
            "Fresh seeds changed no value, or hardly any. If the function fixes a seed of its own, "
            'no luck can show, so take the seed from trial.user_attrs["seed"].'
        )
        return
    apparent = contest.scale.sign * search.mean("objective")
    yield f"The best trial of {name_of(search)} showed {wording.value(apparent)} on average."
    others = [pair for pair in contest.pairs if not pair.is_search and not pair.fault]
    base = min(others, key=lambda pair: (pair.tuner != "default", pair.level), default=None)
    if base is None or apparent >= base.value:
        yield f"Run again, it gave {wording.value(search.value)}."
        return
    seeming, real = base.value - apparent, base.value - search.value
    kept = "none" if real <= 0 else "all" if real >= seeming else percent(real / seeming)
    yield f"Of that apparent gain of {rough(seeming)} over {name_of(base)}, {kept} survived."


def _use(advised: Pair, source: ObjectiveSource) -> Iterator[str]:
    _, parameters, scale = best_choice(advised)
    if parameters:
        yield f"Take {assignments(parameters)}."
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
        yield "Give the Objective your own defaults=. Here they are the middle of each range."


def _failures(findings: ObjectiveFindings, source: ObjectiveSource) -> Iterator[str]:
    trials, verdict = findings.trials, findings.verdicts[source.name]
    trials = trials[trials["problem"] == source.name]
    if len(failed := trials[trials["status"] == FAILED]):
        message = failed["message"].mode()[0].rstrip(".")
        yield f"{len(failed):,} of {count(len(trials), 'trial')} failed, most with: {message}."
    for pair in verdict.contests[0].pairs if verdict.tuner else ():
        if pair.fault:
            yield f"Too many fresh runs of {name_of(pair)} gave no value. It is ruled out."
        elif lost := sum(values.count("null") for values in pair.runs["fresh_values"]):
            yield f"The mean of {name_of(pair)} leaves out {count(lost, 'failed fresh run')}."
