"""The runs that a study consists of, each with the key of its result."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from analytic_vs_search.errors import InputError, require_extra
from analytic_vs_search.planning.fingerprint import Identity, identify, version_of_package
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plugins import resolve_tuner
from analytic_vs_search.planning.source_files import SourceFile
from analytic_vs_search.planning.sources import load_problems, model_options_of
from analytic_vs_search.planning.unused import idle_tuners, too_few_trials, unused
from analytic_vs_search.training.optimizers import check_optimizers
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.registry import TUNERS

MAX_TRIALS = 10_000_000
MAX_RUNS = 1_000_000
_MANY_SEEDS = 1000
KindOfProblem = TypeVar("KindOfProblem", bound=Kind, covariant=True)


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
class Plan(Generic[KindOfProblem]):
    options: Options
    problems: Mapping[str, KindOfProblem]
    tuners: dict[str, Tuner]
    seeds: int
    """Under `--seeds auto` it is the limit, until the study knows how many it needs."""
    runs: list[PlannedRun]
    """In the order of results.csv."""
    versions: dict[str, str]
    """The version of every installed package that enters a key."""
    code: UsersCode
    warnings: list[str]
    """What in the user's tables and options could make the verdict misleading."""

    def parts(self) -> list["Plan[KindOfProblem]"]:
        """A plan for each set of problems that are judged together."""
        parts = []
        for group in _judged_together(list(self.problems.values())):
            problems = {problem.name: problem for problem in group}
            runs = [run for run in self.runs if run.problem in problems]
            tuners = {run.tuner: self.tuners[run.tuner] for run in runs}
            parts.append(replace(self, problems=problems, runs=runs, tuners=tuners))
        return parts

    @property
    def least_seeds(self) -> int:
        """How many seeds are run whatever they show."""
        if not self.options.has_auto_seeds:
            return self.seeds
        return max(problem.least_seeds for problem in self.problems.values())

    def first_seeds(self, seeds: int) -> "Plan[KindOfProblem]":
        return replace(self, seeds=seeds, runs=[run for run in self.runs if run.seed < seeds])

    def uses(self, option: str) -> bool:
        """Whether the option has an effect on any problem."""
        return any(option in problem.effective_options for problem in self.problems.values())


class _Cell(NamedTuple):
    """What is run once for each seed."""

    problem: Kind
    optimizer: str
    tuner: Tuner


def guess_runs(options: Options) -> int:
    """A generous guess at the number of runs, to start workers before any problem is loaded."""
    problems = len(options.problems) + len(options.data)
    return problems * len(options.optimizers) * len(options.tuners) * options.most_seeds


def make_plan(
    options: Options, kinds: Sequence[type[Kind]], folder: Path | None = None
) -> Plan[Kind]:
    """Check everything that can be checked before training. `folder` is the study file's."""
    check_optimizers(options.optimizers)
    named = [resolve_tuner(item, folder) for item in options.tuners]
    _check_distinct("optimizer", list(options.optimizers))
    _check_distinct("tuner", [tuner.name for tuner in named])
    if options.scheduler:
        require_extra("distributed", "dask", "--scheduler")
    if options.most_seeds > _MANY_SEEDS:
        # Loading a table checks each seed's split, so a study that is too large is refused first.
        with_one_seed = load_problems(options.model_copy(update={"seeds": 1}), folder, kinds)
        cells, _ = _cells(with_one_seed, named)
        _check_limits(cells, options.most_seeds)
    problems = load_problems(options, folder, kinds)
    _check_distinct("problem", [problem.name for problem in problems])
    cells, idle_warnings = _cells(problems, named)
    _check_limits(cells, options.most_seeds)
    tuners = list(dict.fromkeys(cell.tuner for cell in cells))
    _check_distinct("tuner", [tuner.name for tuner in tuners])

    versions = _package_versions(cells)
    problem_identities = {problem.name: identify(problem.source.content()) for problem in problems}
    tuner_identities = {tuner.name: identify(tuner.content()) for tuner in tuners}
    runs = []
    for cell in cells:
        problem_digest = problem_identities[cell.problem.name].digest
        tuner_digest = tuner_identities[cell.tuner.name].digest
        runs += _runs_of(cell, problem_digest, tuner_digest, options.most_seeds)
    identities = [*problem_identities.values(), *tuner_identities.values()]
    for identity in identities:
        versions |= identity.versions
    warnings = [
        *(warning for problem in problems for warning in problem.warnings),
        *unused(options, model_options_of(kinds), problems, tuners),
        *idle_warnings,
        *too_few_trials(options, tuners),
    ]
    return Plan(
        options=options,
        problems={cell.problem.name: cell.problem for cell in cells},
        tuners={tuner.name: tuner for tuner in tuners},
        seeds=options.most_seeds,
        runs=runs,
        versions=versions,
        code=_users_code(identities),
        warnings=warnings,
    )


