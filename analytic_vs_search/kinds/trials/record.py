"""The typed records of a run of trials, and of each trial in it."""

from dataclasses import dataclass, field, replace
from math import nan
from typing import Self

from analytic_vs_search.metrics import Direction
from analytic_vs_search.parameters import Storable
from analytic_vs_search.statuses import COMPLETE
from analytic_vs_search.storage.record import Record, from_fields, to_fields
from analytic_vs_search.tuners.log import StoredTrial

SEARCH = "search"
"""The stage of a trial that helps a tuner to choose."""
FRESH = "fresh"
"""The stage of a trial that repeats the choice on a new seed."""


@dataclass(frozen=True)
class LoggedTrial:
    """One finished call of an objective. JSON can hold all of it."""

    stage: str
    status: str
    value: float
    message: str
    """Why it failed, or nothing."""
    seconds: float
    seed: int
    scale: float | None
    """The formula's scale, if that set the learning rate."""
    parameters: dict[str, Storable]
    ranges: dict[str, str]
    """Each parameter's Optuna distribution, as JSON."""
    reports: list[tuple[int, float]]
    """The values that it reported on its way, each after its step."""
    attributes: dict[str, Storable | list[Storable]]
    spelt: dict[str, str] = field(default_factory=dict)
    """Each parameter as Python spells what the objective got."""
    constraints: dict[str, float] = field(default_factory=dict)

    @classmethod
    def read(cls, stored: StoredTrial) -> Self:
        return from_fields(cls, stored)

    def stored(self) -> StoredTrial:
        return dict(vars(self))

    @property
    def is_complete(self) -> bool:
        return self.status == COMPLETE


@dataclass(frozen=True)
class TrialsRun:
    """A tuner's trials and its choice. Each kind's subclass adds how that choice was judged."""

    status: str
    message: str | None = None
    log: list[LoggedTrial] = field(default_factory=list)
    direction: Direction | None = None
    measure: str | None = None
    parameters: dict[str, object] = field(default_factory=dict)
    """What the tuner chose, as JSON holds it."""
    edges: list[str] = field(default_factory=list)
    """The parameters that a search chose at an end of their range."""
    trials: int | None = None
    tuning_seconds: float = nan
    total_seconds: float = nan
    finished: float | None = None

    @classmethod
    def read(cls, record: Record) -> Self:
        log = [LoggedTrial.read(trial) for trial in record.fields.get("log", ())]
        return replace(from_fields(cls, record.fields), log=log)

    def stored(self) -> Record:
        return Record({**to_fields(self), "log": [trial.stored() for trial in self.log]})

    @property
    def is_complete(self) -> bool:
        return self.status == COMPLETE
