"""A verdict's answer, figures and table in words, the same for every kind of problem."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from math import exp, expm1, inf, isinf, isnan
from typing import NamedTuple

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.report.text import (
    NONE,
    count,
    duration,
    listing,
    number,
    percent,
    precise,
    rough,
    whole,
)
from analytic_vs_search.scoring.contests import PASSES, VALUE, Pair
from analytic_vs_search.scoring.verdict import LEAST_PROBLEMS, Difference, Verdict
from analytic_vs_search.training.optimizers import OWN_OPTIMIZER
from analytic_vs_search.tuners.base import Tuner

FAULTS = {
    "failed": "fails",
    "diverged": "diverges",
    "stalled": "barely lowers the loss",
    "useless": "predicts no better than a constant",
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
_MOST_NAMED = 3
_ROWS_DECIDE = 5.5
"""An interval narrower than this many of the rows' errors owes over half its variance to them."""
_HIGHEST_LEVEL = 100
"""The end of an interval could overflow."""


class Vocabulary(NamedTuple):
    """What the tuners and the result are called on some problems."""

    tuners: Mapping[str, str]
    """By name, a phrase that says what each is."""
    loss: str = ""
    """What the loss is, if the problems share one."""
    metric: str = ""
    """What an objective calls its value."""
    has_defaults: bool = True

    @classmethod
    def of(cls, problems: list[Kind], tuners: Iterable[Tuner]) -> "Vocabulary":
        descriptions = {tuner.name: problems[0].describe(tuner) for tuner in tuners}
        losses = list(dict.fromkeys(problem.loss_name for problem in problems))
        return cls(descriptions, " or ".join(losses))


def name_of(pair: Pair) -> str:
    if pair.optimizer == OWN_OPTIMIZER:
        return _OWN_NAMES.get(pair.tuner, pair.tuner)
    return f"{pair.tuner} with {pair.optimizer}"


