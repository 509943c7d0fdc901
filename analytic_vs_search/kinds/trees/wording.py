"""What the verdict on trees adds: how much each step from the library's defaults brings."""

from collections.abc import Iterable, Iterator
from math import inf

from analytic_vs_search.kinds.refitted.wording import RefittedWording
from analytic_vs_search.report.text import listing, percent
from analytic_vs_search.scoring.contests import Pair


class TreeWording(RefittedWording):
    def name(self, tuner: str | None) -> str:
        return "the defaults with early stopping" if tuner == "default" else super().name(tuner)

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
            yield f"No tuner has a lower test loss than {self.mention(untuned)}."
            return
        whole = untuned.value - best.value
        shares = [f"{step} brings {percent(gain / whole)}" for step, gain in gains.items()]
        yield (
            f"The test loss falls from {self.value(untuned.value)} for {self.mention(untuned)} to "
            f"{self.value(best.value)} for {self.name(best.tuner)}. Of that gain, "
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
