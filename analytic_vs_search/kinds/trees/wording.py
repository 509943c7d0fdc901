"""What the verdict on trees adds: how much each step from the library's defaults brings."""

from collections.abc import Iterable, Iterator
from math import inf

from analytic_vs_search.kinds.refitted.wording import RefittedWording
from analytic_vs_search.report.text import listing, percent


class TreeWording(RefittedWording):
    def name(self, tuner: str | None) -> str:
        return "the defaults with early stopping" if tuner == "default" else super().name(tuner)

    def evidence(self) -> dict[str, Iterable[str]]:
        return {**super().evidence(), "Steps": self._steps()}

    def _steps(self) -> Iterator[str]:
        """Each step counts for what it gains over the best before it."""
        untuned = self.picks.get("untuned")
        if untuned is None or untuned.value == inf:
            return
        steps = {
            "stopping early": [pair for pair in self.ranked if pair.tuner == "default"],
            "the formula": [pair for pair in self.ranked if pair.runs["family"][0] == "formula"],
            "the search": [pair for pair in self.ranked if pair.is_search],
        }
        lowest = untuned.value
        gains = {}
        for step, pairs in steps.items():
            if pairs:
                gains[step] = max(lowest - pairs[0].value, 0.0)
                lowest -= gains[step]
        whole = untuned.value - lowest
        if not gains:
            return
        if not whole:
            tried = " or ".join(gains)
            yield f"The test loss of {self.mention(untuned)} is not lowered by {tried}."
            return
        shares = [f"{step} brings {percent(gain / whole)}" for step, gain in gains.items()]
        yield (
            f"Step by step, the test loss falls from {self.value(untuned.value)} for "
            f"{self.mention(untuned)} to {self.value(lowest)}. Of that gain, {listing(shares)}."
        )