class Wording:
    """One problem's figures are in its own units, and those across problems are plain ratios."""

    def __init__(self, verdict: Verdict, vocabulary: Vocabulary) -> None:
        self.verdict = verdict
        self.vocabulary = vocabulary
        self.is_single = len(verdict.contests) == 1
        measures = {contest.scale.measure for contest in verdict.contests}
        self.measure = measures.pop() if len(measures) == 1 else "training result"
        self.seeds = len(verdict.contests[0].best.runs["seed"])
        self.cost_unit = verdict.scale.cost_unit
        self.label = vocabulary.metric or self.measure
        self._scale = verdict.scale
        self._difference = verdict.differences.get(str(verdict.other))
        compared = verdict.picks(verdict.tuner) + verdict.picks(verdict.other)
        self._error_of_rows = max((pair.error_of_rows for pair in compared), default=0.0)

    def headline(self, cure: str = "") -> str:
        verdict = self.verdict
        answer = ANSWERS[verdict.answer]
        advice = self._advice()
        if verdict.answer == "cannot-tell":
            return f"{answer}. Meanwhile, use {advice}. To find out, {cure or self._what_to_run()}."
        search_pays = verdict.answer == "search-pays"
        if self._difference is None:
            answer += f", since {self._why_no_result()}"
        elif search_pays and verdict.cost(verdict.tuner) < verdict.cost(verdict.other):
            answer += f", since it costs less here than {self.introduce(str(verdict.other))}"
        elif search_pays and self.name(verdict.other) == "the midpoints":
            answer += " against the midpoints of the ranges"
        return f"{answer}. Use {advice}."

    def introduce(self, tuner: str) -> str:
        """What a tuner is, with its name."""
        return f"{self.vocabulary.tuners[tuner]} ({tuner})"

    def introduce_pair(self, pair: Pair) -> str:
        if pair.optimizer == OWN_OPTIMIZER:
            return self.introduce(pair.tuner)
        return f"{self.vocabulary.tuners[pair.tuner]} ({name_of(pair)})"

    def name(self, tuner: str | None) -> str:
        """A short name, for a tuner that has been introduced."""
        if tuner == "default" and not self.vocabulary.has_defaults:
            return "the midpoints"
        pick = self.verdict.picks(tuner)[0]
        return name_of(pick) if pick.optimizer == OWN_OPTIMIZER else pick.tuner

    def effect(self) -> Iterator[str]:
        if self._difference is None:
            return
        yield self._values() if self.is_single else self._ratio_of_values()
        yield from self._tie(self._difference)
        shown = [pair for name in self.verdict.tuners for pair in self.verdict.picks(name)]
        if any(p.scale.measure == PASSES and "budget" in p.runs["status"] for p in shown):
            yield (
                "For a run that did not converge, the passes are extrapolated from its pace, which "
                "flatters it. A larger --max-epochs would measure them."
            )

    def certainty(self) -> Iterator[str]:
        verdict = self.verdict
        if (found := self.shown_difference(verdict.other)) is None:
            return
        if isinf(found.low):
            yield "A single random seed cannot show how much of this is chance."
            return
        units = count(self.seeds, "random seed")
        if found.problems >= LEAST_PROBLEMS:
            units = "problems like these"
        if self._error_of_rows:
            units += " and the choice of rows"
        yield (
            f"Across {units}, the {self._noun} of {self.name(verdict.other)} is "
            f"{self._range(found)} that of {self.name(verdict.tuner)}, with 95% confidence."
        )
        yield from self._why_no_large_gain(found)
        yield from self._other_search_in_doubt()
        if self.measure == VALUE and self._scale.small:
            yield f"The noise between runs is {rough(self._scale.small)}."

    def cost(self) -> Iterator[str]:
        if self._difference is None:
            return
        costs = []
        for tuner in (self.verdict.tuner, self.verdict.other):
            seconds = self.verdict.mean(tuner, "total_seconds")
            time = "" if isnan(seconds) else f" and {duration(seconds)}"
            costs.append(f"{self._cost_of(tuner)}{time} for {self.name(tuner)}")
        yield f"Tuning and training take {costs[0]}, against {costs[1]}."
        if self.cost_unit == "passes":
            yield "A pass is one computation over all the training rows."

    def order(self) -> list[str]:
        """The tuners, best first."""
        verdict = self.verdict

        def place(tuner: str) -> tuple[float, float]:
            if self.is_single or verdict.tuner is None:
                return sum(pair.level for pair in verdict.picks(tuner)), verdict.cost(tuner)
            if found := self.shown_difference(tuner):
                return found.size, verdict.cost(tuner)
            return 0 if tuner == verdict.tuner else inf, verdict.cost(tuner)

        return sorted(verdict.tuners, key=place)

    def result_columns(self) -> dict[str, list[str]]:
        """The table's columns for what decides, in the order of `order`."""
        order = self.order()
        intervals = [self._interval(tuner) for tuner in order]
        if not self.is_single:
            return {f"{self.measure} ratio": intervals}
        title = self.measure if self.label in _OTHER_COLUMNS else self.label
        results = [self.result(self.verdict.picks(tuner)[0]) for tuner in order]
        return {title: results, "difference": intervals}

    def seconds_column(self) -> dict[str, list[str]]:
        seconds = (self.verdict.mean(tuner, "total_seconds") for tuner in self.order())
        return {"seconds": [rough(value) for value in seconds]}

    def columns(self, more: Mapping[str, list[str]]) -> dict[str, list[str]]:
        """A whole table's columns, with `more` between the results and the costs."""
        order = self.order()
        return {
            "tuner": order,
            **self.result_columns(),
            **more,
            self.cost_unit: [whole(self.verdict.cost(tuner)) for tuner in order],
            **self.seconds_column(),
        }

    def legend(self) -> str:
        if not self.verdict.differences:
            return ""
        what = "difference" if self.is_single else "ratio"
        interval = ", with its 95% interval in brackets" if self.seeds > 1 else ""
        return f"Each {what} is against the advised tuner{interval}."

    def result(self, pair: Pair) -> str:
        return pair.fault if isinf(pair.value) else self.value(pair.value)

    def value(self, value: float) -> str:
        if self._scale.shift is not None:
            return number(value)
        size = abs(self._difference.size) if self._difference else 0.0
        return precise(self._scale.sign * value + 0.0, min(size or inf, abs(value) / 100))

    def shown_difference(self, tuner: str | None) -> Difference | None:
        """How far a tuner is behind the advised one, for printing. One problem's is printed in the
        problem's units, where the margin for ties cancels. A ratio must be taken without it."""
        if self.is_single:
            return self.verdict.differences.get(str(tuner))
        return self.verdict.measured(tuner)

    def in_units(self, difference: Difference) -> tuple[float, ...]:
        """A difference's size and ends: as differences of values for one problem, and else as
        ratios."""
        size, low, high = map(self._in_units, difference[:3])
        return size, *sorted((low, high))

    @property
    def named_label(self) -> str:
        """What decides, with the kind of loss if it is one."""
        return f"{self.label} ({self.loss})" if self.loss else self._noun

    @property
    def loss(self) -> str:
        """The kind of loss, if a loss decides."""
        return self.vocabulary.loss if self.measure.endswith("loss") else ""

    def _advice(self) -> str:
        """The advised tuner, in words that need nothing before them."""
        tuner = str(self.verdict.tuner)
        picks = self.verdict.picks(tuner)
        if picks[0].optimizer == OWN_OPTIMIZER:
            if tuner == "default" or round(self.verdict.cost(tuner)) == 1:
                return self.introduce(tuner)
            return f"{self.vocabulary.tuners[tuner]} ({tuner}, {self._cost_of(tuner)})"
        (commonest, times), *others = Counter(pair.optimizer for pair in picks).most_common()
        if not others:
            optimizer = f"with the optimizer {commonest}"
        elif len(picks) <= _MOST_NAMED:
            each = [f"{pair.optimizer} on {pair.problem}" for pair in picks]
            optimizer = f"with the optimizer {listing(each)}"
        elif 2 * times > len(picks):
            optimizer = f"mostly with the optimizer {commonest}"
        else:
            optimizer = "with the optimizer that the report names for each problem"
        return f"{self.introduce(tuner)}, {optimizer}"

    def _cost_of(self, tuner: str | None) -> str:
        amount = round(self.verdict.cost(tuner))
        unit = _ONE[self.cost_unit] if amount == 1 else self.cost_unit
        return f"{amount:,} {unit}"

    def _values(self) -> str:
        advised = self.verdict.picks(self.verdict.tuner)[0]
        other = self.verdict.picks(self.verdict.other)[0]
        name = self.name(advised.tuner) if advised.optimizer == OWN_OPTIMIZER else name_of(advised)
        return (
            f"On average, the {self.named_label} is {self.value(advised.value)} for {name} and "
            f"{self.value(other.value)} for {self.introduce_pair(other)}."
        )

    def _ratio_of_values(self) -> str:
        verdict = self.verdict
        other = self.introduce(str(verdict.other))
        problems = [pair.problem for pair in verdict.picks(verdict.other) if pair.level < inf]
        problems = [p.problem for p in verdict.picks(verdict.tuner) if p.problem in problems]
        where = f"On {listing(problems)}"
        if len(problems) > _MOST_NAMED:
            where = f"Across {count(len(problems), 'problem')}"
        if (found := verdict.measured(verdict.other)) is None:
            return (
                f"{where}, {verdict.tuner} was set against {other}. Not every {self._noun} is "
                "above 0, so no ratio sums them up: see each problem's own figures."
            )
        change = self._change(found.size)
        if change.startswith("0.0%"):
            return (
                f"{where}, the {self.named_label} of {other} is within 0.1% of that of "
                f"{verdict.tuner}."
            )
        return (
            f"{where}, the {self.named_label} of {other} is {change} than that of {verdict.tuner}."
        )

    def _tie(self, deciding: Difference) -> Iterator[str]:
        """Says so if they tie, and why if the printed figures seem to say otherwise."""
        tie = self._scale.tie
        if self.verdict.answer == "cannot-tell" or abs(deciding.size) > tie:
            return
        measured = None if self._scale.shift is None else self.verdict.measured(self.verdict.other)
        if measured and abs(measured.size) > tie:
            yield f"The verdict counts that as a tie, since {self._margin}."
        else:
            yield "That is a tie."

    def _why_no_large_gain(self, shown: Difference) -> Iterator[str]:
        """For an interval that reaches further than the one that decided."""
        is_ruled_out = self.verdict.answer == "search-does-not-pay"
        if is_ruled_out and shown.low < -self._scale.small:
            yield f"The verdict counts such a gain as small, since {self._margin}."

    @property
    def _margin(self) -> str:
        if self.measure == PASSES:
            return "it gives little weight to a few passes more or less"
        return "it gives less weight to losses that are tiny beside a constant prediction's"

    def _other_search_in_doubt(self) -> Iterator[str]:
        """The search that keeps the answer open, if it is not the best one."""
        verdict, small = self.verdict, self._scale.small
        if verdict.answer != "cannot-tell" or not self._difference or self._difference.low < -small:
            return
        lows = {name: d.low for name, d in verdict.differences.items() if name in verdict.searches}
        rival = min(lows, key=lows.__getitem__, default=None)
        if rival and lows[rival] < -small and (found := self.shown_difference(rival)):
            yield f"That of {self.introduce(rival)} could be {self._change(found.low)}."

    def _in_units(self, level: float) -> float:
        if (shift := self._scale.shift) is None:  # An objective, which is always judged alone.
            return self._scale.sign * level
        level = min(level, _HIGHEST_LEVEL)
        if not self.is_single:
            return exp(level)
        level = round(level, 10)  # Beyond that, it is rounding error.
        advised = self.verdict.picks(self.verdict.tuner)[0].value
        change = (advised + shift) * expm1(level)
        if self.verdict.contests[0].lowest_value < 0:
            return change
        return max(change, -advised)  # No tuner can save more than there is.

    def _interval(self, tuner: str) -> str:
        if (found := self.shown_difference(tuner)) is None:
            return "advised" if tuner == self.verdict.tuner and self.verdict.differences else NONE
        size, low, high = map(_signed if self.is_single else ratio_text, self.in_units(found))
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
        """An interval in words, such as "3 to 5 lower than"."""
        low, high = (self._change(end).split() for end in (found.low, found.high))
        if low[0] == high[0] == "0.0%":
            return "within 0.1% of"
        if low[0] == high[0] == "0":
            return "the same as"
        if low[1] != high[1]:
            return f"between {' '.join(low)} and {' '.join(high)} than"
        least, most = (low, high) if found.low >= 0 else (high, low)
        words = most if least == most else [least[0], "to", *most]
        return f"{' '.join(words)} than"

    def _what_to_run(self) -> str:
        found, error = self._difference, self._error_of_rows
        if found and found.high - found.low < _ROWS_DECIDE * error:
            return "validate on more rows, or split them by the seed"
        verdict = self.verdict
        if not verdict.searches:
            return "add the search tpe to --tuners"
        if len(verdict.searches) == len(verdict.tuners):
            if self._scale.shift is None:
                return "add default to --tuners"
            return "add the formula analytic-plus to --tuners"
        if self._difference is None:
            return f"run a search that gives a result, since {self._why_no_result()}"
        if self._difference.problems >= LEAST_PROBLEMS:
            return "run more problems, or study the one that matters to you alone"
        return f"repeat it on more random seeds, with --seeds {max(2 * self.seeds, _ENOUGH_SEEDS)}"

    def _why_no_result(self) -> str:
        other = str(self.verdict.other)
        fault = self.verdict.ruled_out.get(other)
        return f"{self.introduce(other)} {FAULTS[fault] if fault else 'does not apply'}"

    @property
    def _noun(self) -> str:
        return f"number of {self.measure}" if self.measure == PASSES else self.label


def _signed(value: float) -> str:
    return f"{value:+,.0f}" if 10 <= abs(value) < 1e9 else f"{value:+.2g}" if value else "0"


def ratio_text(value: float) -> str:
    if isnan(value):
        return NONE
    return f"{value:.3f}" if 0.01 <= value < 10 else f"{value:.3g}"
