"""What the verdict on trees adds: how much each step from the library's defaults brings."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf

from analytic_vs_search.kinds.refitted.wording import RefittedWording, ScoredWording
from analytic_vs_search.report.quality import Shortcoming, near_a_constant
from analytic_vs_search.report.text import listing, percent
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.tables.spec import BALANCED


class TreeWording(RefittedWording):
    stops_early = True
    remarks: Sequence[str] = ()
    """What else to do with the advised model."""
    weights: str | None = None

    def legend(self) -> str:
        if self.weights is None:
            return super().legend()
        how = (
            "so that each label counts the same"
            if self.weights == BALANCED
            else f"by {self.weights}"
        )
        return f"{super().legend()} In every loss and score, the rows are weighted {how}."

    def name(self, tuner: str | None) -> str:
        if tuner == "default" and self.stops_early:
            return "the defaults with early stopping"
        return super().name(tuner)

    def next_steps(self) -> dict[str, Iterable[str]]:
        steps = super().next_steps()
        return steps | {"Use": [*steps["Use"], *self.remarks]}

    def evidence(self) -> dict[str, Iterable[str]]:
        return {**super().evidence(), "Steps": self._steps()}

    def _steps(self) -> Iterator[str]:
        """Each step counts for what it gains over the best before it."""
        untuned = self.picks.get("untuned")
        steps = self._best_of_each_step()
        if untuned is None or untuned.value == inf or not steps:
            return
        best = untuned
        gains = {}
        for step, pair in steps.items():
            gains[step] = max(best.value - pair.value, 0.0)
            if gains[step]:
                best = pair
        if best is untuned:
            yield f"No tuner has a better {self.noun} than {self.mention(untuned)}."
            return
        whole = untuned.value - best.value
        shares = [f"{step} brings {percent(gain / whole)}" for step, gain in gains.items()]
        verb = "rises" if self.scale.metric.direction == "maximize" else "falls"
        yield (
            f"The {self.noun} {verb} from {self.value(untuned.value)} for {self.mention(untuned)} "
            f"to {self.value(best.value)} for {self.mention(best)}. Of that gain, "
            f"{listing(shares)}."
        )

    def _best_of_each_step(self) -> dict[str, Pair]:
        """A fixed setting takes the formula's place if it does better."""
        steps = {}
        if "default" in self.picks:
            steps["stopping early"] = self.picks["default"]
        tuned = [pair for pair in self.ranked if pair.tuner not in ("untuned", "default")]
        if cheap := next((pair for pair in tuned if not pair.is_search), None):
            is_formula = cheap.runs["family"][0] == "formula"
            steps["the formula" if is_formula else f"the setting {cheap.tuner}"] = cheap
        if search := next((pair for pair in tuned if pair.is_search), None):
            steps["the search"] = search
        return steps


class ScoredTreeWording(TreeWording, ScoredWording):
    """For trees that are judged in the user's metric."""

    cheap_tuner = TreeWording.cheap_tuner

    def how_to_add_a_rival(self) -> str:
        return RefittedWording.how_to_add_a_rival(self)

    def shortcoming(self) -> Shortcoming | None:
        """Only the user's metric counts, since a model for it may well be poor in another."""
        return near_a_constant(self.advised, self.scale.metric)
