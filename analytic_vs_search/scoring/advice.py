"""What a verdict consists of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Literal

import numpy as np

from analytic_vs_search.scoring.pairs import Difference, Pair

Advice = Literal[
    "nothing-trained",
    "nothing-usable",
    "search-range",
    "no-comparison",
    "defaults-suffice",
    "skip-search",
    "search-leads",
    "undecided",
    "search",
    "only-usable",
    "ranks-first",
    "overfits",
]
BAD_RANGE: Final = "search-range"
NOT_APPLICABLE: Final = "not-applicable"


@dataclass(frozen=True)
class Contest:
    """One problem's pairs."""

    pairs: list[Pair]
    best: Pair
    """The best predictor, of those without a fault if there are any."""
    worse: set[Pair]
    """Those that predict clearly worse than the best."""
    picks: dict[str, Pair]
    """For each tuner, the pair that its user should take."""
    blends: dict[str, Pair]
    """Each pick, averaged with the tuner's optimizers that cannot be told from it. The best of
    several equal optimizers is partly luck, which an interval should not count on."""

    def suits(self, tuner: str) -> bool:
        pick = self.picks.get(tuner)
        return pick is not None and not pick.fault and pick not in self.worse


@dataclass(frozen=True)
class Prediction:
    """What the test rows say about the advised tuner."""

    problems: list[str]
    """Those that decide."""
    other: str | None = None
    """The best tuner on the other side: a search, or else the best that is none."""
    difference: Difference | None = None
    """The advised tuner against the other."""
    overfitting: Mapping[str, Pair] = field(default_factory=dict)
    """By problem, the pair with the lowest training loss, where it predicts clearly worse."""


@dataclass(frozen=True)
class Verdict:
    advice: Advice
    tuner: str | None = None
    """The one to use."""
    champion: str | None = None
    """The best tuner that is no search."""
    reference: str = ""
    fault: str = ""
    """Why nobody is recommended."""
    kept_up: float = np.nan
    """Without test rows, the share of cases in which no search beats the champion."""
    ruled_out: Mapping[str, str] = field(default_factory=dict)
    """Tuners that cannot be recommended, each with its fault."""
    exceptions: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """Problems and optimizers for which the advice does not hold, each with the reason: a fault,
    `search-range` or `not-applicable`."""
    choices: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """By problem, the tuner and optimizer to use, also where that is not the advised tuner."""
    deciding: Any = field(default=None, compare=False)
    """Which cases the advice rests on."""
    faults: Mapping[str, Any] = field(default_factory=dict, compare=False)
    contests: Mapping[str, Contest] = field(default_factory=dict, compare=False)
    """For each problem with test rows."""
    prediction: Prediction | None = field(default=None, compare=False)
    """None unless the advice rests on test rows."""