def _cells(problems: list[Kind], named: list[Tuner]) -> tuple[list[_Cell], list[str]]:
    """The study's cells, and a warning for each tuner that applies to no problem of a group."""
    cells = []
    idle_warnings: list[str] = []
    for group in _judged_together(problems):
        group[0].check_together(group)
        tuners = _tuners_of(group, named)
        idle_warnings += idle_tuners(group, tuners, is_whole=len(group) == len(problems))
        for problem in group:
            for optimizer, tuner in product(problem.optimizers(), tuners):
                cells.append(_Cell(problem, optimizer, tuner))
    return cells, idle_warnings


def _package_versions(cells: Iterable[_Cell]) -> dict[str, str]:
    packages: set[str] = set()
    for cell in cells:
        packages.update(cell.tuner.packages())
        packages.update(cell.problem.packages(cell.tuner))
    return {name: version_of_package(name) for name in packages}


def _runs_of(cell: _Cell, problem_digest: str, tuner_digest: str, seeds: int) -> list[PlannedRun]:
    version, settings = cell.problem.key_parts(cell.tuner, cell.optimizer)
    # Stored runs are found by the digest of this very text.
    text = f"{version!r}, {problem_digest!r}, {tuner_digest!r}, {cell.optimizer!r}, {settings}"
    runs = []
    for seed in range(seeds):
        key = hashlib.sha256(f"({text}, {seed})".encode()).hexdigest()[:32]
        runs.append(PlannedRun(cell.problem.name, cell.optimizer, cell.tuner.name, seed, key))
    return runs


def _users_code(identities: Iterable[Identity]) -> UsersCode:
    modules: set[str] = set()
    files: dict[str, SourceFile] = {}
    for identity in identities:
        modules |= identity.modules
        files |= identity.files
    return UsersCode(modules, files)


def _judged_together(problems: Sequence[KindOfProblem]) -> list[list[KindOfProblem]]:
    groups = defaultdict(list)
    for problem in problems:
        groups[problem.report].append(problem)
    return list(groups.values())


def _tuners_of(problems: list[Kind], named: list[Tuner]) -> list[Tuner]:
    """Problems that are judged together get the same ones, in the user's order or else ours."""
    wanted = dict.fromkeys(tuner for problem in problems for tuner in problem.tuners(named))
    order = named if wanted.keys() >= set(named) else list(TUNERS.values())
    return sorted(wanted, key=lambda tuner: order.index(tuner) if tuner in order else len(order))


def _check_distinct(noun: str, names: list[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"The {noun} {name!r} is named {count} times. Remove or rename the others."
        )


def _check_limits(cells: list[_Cell], seeds: int) -> None:
    budgets = [
        cell.problem.settings.trials if cell.tuner.family == "search" else 1 for cell in cells
    ]
    runs = seeds * len(cells)
    trials = seeds * sum(budgets)
    if trials > MAX_TRIALS or runs > MAX_RUNS:
        raise InputError(
            f"This study plans {trials:,} trials in {runs:,} runs, past the limit "
            f"of {MAX_TRIALS:,} trials and {MAX_RUNS:,} runs. Lower --trials or --seeds."
        )
