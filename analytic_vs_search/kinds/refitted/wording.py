"""The verdict on a refitted model, in words."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from math import isnan

from analytic_vs_search.kinds.trials.wording import TrialsWording, share_kept
from analytic_vs_search.report.quality import (
    Shortcoming,
    against_a_constant,
    below_the_mean,
    better_data,
    model_quality,
    quality_columns,
    shortcoming_of,
)
from analytic_vs_search.report.section import NOBODY
from analytic_vs_search.report.text import listing, percent, rough
from analytic_vs_search.scoring.contests import FAULTS, USELESS
from analytic_vs_search.scoring.verdict import Verdict


class RefittedWording(TrialsWording):
    """For a model that is judged by its test loss."""

    def __init__(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        parameters_of: Callable[[str], Mapping[str, object]],
        estimator: str,
        is_split_by_time: bool,
    ) -> None:
        """`parameters_of` gives a tuner's choice, and `estimator` is what takes it."""
        super().__init__(verdict, descriptions)
        self._parameters_of = parameters_of
        self._estimator = estimator
        self._is_split_by_time = is_split_by_time

    def why_nobody(self) -> str:
        if USELESS not in self.verdict.ruled_out.values():
            return f"Too many runs failed, so {NOBODY}."
        figures = against_a_constant(self.verdict.contests[0].best)
        return f"No tuner predicts better than a constant, so {NOBODY}. {figures} {better_data()}"

    def evidence(self) -> dict[str, Iterable[str]]:
        return {"Gain": self._gain()}

    def next_steps(self) -> dict[str, Iterable[str]]:
        return {"Model": self.quality(), "Next": self._edges(), "Use": self._use()}

    def quality(self) -> Iterator[str]:
        """How well the advised model predicts."""
        return model_quality("The model", self.advised)

    def notes(self) -> Iterator[str]:
        for tuner, fault in self.verdict.ruled_out.items():
            yield (
                f"A tuner that {FAULTS[fault]} is ruled out. "
                f"That holds for {self.introduce(tuner)}."
            )

    def more_columns(self) -> dict[str, list[str]]:
        return {"validation": self.apparent_column(), **quality_columns(self.ranked)}

    def legend(self) -> str:
        sentences = [
            f"Each figure is a mean over {self.seeds} random seeds." if self.seeds > 1 else "",
            f"The {self.full_noun} is on test rows that no tuner saw, and "
            f"{self.scale.metric.better} is better.",
            "The column validation is the same measure on the rows that guided the choice.",
            self.legend_of_differences(),
        ]
        return " ".join(filter(None, sentences))

    def chosen(self) -> Mapping[str, object]:
        return self._parameters_of(self.advised.tuner)

    def shortcoming(self) -> Shortcoming | None:
        return shortcoming_of(self.advised, self._is_split_by_time)

    def _gain(self) -> Iterator[str]:
        """How much of a search's gain on its validation rows holds on the test rows."""
        compared = self.verdict.picks(self.verdict.tuner) + self.verdict.picks(self.verdict.other)
        search = next((pair for pair in compared if pair.is_search), None)
        default = self.picks.get("default")
        if not search or not default or search.fault or isnan(self.apparent_loss(default)):
            return
        name = self.mention(search)
        baseline = self.mention(default)
        apparent_gain = self.apparent_loss(default) - self.apparent_loss(search)
        if apparent_gain <= 0:
            yield f"Even on the validation rows, {name} gained nothing over {baseline}."
            return
        kept = share_kept(default.value - search.value, apparent_gain)
        yield f"On the validation rows, {name} gained {rough(apparent_gain)} over {baseline}."
        yield f"On the test rows, {kept} of that gain was left."

    def _edges(self) -> Iterator[str]:
        search = self.best_search
        if search is not self.advised:
            return
        if usual := self.usually_at_edge(self.advised):
            yield f"The best {listing(usual)} lies at an end of its range. Try a wider one."

    def _use(self) -> Iterator[str]:
        how = "with the parameters below" if self.chosen() else "as it is"
        yield f"Fit {self._estimator} {how}."
        yield "The script at the end of report.md does that, with every step that the study took."
        if self.chosen() and self.seeds > 1:
            yield f"The parameters are the tuner's choice in the first of the {self.seeds} repeats."


class ScoredWording(RefittedWording):
    """For a model that is judged by a score of the user's."""

    cheap_tuner = "default"

    def how_to_add_a_rival(self) -> str:
        if "default" in self.descriptions:  # It was asked for, and could not run.
            return "give your estimator settings with which it runs without a search"
        return super().how_to_add_a_rival()

    def value(self, loss: float) -> str:
        return self.precise_value(loss)

    def quality(self) -> Iterator[str]:
        constant = self.advised.mean("constant_score")
        if not isnan(constant):
            score = self.value(self.scale.metric.sign * constant)
            yield f"For comparison, the {self.measure} of a constant prediction is {score}."
        recall = self.advised.mean("rarest_recall")
        if not isnan(recall):
            yield f"Of the rarest label the model finds {percent(recall)}."

    def shortcoming(self) -> Shortcoming | None:
        advised = self.advised
        if found := super().shortcoming():
            return found
        if advised.mean("test_r2") < 0:
            return below_the_mean(advised.mean("test_r2"), self._is_split_by_time, better_data())
        if advised.value >= self.scale.metric.sign * advised.mean("constant_score"):
            return Shortcoming("scores no better than a constant prediction", better_data())
        return None
