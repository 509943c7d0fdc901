"""Judging a finished search, without training anything."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

from analytic_vs_search.auditing.figure import FIGURE, chart
from analytic_vs_search.auditing.findings import AuditFindings, audit_history
from analytic_vs_search.auditing.histories.load import load_history
from analytic_vs_search.auditing.wording import best_parameters, section
from analytic_vs_search.report.chart import draw_file
from analytic_vs_search.report.documents import fill
from analytic_vs_search.report.notebook import as_html
from analytic_vs_search.report.terminal import as_text
from analytic_vs_search.storage.folder import Folder, figure_mark

_REPORT = "audit.md"


def audit(
    study: object,
    name: str | None = None,
    *,
    direction: str | None = None,
    value: str | None = None,
    parameters: Sequence[str] | None = None,
) -> "Audit":
    """Say what a finished search gained, and how many of its trials would have been enough.

    It raises `InputError` for too few trials, or several objectives. It warns if the direction
    cannot be told, since the attributes then assume `minimize`.

    Args:
        study: An Optuna study, a storage URL or a journal file; a fitted scikit-learn search or its
            `cv_results_`; or any table with a row for each trial, as a DataFrame or a file. It is
            never written to.
        name: Which study to take from a storage that holds several.
        direction: `minimize` or `maximize`, for a table, which does not record it.
        value: The column of a table that holds each trial's value, or one of a scikit-learn
            search's scorers.
        parameters: The columns of a table that hold the parameters.

    Example:
        >>> import optuna
        >>> from analytic_vs_search import audit
        >>> study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
        >>> study.optimize(lambda trial: trial.suggest_float("x", -5, 5) ** 2, n_trials=40)
        >>> audit(study).parameters == study.best_params
        True
    """
    history = load_history(study, name, direction, value, parameters)
    findings = audit_history(history)
    if findings.direction_basis == "assumed":
        warnings.warn(
            "This table does not show whether higher or lower is better. Give direction=.",
            stacklevel=2,
        )
    return Audit(findings)


class Audit:
    """What `audit` found. Values are in the objective's own units.

    Attributes:
        name: The search's name.
        direction: `minimize` or `maximize`.
        enough_trials: The number after which nothing was gained beyond noise, or None if the search
            was still improving or its table is sorted.
        hours_after: What the later trials took, or None if the source has no durations.
        gain: Of the best trial over the best of the first ten, without the luck of either.
        noise: The standard deviation of a good trial's value, if it were run again. With scores by
            fold, it is how much other rows would move a good trial against the others.
        luck: How much of the best value is probably luck. With scores by fold or on held-out rows,
            both this and `gain` speak of new rows.
        parameters: Those of the best feasible trial.
        importances: Each parameter's share of what explains the trials' ranks.
        mattered: The parameters that clearly had an effect.
        fixable: The parameters that clearly had none.
        at_edge: For each best value at an end of its range, `low` or `high`.

    Example:
        >>> import optuna
        >>> from analytic_vs_search import audit
        >>> study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
        >>> study.optimize(lambda trial: trial.suggest_float("x", -5, 5) ** 2, n_trials=40)
        >>> audit(study).mattered
        ['x']
    """

    def __init__(self, found: AuditFindings) -> None:
        self._found = found
        self._section = section(found)
        self.name = found.history.name
        self.direction = found.history.direction
        self.enough_trials = found.enough_trials
        self.hours_after = found.hours_after
        self.gain = found.gain
        self.noise = float(found.course.noise)
        self.luck = found.luck
        self.parameters = best_parameters(found)
        self.importances = dict(found.importances)
        self.at_edge = dict(found.at_edge)
        self.mattered = list(found.mattered)
        self.fixable = list(found.fixable)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html([self._section])

    def summary(self) -> str:
        """The findings, as the command line prints them."""
        return as_text([self._section])

    def write(self, directory: str | os.PathLike[str], *, figure: bool = True) -> Path:
        """Write audit.md and its figure, and return the report's path.

        Args:
            directory: The folder, which is made if it does not exist.
            figure: Whether to draw the figure.
        """
        picture = FIGURE if figure else None
        names = [_REPORT, FIGURE] if figure else [_REPORT]
        folder = Folder(Path(directory).expanduser(), names)
        if picture:
            with folder.writing(picture) as file:
                file.write(draw_file(chart(self._found), figure_mark(picture, "audit")))
        context = {"title": self.name, "section": self._section, "figure": picture}
        with folder.writing(_REPORT) as file:
            file.write(fill(_REPORT, context, "analytic_vs_search.auditing").encode())
        return folder.path / _REPORT
