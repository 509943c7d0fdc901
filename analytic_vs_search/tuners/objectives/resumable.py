"""A run's trials of an objective, each kept as it finishes.

After a restart the tuner runs again from its start, and gets the finished trials back without a
call. So its sampler is in the state that it had.
"""

from collections.abc import Mapping
from math import nan
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, json_to_distribution
from optuna.trial import FrozenTrial, TrialState

from analytic_vs_search.auditing.histories.studies import constraints_of
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.parameters import sample, storable
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.statuses import COMPLETE, PRUNED
from analytic_vs_search.tuners.log import Keep, StoredTrial
from analytic_vs_search.tuners.objectives.calling import call, with_constraints
from analytic_vs_search.tuners.objectives.guided import Given, Place

SEARCH, FRESH = "search", "fresh"
_BEYOND_ANY_SEARCH = 1_000_000


class ResumableTrials:
    def __init__(
        self,
        source: ObjectiveSource,
        seed: int,
        done: list[StoredTrial],
        keep: Keep,
        shows_trials: bool = True,
    ) -> None:
        """Only a user's own function may ask `trial.study` for the trials so far."""
        self._shows_trials = shows_trials
        self.source, self.seed, self._keep = source, seed, keep
        self.trials: list[StoredTrial] = []
        self._frozen: list[FrozenTrial] = []
        # A run in which nothing worked is tried again: its cause may have been mended.
        self._done = list(done) if any(trial["status"] == COMPLETE for trial in done) else []

    def run(self, given: Given, scale: float | None, stage: str, number: int) -> StoredTrial:
        """One trial with given values. Those of one `stage` and `number` share their seed."""
        if self._done:
            return self._recall()
        study, found = self._study_for(stage), list[StoredTrial]()

        def objective(trial: optuna.Trial) -> float:
            found.append(self._call(trial, given, scale, stage, number))
            return 0.0

        study.optimize(objective, n_trials=1)
        return found[0]

    def search(self, sampler: Any, pruner: Any, trials: int, scale: float | None) -> None:
        """Go on from the trials so far, until there are `trials`."""
        study = optuna.create_study(
            direction=self.source.direction,
            sampler=sampler,
            pruner=pruner,
            study_name=f"seed {self.seed}",  # Hyperband deals trials to its brackets by the name.
        )
        study.add_trials(map(frozen, self.trials))

        def note_constraints(_: optuna.Study, trial: FrozenTrial) -> None:
            """A sampler's `constraints_func` sets them only after the trial."""
            last, constraints = self.trials[-1], constraints_of(trial)
            if constraints and not last.get("constraints") and trial.state == TrialState.COMPLETE:
                self.trials[-1] = with_constraints(last, constraints)
                self._keep([*self.trials, *self._done])

        def objective(trial: optuna.Trial) -> float:
            if not self._done or self._done[0]["stage"] != SEARCH:
                done = self._call(trial, None, scale, SEARCH, len(self.trials))
            elif not _repeats(trial, done := self._recall()):  # An unseeded sampler does not.
                study.add_trial(frozen(done))
                return nan
            if done["status"] == PRUNED:
                raise optuna.TrialPruned
            return float(done["value"])

        # A search whose fresh runs have begun is over, even if it stopped itself early.
        if any(trial["stage"] == FRESH for trial in self._done):
            while self._done[0]["stage"] == SEARCH:
                self._recall()
        else:
            study.optimize(objective, trials - len(self.trials), callbacks=[note_constraints])

    def best(self) -> StoredTrial | None:
        complete = (trial for trial in self.trials if trial["status"] == COMPLETE)
        return min(complete, key=self.loss_of, default=None)

    def loss_of(self, trial: StoredTrial) -> float:
        is_complete = trial["status"] == COMPLETE
        return float(sign_of(self.source.direction) * trial["value"] if is_complete else np.inf)

    def _study_for(self, stage: str) -> optuna.Study:
        """What `trial.study` is for a trial with given values. Code that saves the best model asks
        it for the best value, and a fresh run, or any beside a history, must not beat that."""
        direction, pruner = self.source.direction, optuna.pruners.NopPruner()
        study = optuna.create_study(
            direction=direction, sampler=optuna.samplers.RandomSampler(0), pruner=pruner
        )
        if stage == FRESH or self.source.past:
            study.add_trial(optuna.trial.create_trial(value=-sign_of(direction) * np.inf))
        elif self._shows_trials:
            self._frozen += map(frozen, self.trials[len(self._frozen) :])
            study.add_trials(self._frozen)
        return study

    def _number(self, stage: str, number: int) -> int:
        """It may name the user's files or seed their noise, so a fresh run's is a new one."""
        if stage == FRESH:
            return 2 * _BEYOND_ANY_SEARCH + self.source.fresh_runs * self.seed + number
        return len(self.trials) + (_BEYOND_ANY_SEARCH if self.source.past else 0)

    def _recall(self) -> StoredTrial:
        self.trials.append(self._done.pop(0))
        return self.trials[-1]

    def _call(
        self, trial: optuna.Trial, given: Given | None, scale: float | None, stage: str, number: int
    ) -> StoredTrial:
        sequence = np.random.SeedSequence([self.seed, stage == FRESH, number])
        seed = int(sequence.generate_state(1)[0]) % 2**31
        done = call(self.source, trial, self._number(stage, number), seed, given, scale)
        self.trials.append(done | {"stage": stage})
        self._keep(list(self.trials))
        return self.trials[-1]


