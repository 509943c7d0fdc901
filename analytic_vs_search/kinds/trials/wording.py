"""What a verdict on trials adds to the shared sentences, and what each kind must add to that."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping
from math import isnan

from analytic_vs_search.report.quality import Shortcoming
from analytic_vs_search.report.text import NONE, percent, precise
from analytic_vs_search.report.wording import Wording
from analytic_vs_search.scoring.contests import Pair

_EDGE = re.compile(r"(\S+)(?: \([^)]*\))*")
"""A name in the column at_edge, without what follows it in brackets, such as its grid."""


class TrialsWording(Wording):
    """Its verdict is on a single problem."""

    @abstractmethod
    def evidence(self) -> dict[str, Iterable[str]]:
        """By label, the sentences that follow the effect and its certainty."""

    @abstractmethod
    def next_steps(self) -> dict[str, Iterable[str]]:
        """By label, the sentences that follow the cost."""

    @abstractmethod
    def notes(self) -> Iterable[str]: ...

    @abstractmethod
    def more_columns(self) -> dict[str, list[str]]:
        """The table's columns between the results and the costs."""

    @abstractmethod
    def legend(self) -> str: ...

    @abstractmethod
    def chosen(self) -> Mapping[str, object]:
        """The advised parameters, as Python spells them."""

    @abstractmethod
    def shortcoming(self) -> Shortcoming | None:
        """What makes the advised model of little use, if anything does."""

    def why_nobody(self) -> str:
        """The headline if no tuner is advised."""
        return "Too many trials failed, so no tuner is recommended."

    @property
    def picks(self) -> dict[str, Pair]:
        return self.verdict.contests[0].picks

    @property
    def advised(self) -> Pair:
        return self.picks[str(self.verdict.tuner)]

    @property
    def ranked(self) -> list[Pair]:
        """Each tuner's pair, the best first."""
        return [self.picks[tuner] for tuner in self.differences.order()]

    @property
    def best_search(self) -> Pair | None:
        return next((pair for pair in self.ranked if pair.is_search and not pair.fault), None)

    def advice(self) -> str:
        tuner = self.advised.tuner
        if tuner == "default" or round(self.advised.cost) == 1:
            return self.introduce(tuner)
        return f"{self.descriptions[tuner]} ({tuner}, {self.cost_of(tuner)})"

    def name(self, tuner: str | None) -> str:
        return "the defaults" if tuner == "default" else str(tuner)

    def mention(self, pair: Pair) -> str:
        """A tuner's short name if the first sentences have introduced it, and else what it is."""
        is_introduced = pair.tuner in (self.verdict.tuner, self.verdict.other)
        return self.name(pair.tuner) if is_introduced else self.introduce(pair.tuner)

    def precise_value(self, loss: float) -> str:
        """In the user's metric, with enough digits to show the difference that decides."""
        step = abs(loss) / 100
        deciding = self.verdict.differences.get(str(self.verdict.other))
        if deciding and deciding.size:
            step = min(abs(deciding.size), step)
        return precise(self.scale.metric.sign * loss + 0.0, step)  # Adding 0 turns −0 into 0.

    def usually_at_edge(self, search: Pair) -> list[str]:
        """The parameters whose best value lay at an end of their range for most seeds."""
        names = (
            name for cell in search.runs["at_edge"] for name in dict.fromkeys(_EDGE.findall(cell))
        )
        return [name for name, seeds in Counter(names).items() if 2 * seeds > search.seeds]

    def apparent_loss(self, pair: Pair) -> float:
        """The loss that a tuner's choice showed in the trials that chose it."""
        return self.scale.metric.sign * pair.mean("objective")

    def apparent_column(self) -> list[str]:
        losses = map(self.apparent_loss, self.ranked)
        return [NONE if isnan(loss) else self.value(loss) for loss in losses]


def share_kept(real_gain: float, apparent_gain: float) -> str:
    if real_gain <= 0:
        return "none"
    return "all" if real_gain >= apparent_gain else percent(real_gain / apparent_gain)
