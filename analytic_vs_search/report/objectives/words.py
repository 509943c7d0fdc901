"""The verdict on objectives, in words."""

from collections.abc import Iterator
from math import isnan

import numpy as np

from analytic_vs_search.histories.history import FAILED, sign_of
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.report.reasons import Point, as_points
from analytic_vs_search.report.section import Section
from analytic_vs_search.report.tables import TextTable, text_table
from analytic_vs_search.report.text import (
    NONE,
    assignments,
    count,
    duration,
    listing,
    percent,
    precise,
    rough,
    too_few,
)
from analytic_vs_search.scoring.objectives.verdict import LEAST_SEEDS, Entry, Ruling, lead_of

_NAMES = {"default": "the defaults", "history": "the finished search"}
_ENOUGH_SEEDS = 5


def sections(findings: ObjectiveFindings) -> list[Section]:
    """One for each objective. Several are preceded by one that sums them up."""
    own = [_Wording(findings, source).section() for source in findings.plan.objectives]
    notes = [Point("Note", text) for text in findings.plan.warnings]
    if len(own) == 1:
        return [own[0]._replace(points=own[0].points + notes, title="")]
    for place in reversed(range(1, len(own))):  # Say it once, unless it changes.
        if own[place].legend == own[place - 1].legend:
            own[place] = own[place]._replace(legend="")
    return [Section(_overall(findings.rulings), notes), *own]


def _overall(rulings: dict[str, Ruling]) -> str:
    sentences = {
        ("search",): "A search is clearly better on {}.",
        ("search-leads",): "A search is ahead on {}, but perhaps by chance.",
        (
            "skip-search",
            "defaults-suffice",
        ): "A search shows no clear gain over the best cheaper choice on {}.",
        ("ranks-first", "only-usable", "no-comparison", "nothing-usable"): (
            "No search could be compared with a cheaper choice on {}."
        ),
    }
    groups = {
        text: [name for name, ruling in rulings.items() if ruling.advice in kinds]
        for kinds, text in sentences.items()
    }
    return " ".join(text.format(listing(names, 12)) for text, names in groups.items() if names)


def _name(entry: Entry) -> str:
    return _NAMES.get(entry.tuner, entry.tuner)


