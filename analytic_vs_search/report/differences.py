"""A verdict's figures as text. One problem's are in its own units, and those across problems are
plain ratios."""

from math import exp, inf, isinf, isnan

from analytic_vs_search.report.text import NONE, percent
from analytic_vs_search.scoring.intervals import Difference
from analytic_vs_search.scoring.verdict import Verdict

_HIGHEST_LEVEL = 100
"""The end of an interval could overflow."""


class Differences:
    """How each tuner stands against the advised one."""

    def __init__(self, verdict: Verdict) -> None:
        self._verdict = verdict
        self.is_single = len(verdict.contests) == 1

    def of(self, tuner: str | None) -> Difference | None:
        """How far a tuner is behind, for printing. One problem's difference is printed in the
        problem's units, where the margin for ties cancels. A ratio must be taken without it."""
        if self.is_single:
            return self._verdict.differences.get(str(tuner))
        return self._verdict.measured(tuner)

    def order(self) -> list[str]:
        """The tuners, best first."""
        return sorted(
            self._verdict.tuners, key=lambda t: (self._standing(t), self._verdict.cost(t))
        )

    def in_units(self, difference: Difference) -> tuple[float, float, float]:
        """A difference's size, and its interval from low to high."""
        ends = sorted((self._in_units(difference.low), self._in_units(difference.high)))
        return self._in_units(difference.size), ends[0], ends[1]

    def best_loss(self, tuner: str, other: str) -> float:
        """For one problem: `other`'s loss, less the most that `tuner`'s interval lets it gain."""
        verdict = self._verdict
        metric = verdict.scale.metric
        is_advised = tuner == verdict.tuner
        difference = (
            verdict.difference(other, tuner) if is_advised else verdict.difference(tuner, other)
        )
        assert difference is not None
        against = verdict.picks(tuner if is_advised else other)[0].value
        levels = difference.high if is_advised else difference.low
        gain = abs(verdict.scale.change(against, levels))
        perfect = -inf if metric.perfect is None else metric.sign * metric.perfect
        return max(verdict.picks(other)[0].value - gain, perfect)

    def cell(self, tuner: str) -> str:
        """A tuner's difference with its interval, for a table."""
        difference = self.of(tuner)
        if difference is None:
            is_advised = tuner == self._verdict.tuner and self._verdict.differences
            return "advised" if is_advised else NONE
        show = _signed if self.is_single else ratio_text
        size, low, high = map(show, self.in_units(difference))
        return size if isinf(difference.low) else f"{size} ({low} to {high})"

    def change(self, levels: float) -> str:
        """A difference in words, such as "0.12 lower", or across problems "12% lower"."""
        return " ".join(self._amount_and_way(levels))

    def is_imperceptible(self, levels: float) -> bool:
        """Whether a ratio rounds to no change."""
        return self._amount_and_way(levels)[0] == "0.0%"

    def span(self, difference: Difference) -> str:
        """An interval in words, such as "3 to 5 lower than"."""
        low, low_way = self._amount_and_way(difference.low)
        high, high_way = self._amount_and_way(difference.high)
        if low == high == "0.0%":
            return "within 0.1% of"
        if low == high == "0":
            return "the same as"
        if low_way == "higher" and high_way == "lower":  # A score falls as its loss rises.
            return f"between {high} lower and {low} higher than"
        if low_way != high_way:
            return f"between {low} {low_way} and {high} {high_way} than"
        if low == high:
            return f"{low} {low_way} than"
        if difference.low >= 0:
            return f"{low} to {high} {low_way} than"
        return f"{high} to {low} {low_way} than"

    def _standing(self, tuner: str) -> float:
        verdict = self._verdict
        if self.is_single or verdict.tuner is None:
            return sum(pair.level for pair in verdict.picks(tuner))
        if difference := self.of(tuner):
            return difference.size
        return 0 if tuner == verdict.tuner else inf

    def _in_units(self, levels: float) -> float:
        if not self.is_single:
            return exp(min(levels, _HIGHEST_LEVEL))
        contest = self._verdict.contests[0]
        advised = self._verdict.picks(self._verdict.tuner)[0].value
        change = contest.scale.change(advised, levels)
        metric = contest.scale.metric
        most_to_save = advised - contest.scale.floor(contest.lowest_value)
        most_to_lose = inf if metric.worst is None else metric.sign * metric.worst - advised
        return metric.sign * min(max(change, -most_to_save), most_to_lose)

    def _amount_and_way(self, levels: float) -> tuple[str, str]:
        if self.is_single:
            size = self._in_units(levels)
            amount = _signed(abs(size)).lstrip("+")
        else:
            size = self._in_units(levels) - 1
            amount = _share(size)
        return amount, "lower" if size < 0 else "higher"


def ratio_text(value: float) -> str:
    if isnan(value):
        return NONE
    return f"{value:.3f}" if 0.01 <= value < 10 else f"{value:.3g}"


def _share(change: float) -> str:
    if abs(change) < 0.095:
        return f"{abs(change):.1%}"
    return f"{change:,.0%}" if change > 0 else percent(-change)


def _signed(value: float) -> str:
    if not value:
        return "0"
    return f"{value:+,.0f}" if 10 <= abs(value) < 1e9 else f"{value:+.2g}"
