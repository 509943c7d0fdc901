"""What a finished study gives back."""

import os
import warnings
from math import isclose
from pathlib import Path
from typing import Any

import pandas as pd

from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.planning.plan import Plan, PlannedRun
from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.exports import TRIAL_COLUMNS, trial_rows
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.notebook import as_html
from analytic_vs_search.report.objectives.files import objective_contents, objective_files
from analytic_vs_search.report.objectives.findings import ObjectiveFindings
from analytic_vs_search.report.objectives.words import sections
from analytic_vs_search.report.section import verdict_section
from analytic_vs_search.report.tables import failures_table
from analytic_vs_search.report.terminal import as_text, summary
from analytic_vs_search.report.write import (
    Contents,
    Mapper,
    training_contents,
    training_files,
    write_all,
)
from analytic_vs_search.running.retraining import retrain
from analytic_vs_search.storage.folder import OutputFolder
from analytic_vs_search.storage.store import Store


class Results:
    """The results of `Study.run`. Each table is a copy, free to change."""

    _planned_files = staticmethod(training_files)
    _score: Any = Findings

    def __init__(self, plan: Plan, records: Store, origin: Origin, reused: int) -> None:
        self._findings, self._origin = self._score(plan, records), origin
        self.reused = reused
        """How many runs came from the output folder's store instead of being trained."""

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html([verdict_section(self._findings)])

    @property
    def table(self) -> pd.DataFrame:
        """One row per problem × optimizer × tuner × seed: the content of results.csv."""
        return self._findings.table.copy()

    @property
    def trials(self) -> pd.DataFrame:
        """One row per training run of a tuner: the content of trials.csv."""
        return pd.DataFrame(trial_rows(self._findings), columns=list(TRIAL_COLUMNS))

    @property
    def scores(self) -> pd.DataFrame:
        """Shares and medians across seeds, per problem × optimizer × tuner. `epochs` is infinite
        where at least half of the seeds missed the target, and `mean_test_loss` is what decides."""
        return self._findings.scores.copy()

    def summary(self) -> str:
        """The verdict and the leaderboard, as the command line prints them."""
        return summary(self._findings)

    def model(
        self,
        problem: str | None = None,
        optimizer: str | None = None,
        tuner: str | None = None,
        seed: int = 0,
    ) -> Any:
        """The trained model of one run, which is trained once more for this.

        For a table it has `predict`, which takes raw rows. For a `Problem` or one of the paper's
        functions it is the weights, and for a `TorchProblem` the module. By default it is the only
        problem's, with the tuner recommended for it (or the only one) and its best optimizer.
        """
        run = self._choose(problem, optimizer, tuner, seed)
        record = self._findings.records[run.key]
        if record.status not in ("converged", "budget"):
            raise InputError(f"The run {run.name} has no model: its status is {record.status}.")
        model, loss = retrain(self._findings.plan, run, record)
        stored = record.fields["final_loss"]
        if not isclose(loss, stored, rel_tol=1e-3, abs_tol=1e-6 * abs(record.curve[0, 2])):
            warnings.warn(
                f"Trained again, {run.name} has a loss of {loss:.4g} instead of {stored:.4g}. "
                "Its code is not deterministic, or the run was stored on another kind of machine.",
                stacklevel=2,
            )
        return model

    def _choose(
        self, problem: str | None, optimizer: str | None, tuner: str | None, seed: int
    ) -> PlannedRun:
        findings, plan = self._findings, self._findings.plan
        problem = _named("problem", problem, list(plan.sources), "The study has several problems.")
        if tuner is None and (advised := findings.advice.choices.get(problem)):
            tuner = advised.tuner
        tuner = _named("tuner", tuner, list(plan.tuners), f"No tuner is recommended for {problem}.")
        if optimizer is None:
            contest = findings.advice.contests.get(problem)
            pick = contest.picks.get(tuner) if contest else None
            optimizer = pick.optimizer if pick else plan.options.optimizers[0]
        optimizer = _named("optimizer", optimizer, list(plan.options.optimizers), "")
        if seed not in range(plan.options.seeds):
            raise InputError(f"The study has seeds 0 to {plan.options.seeds - 1}, not {seed!r}.")
        return next(run for run in plan.runs if run[:4] == (problem, optimizer, tuner, seed))

    def write(self, directory: str | os.PathLike[str]) -> Path:
        """Write the output folder, from which a later run can resume. Returns report.md's path."""
        plan, records = self._findings.plan, self._findings.records
        with OutputFolder(Path(directory).expanduser(), self._planned_files(plan)) as folder:
            for run in plan.runs:
                folder.store.keep(run.key, records[run.key])
            self._fill(folder)
        return folder.path / "report.md"

    def _fill(self, folder: OutputFolder, mapper: Mapper = map) -> None:
        findings = self._findings
        write_all(folder, findings.plan, findings.records, self._contents(folder.path), mapper)

    def _contents(self, folder: Path) -> Contents:
        return training_contents(self._findings, self._origin, folder)


class ObjectiveResults(Results):
    """The results of a study of `Objective`s."""

    _planned_files = staticmethod(objective_files)
    _score = ObjectiveFindings

    def _repr_html_(self) -> str:
        return as_html(sections(self._findings))

    @property
    def trials(self) -> pd.DataFrame:
        """One row per call of an objective: the content of trials.csv."""
        return self._findings.trials.copy()

    def summary(self) -> str:
        return as_text(sections(self._findings), failures_table(self._findings.failures))

    def model(self, *arguments: Any, **options: Any) -> Any:
        raise InputError(
            "An Objective returns a number, and no model. Train one with the parameters in the "
            "verdict, in best.json or in the column `parameters` of results.table."
        )

    def _contents(self, folder: Path) -> Contents:
        return objective_contents(self._findings, self._origin)


def _named(kind: str, name: str | None, known: list[str], why_needed: str) -> str:
    if name is None and len(known) > 1:
        raise InputError(f"{why_needed} Name one with {kind}=, from: {', '.join(known[:20])}")
    if name is not None and name not in known:
        raise unknown(kind, name, known)
    return known[0] if name is None else name
