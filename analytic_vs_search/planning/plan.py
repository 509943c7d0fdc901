"""The runs that a study consists of, each with the key of its result."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

from analytic_vs_search.errors import InputError, require_extra
from analytic_vs_search.planning.fingerprint import identify, version_of_package
from analytic_vs_search.planning.objectives import (
    OWN_OPTIMIZER,
    objective_warnings,
    objectives_among,
    tuners_for,
)
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plugins import resolve_tuner
from analytic_vs_search.planning.source_files import SourceFile
from analytic_vs_search.planning.sources import load_sources
from analytic_vs_search.planning.unused import unused_options
from analytic_vs_search.planning.versions import version_of
from analytic_vs_search.problems.instance import Source
from analytic_vs_search.problems.objective import ObjectiveSource
from analytic_vs_search.problems.supervised import Supervised
from analytic_vs_search.tables.splits import split_rows
from analytic_vs_search.training.optimizers import check_optimizers
from analytic_vs_search.training.protocol import Budget
from analytic_vs_search.tuners.base import Settings, Tuner
from analytic_vs_search.tuners.objectives.strategies import HISTORY, strategy_for
from analytic_vs_search.tuners.registry import TORCH_PACKAGES

MAX_TRIALS = 10_000_000
MAX_RUNS = 1_000_000


class PlannedRun(NamedTuple):
    problem: str
    optimizer: str
    tuner: str
    seed: int
    key: str

    @property
    def name(self) -> str:
        return f"{self.problem}/{self.optimizer}/{self.tuner}/{self.seed}"


class UsersCode(NamedTuple):
    """What a worker needs of the plug-ins' code."""

    modules: set[str]
    files: dict[str, SourceFile]


@dataclass(frozen=True)
class Plan:
    options: Options
    settings: Settings
    sources: dict[str, Source]
    tuners: dict[str, Tuner]
    runs: list[PlannedRun]
    """In the order of results.csv."""
    versions: dict[str, str]
    """Of every installed package that enters a key."""
    code: UsersCode

    @property
    def tables(self) -> list[Supervised]:
        return [source for source in self.sources.values() if isinstance(source, Supervised)]

    @property
    def objectives(self) -> list[ObjectiveSource]:
        """All of its problems, or none."""
        return objectives_among(list(self.sources.values()))

    def split_columns(self, problem: str, seed: int) -> dict[str, float]:
        """The columns of results.csv that follow from a split, and so need not be stored."""
        source, found = self.sources[problem], dict[str, float]()
        if source.kind == "torch":
            found["validation_rows"] = source.instance(seed).validation.rows.size
        elif isinstance(source, Supervised):
            _, validation, test = split_rows(source.dataset, source.split, seed)
            if validation.size:
                found["validation_rows"] = validation.size
            if test.size and not source.dataset.classes:
                found["test_variance"] = float(source.dataset.target[test].var())
        return found

    @property
    def networks(self) -> list[str]:
        return [name for name, source in self.sources.items() if source.kind == "torch"]

    @property
    def has_direct_solve(self) -> bool:
        """Whether linear algebra minimises what some problem's tuners are judged by."""
        kinds = {source.kind for source in self.sources.values()}
        if self.options.objective == "validation" and self.tables:
            return False
        return "linear" in kinds or kinds == {"function"}

    @property
    def table_notes(self) -> dict[str, tuple[tuple[str, str], ...]]:
        """What was done to the columns of each user's table."""
        return {table.name: table.dataset.notes for table in self.tables if table.dataset.notes}

    @property
    def warnings(self) -> list[str]:
        """What in the user's tables and options could make the verdict misleading."""
        found = [f"In {t.name}, {warning}." for t in self.tables for warning in t.dataset.warnings]
        sources, tuners = list(self.sources.values()), list(self.tuners.values())
        if self.objectives:
            return objective_warnings(self.objectives, self.options, tuners)
        return found + unused_options(self.options, sources, tuners)


def settings_of(options: Options) -> Settings:
    limits = options.max_epochs, options.tolerance, options.schedule, options.patience
    budget = Budget(*limits, in_passes=options.budget == "passes")
    return Settings(budget, options.trials, dict(options.space))


def count_runs(options: Options) -> int:
    problems = len(options.problems) + len(options.data)
    return problems * len(options.optimizers) * len(options.tuners) * options.seeds


