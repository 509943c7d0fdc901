"""A run's trials of an objective, each kept as it finishes.

After a restart the tuner runs again from its start, and gets the finished trials back without a
call. So its sampler is in the state that it had.
"""

from collections.abc import Mapping
from dataclasses import replace
from math import inf, isnan, nan

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
    json_to_distribution,
)
from optuna.pruners import BasePruner
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from analytic_vs_search.auditing.histories.studies import constraints_of
from analytic_vs_search.kinds.trials.calling import Call, call, with_constraints
from analytic_vs_search.kinds.trials.guided import Given, Place
from analytic_vs_search.kinds.trials.record import FRESH, SEARCH, LoggedTrial
from analytic_vs_search.metrics import sign_of
from analytic_vs_search.parameters import Storable, sample, storable
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.statuses import PRUNED
from analytic_vs_search.tuners.log import Keep, StoredTrial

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
        """`shows_trials` lets the objective ask `trial.study` for the trials so far."""
        self.source = source
        self.seed = seed
        self.log: list[LoggedTrial] = []
        self._keep = keep
        self._shows_trials = shows_trials
        self._frozen: list[FrozenTrial] = []
        self._to_recall = [LoggedTrial.read(trial) for trial in done]
        if not any(trial.is_complete for trial in self._to_recall):
            self._to_recall = []  # Such a run is tried again, since its cause may have been mended.

    def run(self, given: Given, scale: float | None, stage: str, number: int) -> LoggedTrial:
        """One trial with given values. Those of one `stage` and `number` share their seed."""
        if self._to_recall:
            return self._recall()

        def objective(trial: optuna.Trial) -> float:
            self._call(trial, given, scale, stage, number)
            return 0.0

        self._study_for(stage).optimize(objective, n_trials=1)
        return self.log[-1]

    def run_as_given(self, values: Mapping[str, object]) -> LoggedTrial:
        """The search's next trial, with values that need not lie in the objective's ranges."""
        given = Given(values, "the tuner", as_given=tuple(values))
        return self.run(given, None, SEARCH, len(self.log))

    def relabel_last(self, parameters: dict[str, Storable]) -> None:
        """Record the parameters of a trial that did not ask Optuna for them."""
        self.log[-1] = replace(self.log[-1], parameters=parameters)

    def search(
        self, sampler: BaseSampler, pruner: BasePruner, trials: int, scale: float | None
    ) -> None:
        """Go on from the trials so far, until there are `trials`."""
        if any(trial.stage == FRESH for trial in self._to_recall):
            # A search whose fresh runs have begun is over, even if it stopped itself early.
            while self._to_recall[0].stage == SEARCH:
                self._recall()
            return
        study = optuna.create_study(
            direction=self.source.direction,
            sampler=sampler,
            pruner=pruner,
            study_name=f"seed {self.seed}",  # Hyperband deals trials to its brackets by the name.
        )
        study.add_trials(map(frozen, self.log))

        def objective(trial: optuna.Trial) -> float:
            if self._to_recall:
                finished = self._recall()
                if not _repeats(trial, finished):  # An unseeded sampler does not.
                    study.add_trial(frozen(finished))
                    return nan
            else:
                finished = self._call(trial, None, scale, SEARCH, len(self.log))
            if finished.status == PRUNED:
                raise optuna.TrialPruned
            return float(finished.value)

        study.optimize(objective, trials - len(self.log), callbacks=[self._note_constraints])

    def best(self) -> LoggedTrial | None:
        complete = (trial for trial in self.log if trial.is_complete)
        return min(complete, key=self.loss_of, default=None)

    def loss_of(self, trial: LoggedTrial) -> float:
        return sign_of(self.source.direction) * trial.value if trial.is_complete else inf

    def _note_constraints(self, study: optuna.Study, trial: FrozenTrial) -> None:
        """A sampler's `constraints_func` sets them only after the trial."""
        last = self.log[-1]
        constraints = constraints_of(trial)
        if constraints and not last.constraints and trial.state == TrialState.COMPLETE:
            self.log[-1] = with_constraints(last, constraints)
            self._store()

    def _study_for(self, stage: str) -> optuna.Study:
        """What `trial.study` is for a trial with given values. Code that saves the best model asks
        it for the best value, and a fresh run, or any beside a history, must not beat that."""
        direction = self.source.direction
        study = optuna.create_study(
            direction=direction,
            sampler=optuna.samplers.RandomSampler(0),
            pruner=optuna.pruners.NopPruner(),
        )
        if stage == FRESH or self.source.past:
            study.add_trial(optuna.trial.create_trial(value=-sign_of(direction) * inf))
        elif self._shows_trials:
            self._frozen += map(frozen, self.log[len(self._frozen) :])
            study.add_trials(self._frozen)
        return study

    def _shown_number(self, stage: str, number: int) -> int:
        """`trial.number` may name the user's files or seed their noise, so a fresh run's is new."""
        if stage == FRESH:
            return 2 * _BEYOND_ANY_SEARCH + self.source.fresh_runs * self.seed + number
        return len(self.log) + (_BEYOND_ANY_SEARCH if self.source.past else 0)

    def _recall(self) -> LoggedTrial:
        self.log.append(self._to_recall.pop(0))
        return self.log[-1]

    def _call(
        self, trial: optuna.Trial, given: Given | None, scale: float | None, stage: str, number: int
    ) -> LoggedTrial:
        sequence = np.random.SeedSequence([self.seed, stage == FRESH, number])
        seed = int(sequence.generate_state(1)[0]) % 2**31
        request = Call(stage, self._shown_number(stage, number), seed, given, scale)
        self.log.append(call(self.source, trial, request))
        self._store()
        return self.log[-1]

    def _store(self) -> None:
        self._keep([trial.stored() for trial in (*self.log, *self._to_recall)])


