"""A user's own Optuna objective."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from analytic_vs_search.arrays import Array
from analytic_vs_search.errors import InputError
from analytic_vs_search.metrics import Direction, checked_direction

if TYPE_CHECKING:
    from optuna import Trial

SEED_ATTRIBUTE = "seed"
SCALE_ATTRIBUTE = "analytic_vs_search:scale"
"""A trial has it if the formula is to set the learning rate."""
USED_ATTRIBUTE = "analytic_vs_search:formula_used"


@dataclass(frozen=True, eq=False, repr=False)
class Objective:
    """An Optuna objective, to learn whether its search is worth the cost.

    Args:
        name: What the results call it.
        function: `function(trial)`, which returns one number. Python, NumPy and torch are seeded
            before each call, and `trial.user_attrs["seed"]` holds that seed.
        direction: `minimize` or `maximize`.
        defaults: The parameters that you would use without a search. They may lie outside their
            ranges, as 0 and None do. By default, each takes the middle of its range, or its first
            choice.
        learning_rate: The parameter that the formula may replace. The function must then call
            `scheduler_for` or `attach` with its trial.
        history: A finished search of this function, in any form that `audit` takes. It stands in
            for the searches.
        metric: What the report calls the function's number, such as `AUC`.

    Example:
        >>> from analytic_vs_search import Objective, Study
        >>> def error(trial):
        ...     return (trial.suggest_float("x", -5, 5) - 2) ** 2
        >>> objective = Objective("valley", error, defaults={"x": 0.0})
        >>> print(Study(problems=[objective], trials=20, seeds=3, jobs=1).run().summary())
        A search pays. Use Optuna's TPE search (tpe, 20 trials)...
    """

    name: str
    function: Callable[["Trial"], object]
    direction: str = "minimize"
    defaults: Mapping[str, object] | None = None
    learning_rate: str | None = None
    history: object = None
    metric: str = "value"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError("An Objective needs a name first: Objective(name, function).")
        if not callable(self.function):
            raise self.error("function must be one that takes an Optuna trial.")
        try:
            object.__setattr__(self, "direction", checked_direction(self.direction))
        except InputError as error:
            raise self.error(str(error)) from None
        if self.defaults is not None and not _maps_names(self.defaults):
            raise self.error('defaults must map names to values, as in {"dropout": 0.1}.')
        if not isinstance(self.learning_rate, str | None):
            raise self.error('learning_rate must be the name of a parameter, such as "lr".')
        if not isinstance(self.metric, str) or not self.metric.strip():
            raise self.error('metric must be a name, such as "accuracy".')

    def __repr__(self) -> str:
        return f"Objective({self.name!r}, direction={self.direction!r})"

    def error(self, message: str) -> InputError:
        return InputError(f"Objective {self.name!r}: {message}")


def _maps_names(defaults: object) -> bool:
    return isinstance(defaults, Mapping) and all(isinstance(name, str) for name in defaults)


class PastSearch(NamedTuple):
    """What a study needs of an objective's history."""

    parameters: dict[str, object]
    """The best trial's parameters."""
    trials: int
    seconds: float
    records: list[tuple[int, float]]
    """Each trial that was the best so far, as its number from 1 and its value."""
    at_edge: list[str]


@dataclass(frozen=True)
class ObjectiveSource:
    """What workers get of an `Objective`: its arguments, with `past` for its history."""

    name: str
    function: Callable[["Trial"], Any]
    direction: Direction
    defaults: dict[str, object] | None
    learning_rate: str | None
    past: PastSearch | None
    metric: str = "value"
    past_folds: Array | None = None
    """The history's scores by fold. They are no part of `past`, since they change no run."""

    @property
    def fresh_runs(self) -> int:
        """How often each seed runs a tuner's choice again. A history's is the same for all."""
        return 2 if self.past else 3

    def content(self) -> object:
        """What every run's key holds. Other arguments enter only the keys of tuners that use
        them."""
        return self.function, self.direction

    def instance(self, seed: int) -> "ObjectiveSource":
        return self
