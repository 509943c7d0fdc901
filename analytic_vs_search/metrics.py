"""What a result is measured in, and in which direction it is better."""

import re
from dataclasses import dataclass
from typing import Literal

from analytic_vs_search.errors import InputError, unknown

Direction = Literal["minimize", "maximize"]
DIRECTIONS: tuple[Direction, ...] = ("minimize", "maximize")
_SHARES = re.compile("accuracy|auc|f1|fbeta|jaccard|precision|recall")


@dataclass(frozen=True)
class Metric:
    """A measure of how good a model or a setting is."""

    name: str
    """In words, such as "mean squared error"."""
    direction: Direction = "minimize"
    perfect: float | None = 0.0
    """The value that cannot be beaten, or None if that is not known."""

    @property
    def sign(self) -> float:
        """The factor that turns a value into a loss, of which less is better, and back."""
        return sign_of(self.direction)

    @property
    def worst(self) -> float | None:
        """The value that cannot be undercut, if the metric is a share."""
        is_share = self.perfect == 1 and _SHARES.search(self.name.lower())
        return 0.0 if is_share else None

    def error_of(self, value: float) -> float:
        """The distance from a perfect value, or from 0 if that is not known."""
        return abs(value - (self.perfect or 0.0))

    @property
    def better(self) -> str:
        """Which values are better, in a word."""
        return "higher" if self.direction == "maximize" else "lower"


MEAN_SQUARED_ERROR = Metric("mean squared error")
LOG_LOSS = Metric("log loss")


def sign_of(direction: str | None) -> float:
    """The factor that turns a value into a loss, of which less is better."""
    return -1.0 if direction == "maximize" else 1.0


def checked_direction(direction: object) -> Direction:
    """The direction that a user means. Optuna's own constants and British spellings will do."""
    spelling = str(getattr(direction, "name", direction)).lower()
    for known in DIRECTIONS:
        if spelling.replace("mise", "mize") == known:
            return known
    if isinstance(direction, list | tuple):
        raise several_objectives(len(direction))
    raise unknown("direction", direction, DIRECTIONS)


def several_objectives(count: int) -> InputError:
    return InputError(
        f"This search has several objectives ({count}), so no trial is simply the best. Combine "
        "them into one number, or keep one of them."
    )
