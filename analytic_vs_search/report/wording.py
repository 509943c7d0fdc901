"""A verdict in sentences. Each kind of problem has a subclass, which adds what is its own."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from math import inf, isinf, isnan, sqrt

from analytic_vs_search.metrics import MEAN_SQUARED_ERROR
from analytic_vs_search.report.differences import Differences
from analytic_vs_search.report.text import count, duration, listing, number, rough
from analytic_vs_search.scoring.contests import FAULTS, Pair
from analytic_vs_search.scoring.intervals import LEAST_PROBLEMS, Difference
from analytic_vs_search.scoring.verdict import Answer, Verdict

ANSWERS: Mapping[Answer, str] = {
    "search-pays": "A search pays",
    "search-does-not-pay": "A search does not pay",
    "cannot-tell": "These runs cannot tell whether a search pays",
}
MOST_NAMED = 3
"""A sentence names at most this many problems."""
_WITHOUT_BLOCKS = (
    "The interval is a wider sort, since the test rows have too few groups or too few of some "
    "label, or an earlier release stored the runs. In the last case, a new --out folder narrows it."
)


class Wording(ABC):
    """It needs a verdict that rests on at least one contest."""

    cheap_tuner = "the formula analytic-plus"
    """What to add to a study that has only searches."""

    rows_noun = "table"
    """What the rows come from."""

    def __init__(self, verdict: Verdict, descriptions: Mapping[str, str]) -> None:
        """`descriptions` has a phrase for each tuner that says what it is."""
        self.verdict = verdict
        self.descriptions = descriptions
        self.scale = verdict.scale
        self.differences = Differences(verdict)
        self.seeds = verdict.contests[0].best.seeds
        self._deciding = verdict.differences.get(str(verdict.other))
        self._compared = verdict.picks(verdict.tuner) + verdict.picks(verdict.other)
        self._test_overlap = max((pair.test_overlap for pair in self._compared), default=0.0)

    @abstractmethod
    def advice(self) -> str:
        """What to use, in words that need nothing before them."""

    @property
    def measure(self) -> str:
        """What decides, such as "test loss"."""
        return self.scale.measure

    @property
    def noun(self) -> str:
        """What decides, as the subject of a sentence."""
        return self.measure

    @property
    def loss_name(self) -> str:
        """The metric's name, if `measure` does not already say it."""
        name = self.scale.metric.name
        return "" if name == self.measure else name

    @property
    def full_noun(self) -> str:
        """The `noun`, with the kind of loss if it is one."""
        return f"{self.noun} ({self.loss_name})" if self.loss_name else self.noun

    @property
    def why_margin(self) -> str:
        """Why the verdict makes less of a difference than the plain figures do."""
        return "it gives less weight to losses that are tiny beside a constant prediction's"

    def name(self, tuner: str | None) -> str:
        """A short name, for a tuner that has been introduced."""
        return str(tuner)

    def pair_name(self, pair: Pair) -> str:
        return self.name(pair.tuner)

    def introduce(self, tuner: str) -> str:
        """What a tuner is, with its name."""
        return f"{self.descriptions[tuner]} ({tuner})"

    def introduce_pair(self, pair: Pair) -> str:
        return self.introduce(pair.tuner)

    def value(self, loss: float) -> str:
        """A loss on the verdict's scale, as the user's metric has it."""
        return number(loss)

    def result(self, pair: Pair) -> str:
        return pair.fault if isinf(pair.value) else self.value(pair.value)

    def headline(self, cure: str = "") -> str:
        """`cure` replaces the usual advice on how to settle an open answer."""
        answer = ANSWERS[self.verdict.answer]
        if self.verdict.is_at_its_limit and not cure:
            return (
                f"{self.limit()}, and more seeds would probably not change that. "
                f"Use {self.advice()}. {' '.join(self._stake())}"
            )
        if self.verdict.answer == "cannot-tell":
            next_step = cure or self._what_to_run()
            return f"{answer}. Meanwhile, use {self.advice()}. To find out, {next_step}."
        return f"{answer}{self.qualification()}. Use {self.advice()}."

    def limit(self) -> str:
        """Why the answer stays open, if more seeds would not help."""
        if not self._test_overlap:
            cause = "The runs vary too much"
        elif self._test_overlap == 1:
            cause = "There are too few test rows"
        elif self.differences.is_single:
            cause = f"This {self.rows_noun} is too small"
        else:
            cause = f"These {self.rows_noun}s are too small"
        return f"{cause} to show whether a search pays"

    def qualification(self) -> str:
        """What follows a sure answer, if that needs a reason or a limit."""
        verdict = self.verdict
        if self._deciding is None:
            return f", since {self._why_no_result()}"
        is_cheaper = verdict.cost(verdict.tuner) < verdict.cost(verdict.other)
        if verdict.answer == "search-pays" and is_cheaper:
            return f", since it costs less here than {self.introduce(str(verdict.other))}"
        return ""

    def how_to_add_a_rival(self) -> str:
        """What to do about a study that has only searches."""
        return f"add {self.cheap_tuner} to --tuners"

    def effect(self) -> Iterator[str]:
        """How the advised tuner and the best on the other side compare."""
        if self._deciding is None:
            return
        yield self._both_values() if self.differences.is_single else self._ratio_of_values()
        if self.verdict.answer == "cannot-tell" or abs(self._deciding.size) > self.scale.tie:
            return
        measured = self.verdict.measured(self.verdict.other)
        if measured and abs(measured.size) > self.scale.tie:
            yield f"The verdict counts that as a tie, since {self.why_margin}."
        else:
            yield "That is a tie."

    def certainty(self) -> Iterator[str]:
        verdict = self.verdict
        shown = self.differences.of(verdict.other)
        if shown is None:
            return
        if isinf(shown.low):
            yield f"{self._why_unbounded()} cannot show how much of this is chance."
            return
        yield (
            f"{self._scope(shown)}, the {self.noun} of {self.name(verdict.other)} is "
            f"{self.differences.span(shown)} that of {self.name(verdict.tuner)}, with 95% "
            "confidence."
        )
        if verdict.answer == "search-does-not-pay" and shown.low < -self.scale.small:
            yield f"The verdict counts such a gain as small, since {self.why_margin}."
        yield from self._other_search_in_doubt()
        lacks_blocks = any(pair.block_changes is None for pair in self._compared)
        if self._test_overlap and lacks_blocks and shown.problems < LEAST_PROBLEMS:
            yield _WITHOUT_BLOCKS

    def cost(self) -> Iterator[str]:
        if self._deciding is not None:
            advised = self._cost_and_time(self.verdict.tuner)
            other = self._cost_and_time(self.verdict.other)
            yield f"Tuning and training take {advised}, against {other}."

    def cost_of(self, tuner: str | None) -> str:
        amount = round(self.verdict.cost(tuner))
        cost = self.scale.cost
        return f"{amount:,} {cost.unit if amount == 1 else cost.units}"

    def result_columns(self) -> dict[str, list[str]]:
        """A table's columns for what decides, with the tuners in `differences.order()`."""
        order = self.differences.order()
        cells = [self.differences.cell(tuner) for tuner in order]
        if not self.differences.is_single:
            return {f"{self.measure} ratio": cells}
        results = [self.result(self.verdict.picks(tuner)[0]) for tuner in order]
        return {self.result_title: results, "difference": cells}

    @property
    def result_title(self) -> str:
        return self.measure

    def seconds_column(self) -> dict[str, list[str]]:
        seconds = (self.verdict.mean(t, "total_seconds") for t in self.differences.order())
        return {"seconds": [rough(value) for value in seconds]}

    def legend_of_differences(self) -> str:
        if not self.verdict.differences:
            return ""
        figure = "difference" if self.differences.is_single else "ratio"
        interval = ", with its 95% interval in brackets" if self.seeds > 1 else ""
        return f"Each {figure} is against the advised tuner{interval}."

    def _cost_and_time(self, tuner: str | None) -> str:
        seconds = self.verdict.mean(tuner, "total_seconds")
        time = "" if isnan(seconds) else f" and {duration(seconds)}"
        return f"{self.cost_of(tuner)}{time} for {self.name(tuner)}"

    def _both_values(self) -> str:
        advised = self.verdict.picks(self.verdict.tuner)[0]
        other = self.verdict.picks(self.verdict.other)[0]
        return (
            f"On average, the {self.full_noun} is {self.value(advised.value)} for "
            f"{self.pair_name(advised)} and {self.value(other.value)} for "
            f"{self.introduce_pair(other)}."
        )

    def _ratio_of_values(self) -> str:
        verdict = self.verdict
        other = self.introduce(str(verdict.other))
        trained = {pair.problem for pair in verdict.picks(verdict.other) if pair.level < inf}
        problems = [p.problem for p in verdict.picks(verdict.tuner) if p.problem in trained]
        where = f"On {listing(problems)}"
        if len(problems) > MOST_NAMED:
            where = f"Across {count(len(problems), 'problem')}"
        measured = verdict.measured(verdict.other)
        if measured is None:
            return (
                f"{where}, {verdict.tuner} was set against {other}. Not every {self.noun} is "
                "above 0, so no ratio sums them up: see each problem's own figures."
            )
        relation = f"{self.differences.change(measured.size)} than"
        if self.differences.is_imperceptible(measured.size):
            relation = "within 0.1% of"
        return f"{where}, the {self.full_noun} of {other} is {relation} that of {verdict.tuner}."

    def _other_search_in_doubt(self) -> Iterator[str]:
        """The search that keeps the answer open, if it is not the best one."""
        verdict = self.verdict
        large_gain = -self.scale.small
        if verdict.answer != "cannot-tell" or not self._deciding or self._deciding.low < large_gain:
            return
        lows = {name: d.low for name, d in verdict.differences.items() if name in verdict.searches}
        rival = min(lows, key=lows.__getitem__, default=None)
        if not (rival and lows[rival] < large_gain):
            return
        if shown := self.differences.of(rival):
            yield f"That of {self.introduce(rival)} could be {self.differences.change(shown.low)}."

    def _what_to_run(self) -> str:
        verdict = self.verdict
        deciding = self._deciding
        if not verdict.searches:
            return "add the search tpe to --tuners"
        if len(verdict.searches) == len(verdict.tuners):
            return self.how_to_add_a_rival()
        if deciding is None:
            return f"run a search that gives a result, since {self._why_no_result()}"
        if deciding.problems >= LEAST_PROBLEMS:
            return "run more problems, or study the one that matters to you alone"
        if isinf(deciding.low) and self.seeds == 1:
            return "repeat it on more random seeds, with --seeds auto"
        if isinf(deciding.low):
            return "test on more rows, which must include every label"
        if verdict.seeds_to_settle is None:
            return "run a search whose models are usable"
        return f"run it with --seeds {verdict.seeds_to_settle}, which would probably settle it"

    def _scope(self, shown: Difference) -> str:
        """What the interval speaks of."""
        if shown.problems >= LEAST_PROBLEMS:
            return "Across problems like these"
        if self._test_overlap:
            return "On new rows from the same source"
        seeds = f"Across {count(self.seeds, 'random seed')}"
        return f"{seeds} and the choice of rows" if shown.variance.of_table else seeds

    def _why_unbounded(self) -> str:
        return "A single random seed" if self.seeds == 1 else "So few test rows"

    def _stake(self) -> Iterator[str]:
        """The most that the dearer tuner could gain, by the end of its interval."""
        verdict = self.verdict
        cheaper = str(verdict.cheaper)
        dearer = max(verdict.open_gains, key=lambda tuner: verdict.open_gains[tuner].high)
        if verdict.tuner != cheaper:
            dearer = str(verdict.tuner)
        subject = "a search" if dearer in verdict.searches else self.introduce(dearer)
        if self.differences.is_single:
            yield f"At best, {subject} would take the {self.noun} {self._to_best(cheaper, dearer)}."
        else:
            gain = verdict.plain_difference(cheaper, dearer) or verdict.open_gains[dearer]
            change = self.differences.change(-gain.high)
            yield f"At best, {subject} would make the {self.noun} {change}."
        if verdict.tuner != cheaper:
            yield "It leads so far, but it may also gain nothing."
        if verdict.has_loose_stake:
            yield f"That is a loose bound, since it rests on only {self.seeds} seeds."

    def _to_best(self, cheaper: str, dearer: str) -> str:
        loss = self.verdict.picks(cheaper)[0].value
        best = self.differences.best_loss(dearer, cheaper)
        values = f"from {self.value(loss)} to {self.value(best)}"
        if self.scale.metric != MEAN_SQUARED_ERROR:
            return values
        roots = f"{number(sqrt(loss))} to {number(sqrt(best))}"
        return f"{values}, which is a root mean squared error from {roots} in the target's units"

    def _why_no_result(self) -> str:
        other = str(self.verdict.other)
        fault = self.verdict.ruled_out.get(other)
        return f"{self.introduce(other)} {FAULTS[fault] if fault else 'does not apply'}"