def given_by(trial: LoggedTrial, defaults: Mapping[str, object] | None = None) -> Given:
    """What repeats a trial. A default outside its range is taken from `defaults`."""
    values: dict[str, object] = dict(trial.parameters)
    defaults = defaults or {}
    as_given = []
    for name, allowed in ranges_of(trial).items():
        value = trial.parameters[name]
        if isinstance(allowed, CategoricalDistribution) and allows(allowed, value):
            values[name] = Place(int(allowed.to_internal_repr(value)))
        elif name in defaults and repr(storable(defaults[name])) == repr(value):
            values[name] = defaults[name]
            as_given.append(name)
    return Given(values, "the chosen trial", as_given=as_given)


def ranges_of(trial: LoggedTrial) -> dict[str, BaseDistribution]:
    return {name: json_to_distribution(text) for name, text in trial.ranges.items()}


def unusual_values(trial: LoggedTrial) -> dict[str, Storable]:
    """The values that no search could have drawn, other than for lying between two steps."""
    unusual = {}
    for name, allowed in ranges_of(trial).items():
        value = trial.parameters[name]
        if isinstance(value, int | float) and isinstance(
            allowed, FloatDistribution | IntDistribution
        ):
            is_usual = allowed.low <= value <= allowed.high
        else:
            is_usual = allows(allowed, value)
        if not is_usual:
            unusual[name] = value
    return unusual


def frozen(trial: LoggedTrial) -> FrozenTrial:
    """The trial as a sampler would remember it. An infinite value is one that it can learn from."""
    has_value = not isnan(trial.value)
    state = TrialState.PRUNED if trial.status == PRUNED else TrialState.FAIL
    # A default may lie between the steps of its range.
    ranges = {n: r for n, r in ranges_of(trial).items() if allows(r, trial.parameters[n])}
    return optuna.trial.create_trial(
        state=TrialState.COMPLETE if has_value else state,
        value=trial.value if has_value else None,
        params={name: trial.parameters[name] for name in ranges},
        distributions=ranges,
        intermediate_values=dict(trial.reports),
        user_attrs=trial.attributes,
        system_attrs=_as_system_attributes(trial.constraints),
    )


def allows(allowed: BaseDistribution, value: object) -> bool:
    """Whether Optuna would take the value as one of this range's."""
    try:
        optuna.trial.create_trial(value=0.0, params={"": value}, distributions={"": allowed})
    except (TypeError, ValueError):
        return False
    return not isinstance(value, str) or isinstance(allowed, CategoricalDistribution)


def _as_system_attributes(constraints: dict[str, float]) -> dict[str, object]:
    """Optuna numbers those of a `constraints_func`, and keeps them as a list."""
    if constraints and list(constraints) == [str(place) for place in range(len(constraints))]:
        return {"constraints": list(constraints.values())}
    return {f"constraints:{name}": value for name, value in constraints.items()}


def _repeats(trial: optuna.Trial, finished: LoggedTrial) -> bool:
    """Put the sampler and the pruner through a finished trial, and say if it came out the same."""
    for name, allowed in ranges_of(finished).items():
        if sample(trial, name, allowed) != finished.parameters[name]:
            return False
    for step, value in finished.reports:
        trial.report(value, step)
        trial.should_prune()
    for name, attribute in finished.attributes.items():  # A `constraints_func` reads them.
        trial.set_user_attr(name, attribute)
    for name, violation in finished.constraints.items():
        if not name.isdecimal():
            trial.set_constraint(name, violation)
    return True
