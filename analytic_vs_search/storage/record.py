"""What is kept of one finished run, in the form that the store holds."""

import dataclasses
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from analytic_vs_search.arrays import Array
from analytic_vs_search.statuses import FAILED, NOT_APPLICABLE, REFUSED
from analytic_vs_search.tuners.log import TRIAL

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

CURVE_COLUMNS = ("epoch", "passes", "loss", "gap")
Typed = TypeVar("Typed", bound="DataclassInstance")


@dataclass(frozen=True)
class Record:
    """The stored form of any kind's run. Each kind converts it to and from a typed record.

    The properties read the fields that shared code needs. `trials` and `curve` are the store's two
    arrays, which stay empty for a kind that keeps all it has in `fields`.
    """

    fields: dict[str, Any]
    """Stored as JSON. Folders of earlier releases must open, so keys may only be added."""
    trials: NDArray[np.void] = field(default_factory=lambda: np.empty(0, TRIAL))
    curve: Array = field(default_factory=lambda: np.empty((0, len(CURVE_COLUMNS))))

    @property
    def status(self) -> str:
        return str(self.fields["status"])

    @property
    def message(self) -> str | None:
        """Why the run failed, if it did."""
        message: str | None = self.fields.get("message")
        return message

    @property
    def seconds(self) -> float:
        """The time of tuning and training, or 0 if that is not known."""
        return float(np.nan_to_num(self.fields.get("total_seconds", 0.0)))

    @property
    def trial_count(self) -> int:
        return int(self.fields.get("trials", 0))

    @property
    def finished(self) -> float:
        """When the run ended, in seconds since 1970."""
        return float(self.fields["finished"])


NOT_RUN = Record({"status": NOT_APPLICABLE})
"""The record of a tuner that does not apply."""


class Records(Protocol):
    """Records by key, wherever they are held."""

    def __getitem__(self, key: str, /) -> Record: ...

    def get(self, key: str, /) -> Record | None: ...


def failure(message: str) -> Record:
    return Record({"status": FAILED, "message": message, "finished": time.time()})


def refusal(message: str) -> Record:
    """The record of a run that found bad input."""
    return Record({"status": REFUSED, "message": message})


def from_fields(typed: type[Typed], fields: Mapping[str, object]) -> Typed:
    """A dataclass, filled from those of the stored fields that it has."""
    names = (each.name for each in dataclasses.fields(typed))
    return typed(**{name: fields[name] for name in names if name in fields})


def to_fields(typed: "DataclassInstance") -> dict[str, object]:
    """A dataclass's fields for storing, without those that are None."""
    return {name: value for name, value in vars(typed).items() if value is not None}
