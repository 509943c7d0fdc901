"""What a verdict on gradient training adds to the shared sentences: optimizers and passes."""

from collections import Counter
from collections.abc import Iterator, Mapping

from analytic_vs_search.kinds.gradient.record import OUT_OF_BUDGET
from analytic_vs_search.kinds.gradient.scoring.contests import TO_CONVERGE
from analytic_vs_search.report.text import listing
from analytic_vs_search.report.wording import MOST_NAMED, Wording
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.scoring.verdict import Verdict


def name_of(pair: Pair) -> str:
    return f"{pair.tuner} with {pair.optimizer}"


class GradientWording(Wording):
    def __init__(self, verdict: Verdict, descriptions: Mapping[str, str], rows_noun: str) -> None:
        super().__init__(verdict, descriptions)
        self.rows_noun = rows_noun

    def advice(self) -> str:
        tuner = str(self.verdict.tuner)
        return f"{self.introduce(tuner)}, {_with_optimizers(self.verdict.picks(tuner))}"

    @property
    def measure(self) -> str:
        measures = {contest.scale.measure for contest in self.verdict.contests}
        return measures.pop() if len(measures) == 1 else "training result"

    @property
    def noun(self) -> str:
        return f"number of {TO_CONVERGE}" if self.measure == TO_CONVERGE else self.measure

    @property
    def loss_name(self) -> str:
        if not self.measure.endswith("loss"):
            return ""
        names = (contest.scale.metric.name for contest in self.verdict.contests)
        return " or ".join(dict.fromkeys(names))

    @property
    def why_margin(self) -> str:
        if self.measure == TO_CONVERGE:
            return "it gives little weight to a few passes more or less"
        return super().why_margin

    def pair_name(self, pair: Pair) -> str:
        return name_of(pair)

    def introduce_pair(self, pair: Pair) -> str:
        return f"{self.descriptions[pair.tuner]} ({name_of(pair)})"

    def effect(self) -> Iterator[str]:
        sentences = list(super().effect())
        yield from sentences
        picks = [pair for tuner in self.verdict.tuners for pair in self.verdict.picks(tuner)]
        if sentences and any(map(_is_extrapolated, picks)):
            yield (
                "For a run that did not converge, the passes are extrapolated from its pace, which "
                "flatters it. A larger --max-epochs would measure them."
            )

    def cost(self) -> Iterator[str]:
        for sentence in super().cost():
            yield f"{sentence} A pass is one computation over all the training rows."


def _is_extrapolated(pair: Pair) -> bool:
    return pair.scale.measure == TO_CONVERGE and OUT_OF_BUDGET in pair.runs["status"]


def _with_optimizers(picks: list[Pair]) -> str:
    uses = Counter(pair.optimizer for pair in picks)
    commonest, times = uses.most_common(1)[0]
    if len(uses) == 1:
        return f"with the optimizer {commonest}"
    if len(picks) <= MOST_NAMED:
        phrases = [f"{pair.optimizer} on {pair.problem}" for pair in picks]
        return f"with the optimizer {listing(phrases)}"
    if 2 * times > len(picks):
        return f"mostly with the optimizer {commonest}"
    return "with the optimizer that the report names for each problem"
