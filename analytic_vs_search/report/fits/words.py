"""The verdict on a model that is fitted as a whole, in words."""

from collections import Counter
from collections.abc import Iterator
from math import isnan
from typing import Any

from analytic_vs_search.parameters import Code
from analytic_vs_search.report.objectives.words import failed_trials
from analytic_vs_search.report.overview import scores_of
from analytic_vs_search.report.quality import (
    Shortcoming,
    against_a_constant,
    below_the_mean,
    better_data,
    model_quality,
    shortcoming_of,
)
from analytic_vs_search.report.section import NOBODY, Section, as_points, tuners_table
from analytic_vs_search.report.tables import text_table
from analytic_vs_search.report.text import NONE, listing, pasteable, percent, rough
from analytic_vs_search.report.wording import FAULTS, Vocabulary, Wording, name_of
from analytic_vs_search.scoring.contests import USELESS, Pair
from analytic_vs_search.scoring.objectives.new_rows import Fields
from analytic_vs_search.scoring.verdict import Verdict


def fits_section(
    problem: Any, verdict: Verdict, vocabulary: Vocabulary, runs: dict[str, list[Fields]]
) -> Section:
    """`problem` is a `FittedWhole`."""
    notes = list(failed_trials(runs.values()))
    if verdict.tuner is None:
        return Section(
            _why_nobody(verdict),
            as_points({}, notes),
            title=problem.name,
            warning=NOBODY,
        )
    wording = Wording(verdict, vocabulary)
    picks = verdict.contests[0].picks
    advised = picks[verdict.tuner]
    pairs = [picks[tuner] for tuner in wording.order()]
    search = next((pair for pair in pairs if pair.is_search and not pair.fault), None)
    chosen = {name: Code(text) for name, text in runs[advised.tuner][0]["spelt"].items()}
    quality = _score(wording, advised) if problem.metric else model_quality("The model", advised)
    parts = {
        "Effect": wording.effect(),
        "Certainty": wording.certainty(),
        "Gain": _gain(wording, picks.get("as-written", search), picks.get("default")),
        "Cost": wording.cost(),
        "Model": quality,
        "Next": _edges(search) if search is advised else (),
        "Use": _use(wording, problem.how_to_use) if chosen else ["Keep your estimator as it is."],
    }
    notes += [
        f"A tuner that {FAULTS[fault]} is ruled out. That holds for {wording.introduce(name)}."
        for name, fault in verdict.ruled_out.items()
    ]
    is_split_by_time = problem.source.dataset.times is not None
    if verdict.differences and is_split_by_time:
        notes.append(
            "With --time every seed is tested on the same rows, so the interval is too narrow."
        )
    validated = [verdict.scale.sign * pair.mean("objective") for pair in pairs]
    columns = {"validation": [NONE if isnan(own) else wording.value(own) for own in validated]}
    if not problem.metric:
        columns |= scores_of(pairs)
    shortcoming = _shortcoming(advised, is_split_by_time)
    warning = [shortcoming.sentences()] if shortcoming else []
    return Section(
        " ".join([*warning, wording.headline()]),
        as_points(parts, notes),
        [text_table(wording.columns(columns), 1)],
        _legend(wording),
        problem.name,
        pasteable(chosen) if chosen else "",
        verdict.answer,
        tuners=tuners_table(vocabulary.tuners, verdict.tuners),
        warning=f"the advised model {shortcoming.fault}" if shortcoming else "",
    )


def _why_nobody(verdict: Verdict) -> str:
    if USELESS in verdict.ruled_out.values():
        figures = against_a_constant(verdict.contests[0].best)
        return f"No tuner predicts better than a constant, so {NOBODY}. {figures} {better_data()}"
    why = "Too many runs failed" if verdict.contests else "No tuner applies"
    return f"{why}, so no tuner is recommended."


def _shortcoming(pair: Pair, is_split_by_time: bool) -> Shortcoming | None:
    if found := shortcoming_of(pair, is_split_by_time):
        return found
    if pair.mean("test_r2") < 0:
        return below_the_mean(pair.mean("test_r2"), is_split_by_time, better_data())
    if pair.mean("test_score") <= pair.mean("constant_score"):
        return Shortcoming("scores no better than a constant prediction", better_data())
    return None


def _use(wording: Wording, how_to_use: str) -> Iterator[str]:
    yield f"Pass the parameters below to {how_to_use}."
    if wording.seeds > 1:
        yield f"They are the tuner's choice in the first of the {wording.seeds} repeats."


def _legend(wording: Wording) -> str:
    better = "higher" if wording.verdict.scale.sign < 0 else "lower"
    sentences = [
        f"The {wording.named_label} is on test rows that no tuner saw, and {better} is better.",
        "The column validation is the same measure on the rows that guided the choice.",
        wording.legend(),
    ]
    if wording.seeds > 1:
        sentences.insert(0, f"Each figure is a mean over {wording.seeds} random seeds.")
    return " ".join(filter(None, sentences))


def _gain(wording: Wording, search: Pair | None, default: Pair | None) -> Iterator[str]:
    """How much of a search's gain on its validation rows holds on the test rows."""
    if search is None or default is None or search.fault or isnan(default.mean("objective")):
        return
    seeming = search.scale.sign * (default.mean("objective") - search.mean("objective"))
    real = default.value - search.value
    introduced = (wording.verdict.tuner, wording.verdict.other)
    name, baseline = (
        name_of(pair) if pair.tuner in introduced else wording.introduce(pair.tuner)
        for pair in (search, default)
    )
    if seeming <= 0:
        yield f"Even on the validation rows, {name} gained nothing over {baseline}."
        return
    kept = "none" if real <= 0 else "all" if real >= seeming else percent(real / seeming)
    yield f"On the validation rows, {name} gained {rough(seeming)} over {baseline}."
    yield f"On the test rows, {kept} of that gain was left."


def _score(wording: Wording, pair: Pair) -> Iterator[str]:
    if not isnan(constant := pair.mean("constant_score")):
        yield f"For comparison, a constant prediction has a mean {wording.label} of"
        yield f"{wording.value(-constant)}."
    if not isnan(found := pair.mean("rarest_recall")):
        yield f"Of the rarest label the model finds {percent(found)}."


def _edges(search: Pair | None) -> Iterator[str]:
    seeds = [names for names in search.runs["at_edge"] if names] if search else []
    counts = Counter(name for names in seeds for name in names.split() if name[0] != "(")
    if search and (names := [name for name, own in counts.items() if 2 * own > len(search.values)]):
        yield f"The best {listing(names)} lies at an end of its range. Try a wider one."