def given_by(trial: StoredTrial, defaults: Mapping[str, Any] | None = None) -> Given:
    """What repeats a trial. A default outside its range is taken from `defaults`."""
    values, usual, kept = dict(trial["parameters"]), defaults or {}, []
    for name, allowed in ranges_of(trial).items():
        if isinstance(allowed, CategoricalDistribution) and allows(allowed, values[name]):
            values[name] = Place(int(allowed.to_internal_repr(values[name])))
        elif name in usual and repr(storable(usual[name])) == repr(values[name]):
            values[name] = usual[name]
            kept.append(name)
    return Given(values, "the chosen trial", as_given=kept)


def ranges_of(trial: StoredTrial) -> dict[str, Any]:
    return {name: json_to_distribution(text) for name, text in trial["ranges"].items()}


def unusual_values(trial: StoredTrial) -> dict[str, Any]:
    """The values that no search could have drawn, other than for lying between two steps."""
    found = {}
    for name, allowed in ranges_of(trial).items():
        value = trial["parameters"][name]
        is_within = isinstance(value, int | float) and hasattr(allowed, "low")
        if not (allowed.low <= value <= allowed.high if is_within else allows(allowed, value)):
            found[name] = value
    return found


def frozen(trial: StoredTrial) -> FrozenTrial:
    """The trial as a sampler would remember it. An infinite value is one that it can learn from."""
    has_value = not np.isnan(trial["value"])
    failure = TrialState.PRUNED if trial["status"] == PRUNED else TrialState.FAIL
    # A default may lie between the steps of its range.
    ranges = {n: r for n, r in ranges_of(trial).items() if allows(r, trial["parameters"][n])}
    return optuna.trial.create_trial(
        state=TrialState.COMPLETE if has_value else failure,
        value=trial["value"] if has_value else None,
        params={name: trial["parameters"][name] for name in ranges},
        distributions=ranges,
        intermediate_values=dict(trial["reports"]),
        user_attrs=trial["attributes"],
        system_attrs=_as_system_attributes(trial.get("constraints", {})),
    )


def _as_system_attributes(constraints: dict[str, float]) -> dict[str, Any]:
    """Optuna numbers those of a `constraints_func`, and keeps them as a list."""
    if constraints and list(constraints) == [str(place) for place in range(len(constraints))]:
        return {"constraints": list(constraints.values())}
    return {f"constraints:{name}": own for name, own in constraints.items()}


def allows(allowed: Any, value: Any) -> bool:
    try:
        optuna.trial.create_trial(value=0.0, params={"": value}, distributions={"": allowed})
    except (TypeError, ValueError):
        return False
    return not isinstance(value, str) or isinstance(allowed, CategoricalDistribution)


def _repeats(trial: optuna.Trial, done: StoredTrial) -> bool:
    """Put the sampler and the pruner through a finished trial, and say if it came out the same."""
    for name, allowed in ranges_of(done).items():
        if sample(trial, name, allowed) != done["parameters"][name]:
            return False
    for step, value in done["reports"]:
        trial.report(value, step)
        trial.should_prune()
    for name, own in done["attributes"].items():  # A `constraints_func` reads them.
        trial.set_user_attr(name, own)
    for name, own in done.get("constraints", {}).items():
        if not name.isdecimal():
            trial.set_constraint(name, own)
    return True
