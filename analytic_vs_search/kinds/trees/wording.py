"""What the verdict on trees adds: how much each step from the library's defaults brings."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

from analytic_vs_search.kinds.refitted.wording import RefittedWording, ScoredWording
from analytic_vs_search.report.quality import Shortcoming, near_a_constant
from analytic_vs_search.report.text import listing, percent
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.verdict import Verdict
from analytic_vs_search.tables.spec import BALANCED


class TreeFacts(NamedTuple):
    """What the sentences need to know of a table of trees and its runs."""

    estimator: str
    is_split_by_time: bool
    stops_early: bool
    weights: str | None
    remarks: Sequence[str]
    """What else to do with the advised model."""
    at_limit: Sequence[str]
    """The tuners whose choice was still improving when it had the most trees that are allowed."""


class TreeWording(RefittedWording):
    def __init__(
        self,
        verdict: Verdict,
        descriptions: Mapping[str, str],
        parameters_of: Callable[[str], Mapping[str, object]],
        facts: TreeFacts,
    ) -> None:
        super().__init__(
            verdict, descriptions, parameters_of, facts.estimator, facts.is_split_by_time
        )
        self.facts = facts

    def legend(self) -> str:
        weights = self.facts.weights
        if weights is None:
            return super().legend()
        how = "so that each label counts the same" if weights == BALANCED else f"by {weights}"
        return f"{super().legend()} In every loss and score, the rows are weighted {how}."

    def name(self, tuner: str | None) -> str:
        if tuner == "default" and self.facts.stops_early:
            return "the defaults with early stopping"
        return super().name(tuner)

    def next_steps(self) -> dict[str, Iterable[str]]:
        steps = super().next_steps()
        return steps | {"Use": [*steps["Use"], *self.facts.remarks]}

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        compared = (self.verdict.tuner, self.verdict.other)
        if names := [self.name(tuner) for tuner in compared if tuner in self.facts.at_limit]:
            yield (
                f"The model of {listing(names)} was still improving when it reached the limit on "
                "the number of trees. To let it go on, raise --max-epochs."
            )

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
