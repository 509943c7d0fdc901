"""Runs as Optuna studies, in the plain form that a journal stores."""

import hashlib
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from optuna.study import StudyDirection
from optuna.trial import TrialState

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.storage.entries import choices, finite, stamp_of
from analytic_vs_search.storage.record import Record, Records

KEY_ATTRIBUTE = "analytic_vs_search:key"


class Publication(NamedTuple):
    name: str
    key: str
    """Tells our study of these very results from an older one, or a user's renamed copy."""
    metrics: list[str]
    """What its trials' values are."""
    attributes: dict[str, Any]
    trials: Iterable[dict[str, Any]]
    is_overview: bool = False
    failed: bool = False
    maximises: bool = False
    """Whether the first value is to be high. Any other is minimised."""

    @property
    def directions(self) -> list[StudyDirection]:
        first = StudyDirection.MAXIMIZE if self.maximises else StudyDirection.MINIMIZE
        return [first, *[StudyDirection.MINIMIZE] * (len(self.metrics) - 1)]


class RunView(ABC):
    """A run as the dashboard shows it. There is a subclass for each way of storing trials."""

    axes: tuple[str, ...] = ("tuner",)
    """The parameters of a problem's overview."""
    has_trials: bool
    maximises = False
    """Whether a higher value is better."""

    def __init__(self, run: PlannedRun, record: Record) -> None:
        self.run = run
        self.record = record

    @abstractmethod
    def attributes(self) -> dict[str, object]:
        """What the dashboard lists about the run."""

    def score_name(self) -> str:
        """What a trial's value is."""
        return "value"

    @abstractmethod
    def result_names(self) -> list[str]:
        """What the two numbers of `result` are."""

    @abstractmethod
    def result(self) -> list[float] | None:
        """The run's result and cost for the overview, or None to stay off its front."""

    @abstractmethod
    def trials(self) -> Iterable[dict[str, Any]]:
        """An `entry` for each of the run's trials."""

    def entry(
        self,
        state: TrialState,
        value: float | None,
        began: str,
        ended: str,
        ranges: dict[str, str],
        parameters: Mapping[str, float],
        attributes: dict[str, Any],
    ) -> dict[str, Any]:
        """A trial in the plain form that a journal stores. The dashboard cannot show a study
        without parameters, so a trial that has none names its tuner."""
        return {
            "state": state.value,
            "value": value,
            "datetime_start": began,
            "datetime_complete": ended,
            "distributions": ranges or {"tuner": choices(self.run.tuner)},
            "params": parameters or {"tuner": 0},
            "user_attrs": finite(attributes),
        }


def publications(plan: Plan[Kind], records: Records) -> Iterator[Publication]:
    """A study per run, then one per problem. The dashboard lists the newest first."""
    by_problem: dict[str, dict[str, PlannedRun]] = defaultdict(dict)

    def view_of(run: PlannedRun) -> RunView:
        return plan.problems[run.problem].view(run, records[run.key])

    for run in plan.runs:
        if (view := view_of(run)).record.status != "not-applicable":
            failed = view.record.status == "failed"
            key = f"{run.name} {run.key}{' failed' if failed else ''}"
            by_problem[run.problem][key] = run
            trials = view.trials() if view.has_trials else [_summary(view, {})]
            content = [view.score_name()], view.attributes(), trials
            yield Publication(run.name, key, *content, failed=failed, maximises=view.maximises)
    for problem, runs in reversed(by_problem.items()):
        name, digest = f"overview/{problem}", hashlib.sha256(ascii(list(runs)).encode()).hexdigest()
        view = max(map(view_of, runs.values()), key=lambda own: own.has_trials)
        levels = {n: list(dict.fromkeys(getattr(r, n) for r in runs.values())) for n in view.axes}
        trials = map(partial(_summary, levels=levels), map(view_of, runs.values()))
        content = view.result_names(), {}, trials
        yield Publication(name, f"{name} {digest[:32]}", *content, True, maximises=view.maximises)


def _summary(view: RunView, levels: dict[str, list[str]]) -> dict[str, Any]:
    """A whole run as one trial."""
    run, values, finished = view.run, view.result(), view.record.finished
    entry = view.entry(
        TrialState.COMPLETE if values else TrialState.FAIL,
        None,
        stamp_of(finished - view.record.seconds),
        stamp_of(finished),
        {name: choices(*each) for name, each in levels.items()},
        {name: each.index(getattr(run, name)) for name, each in levels.items()},
        {"seed": run.seed, "study": run.name, **view.attributes()},
    )
    return entry | {"values": values}
