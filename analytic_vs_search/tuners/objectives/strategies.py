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
from analytic_vs_search.tuners.objectives.ledger import SEARCH, Ledger, given_by
from analytic_vs_search.tuners.search import OptunaSearch, rust_sampler, tpe_sampler
from analytic_vs_search.tuners.single import ForObjectives, walk

HISTORY = ForObjectives("history", "the finished search", "search")


class Choice(NamedTuple):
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
    choose: Callable[[Ledger, int], Choice | None]
    """From a ledger and the budget of trials. None if no trial was complete."""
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
        strategy = Strategy(lambda ledger, _: _own(tuner, ledger), uses_defaults=True)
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


def _own(tuner: Constants, ledger: Ledger) -> Choice:
    source = ledger.source
    function: Any = tuner.function
    answer = function(ObjectiveProbe(source.name, ledger.seed, dict(source.defaults or {})))
    if not isinstance(answer, Mapping) and source.learning_rate:
        answer = {source.learning_rate: answer}
    if not isinstance(answer, Mapping):
        raise ValueError(f"return a dict of the objective's parameters, not {answer!r:.60}")
    usual = _defaults(source)
    values = {**usual.values, **answer}
    return Choice(Given(values, tuner.name, tuple(answer), usual.otherwise, usual.as_given))


def _past(ledger: Ledger, trials: int) -> Choice | None:
    past = ledger.source.past
    origin = "the best trial of history"
    return past and Choice(Given(past.parameters, origin, tuple(past.parameters), is_input=True))


def _scales(ledger: Ledger, trials: int) -> Choice | None:
    given = _defaults(ledger.source)
    walk(lambda scale: ledger.loss_of(ledger.run(given, scale, SEARCH, 0)))
    return _best(ledger)


def _grid(ledger: Ledger, trials: int) -> Choice | None:
    search_grid(ledger, trials)
    return _best(ledger)


def _sampled(
    make_sampler: Callable[[int], Any],
    make_pruner: Callable[[], Any] = optuna.pruners.NopPruner,
    warm: bool = False,
    scale: float | None = None,
) -> Strategy:
    def choose(ledger: Ledger, trials: int) -> Choice | None:
        if warm:
            ledger.run(_defaults(ledger.source), scale, SEARCH, 0)
        ledger.search(make_sampler(ledger.seed), make_pruner(), trials, scale)
        return _best(ledger)

    return Strategy(choose, uses_defaults=warm, uses_formula=scale is not None)


def _best(ledger: Ledger) -> Choice | None:
    best = ledger.best()
    return Choice(given_by(best, ledger.source.defaults), best["scale"]) if best else None


def _rust(seed: int) -> Any:
    from rustuna.converter import ToOptunaSampler

    return ToOptunaSampler(rust_sampler(seed))


_BY_NAME = {
    "default": Strategy(lambda ledger, _: Choice(_defaults(ledger.source)), uses_defaults=True),
    "analytic-plus": Strategy(
        lambda ledger, _: Choice(_defaults(ledger.source), 1.0),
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
