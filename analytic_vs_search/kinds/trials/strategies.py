"""How each tuner chooses an objective's parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from analytic_vs_search.kinds.trials.grid import search_grid
from analytic_vs_search.kinds.trials.guided import Given, middle
from analytic_vs_search.kinds.trials.record import SEARCH
from analytic_vs_search.kinds.trials.resumable import ResumableTrials, given_by
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.custom import Constants, Search, as_search
from analytic_vs_search.tuners.grid import Grid
from analytic_vs_search.tuners.search import OptunaSearch
from analytic_vs_search.tuners.single import RuleTuner, Scales, walk


class FinishedSearch(Tuner):
    """Stands for an objective's history."""


HISTORY = FinishedSearch("history", "the best trial of your finished search", "search")


class Chosen(NamedTuple):
    given: Given
    scale: float | None = None
    """The formula's scale, if that sets the learning rate."""


class ObjectiveProbe(NamedTuple):
    """What a user's `Constants` is told of an objective."""

    name: str
    seed: int
    defaults: dict[str, Any]


@dataclass(frozen=True)
class Strategy:
    choose: Callable[[ResumableTrials, int], Chosen | None]
    """It takes a run's trials and their budget, and gives None if no trial was complete."""
    uses_defaults: bool = False
    uses_formula: bool = False

    def settings(self, source: ObjectiveSource) -> object:
        """What its results depend on, besides the function."""
        defaults = source.defaults if self.uses_defaults or self.uses_formula else None
        learning_rate = source.learning_rate if self.uses_formula else None
        return defaults, learning_rate


def strategy_for(tuner: Tuner) -> Strategy | None:
    """None for a tuner that only knows how to train by gradient."""
    if isinstance(tuner, Search):
        tuner = as_search(tuner)
    match tuner:
        case OptunaSearch() as search:
            return _sampled(search)
        case Grid():
            return Strategy(_grid)
        case Scales():
            return Strategy(_scales, uses_defaults=True, uses_formula=True)
        case RuleTuner(rule="constant" | "plus"):
            scale = 1.0 if tuner.per_step else None
            choose = partial(_at_defaults, scale)
            return Strategy(choose, uses_defaults=True, uses_formula=scale is not None)
        case Constants():
            return Strategy(partial(_from_function, tuner), uses_defaults=True)
        case FinishedSearch():
            return Strategy(_past)
    return None


def _defaults(source: ObjectiveSource) -> Given:
    values = source.defaults or {}
    otherwise = middle if source.defaults is None else None
    return Given(values, "defaults", otherwise=otherwise, as_given=tuple(values), is_input=True)


def _at_defaults(scale: float | None, resumable: ResumableTrials, trials: int) -> Chosen:
    return Chosen(_defaults(resumable.source), scale)


def _from_function(tuner: Constants, resumable: ResumableTrials, trials: int) -> Chosen:
    source = resumable.source
    function: Callable[..., object] = tuner.function  # Its probe differs by the kind of problem.
    answer = function(ObjectiveProbe(source.name, resumable.seed, dict(source.defaults or {})))
    if not isinstance(answer, Mapping) and source.learning_rate:
        answer = {source.learning_rate: answer}
    if not isinstance(answer, Mapping):
        raise ValueError(f"return a dict of the objective's parameters, not {answer!r:.60}")
    defaults = _defaults(source)
    given = Given(
        {**defaults.values, **answer},
        tuner.name,
        expected=tuple(answer),
        otherwise=defaults.otherwise,
        as_given=defaults.as_given,
    )
    return Chosen(given)


def _past(resumable: ResumableTrials, trials: int) -> Chosen | None:
    past = resumable.source.past
    if past is None:
        return None
    origin = "the best trial of history"
    return Chosen(Given(past.parameters, origin, expected=tuple(past.parameters), is_input=True))


def _scales(resumable: ResumableTrials, trials: int) -> Chosen | None:
    given = _defaults(resumable.source)
    walk(lambda scale: resumable.loss_of(resumable.run(given, scale, SEARCH, 0)))
    return _best(resumable)


def _grid(resumable: ResumableTrials, trials: int) -> Chosen | None:
    search_grid(resumable, trials)
    return _best(resumable)


def _sampled(search: OptunaSearch) -> Strategy:
    scale = 1.0 if search.uses_formula else None

    def choose(resumable: ResumableTrials, trials: int) -> Chosen | None:
        if search.warm:
            resumable.run(_defaults(resumable.source), scale, SEARCH, 0)
        sampler = search.make_sampler(resumable.seed)
        resumable.search(sampler, search.objectives_pruner(), trials, scale)
        return _best(resumable)

    return Strategy(choose, uses_defaults=search.warm, uses_formula=search.uses_formula)


def _best(resumable: ResumableTrials) -> Chosen | None:
    best = resumable.best()
    if best is None:
        return None
    return Chosen(given_by(best, resumable.source.defaults), best.scale)
