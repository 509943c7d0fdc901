"""An audit's figures, from a finished search alone."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analytic_vs_search.errors import InputError
from analytic_vs_search.histories.history import COMPLETE, FAILED, History, sign_of
from analytic_vs_search.scoring.hindsight.importance import Effects, measure_effects, strength_of
from analytic_vs_search.scoring.hindsight.noise import SIGNIFICANT, Denoised, denoise

FIRST_TRIALS = 10
"""As many as TPE draws at random."""
_LEAST_TRIALS, _LEAST_COMPLETE = 20, 8
_SURE, _LIKELY = 1.6, 0.5
"""Standard errors by which a later gain must fall short of the noise: for advice to stop there, and
for the search to count as settled at all."""
_SETTLED_BY = 0.65
"""A search that gained after this share of its trials has not shown that it is done."""
_SLIGHT = 0.05
"""A share of the importance."""

DirectionBasis = Literal["known", "inferred", "assumed"]


@dataclass(frozen=True)
class Hindsight:
    history: History
    direction_basis: DirectionBasis
    denoised: Denoised
    importances: dict[str, float]
    mattered: list[str]
    fixable: list[str]
    at_edge: dict[str, str]

    @property
    def last_gain(self) -> int:
        """How many trials it took to make the last gain that was probably beyond noise."""
        return self._trials_needed(_LIKELY)

    @property
    def enough_trials(self) -> int | None:
        is_settled = self.last_gain <= _SETTLED_BY * len(self.history)
        return self._trials_needed(_SURE) if is_settled else None

    @property
    def hours_after(self) -> float | None:
        """The trials' own durations, added up. None if they are unknown."""
        if self.enough_trials is None:
            return 0.0
        seconds = self.history.seconds[self.enough_trials :]
        return (
            None
            if np.isnan(self.history.seconds).mean() > 0.5
            else float(np.nansum(seconds)) / 3600
        )

    @property
    def first_trials(self) -> int:
        return max(FIRST_TRIALS, int(self.denoised.records[0]) + 1)

    @property
    def first_record(self) -> int:
        """The place among the records of the best of the first trials."""
        return int(np.searchsorted(self.denoised.records, self.first_trials)) - 1

    @property
    def apparent_gain(self) -> float:
        losses = self.history.losses[self.denoised.records]
        return float(losses[self.first_record] - losses[-1])

    @property
    def gain(self) -> float:
        """Without the luck of either trial."""
        return max(float(self.denoised.worth[self.first_record] - self.denoised.worth[-1]), 0.0)

    @property
    def luck(self) -> float:
        return max(float(self.denoised.worth[-1] - self.history.losses[self.history.best]), 0.0)

    @property
    def best_value(self) -> float:
        return float(self.history.values[self.history.best])

    @property
    def expected_value(self) -> float:
        return self.best_value + sign_of(self.history.direction) * self.luck

    def _trials_needed(self, caution: float) -> int:
        denoised = self.denoised
        forgone = denoised.worth - denoised.worth[-1] + caution * denoised.doubt
        short = np.flatnonzero(forgone[:-1] > denoised.noise)
        return int(denoised.records[short[-1] + 1 if short.size else 0]) + 1


def look_back(history: History) -> Hindsight:
    _check(history)
    history, basis = with_direction(history)
    effects = measure_effects(history)
    denoised = denoise(history, effects)
    mattered, fixable = _sorted_out(history, effects, denoised)
    best, names = history.best, [parameter.name for parameter in history.parameters]
    # A search that is pressing against an end seldom lands right on it.
    near = {name: 0.1 if name in mattered else 0.05 for name in names}
    edges = {each.name: each.edge_at(best, near[each.name]) for each in history.parameters}
    shares = effects.shares * (effects.strength >= SIGNIFICANT)
    return Hindsight(
        history,
        basis,
        denoised,
        importances=dict(sorted(zip(names, shares.tolist(), strict=True), key=lambda i: -i[1])),
        mattered=mattered,
        fixable=fixable,
        at_edge={name: end for name, end in edges.items() if end and name not in fixable},
    )


def with_direction(history: History) -> tuple[History, DirectionBasis]:
    """A table does not record it, but an adaptive search drifts towards better values."""
    if history.direction:
        return history, "known"
    complete = np.flatnonzero(history.states == COMPLETE)
    drift = strength_of(complete.astype(float), history.values[complete])
    direction = "maximize" if drift >= SIGNIFICANT else "minimize"
    basis: DirectionBasis = "inferred" if abs(drift) >= SIGNIFICANT else "assumed"
    return replace(history, direction=direction), basis


def _check(history: History) -> None:
    complete, ran = int((history.states == COMPLETE).sum()), int((history.states != FAILED).sum())
    if ran < _LEAST_TRIALS or complete < _LEAST_COMPLETE:
        raise InputError(
            f"There are too few trials to tell a gain from noise: {complete} complete and "
            f"{ran - complete} pruned. An audit needs {_LEAST_TRIALS}, of which {_LEAST_COMPLETE} "
            "are complete. Run more."
        )
    if not history.parameters:
        raise InputError("These trials have no parameters, so there is no search to judge.")


def _sorted_out(
    history: History, effects: Effects, denoised: Denoised
) -> tuple[list[str], list[str]]:
    """The parameters that clearly mattered, the weightiest first, and those that clearly did not.
    One that is slight beside the others may still decide among the good trials."""
    mattered, fixable = list[str](), list[str]()
    if effects.strength < SIGNIFICANT:
        return mattered, fixable
    for index in np.argsort(-effects.shares, kind="stable"):
        parameter, share = history.parameters[index], effects.shares[index]
        places = parameter.places()
        tried = places[~np.isnan(places)]
        if share >= max(_SLIGHT, 2 * effects.errors[index]):
            mattered.append(parameter.name)
        elif share < _SLIGHT and index in denoised.idle and tried.size >= _LEAST_TRIALS:
            fixable.append(parameter.name)
    return mattered, fixable
