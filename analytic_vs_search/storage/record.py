"""What is kept of one finished run."""

import time
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.tuners.log import TRIAL

REFUSED = "refused"
"""The status of a run that found bad input, which ends the study. It is never stored."""
CURVE_COLUMNS = ("epoch", "passes", "loss", "gap")


@dataclass(frozen=True)
class Record:
    fields: dict[str, Any]
    """The run's columns of results.csv, and a few more that `execute` adds for the report."""
    trials: Any = field(default_factory=lambda: np.empty(0, TRIAL))
    curve: Array = field(default_factory=lambda: np.empty((0, len(CURVE_COLUMNS))))

    @property
    def status(self) -> str:
        return str(self.fields["status"])

    @property
    def penalties(self) -> list[float]:
        """Each trial's `l2`, or NaN where the tuners did not choose it."""
        return list(self.fields.get("penalties") or [np.nan] * len(self.trials))

    @property
    def has_optimum(self) -> bool:
        return not np.isnan(self.fields.get("final_gap", np.nan))


NOT_APPLICABLE = Record({"status": "not-applicable"})


class Records(Protocol):
    """Records by key, wherever they are held."""

    def __getitem__(self, key: str, /) -> Record: ...


def failure(message: str) -> Record:
    return Record({"status": "failed", "message": message, "finished": time.time()})
