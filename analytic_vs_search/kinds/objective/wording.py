"""What the report of an objective adds to the verdict's own words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isnan

from analytic_vs_search.auditing.histories.row_scores import HOLDOUT
from analytic_vs_search.auditing.overfitting import not_measured
from analytic_vs_search.kinds.objective.contest import best_choice
from analytic_vs_search.kinds.objective.new_rows import new_rows
from analytic_vs_search.kinds.objective.run import ObjectiveRun
from analytic_vs_search.kinds.trials.resumable import unusual_values
from analytic_vs_search.kinds.trials.wording import TrialsWording, share_kept
from analytic_vs_search.parameters import Code
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.report.quality import Shortcoming, below_the_mean, better_data
from analytic_vs_search.report.text import assignments, count, listing, rough
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.verdict import Verdict

_OTHER_COLUMNS = ("tuner", "difference", "best trial", "trials", "seconds")
_R_SQUARED = ("r2", "r²", "r^2")


class ObjectiveWording(TrialsWording):
    cheap_tuner = "default"

    def __init__(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        runs: Mapping[str, Sequence[ObjectiveRun]],
        source: ObjectiveSource,
    ) -> None:
        super().__init__(verdict, descriptions)
        self._runs = runs
        self._source = source

    def name(self, tuner: str | None) -> str:
        if tuner == "history":
            return "the finished search"
        return "the midpoints" if self._is_midpoints(tuner) else super().name(tuner)

    def value(self, loss: float) -> str:
        return self.precise_value(loss)

    @property
    def result_title(self) -> str:
        return "value" if self.measure in _OTHER_COLUMNS else self.measure

    def limit(self) -> str:
        if not any(pair.error_of_rows for pair in self.picks.values()):
            return super().limit()
        return "Your objective validates on too few rows to show whether a search pays"

    def qualification(self) -> str:
        if usual := super().qualification():
            return usual
        if self.verdict.answer == "search-pays" and self._is_midpoints(self.verdict.other):
            return " against the midpoints of the ranges"
        return ""

    def certainty(self) -> Iterator[str]:
        sentences = list(super().certainty())
        yield from sentences
        if sentences and self.scale.small:
            yield f"The noise between runs is {rough(self.scale.small)}."

    def evidence(self) -> dict[str, Iterable[str]]:
        search = self.best_search
        return {"Luck": self._luck(search), "Rows": self._rows(search)} if search else {}

    def next_steps(self) -> dict[str, Iterable[str]]:
        return {"Use": self._use(), "Next": self._next()}

    def notes(self) -> Iterator[str]:
        yield from self._about_defaults()
        for pair in self.picks.values():
            name = self.name(pair.tuner)
            if pair.fault:
                yield f"Too many fresh runs of {name} gave no value. It is ruled out."
            elif lost := sum(text.count("null") for text in pair.runs["fresh_values"]):
                yield f"The mean of {name} leaves out {count(lost, 'failed fresh run')}."

    def more_columns(self) -> dict[str, list[str]]:
        return {"best trial": self.apparent_column()}

    def legend(self) -> str:
        sentences = [
            f"Each tuner's choice was run again on new random seeds, and the mean {self.measure} "
            f"of those runs decides: {self.scale.metric.better} is better.",
            self.legend_of_differences(),
            "The best trial is what the choice showed during the search, luck included.",
            "Trials and seconds are the cost of making one choice.",
        ]
        return " ".join(filter(None, sentences))

    def chosen(self) -> dict[str, object]:
        """As the function got them, which JSON may not hold."""
        run = self._runs[self.advised.tuner][best_choice(self.advised).seed]
        trial = next(trial for trial in reversed(run.log) if trial.is_complete)
        return {**trial.parameters, **{name: Code(text) for name, text in trial.spelt.items()}}

    def shortcoming(self) -> Shortcoming | None:
        value = self.scale.metric.sign * self.advised.value
        if self.measure.lower() in _R_SQUARED and value < 0:
            return below_the_mean(value, is_split_by_time=False, cure=better_data())
        return None

    def _is_midpoints(self, tuner: str | None) -> bool:
        return tuner == "default" and self._source.defaults is None

    def _luck(self, search: Pair) -> Iterator[str]:
        if not self.scale.small:
            yield (
                "New random seeds changed no value, or hardly any. If the function fixes a seed of "
                'its own, no luck can show, so take the seed from trial.user_attrs["seed"].'
            )
            return
        apparent = self.apparent_loss(search)
        yield f"The best trial of {self.mention(search)} showed {self.value(apparent)} on average."
        others = [pair for pair in self.picks.values() if not pair.is_search and not pair.fault]
        base = min(others, key=lambda pair: (pair.tuner != "default", pair.level), default=None)
        if base is None or apparent >= base.value:
            yield f"Without luck, it gives {self.value(search.value)}."
            return
        apparent_gain = base.value - apparent
        kept = share_kept(base.value - search.value, apparent_gain)
        yield (
            f"That looked like a gain of {rough(apparent_gain)} over {self.name(base.tuner)}, of "
            f"which {kept} survived."
        )

    def _rows(self, search: Pair) -> Iterator[str]:
        """Whether the search overfitted its validation rows."""
        by_seed = new_rows(self._runs, self._source)[search.tuner]
        name = self.name(search.tuner)
        if unknown := [each for each in by_seed if isnan(each.change)]:
            yield not_measured(unknown[0].fault)
        elif by_seed[0].evidence == "holdout":
            yield f"Each tuner's {self.measure} is its {HOLDOUT}, on rows that guided no search."
        elif all(each.evidence == "changing folds" for each in by_seed):
            yield (
                "The fold scores share no pattern between trials, so no fixed rows were overfitted."
            )
        elif fall := abs(sum(each.change for each in by_seed) / len(by_seed)):
            yield (
                f"By its fold scores, {name} overfitted its folds by about {rough(fall)}, which is "
                f"taken out of its {self.measure}. A sampler that learns can overfit by more."
            )
        else:
            yield f"By its fold scores, {name} did not overfit its folds."

    def _use(self) -> Iterator[str]:
        choice = best_choice(self.advised)
        if choice.parameters:
            yield "Take the parameters below."
        if choice.scale is not None:
            scaled = "" if choice.scale == 1 else f" with scale={choice.scale:g}"
            yield f"Let AnalyticLR{scaled} replace {self._source.learning_rate}."

    def _next(self) -> Iterator[str]:
        search = self.best_search
        # A search that won on its own trials but lost on fresh seeds had range enough.
        if search and (self.advised.is_search or self.apparent_loss(search) > self.advised.value):
            names = self.usually_at_edge(search)
            if names:
                yield (
                    f"The best {listing(names)} of {self.name(search.tuner)} lies at an end of its "
                    "range, so a wider range might serve a search better."
                )
        if any(map(self._is_midpoints, self.verdict.tuners)):
            yield "Beating the midpoints means little, so give the Objective your own defaults=."

    def _about_defaults(self) -> Iterator[str]:
        log = self._runs["default"][0].log if "default" in self._runs else []
        trial = next((trial for trial in log if trial.is_complete), None)
        if trial is None:
            return
        if unusual := unusual_values(trial):
            yield f"No search could draw the defaults' {assignments(unusual)}. They ran as given."
        if unused := [name for name in self._source.defaults or () if name not in trial.parameters]:
            yield f"With its defaults, the function never asked for {listing(unused, 12)}."
