"""An audit's figures, from a finished search alone."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import hypergeom

from analytic_vs_search.arrays import Array
from analytic_vs_search.auditing.cliffs import Cliff, find_cliffs
from analytic_vs_search.auditing.course import FIRST_TRIALS, Course, course_of
from analytic_vs_search.auditing.direction import Basis, with_direction
from analytic_vs_search.auditing.histories.history import INFEASIBLE, History, Mask, Parameter
from analytic_vs_search.auditing.importance import Effects, measure_effects
from analytic_vs_search.auditing.noise import Denoised, denoise
from analytic_vs_search.errors import InputError
from analytic_vs_search.statuses import COMPLETE, PRUNED

LEAST_TRIALS = 20
_LEAST_COMPLETE = 8
_LEAST_WITH_SCORES = 4
_SURE = 2.0
"""Standard errors by which a later gain must fall short of the noise, for advice to stop there."""
_LIKELY = 0.5
"""Standard errors by which it must do so for the search to count as settled at all."""
_SETTLED_BY = 0.65
"""A search that gained after this share of its trials has not shown that it is done."""
_MOST_MISSES = 0.1
"""How often enough random points of a grid may all fall short of its best."""
_SLIGHT = 0.05
"""A share of the importance."""


@dataclass(frozen=True)
class AuditFindings:
    history: History
    direction_basis: Basis
    course: Course
    has_signal: bool
    """Whether anything but noise could be found in the values."""
    importances: dict[str, float]
    mattered: list[str]
    fixable: list[str]
    at_edge: dict[str, str]
    cliffs: list[Cliff]
    accidents: int
    """How many trials went wrong for no reason that a parameter gives."""

    @property
    def last_gain(self) -> int:
        """How many trials it took to make the last gain that was probably beyond noise."""
        needed = self._trials_needed(_LIKELY)
        if self.course.evidence == "holdout":
            return needed
        # A model of the values may see a gain that the values themselves do not show.
        return min(needed, int(self._near_best.argmax()) + 1)

    @property
    def is_improving(self) -> bool:
        history = self.history
        could_go_on = history.order == "run" and not history.is_exhausted
        is_late = self.last_gain > _SETTLED_BY * len(history)
        return could_go_on and is_late and (self.gain > self.course.noise or self._began_late)

    @property
    def enough_trials(self) -> int | None:
        if self.is_improving or self.history.order == "sorted":
            return None
        needed = self._trials_needed(_SURE)
        return max(needed, self._draws_needed()) if self.history.order == "grid" else needed

    @property
    def hours_after(self) -> float | None:
        """The trials' own durations, added up. None if they are unknown."""
        seconds = self.history.seconds
        enough = self.enough_trials
        if self.is_improving:
            return 0.0
        if enough is None or np.isnan(seconds).mean() > 0.5:
            return None
        if self.history.order == "grid":
            return float(np.nanmean(seconds)) * (len(seconds) - enough) / 3600
        return float(np.nansum(seconds[enough:])) / 3600

    @property
    def first_trials(self) -> int:
        """How many trials the gain is counted from. For a small search, that is one."""
        usual = FIRST_TRIALS if len(self.history) >= LEAST_TRIALS else 1
        if self.history.order != "run":
            return usual
        first_complete = int(self.history.records[0]) + 1
        return max(usual, first_complete)

    @property
    def gain(self) -> float:
        """What all the trials gained over the first few, without the luck of either."""
        if self.history.order == "run" and self.history.best < self.first_trials:
            return 0.0
        return max(float(self.course.worth[self.first_trials - 1] - self.course.worth[-1]), 0.0)

    @property
    def most_gain(self) -> float:
        """The most that the gain could plausibly be."""
        return float(self._forgone(_SURE)[self.first_trials - 1])

    @property
    def luck(self) -> float:
        return max(float(self.course.worth[-1] - self.history.losses[self.history.best]), 0.0)

    @property
    def best_value(self) -> float:
        return float(self.history.values[self.history.best])

    @property
    def _began_late(self) -> bool:
        return self.first_trials > _SETTLED_BY * len(self.history)

    @property
    def _near_best(self) -> Mask:
        """For each trial, whether its own value is within the noise of the best."""
        losses = self.history.losses
        is_near: Mask = losses <= losses[self.history.best] + self.course.noise
        return is_near

    def _draws_needed(self) -> int:
        """How many of a grid's points, drawn at random, probably include one near its best."""
        points = len(self.history)
        draws = np.arange(1, points + 1)
        misses = hypergeom.pmf(0, points, self._near_best.sum(), draws)
        return int(draws[misses <= _MOST_MISSES][0])

    def _forgone(self, caution: float) -> Array:
        """What stopping after each count of trials would lose, plus `caution` standard errors."""
        worth = self.course.worth
        forgone: Array = worth - worth[-1] + caution * self.course.errors
        return np.nan_to_num(forgone, nan=np.inf)

    def _trials_needed(self, caution: float) -> int:
        """The first count at which the best so far is within the noise of the last."""
        rounding = 1e-12 * abs(self.course.worth[-1])
        is_within_noise = self._forgone(caution) <= self.course.noise + rounding
        return int(is_within_noise.argmax()) + 1


