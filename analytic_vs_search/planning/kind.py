"""What a study asks of a problem. Each kind of problem answers in its own file in `kinds`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

from analytic_vs_search.errors import InputError
from analytic_vs_search.planning.options import Options
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Settings, Tuner
from analytic_vs_search.tuners.single import MOST_RUNS, Scales


class Kind:
    """One problem of a study. A subclass is a kind of problem.

    A study calls `takes` on each registered class, and builds the first that agrees. To plan, it
    calls `tuners`, `optimizers` and `key_parts`. For each run that is not stored, it calls
    `why_not`, and then `run` in a worker. Finally `report` judges all the problems that name the
    same class, and `publisher` shows each run to the dashboard.

    A subclass must give `takes`, `load`, `key_parts`, `run`, `report` and `publisher`, or inherit
    them from a kind that exists. The rest have defaults.
    """

    report: ClassVar[Any]
    """A subclass of `report.part.ReportPart`."""
    publisher: ClassVar[Any]
    """A subclass of `storage.published.RunView`."""
    run: ClassVar[Any]
    """A static `run(instance, task)`, from `source.instance(seed)` and a `RunTask` to a `Record`.
    A worker imports its module, which should therefore be light."""
    stores_each_trial = False
    """Whether trials are slow enough to be stored one by one."""
    shares_instances = False
    """Whether an instance is slow to make, so that a seed's runs all get the same one."""
    is_quick = False
    """Whether a run takes less time than Dask spends on a task."""
    has_adamw = False
    options_used: frozenset[str] = frozenset()
    """The options that can affect it, beside those that every study uses."""
    ignores_because = ""
    """Why the other options have none."""
    notes: tuple[tuple[str, str], ...] = ()
    """What was done to the columns of its table, as (column, treatment)."""
    warnings: Sequence[str] = ()
    """What could make its verdict misleading."""
    loss_name = ""
    """What its loss is, such as "mean squared error", if it is judged by a loss."""
    descriptions: ClassVar[Mapping[str, str]] = {}
    """By name, what a tuner is here, where its own description does not say that."""

    def __init__(self, item: Any, options: Options) -> None:
        """Load and check the problem. Bad input raises `InputError`."""
        self.options = options
        self.source = self.load(item)
        self.name: str = self.source.name

    @classmethod
    def takes(cls, item: Any, options: Options) -> bool:
        """Whether the item, which is a name, a user's object or a `TableSpec`, is of this kind."""
        raise NotImplementedError

    def load(self, item: Any) -> Any:
        """The `Source` that workers get."""
        raise NotImplementedError

    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        """The version of a run's result, and the text of the settings that it depends on."""
        raise NotImplementedError

    def tuners(self, named: list[Tuner]) -> list[Tuner]:
        """The tuners to run, given those of the options."""
        return named

    def optimizers(self) -> Sequence[str]:
        return self.options.optimizers

    def why_not(self, tuner: Tuner) -> str | None:
        """The reason why a tuner does not apply, or None if it may."""
        return None

    def packages(self, tuner: Tuner) -> Iterable[str]:
        """The installed packages whose versions a tuner's results here depend on."""
        return ()

    def idle_options(self) -> dict[str, str]:
        """Those of `options_used` that change nothing here, each with the reason."""
        return {}

    @cached_property
    def settings(self) -> Settings:
        options = self.options
        limits = options.max_epochs, options.tolerance, options.schedule, options.patience
        budget = Budget(*limits, in_passes=options.budget == "passes")
        return Settings(budget, options.trials, dict(options.space))

    @cached_property
    def effective_options(self) -> frozenset[str]:
        return self.options_used - self.idle_options().keys()

    def trials_of(self, tuner: Tuner) -> int:
        """About how many trials a run has."""
        few = MOST_RUNS if isinstance(tuner, Scales) else 1
        return self.settings.trials if tuner.family == "search" else few

    def checks_input(self, tuner: Tuner) -> bool:
        """Whether this tuner's first run is short and may find bad input, and so goes first."""
        return False

    def trial_seconds(self) -> float | None:
        """An estimate, or None if the first trials must be timed."""
        return None

    def instance_seconds(self) -> float:
        """An estimate of the time that it takes to prepare one seed."""
        return 0.0

    def slow_columns(self) -> Iterable[str]:
        """A sentence for each column that makes the study much slower."""
        return ()

    def describe(self, tuner: Tuner) -> str:
        """What a tuner is here, as a phrase that can follow "Use"."""
        return self.descriptions.get(tuner.name, tuner.description)

    def shown_settings(self) -> list[str]:
        """What a report of sections lists as its settings."""
        return [f"trials {self.settings.trials}"]

    def follow_up(self, seconds: Callable[[], float], store: Any) -> None:
        """Do any work that waits for its runs, whose `seconds` it may ask for. `store` is the
        output folder's, or None."""

    def upgraded(self, record: Any, seed: int) -> Any:
        """A stored record as it would be written now, or None if it must be run again."""
        return record

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: Any) -> Any:
        """The model of a finished run."""
        raise InputError(f"{self.name} has no model to give back.")

    def check(self) -> None:
        """Raise AssertionError if the problem is not fit for a study."""
        raise InputError(f"{self.name} needs no check: a study refuses what does not fit.")
