"""Long runs, kept one trial at a time.

After a restart, a tuner is run again from its start, and gets the finished trials back without
training. So its sampler is in the state it had, in any process and after any kill.
"""

from typing import Any, NamedTuple

import numpy as np

from analytic_vs_search.training.protocol import Choice, Outcome, Result, Trainer
from analytic_vs_search.tuners.log import Keep, StoredTrial


class Progress(NamedTuple):
    """News of a run that has more trials to do."""

    trials: list[StoredTrial]


class Replayer:
    """A `Trainer` that answers from `trials` while they last, and then trains new ones."""

    def __init__(self, trainer: Trainer, trials: list[StoredTrial], keep: Keep) -> None:
        self.trials, self._trainer, self._keep = list(trials), trainer, keep
        self._number, self._stage, self._seconds_to_add = -1, 0, 0.0
        self._live = False

    def __getattr__(self, name: str) -> Any:
        """Whatever does not depend on the trials is the trainer's own."""
        return getattr(self._trainer, name)

    def begin(self, choice: Choice, fresh: bool = False, spent: int = 0) -> None:
        if self._live:
            began = self._trainer.clock()
            self._keep(list(self.trials))
            self._seconds_to_add -= self._trainer.clock() - began  # Storage is not tuning.
        self._number, self._stage = self._number + 1, 0
        asked = [dict(choice.values), choice.rule, choice.scale]
        if self._number < len(self.trials):
            if self.trials[self._number]["asked"] == asked:
                return
            del self.trials[self._number :]  # An unseeded sampler does not repeat itself.
        self._live, self._began = True, self._trainer.clock()
        self.trials.append({"asked": asked, "stages": []})
        self._trainer.begin(choice, fresh, spent)

    def proceed(self, until: int | None = None) -> Outcome:
        stages = self.trials[self._number]["stages"]
        if self._live:
            outcome = self._trainer.proceed(until)
            began, self._began = self._began, self._trainer.clock()
            stages.append([self._began - began, *outcome])
            return outcome
        seconds, *fields = stages[self._stage]
        self._stage += 1
        self._seconds_to_add += seconds
        return Outcome(*fields)

    def result(self) -> Result:
        trial = self.trials[self._number]
        if self._live:
            result = self._trainer.result()
            trial["curve"], trial["measures"] = result.curve.tolist(), dict(result.measures)
        return Result(np.array(trial["curve"]), trial["measures"])

    def clock(self) -> float:
        return self._trainer.clock() + self._seconds_to_add