def audit_history(history: History) -> AuditFindings:
    _check(history)
    history, basis = with_direction(history)
    cliffs, counted = find_cliffs(history)
    effects = measure_effects(history, counted)
    denoised = denoise(history, effects, counted)
    mattered, fixable = _sorted_out(history, effects, denoised)
    mattered = list(dict.fromkeys([*mattered, *(cliff.name for cliff in cliffs)]))
    fixable = [name for name in fixable if name not in mattered]
    is_explained = denoised.is_explained or bool(cliffs)
    shares = effects.shares if is_explained else np.zeros_like(effects.shares)
    return AuditFindings(
        history=history,
        direction_basis=basis,
        course=course_of(history, denoised),
        has_signal=denoised.has_signal,
        importances=_ranked(history, shares),
        mattered=mattered,
        fixable=fixable,
        at_edge=_edges(history, mattered, fixable),
        cliffs=cliffs,
        accidents=int((~counted).sum()),
    )


def _check(history: History) -> None:
    complete = history.count(COMPLETE)
    pruned = history.count(PRUNED)
    infeasible = history.count(INFEASIBLE)
    is_enough = complete + pruned + infeasible >= LEAST_TRIALS and complete >= _LEAST_COMPLETE
    is_enough_with_folds = history.scores.folds is not None and complete >= _LEAST_WITH_SCORES
    if not (is_enough or is_enough_with_folds):
        others = f"{pruned} pruned"
        if infeasible:
            others += f", and {infeasible} infeasible"
        fault = history.scores.fault
        unusable = f" Their scores cannot be used, because {fault}." if fault else ""
        raise InputError(
            f"There are too few trials to tell a gain from noise: {complete} complete and "
            f"{others}. An audit needs {LEAST_TRIALS}, of which {_LEAST_COMPLETE} are complete, or "
            f"{_LEAST_WITH_SCORES} with scores by fold.{unusable} Run more."
        )
    if not history.parameters:
        raise InputError("These trials have no parameters, so there is no search to judge.")


def _sorted_out(
    history: History, effects: Effects, denoised: Denoised
) -> tuple[list[str], list[str]]:
    """The parameters that clearly mattered, the weightiest first, and those that clearly did not.
    One that is slight beside the others may still decide among the good trials."""
    mattered: list[str] = []
    fixable: list[str] = []
    if not denoised.is_explained:
        return mattered, fixable
    for index in np.argsort(-effects.shares, kind="stable"):
        parameter = history.parameters[index]
        share = effects.shares[index]
        is_idle = index in denoised.idle
        is_significant = share >= max(_SLIGHT, 2 * effects.errors[index])
        is_dominant = share >= 0.5 and not is_idle and denoised.is_precise
        if is_significant or is_dominant:
            mattered.append(parameter.name)
        elif share < _SLIGHT and is_idle and _was_explored(parameter):
            fixable.append(parameter.name)
    return mattered, fixable


def _was_explored(parameter: Parameter) -> bool:
    """Whether enough trials had the parameter, and not all with the same value."""
    places = parameter.places()
    tried = places[~np.isnan(places)]
    return tried.size >= LEAST_TRIALS and bool(np.ptp(tried))


def _ranked(history: History, shares: Array) -> dict[str, float]:
    """Each parameter's share, the largest first."""
    names = [parameter.name for parameter in history.parameters]
    named_shares = zip(names, shares.tolist(), strict=True)
    return dict(sorted(named_shares, key=lambda pair: -pair[1]))


def _edges(history: History, mattered: list[str], fixable: list[str]) -> dict[str, str]:
    """`low` or `high`, for each best value that lies at an end of its range."""
    edges = {}
    for parameter in history.parameters:
        # A search that is pressing against an end seldom lands right on it.
        reach = 0.1 if parameter.name in mattered else 0.05
        end = parameter.edge_at(history.best, reach)
        if end and parameter.name not in fixable:
            edges[parameter.name] = end
    return edges
