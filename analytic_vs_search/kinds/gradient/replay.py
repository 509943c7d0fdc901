"""Long runs, kept one trial at a time.

After a restart, a tuner is run again from its start, and gets the finished trials back without
training. So its sampler is in the state it had, in any process and after any kill.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from analytic_vs_search.arrays import Array
from analytic_vs_search.storage.record import from_fields, to_fields
from analytic_vs_search.tables.blocks import BlockChanges
from analytic_vs_search.training.probe import Probe
from analytic_vs_search.training.protocol import Choice, Outcome, Result, Trainer
from analytic_vs_search.tuners.log import Keep, StoredTrial


@dataclass
class ReplayedTrial:
    """All that a trainer answered in one trial, as JSON can hold it."""

    asked: list[object]
    """The values, rule and scale of the `Choice`."""
    stages: list[list[Any]] = field(default_factory=list)
    """For each call of `proceed`, its seconds and then the fields of its `Outcome`."""
    curve: list[list[float]] | None = None
    measures: dict[str, float] | None = None
    block_changes: BlockChanges | None = None

    @property
    def seconds(self) -> float:
        return float(sum(stage[0] for stage in self.stages))


class Replayer:
    """A `Trainer` that answers from the finished trials while they last, and then trains."""

    def __init__(self, trainer: Trainer, finished: list[StoredTrial], keep: Keep) -> None:
        self.optimizer = trainer.optimizer
        self.budget = trainer.budget
        self.traits = trainer.traits
        self._trainer = trainer
        self._keep = keep
        self._trials = [from_fields(ReplayedTrial, trial) for trial in finished]
        self._number = -1
        self._stage = 0
        self._is_training = False
        self._stage_began = 0.0
        self._seconds_to_add = 0.0

    def supports(self, rule: str) -> bool:
        return self._trainer.supports(rule)

    def constants(self, rule: str = "constant") -> dict[str, float]:
        return self._trainer.constants(rule)

    def suggest(self, method: str) -> tuple[dict[str, float], int]:
        return self._trainer.suggest(method)

    def probe(self, weights: Array | None = None) -> Probe:
        return self._trainer.probe(weights)

    def begin(self, choice: Choice, fresh: bool = False, spent: int = 0) -> None:
        if self._is_training:
            self._store_trials()
        self._number += 1
        self._stage = 0
        asked: list[object] = [dict(choice.values), choice.rule, choice.scale]
        if self._number < len(self._trials):
            if self._trials[self._number].asked == asked:
                return
            del self._trials[self._number :]  # An unseeded sampler does not repeat itself.
        self._is_training = True
        self._stage_began = self._trainer.clock()
        self._trials.append(ReplayedTrial(asked))
        self._trainer.begin(choice, fresh, spent)

    def proceed(self, until: int | None = None) -> Outcome:
        stages = self._trials[self._number].stages
        if self._is_training:
            outcome = self._trainer.proceed(until)
            now = self._trainer.clock()
            stages.append([now - self._stage_began, *outcome])
            self._stage_began = now
            return outcome
        seconds, *fields = stages[self._stage]
        self._stage += 1
        self._seconds_to_add += seconds
        return Outcome(*fields)

    def result(self) -> Result:
        trial = self._trials[self._number]
        if self._is_training:
            result = self._trainer.result()
            trial.curve = result.curve.tolist()
            trial.measures = dict(result.measures)
            trial.block_changes = result.block_changes
        assert trial.measures is not None, "the first run asked for the same results"
        return Result(np.array(trial.curve), trial.measures, block_changes=trial.block_changes)

    def clock(self) -> float:
        return self._trainer.clock() + self._seconds_to_add

    def _store_trials(self) -> None:
        began = self._trainer.clock()
        self._keep([to_fields(trial) for trial in self._trials])
        self._seconds_to_add -= self._trainer.clock() - began  # Storage is not tuning.
