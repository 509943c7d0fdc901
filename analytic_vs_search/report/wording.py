"""A verdict's answer, figures and table in words, the same for every kind of problem."""

from collections import Counter
from collections.abc import Iterator
from math import exp, expm1, inf, isinf, isnan
from typing import Any

from analytic_vs_search.report.text import (
    NONE,
    count,
    duration,
    listing,
    number,
    percent,
    precise,
    rough,
)
from analytic_vs_search.scoring.contests import PASSES, VALUE, Pair
from analytic_vs_search.scoring.verdict import LEAST_PROBLEMS, Difference, Verdict
from analytic_vs_search.training.optimizers import OWN_OPTIMIZER

FAULTS = {
    "failed": "fails",
    "diverged": "diverges",
    "stalled": "barely lowers the loss",
    "useless": "has a mean loss no lower than a constant's",
    "overfits": "overfits",
    "predicts-worse": "predicts clearly worse than another tuner or optimizer",
}
ANSWERS = {
    "search-pays": "A search pays",
    "search-does-not-pay": "A search does not pay",
    "cannot-tell": "These runs cannot tell whether a search pays",
}
_OWN_NAMES = {"default": "the defaults", "history": "the finished search"}
_OTHER_COLUMNS = ("tuner", "optimizer", "difference", "best trial", "trials", "seconds")
_ONE = {"passes": "pass", "trials": "trial", "fits": "fit"}
_ENOUGH_SEEDS = 8
_ROWS_DECIDE = 5.5
"""An interval narrower than this many of the rows' errors owes over half its variance to them."""
_HIGHEST_LEVEL = 100
"""The end of an interval could overflow."""


def name_of(pair: Pair) -> str:
    if pair.optimizer == OWN_OPTIMIZER:
        return _OWN_NAMES.get(pair.tuner, pair.tuner)
    return f"{pair.tuner} with {pair.optimizer}"


