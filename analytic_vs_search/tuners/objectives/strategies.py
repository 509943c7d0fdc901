"""How each tuner chooses an objective's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import optuna

from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.custom import Constants, Search, as_search
from analytic_vs_search.tuners.objectives.grid import search_grid
from analytic_vs_search.tuners.objectives.guided import Given, middle
from analytic_vs_search.tuners.objectives.resumable import SEARCH, ResumableTrials, given_by
from analytic_vs_search.tuners.search import OptunaSearch, rust_sampler, tpe_sampler
from analytic_vs_search.tuners.single import ForObjectives, walk

HISTORY = ForObjectives("history", "the finished search", "search")


class Chosen(NamedTuple):
    given: Given
    scale: float | None = None
    """Of the formula, if that sets the learning rate."""


class ObjectiveProbe(NamedTuple):
    """What a user's `Constants` is told of an objective."""

    name: str
    seed: int
    defaults: dict[str, Any]


@dataclass(frozen=True)
class Strategy:
    choose: Callable[[ResumableTrials, int], Chosen | None]
    """From a resumable and the budget of trials. None if no trial was complete."""
    uses_defaults: bool = False
    uses_formula: bool = False

    def settings(self, source: ObjectiveSource) -> object:
        """What its results depend on, besides the function."""
        defaults = source.defaults if self.uses_defaults or self.uses_formula else None
        return defaults, source.learning_rate if self.uses_formula else None


def strategy_for(tuner: Tuner, source: ObjectiveSource) -> Strategy | None:
    """None if the tuner does not apply."""
    strategy = None if tuner.family == "own" else _BY_NAME.get(tuner.name)
    if isinstance(tuner, Constants):
        strategy = Strategy(lambda resumable, _: _own(tuner, resumable), uses_defaults=True)
    elif isinstance(tuner, Search):
        strategy = _sampled(as_search(tuner).make_sampler)
    elif isinstance(tuner, OptunaSearch):
        strategy = _sampled(tuner.make_sampler, tuner.objectives_pruner, warm=tuner.warm)
    if strategy is None or (strategy.uses_formula and source.learning_rate is None):
        return None
    if tuner.family != "search" or strategy.uses_formula:
        return strategy
    return strategy if (tuner == HISTORY) == (source.past is not None) else None


def _defaults(source: ObjectiveSource) -> Given:
    values = source.defaults or {}
    otherwise = middle if source.defaults is None else None
    return Given(values, "defaults", otherwise=otherwise, as_given=tuple(values), is_input=True)


def _own(tuner: Constants, resumable: ResumableTrials) -> Chosen:
    source = resumable.source
    function: Any = tuner.function
    answer = function(ObjectiveProbe(source.name, resumable.seed, dict(source.defaults or {})))
    if not isinstance(answer, Mapping) and source.learning_rate:
        answer = {source.learning_rate: answer}
    if not isinstance(answer, Mapping):
        raise ValueError(f"return a dict of the objective's parameters, not {answer!r:.60}")
    usual = _defaults(source)
    values = {**usual.values, **answer}
    return Chosen(Given(values, tuner.name, tuple(answer), usual.otherwise, usual.as_given))


def _past(resumable: ResumableTrials, trials: int) -> Chosen | None:
    past = resumable.source.past
    origin = "the best trial of history"
    return past and Chosen(Given(past.parameters, origin, tuple(past.parameters), is_input=True))


def _scales(resumable: ResumableTrials, trials: int) -> Chosen | None:
    given = _defaults(resumable.source)
    walk(lambda scale: resumable.loss_of(resumable.run(given, scale, SEARCH, 0)))
    return _best(resumable)


def _grid(resumable: ResumableTrials, trials: int) -> Chosen | None:
    search_grid(resumable, trials)
    return _best(resumable)


def _sampled(
    make_sampler: Callable[[int], Any],
    make_pruner: Callable[[], Any] = optuna.pruners.NopPruner,
    warm: bool = False,
    scale: float | None = None,
) -> Strategy:
    def choose(resumable: ResumableTrials, trials: int) -> Chosen | None:
        if warm:
            resumable.run(_defaults(resumable.source), scale, SEARCH, 0)
        resumable.search(make_sampler(resumable.seed), make_pruner(), trials, scale)
        return _best(resumable)

    return Strategy(choose, uses_defaults=warm, uses_formula=scale is not None)


def _best(resumable: ResumableTrials) -> Chosen | None:
    best = resumable.best()
    return Chosen(given_by(best, resumable.source.defaults), best["scale"]) if best else None


def _rust(seed: int) -> Any:
    from rustuna.converter import ToOptunaSampler

    return ToOptunaSampler(rust_sampler(seed))


_BY_NAME = {
    "default": Strategy(
        lambda resumable, _: Chosen(_defaults(resumable.source)), uses_defaults=True
    ),
    "analytic-plus": Strategy(
        lambda resumable, _: Chosen(_defaults(resumable.source), 1.0),
        uses_defaults=True,
        uses_formula=True,
    ),
    "analytic-search": Strategy(_scales, uses_defaults=True, uses_formula=True),
    "analytic-tpe": _sampled(tpe_sampler, scale=1.0),
    "random": _sampled(optuna.samplers.RandomSampler),
    "grid": Strategy(_grid),
    "tpe-rust": _sampled(_rust),
    HISTORY.name: Strategy(_past),
}
