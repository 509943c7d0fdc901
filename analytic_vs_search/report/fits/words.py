"""The verdict on a model that is fitted as a whole, in words."""

from collections import Counter
from collections.abc import Iterator
from math import isnan
from typing import Any

from analytic_vs_search.histories.history import Code
from analytic_vs_search.report.objectives.words import failed_trials
from analytic_vs_search.report.overview import scores_of
from analytic_vs_search.report.quality import model_quality
from analytic_vs_search.report.reasons import as_points
from analytic_vs_search.report.section import Section
from analytic_vs_search.report.tables import text_table
from analytic_vs_search.report.text import NONE, listing, pasteable, percent, rough
from analytic_vs_search.report.wording import FAULTS, Wording, name_of
from analytic_vs_search.scoring.contests import USELESS, Pair
from analytic_vs_search.scoring.objectives.new_rows import Fields
from analytic_vs_search.scoring.verdict import Verdict


def fits_section(problem: Any, verdict: Verdict, runs: dict[str, list[Fields]]) -> Section:
    """`problem` is a `FittedWhole`."""
    notes = list(failed_trials(runs.values()))
    if verdict.tuner is None:
        why = "Too many runs failed" if verdict.contests else "No tuner applies"
        why = (
            "No tuner predicts better than a constant"
            if USELESS in verdict.ruled_out.values()
            else why
        )
        headline = f"{why}, so no tuner is recommended."
        return Section(headline, as_points({}, notes), title=problem.name, answer=verdict.answer)
    wording, picks = Wording(verdict), verdict.contests[0].picks
    advised, pairs = picks[verdict.tuner], [picks[tuner] for tuner in wording.order()]
    search = next((pair for pair in pairs if pair.is_search and not pair.fault), None)
    chosen = {name: Code(text) for name, text in runs[advised.tuner][0]["spelt"].items()}
    use = f"The parameters below are those of seed 0. Pass them to {problem.how_to_use}."
    parts = {
        "Effect": wording.effect(),
        "Certainty": wording.certainty(),
        "Gain": _gain(wording, picks.get("as-written", search), picks.get("default")),
        "Cost": wording.cost(),
        "Model": _score(wording, advised)
        if problem.metric
        else model_quality("The model", advised),
        "Use": [use if chosen else "Keep your estimator as it is."],
        "Next": _edges(search) if search is advised else (),
    }
    notes += [
        f"{name} is ruled out, since it {FAULTS[fault]}."
        for name, fault in verdict.ruled_out.items()
    ]
    if verdict.differences and problem.source.dataset.times is not None:
        notes.append(
            "With --time all seeds have the same test rows, so the interval omits their luck."
        )
    validated = [verdict.scale.sign * pair.mean("objective") for pair in pairs]
    columns = {"validation": [NONE if isnan(own) else wording.value(own) for own in validated]}
    legend = (
        f"Each row is a mean over the seeds. A tuner chooses on validation rows, and its choice is "
        f"fitted again on all the training rows. The {wording.label} is on test rows that no tuner "
        f"saw, and {'higher' if problem.metric else 'lower'} is better. {wording.legend()}"
    )
    table = text_table(
        wording.columns(**columns, **({} if problem.metric else scores_of(pairs))), 1
    )
    code, points = pasteable(chosen) if chosen else "", as_points(parts, notes)
    return Section(
        wording.headline(), points, table, legend.strip(), problem.name, code, verdict.answer
    )


def _gain(wording: Wording, search: Pair | None, default: Pair | None) -> Iterator[str]:
    """How much of a search's gain on its validation rows holds on the test rows."""
    if search is None or default is None or search.fault or isnan(default.mean("objective")):
        return
    seeming = search.scale.sign * (default.mean("objective") - search.mean("objective"))
    real, name = default.value - search.value, name_of(search)
    if seeming <= 0:
        yield f"Even in validation, {name} gained nothing over the defaults."
        return
    kept = "none" if real <= 0 else "all" if real >= seeming else percent(real / seeming)
    yield f"In validation, {name} gained {rough(seeming)} over the defaults."
    yield f"On the test rows, {kept} of that survived."


def _score(wording: Wording, pair: Pair) -> Iterator[str]:
    if not isnan(constant := pair.mean("constant_score")):
        yield f"A constant has a mean {wording.label} of {wording.value(-constant)}."
        if -pair.value <= constant:
            yield "The model is no better than that."


def _edges(search: Pair | None) -> Iterator[str]:
    seeds = [names for names in search.runs["at_edge"] if names] if search else []
    counts = Counter(name for names in seeds for name in names.split() if name[0] != "(")
    if search and (names := [name for name, own in counts.items() if 2 * own > len(search.values)]):
        yield f"The best {listing(names)} lies at an end of its range. Try a wider one."
