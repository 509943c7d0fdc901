"""What a study asks of a problem. Each kind of problem answers in its own folder in `kinds`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from analytic_vs_search.errors import InputError
from analytic_vs_search.metrics import Metric
from analytic_vs_search.planning.options import ModelOptions, Options
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Settings, Tuner
from analytic_vs_search.tuners.log import StoredTrial
from analytic_vs_search.tuners.single import MOST_RUNS, Scales

if TYPE_CHECKING:  # A kind answers every layer, so its annotations name the later ones too.
    from analytic_vs_search.planning.plan import PlannedRun
    from analytic_vs_search.report.part import ReportPart
    from analytic_vs_search.running.execute import Runner
    from analytic_vs_search.storage.published import RunView
    from analytic_vs_search.storage.record import Record
    from analytic_vs_search.storage.store import Store


class Kind(ABC):
    """One problem of a study. A subclass is a kind of problem.

    A study uses it in this order:

    1. It builds the first registered class whose `takes` accepts the item, which calls `load`.
    2. It plans the runs from `tuners`, `optimizers` and `key_parts`.
    3. A worker calls the `runner` for each run that is not stored, unless `why_not` objects.
    4. Problems that have the same `report` class are judged together, by one instance of it.
    5. `view` shows each run to the dashboard.
    """

    report: ClassVar[type["ReportPart[Any]"]]
    metric: Metric
    """What its models or settings are measured in. `load` sets it, unless the class has one."""
    stores_each_trial = False
    """Whether trials are slow enough to be stored one by one."""
    shares_instances = False
    """Whether an instance is slow to make, so that a seed's runs all get the same one."""
    is_quick = False
    """Whether a run takes less time than Dask spends on a task."""
    has_forecast = False
    """Whether it can say what a search would gain before one is run, as `--quick` asks."""
    least_seeds = 2
    """With fewer, its interval cannot tell `--seeds auto` whether to stop."""
    options_used: frozenset[str] = frozenset()
    """The options that can affect it, beside those that every study uses."""
    ignores_because = ""
    """Why the other options have no effect."""
    descriptions: ClassVar[Mapping[str, str]] = {}
    """By name, what a tuner is here, where its own description does not say that."""
    notes: tuple[tuple[str, str], ...] = ()
    """What was done to the columns of its table, as (column, treatment)."""
    warnings: Sequence[str] = ()
    """What could make its verdict misleading."""

    def __init__(self, item: object, options: Options) -> None:
        """Load and check the problem. Bad input raises `InputError`."""
        self.options = options
        self.source: Source = self.load(item)
        self.name = self.source.name

    @classmethod
    def models(cls) -> Mapping[str, tuple[str, ...]]:
        """The names that it takes for `--model`, each with its default problems."""
        return {}

    @classmethod
    def model_options(cls) -> Mapping[str, ModelOptions]:
        """For those of its `models` that have any, their own options and defaults."""
        return {}

    @classmethod
    def check_model(cls, model: object) -> None:
        """Raise `InputError` if a user's object for `--model` is this kind's to refuse."""

    @classmethod
    def warm_ups(cls, options: Options) -> list[Callable[[], None]]:
        """Work that idle workers can do for it while the problems are still being loaded."""
        return []

    @classmethod
    @abstractmethod
    def takes(cls, item: object, options: Options) -> bool:
        """Whether the item, which is a name, a user's object or a `TableSpec`, is of this kind."""

    @abstractmethod
    def load(self, item: object) -> Source:
        """What workers get of an item that the class `takes`."""

    @abstractmethod
    def key_parts(self, tuner: Tuner, optimizer: str) -> tuple[object, str]:
        """The version of a run's result, and the text of the settings that it depends on."""

    @property
    @abstractmethod
    def runner(self) -> "Runner":
        """The function that carries out a run. A worker imports its module, so keep that light."""

    @abstractmethod
    def view(self, run: "PlannedRun", record: "Record") -> "RunView":
        """A finished run as the dashboard shows it."""

    @abstractmethod
    def seconds_of(self, trial: StoredTrial) -> float:
        """How long one of its stored trials took."""

    def check_together(self, problems: Sequence["Kind"]) -> None:
        """Raise `InputError` if the options suit none of the problems that are judged with it."""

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
        budget = Budget(
            options.max_epochs,
            options.tolerance,
            options.schedule,
            options.patience,
            in_passes=options.budget == "passes",
        )
        return Settings(budget, options.trials, dict(options.space))

    @cached_property
    def effective_options(self) -> frozenset[str]:
        return self.options_used - self.idle_options().keys()

    def trials_of(self, tuner: Tuner) -> int:
        """About how many trials a run has."""
        if tuner.family == "search":
            return self.settings.trials
        return MOST_RUNS if isinstance(tuner, Scales) else 1

    def checks_input(self, tuner: Tuner) -> bool:
        """Whether this tuner's first run is short and may find bad input, and so goes first."""
        return False

    def trial_seconds(self) -> float | None:
        """An estimate of one trial's time, or None if the first trials must be timed."""
        return None

    def instance_seconds(self) -> float:
        """An estimate of the time that it takes to prepare one seed."""
        return 0.0

    @property
    def time_follows_max_epochs(self) -> bool:
        """Whether its runs last their whole budget, so fewer epochs save time in proportion."""
        return False

    def slow_columns(self) -> Iterable[str]:
        """A sentence for each column that makes the study much slower."""
        return ()

    def describe(self, tuner: Tuner) -> str:
        """What a tuner is here, as a phrase that can follow "Use"."""
        return self.descriptions.get(tuner.name, tuner.description)

    def shown_settings(self) -> list[str]:
        """What a report of sections lists as its settings."""
        return [f"trials {self.settings.trials}"]

    @property
    def example_rows(self) -> str:
        """An expression for rows that its model can predict, if it takes any."""
        return ""

    @property
    def test_overlap(self) -> float | None:
        """The share of one seed's test rows that another tests on too, if it has test rows."""
        return None

    def follow_up(self, seeds: int, seconds: Callable[[], float], store: "Store | None") -> None:
        """Do any work that waits for its runs, whose `seconds` it may ask for. `store` is the
        output folder's, if there is one."""

    def upgraded(
        self, record: "Record", tuner: Tuner, optimizer: str, seed: int
    ) -> "Record | None":
        """A stored record as it would be written now, or None if it must be run again."""
        return record

    def model(self, tuner: Tuner, optimizer: str, seed: int, record: "Record") -> object:
        """The model of a finished run."""
        raise InputError(f"{self.name} has no model to give back.")

    def check(self) -> None:
        """Raise AssertionError if the problem is not fit for a study."""
        raise InputError(f"{self.name} needs no check: a study refuses what does not fit.")
