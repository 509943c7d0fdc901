"""The runs that a study consists of, each with the key of its result."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from analytic_vs_search.errors import InputError, require_extra
from analytic_vs_search.planning.fingerprint import identify, version_of_package
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plugins import resolve_tuner
from analytic_vs_search.planning.source_files import SourceFile
from analytic_vs_search.planning.sources import load_problems
from analytic_vs_search.planning.unused import idle_tuners, too_few_trials, unused
from analytic_vs_search.training.optimizers import check_optimizers
from analytic_vs_search.tuners.base import Tuner
from analytic_vs_search.tuners.registry import TUNERS

MAX_TRIALS = 10_000_000
MAX_RUNS = 1_000_000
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
        for own in _judged_together(list(self.problems.values())):
            problems = {problem.name: problem for problem in own}
            runs = [run for run in self.runs if run.problem in problems]
            tuners = {run.tuner: self.tuners[run.tuner] for run in runs}
            parts.append(replace(self, problems=problems, runs=runs, tuners=tuners))
        return parts

    def uses(self, option: str) -> bool:
        """Whether the option has an effect on any problem."""
        return any(option in problem.effective_options for problem in self.problems.values())


def count_runs(options: Options) -> int:
    problems = len(options.problems) + len(options.data)
    return problems * len(options.optimizers) * len(options.tuners) * options.seeds


def make_plan(
    options: Options, kinds: Sequence[type[Kind]], folder: Path | None = None
) -> Plan[Kind]:
    """Check everything that can be checked before training. `folder` is the study file's."""
    check_optimizers(options.optimizers)
    named = [resolve_tuner(item, folder) for item in options.tuners]
    _check_distinct("optimizer", list(options.optimizers))
    _check_distinct("tuner", [tuner.name for tuner in named])
    _check_limits(options, named)
    if options.scheduler:
        require_extra("distributed", "dask", "--scheduler")
    loaded = load_problems(options, folder, kinds)
    _check_distinct("problem", [problem.name for problem in loaded])
    cells, idle = [], list[str]()
    for own in _judged_together(loaded):
        own[0].check_together(own)
        tuners = _tuners_of(own, named)
        idle += idle_tuners(own, tuners, is_whole=len(own) == len(loaded))
        cells += [(p, *cell) for p in own for cell in product(p.optimizers(), tuners)]
    tuners = list(dict.fromkeys(tuner for _, _, tuner in cells))
    _check_distinct("tuner", [tuner.name for tuner in tuners])

    packages = {name for p, _, t in cells for name in (*t.packages(), *p.packages(t))}
    versions = {name: version_of_package(name) for name in packages}
    problems = {problem.name: identify(problem.source.content()) for problem in loaded}
    methods = {tuner.name: identify(tuner.content()) for tuner in tuners}
    runs = []
    for problem, optimizer, tuner in cells:
        version, settings = problem.key_parts(tuner, optimizer)
        parts = (version, problems[problem.name].digest, methods[tuner.name].digest, optimizer)
        text = ", ".join([*map(repr, parts), settings])
        for seed in range(options.seeds):
            key = hashlib.sha256(f"({text}, {seed})".encode()).hexdigest()[:32]
            runs.append(PlannedRun(problem.name, optimizer, tuner.name, seed, key))
    identities = [*problems.values(), *methods.values()]
    for identity in identities:
        versions |= identity.versions
    code = UsersCode(
        {name for identity in identities for name in identity.modules},
        {name: file for identity in identities for name, file in identity.files.items()},
    )
    warnings = [text for p in loaded for text in p.warnings] + [
        *unused(options, loaded, tuners),
        *idle,
        *too_few_trials(options, tuners),
    ]
    by_name = {p.name: p for p, _, _ in cells}, {t.name: t for t in tuners}
    return Plan(options, *by_name, runs, versions, code, warnings)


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
