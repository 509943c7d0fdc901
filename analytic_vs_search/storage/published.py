"""Runs as Optuna studies, in the plain form that a journal stores."""

import hashlib
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from optuna.study import StudyDirection
from optuna.trial import TrialState

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.statuses import FAILED, NOT_APPLICABLE
from analytic_vs_search.storage.entries import choices, finite, stamp_of
from analytic_vs_search.storage.record import Record, Records

KEY_ATTRIBUTE = "analytic_vs_search:key"


class Publication(NamedTuple):
    name: str
    key: str
    """Tells our study of these very results from an older one, or a user's renamed copy."""
    metrics: list[str]
    """What its trials' values are."""
    attributes: dict[str, object]
    trials: Iterable[dict[str, object]]
    is_overview: bool = False
    failed: bool = False
    maximises: bool = False
    """Whether the first value is to be high. Any other is minimised."""

    @property
    def directions(self) -> list[StudyDirection]:
        first = StudyDirection.MAXIMIZE if self.maximises else StudyDirection.MINIMIZE
        others = [StudyDirection.MINIMIZE for _ in self.metrics[1:]]
        return [first, *others]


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
    def trials(self) -> Iterable[dict[str, object]]:
        """An `entry` for each of the run's trials."""

    def entry(
        self,
        state: TrialState,
        value: float | None,
        began: str,
        ended: str,
        ranges: dict[str, str],
        parameters: Mapping[str, float],
        attributes: Mapping[str, object],
    ) -> dict[str, object]:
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
    for run in plan.runs:
        view = _view_of(run, plan, records)
        if view.record.status != NOT_APPLICABLE:
            publication = _run_study(view)
            by_problem[run.problem][publication.key] = run
            yield publication
    for problem, runs in reversed(by_problem.items()):
        yield _overview(problem, runs, plan, records)


def _view_of(run: PlannedRun, plan: Plan[Kind], records: Records) -> RunView:
    return plan.problems[run.problem].view(run, records[run.key])


def _run_study(view: RunView) -> Publication:
    run = view.run
    failed = view.record.status == FAILED
    suffix = " failed" if failed else ""
    trials = view.trials() if view.has_trials else [_summary(view, {})]
    return Publication(
        name=run.name,
        key=f"{run.name} {run.key}{suffix}",
        metrics=[view.score_name()],
        attributes=view.attributes(),
        trials=trials,
        failed=failed,
        maximises=view.maximises,
    )


def _overview(
    problem: str, runs_by_key: dict[str, PlannedRun], plan: Plan[Kind], records: Records
) -> Publication:
    """A study with one trial for each of a problem's runs."""
    name = f"overview/{problem}"
    digest = hashlib.sha256(ascii(list(runs_by_key)).encode()).hexdigest()
    runs = runs_by_key.values()
    # Views are made one at a time, since each holds all of a run's trials.
    views = (_view_of(run, plan, records) for run in runs)
    example = max(views, key=lambda view: view.has_trials)
    levels = {}
    for axis in example.axes:
        levels[axis] = list(dict.fromkeys(getattr(run, axis) for run in runs))
    return Publication(
        name=name,
        key=f"{name} {digest[:32]}",
        metrics=example.result_names(),
        attributes={},
        trials=(_summary(_view_of(run, plan, records), levels) for run in runs),
        is_overview=True,
        maximises=example.maximises,
    )


def _summary(view: RunView, levels: dict[str, list[str]]) -> dict[str, object]:
    """A whole run as one trial. `levels` has the names that each of its parameters can take."""
    run = view.run
    values = view.result()
    finished = view.record.finished
    entry = view.entry(
        state=TrialState.COMPLETE if values else TrialState.FAIL,
        value=None,
        began=stamp_of(finished - view.record.seconds),
        ended=stamp_of(finished),
        ranges={axis: choices(*names) for axis, names in levels.items()},
        parameters={axis: names.index(getattr(run, axis)) for axis, names in levels.items()},
        attributes={"seed": run.seed, "study": run.name, **view.attributes()},
    )
    return {**entry, "values": values}