class _Wording:
    def __init__(self, findings: ObjectiveFindings, source: ObjectiveSource) -> None:
        self._findings, self._source = findings, source
        self._ruling, self._seeds = findings.rulings[source.name], findings.plan.options.seeds
        self._sign = sign_of(source.direction)
        lead = self._ruling.lead
        self._step = max(abs(lead.size), (lead.high - lead.low) / 4) if lead else 0.0

    def section(self) -> Section:
        parts = {
            "Effect": self._effect(),
            "Luck": self._luck(),
            "Cost": self._cost(),
            "Certainty": self._certainty(),
            "Use": self._use(),
            "Next": self._next(),
        }
        points = as_points(parts, self._notes())
        better = "higher" if self._sign < 0 else "lower"
        runs = count(self._seeds * self._source.fresh_runs, "run")
        legend = (
            f"Each tuner's choice was run again on fresh seeds, and the mean of those {runs} "
            f"decides: {better} is better. Trials and seconds are those of one choice, without "
            "these runs."
        )
        table = self._table() if self._ruling.advised else None
        return Section(self._headline(), points, table, legend * bool(table), self._source.name)

    def _headline(self) -> str:
        advice, _, advised, other, lead = self._ruling
        if advised is None:
            ran = bool(self._ruling.entries)
            return "Most trials failed, so no tuner is recommended." if ran else "No tuner applies."
        use = _name(advised)
        if other is None or lead is None:
            why = "the others fail too often" if advice == "only-usable" else "no other tuner ran"
            return f"Only {use} gave a result, since {why}. There is nothing to compare."
        if advice == "search":
            text = f"a search beats {_name(other)}: use {use} if the gain is worth its cost."
            if advised.tuner == "history":
                text = f"the finished search beat {_name(other)}: use its best trial."
        elif advice == "search-leads":
            text = f"a search is ahead, but perhaps by chance: start with {use}."
        elif advice != "ranks-first":
            why = "does worse than" if lead.high < 0 else "shows no clear gain over"
            text = f"a search {why} {use}, so skip it."
        else:
            text = f"use {use}: no other tuner here does clearly better."
        return f"On these runs, {text}" if self._seeds < LEAST_SEEDS else text[0].upper() + text[1:]

    def _effect(self) -> Iterator[str]:
        if pair := self._ruling.pair:
            first, second = (f"{self._value(e.loss)} for {_name(e)}" for e in pair)
            yield f"On fresh seeds, the value is {first} and {second}."
        usual = next(
            (e for e in self._ruling.usable if e.tuner == "default" and e not in pair), None
        )
        if pair and usual:
            yield f"The defaults give {self._value(usual.loss)}."

    def _luck(self) -> Iterator[str]:
        searches = [entry for entry in self._ruling.usable if entry.is_search]
        if not searches:
            return
        search = next(entry for entry in [*self._ruling.pair, *searches] if entry.is_search)
        average = " on average" * (search.varies_by_seed and self._seeds > 1)
        if not any(np.ptp(entry.losses, axis=1).any() for entry in self._ruling.usable):
            yield (
                "Fresh seeds changed no value. If the function fixes a seed of its own, no luck "
                'can show, so take the seed from trial.user_attrs["seed"].'
            )
            return
        yield f"The best trial of {_name(search)} showed {self._value(search.apparent)}{average}."
        others = [entry for entry in self._ruling.usable if not entry.is_search]
        base = next((e for e in others if e.tuner == "default"), others[0] if others else None)
        if base is None or search.apparent >= base.loss:
            yield f"Run again, it gave {self._value(search.loss)}."
            return
        apparent, real = base.loss - search.apparent, base.loss - search.loss
        kept = "none" if real <= 0 else "all" if real >= apparent else percent(real / apparent)
        yield f"Of that apparent gain of {rough(apparent)} over {_name(base)}, {kept} survived."

    def _cost(self) -> Iterator[str]:
        costs = []
        for entry in self._ruling.pair:
            time = "" if isnan(entry.seconds) else f" and {duration(entry.seconds)}"
            costs.append(f"{count(round(entry.trials), 'trial')}{time} for {_name(entry)}")
        if costs:
            yield f"It takes {costs[0]}, against {costs[1]}."

    def _certainty(self) -> Iterator[str]:
        if (lead := self._ruling.lead) is None:
            return
        first, second = map(_name, self._ruling.pair)
        ends = [f"{rough(abs(x))} {'better' if x > 0 else 'worse'}" for x in (lead.low, lead.high)]
        if lead.low == lead.high:
            size = f"{ends[0]} than" if lead.size else "the same as"
            yield f"On every seed, the value for {first} is {size} that for {second}."
        else:
            yield (
                f"With 95% confidence, the value for {first} is between {ends[0]} and {ends[1]} "
                f"than that for {second}."
            )
        if lead.is_clear and lead.low <= 0:
            yield "A few wild values widen that, but it is ahead in too many runs for chance."
        if self._seeds < LEAST_SEEDS:
            yield too_few(self._seeds)

    def _use(self) -> Iterator[str]:
        if (advised := self._ruling.advised) is None:
            return
        parameters, scale = advised.choice["parameters"], advised.choice["scale"]
        if parameters:
            yield f"Take {assignments(parameters)}."
        if scale is not None:
            scaled = f" with scale={scale:g}" * (scale != 1)
            yield f"Let AnalyticLR{scaled} replace {self._source.learning_rate}."

    def _next(self) -> Iterator[str]:
        advice, entries, source = self._ruling.advice, self._ruling.entries, self._source
        if advice in ("ranks-first", "no-comparison"):
            missing = "default" if any(entry.is_search for entry in entries) else "tpe"
            yield f"To learn whether a search pays, add {missing} to --tuners."
        elif advice == "search-leads" or (self._ruling.lead and self._seeds < LEAST_SEEDS):
            yield f"Run --seeds {max(2 * self._seeds, _ENOUGH_SEEDS)} to be surer."
        search = next((entry for entry in self._ruling.usable if entry.is_search), None)
        if search and search.at_edge:
            yield (
                f"The best {listing(search.at_edge)} of {_name(search)} lies at an end of its "
                "range, so a wider range might serve a search better."
            )
        if source.defaults is None and any(entry.tuner == "default" for entry in entries):
            yield "Give the Objective your own defaults=. Here they are the middle of each range."

    def _notes(self) -> Iterator[str]:
        entries = {entry.tuner: entry for entry in self._ruling.usable}
        if {"analytic-tpe", "tpe"} <= entries.keys():
            ours, theirs = entries["analytic-tpe"], entries["tpe"]
            lead, word = lead_of(ours, theirs), "better" if ours.loss < theirs.loss else "worse"
            is_clear = lead.is_clear or lead_of(theirs, ours).is_clear
            doubt = "" if is_clear else ", which may be chance"
            yield (
                f"With the formula for {self._source.learning_rate}, analytic-tpe's value is "
                f"{rough(abs(lead.size))} {word} than tpe's{doubt}."
            )
        trials = self._findings.trials
        trials = trials[trials["problem"] == self._source.name]
        if len(failed := trials[trials["status"] == FAILED]):
            message = failed["message"].mode()[0].rstrip(".")
            yield f"{len(failed):,} of {count(len(trials), 'trial')} failed, most with: {message}."
        for entry in self._ruling.entries:
            if entry.failures and self._ruling.advised:
                fate = (
                    "They count as the worst value seen" if entry.is_usable else "It is ruled out"
                )
                yield (
                    f"For {_name(entry)}, {entry.failures} of {entry.losses.size} fresh runs "
                    f"gave no value. {fate}."
                )

    def _table(self) -> TextTable:
        entries = self._ruling.usable
        columns = {
            "tuner": (entry.tuner for entry in entries),
            "on fresh seeds": (self._value(entry.loss) for entry in entries),
            "best trial": (NONE if isnan(e.apparent) else self._value(e.apparent) for e in entries),
            "trials": (f"{entry.trials:,.0f}" for entry in entries),
            "seconds": (rough(entry.seconds) for entry in entries),
        }
        return text_table(columns, 1)

    def _value(self, loss: float) -> str:
        return precise(self._sign * loss + 0.0, self._step)