def make_plan(options: Options, folder: Path | None = None) -> Plan:
    """Check everything that can be checked before training. `folder` is the study file's."""
    check_optimizers(options.optimizers)
    tuners = [resolve_tuner(item, folder) for item in options.tuners]
    _check_distinct("optimizer", list(options.optimizers))
    _check_distinct("tuner", [tuner.name for tuner in tuners])
    _check_limits(options, tuners)
    if options.scheduler:
        require_extra("distributed", "dask", "--scheduler")
    sources = load_sources(options, folder)
    _check_distinct("problem", [source.name for source in sources])
    optimizers: Sequence[str] = options.optimizers
    if objectives := objectives_among(sources):
        tuners, optimizers = tuners_for(objectives, options, tuners), [OWN_OPTIMIZER]
        _check_distinct("tuner", [tuner.name for tuner in tuners])
    if "adamw" in optimizers and all(source.kind != "torch" for source in sources):
        raise InputError("adamw is only for a TorchProblem. Use adam, with --l2 for a penalty.")

    settings = settings_of(options)
    problems = {source.name: identify(source.content()) for source in sources}
    methods = {tuner.name: identify(tuner.content()) for tuner in tuners}
    versions = _library_versions(tuners, sources)
    runs = []
    for source, optimizer, tuner in product(sources, optimizers, tuners):
        in_batches = isinstance(source, Supervised) and source.model.batch_size is not None
        free_penalty = isinstance(source, Supervised) and source.model.l2 == "auto"
        version = version_of(tuner.name, source.kind, in_batches, free_penalty)
        if source.kind == "torch":
            version = version, versions.get(TORCH_PACKAGES.get(tuner.name, ""))
        parts = (version, problems[source.name].digest, methods[tuner.name].digest, optimizer)
        text = ", ".join([*map(repr, parts), _settings_text(source, optimizer, tuner, settings)])
        for seed in range(options.seeds):
            key = hashlib.sha256(f"({text}, {seed})".encode()).hexdigest()[:32]
            runs.append(PlannedRun(source.name, optimizer, tuner.name, seed, key))
    identities = [*problems.values(), *methods.values()]
    for identity in identities:
        versions |= identity.versions
    code = UsersCode(
        {name for identity in identities for name in identity.modules},
        {name: file for identity in identities for name, file in identity.files.items()},
    )
    named = {s.name: s for s in sources}, {t.name: t for t in tuners}
    return Plan(options, settings, *named, runs, versions, code)


def _library_versions(tuners: list[Tuner], sources: list[Source]) -> dict[str, str]:
    """Of the packages that the built-in tuners' results depend on."""
    names = {
        "rustuna" if t.name == "tpe-rust" else "optuna" for t in tuners if t.family == "search"
    }
    if any(source.kind == "torch" for source in sources):
        for tuner in tuners:
            if package := TORCH_PACKAGES.get(tuner.name):
                require_extra(package, "torch", f"{tuner.name} on a PyTorch problem")
                names.add(package)
    return {name: version_of_package(name) for name in names}


def _settings_text(source: Source, optimizer: str, tuner: Tuner, settings: Settings) -> str:
    """The settings that a run depends on, as format 1 wrote them, so that its keys still match."""
    budget, is_search = settings.budget, tuner.family == "search"
    if isinstance(source, ObjectiveSource):
        strategy = strategy_for(tuner, source)
        trials = source.past if tuner == HISTORY else settings.trials * is_search
        return identify((strategy and strategy.settings(source), trials, source.fresh_runs)).digest
    if source.kind == "torch":  # Its epochs are its own, and so is its schedule.
        budget = Budget(patience=budget.patience, in_passes=budget.in_passes)
    with_penalty = isinstance(source, Supervised) and source.model.l2 == "auto"
    search = (settings.trials, settings.space_of(optimizer, with_penalty)) if is_search else ()
    return f"{budget!r}, {search!r}".replace(", in_passes=False", "")


def _check_distinct(kind: str, names: list[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"The {kind} {name!r} is named {count} times. Remove or rename the others."
        )


def _check_limits(options: Options, tuners: list[Tuner]) -> None:
    cells = count_runs(options) // len(tuners)
    trials = cells * sum(options.trials if tuner.family == "search" else 1 for tuner in tuners)
    if trials > MAX_TRIALS or cells * len(tuners) > MAX_RUNS:
        raise InputError(
            f"This study plans {trials:,} trials in {cells * len(tuners):,} runs, past the limit "
            f"of {MAX_TRIALS:,} trials and {MAX_RUNS:,} runs. Lower --trials or --seeds."
        )