class Wording:
    """One problem's figures are in its own units, and those across problems are ratios."""

    def __init__(self, verdict: Verdict, metric: str = "", has_defaults: bool = True) -> None:
        """The last two are an objective's."""
        self.verdict, self._scale, self._has_defaults = verdict, verdict.scale, has_defaults
        self.is_single = len(verdict.contests) == 1
        measures = {contest.scale.measure for contest in verdict.contests}
        self.measure = measures.pop() if len(measures) == 1 else "training result"
        self.seeds = len(verdict.contests[0].best.runs["seed"])
        self.cost_unit = verdict.scale.cost_unit
        self.label = metric or self.measure
        self._difference = verdict.differences.get(str(verdict.other))
        compared = verdict.picks(verdict.tuner) + verdict.picks(verdict.other)
        self._error_of_rows = max((pair.error_of_rows for pair in compared), default=0.0)

    def headline(self, cure: str = "") -> str:
        verdict = self.verdict
        opening, use = ANSWERS[verdict.answer], self.name(verdict.tuner)
        if verdict.answer == "cannot-tell":
            return f"{opening}. Meanwhile, use {use}. To find out, {cure or self._what_to_run()}."
        other = self.name(verdict.other)
        if self._difference is None:
            return f"{opening}, since {self._why_no_result()}: use {use}."
        if verdict.answer == "search-pays" and verdict.cost(verdict.tuner) < verdict.cost(
            verdict.other
        ):
            return f"{opening}, since it costs less than {other} here: use {use}."
        if verdict.answer == "search-pays" and other == "the midpoints":
            return f"{opening} against the midpoints of the ranges: use {use}."
        return f"{opening}: use {use}."

    def name(self, tuner: str | None) -> str:
        picks = self.verdict.picks(tuner)
        if tuner == "default" and not self._has_defaults:
            return "the midpoints"
        (usual, times), *rest = Counter(pair.optimizer for pair in picks).most_common()
        if not rest:
            return name_of(picks[0])
        how = f"mostly with {usual}" if 2 * times > len(picks) else "its best optimizer varies"
        return f"{tuner} ({how})"

    def effect(self) -> Iterator[str]:
        if (found := self._difference) is None:
            return
        tuner, other = self.verdict.tuner, self.verdict.other
        if self.is_single:
            both = (
                f"{self.value(self.verdict.picks(t)[0].value)} for {self.name(t)}"
                for t in (tuner, other)
            )
            yield f"The mean {self._noun} is {listing(list(both))}."
        else:
            yield (
                f"Across {count(found.problems, 'problem')}, the {self._noun} of {other} is "
                f"{self._change(found.size)} than that of {tuner}."
            )
        if abs(found.size) <= self._scale.tie and self.verdict.answer != "cannot-tell":
            yield "That is a tie."
        shown = [pair for name in self.verdict.tuners for pair in self.verdict.picks(name)]
        if any(p.scale.measure == PASSES and "budget" in p.runs["status"] for p in shown):
            yield (
                "Runs that did not converge are extrapolated from their pace, which flatters them. "
                "A larger --max-epochs would measure them."
            )

    def certainty(self) -> Iterator[str]:
        verdict = self.verdict
        if (found := self._difference) is None:
            return
        if isinf(found.low):
            yield "One seed says nothing about chance."
            return
        units = (
            "problems like these" if found.problems >= LEAST_PROBLEMS else count(self.seeds, "seed")
        )
        if self._error_of_rows:
            units += " and the choice of rows"
        yield (
            f"Across {units}, the {self._noun} of {self._short(verdict.other)} is "
            f"{self._range(found)} than that of "
            f"{self._short(verdict.tuner)}, with 95% confidence."
        )
        if verdict.answer == "cannot-tell" and found.low >= -self._scale.small:
            lows = {t: d.low for t, d in verdict.differences.items() if t in verdict.searches}
            if lows and lows[rival := min(lows, key=lows.__getitem__)] < -self._scale.small:
                yield f"That of {rival} could be {self._change(lows[rival])}."
        if self.measure == VALUE and self._scale.small:
            yield f"The noise between runs is {rough(self._scale.small)}."

    def cost(self) -> Iterator[str]:
        if self._difference is None:
            return
        costs = []
        for tuner in (self.verdict.tuner, self.verdict.other):
            seconds = self.verdict.mean(tuner, "total_seconds")
            amount = round(self.verdict.cost(tuner))
            unit = self.cost_unit if amount != 1 else _ONE[self.cost_unit]
            time = "" if isnan(seconds) else f" and {duration(seconds)}"
            costs.append(f"{amount:,} {unit}{time} for {self._short(tuner)}")
        yield f"Tuning and training take {costs[0]}, against {costs[1]}."

    def order(self) -> list[str]:
        """The tuners, best first."""
        verdict = self.verdict

        def place(tuner: str) -> tuple[float, float]:
            if self.is_single or verdict.tuner is None:
                return sum(pair.level for pair in verdict.picks(tuner)), verdict.cost(tuner)
            if found := verdict.differences.get(tuner):
                return found.size, verdict.cost(tuner)
            return 0 if tuner == verdict.tuner else inf, verdict.cost(tuner)

        return sorted(verdict.tuners, key=place)

    def columns(self, **more: Any) -> dict[str, Any]:
        """The table's columns, with `more` between the results and the costs."""
        verdict, order = self.verdict, self.order()
        picks = [verdict.picks(tuner) for tuner in order]
        optimizers = [Counter(p.optimizer for p in own).most_common(1)[0][0] for own in picks]
        return {
            "tuner": order,
            "optimizer": [NONE if name == OWN_OPTIMIZER else name for name in optimizers],
            self.label if self.label not in _OTHER_COLUMNS else self.measure: [
                self.result(own[0]) if self.is_single else NONE for own in picks
            ],
            "difference" if self.is_single else f"{self.measure} ratio": map(self._interval, order),
            **more,
            self.cost_unit: [_whole(verdict.cost(tuner)) for tuner in order],
            "seconds": [rough(verdict.mean(tuner, "total_seconds")) for tuner in order],
        }

    def legend(self) -> str:
        if not self.verdict.differences:
            return ""
        what = "difference" if self.is_single else "ratio"
        return f"Each {what} is against the advised tuner, with its 95% interval."

    def result(self, pair: Pair) -> str:
        return pair.fault if isinf(pair.value) else self.value(pair.value)

    def value(self, value: float) -> str:
        if self._scale.shift is not None:
            return number(value)
        size = abs(self._difference.size) if self._difference else 0.0
        return precise(self._scale.sign * value + 0.0, min(size or inf, abs(value) / 100))

    def in_units(self, difference: Difference) -> tuple[float, ...]:
        """A difference's size and ends: as differences of values for one problem, and else as
        ratios."""
        size, low, high = map(self._in_units, difference[:3])
        return size, *sorted((low, high))

    def _in_units(self, level: float) -> float:
        if (shift := self._scale.shift) is None:  # An objective, which is always judged alone.
            return self._scale.sign * level
        level = min(level, _HIGHEST_LEVEL)
        if not self.is_single:
            return exp(level)
        level = round(level, 10)  # Beyond that, it is rounding error.
        return (self.verdict.picks(self.verdict.tuner)[0].value + shift) * expm1(level)

    def _interval(self, tuner: str) -> str:
        if (found := self.verdict.differences.get(tuner)) is None:
            return "advised" if tuner == self.verdict.tuner and self.verdict.differences else NONE
        size, low, high = map(_signed if self.is_single else _ratio, self.in_units(found))
        return size if isinf(found.low) else f"{size} ({low} to {high})"

    def _change(self, level: float) -> str:
        """A difference in words, such as "0.12 lower", or across problems "12% lower"."""
        size = self._in_units(level) - (0 if self.is_single else 1)
        if self.is_single:
            amount = _signed(abs(size)).lstrip("+")
        elif abs(size) < 0.095:
            amount = f"{abs(size):.1%}"
        else:
            amount = f"{size:,.0%}" if size > 0 else percent(-size)
        return f"{amount} {'lower' if size < 0 else 'higher'}"

    def _range(self, found: Difference) -> str:
        low, high = (self._change(end).split() for end in (found.low, found.high))
        if low[1] != high[1]:
            return f"between {' '.join(low)} and {' '.join(high)}"
        least, most = (low, high) if found.low >= 0 else (high, low)
        return " ".join(most if least == most else [least[0], "to", *most])

    def _what_to_run(self) -> str:
        found, error = self._difference, self._error_of_rows
        if found and found.high - found.low < _ROWS_DECIDE * error:
            return "validate on more rows, or split them by the seed"
        verdict = self.verdict
        if not verdict.searches:
            return "add tpe to --tuners"
        if len(verdict.searches) == len(verdict.tuners):
            return f"add {'default' if self._scale.shift is None else 'analytic-plus'} to --tuners"
        if self._difference is None:
            return f"run a search that gives a result, since {self._why_no_result()}"
        if self._difference.problems >= LEAST_PROBLEMS:
            return "run more problems, or study the one that matters to you alone"
        return f"run --seeds {max(2 * self.seeds, _ENOUGH_SEEDS)}"

    def _why_no_result(self) -> str:
        fault = self.verdict.ruled_out.get(str(self.verdict.other))
        return f"{self.verdict.other} {FAULTS[fault] if fault else 'does not apply'}"

    def _short(self, tuner: str | None) -> str:
        return str(tuner) if self.cost_unit == "passes" else self.name(tuner)

    @property
    def _noun(self) -> str:
        return f"number of {self.measure}" if self.measure.startswith("passes") else self.label


def _signed(value: float) -> str:
    return f"{value:+,.0f}" if 10 <= abs(value) < 1e9 else f"{value:+.2g}" if value else "0"


def _ratio(value: float) -> str:
    return f"{value:.3f}" if 0.01 <= value < 10 else f"{value:.3g}"


def _whole(value: float) -> str:
    return NONE if isnan(value) else f"{value:,.0f}"
