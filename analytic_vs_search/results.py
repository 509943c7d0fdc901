"""What a finished study gives back."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from analytic_vs_search.errors import InputError, unknown
from analytic_vs_search.report.notebook import as_html
from analytic_vs_search.report.terminal import as_text
from analytic_vs_search.report.write import StudyReport
from analytic_vs_search.storage.folder import OutputFolder


class Results:
    """The results of `Study.run`. Each table is a copy, free to change.

    Attributes:
        reused: How many runs came from the output folder's store instead of being trained.

    Example:
        >>> from analytic_vs_search import Study
        >>> results = Study(problems="f1", optimizers="gd", tuners="analytic", seeds=2).run()
        >>> results.table["epochs"].tolist()
        [1, 1]
        >>> results.model().round(3).tolist()
        [0.5]
    """

    def __init__(self, report: StudyReport, reused: int) -> None:
        self._report = report
        self.reused = reused

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self._report.sections)

    @property
    def table(self) -> pd.DataFrame:
        """One row per problem × optimizer × tuner × seed: the content of results.csv."""
        return self._report.table()

    @property
    def trials(self) -> pd.DataFrame:
        """One row per trial of a tuner: the content of trials.csv."""
        return pd.DataFrame(self._report.trial_rows(), columns=self._report.trial_columns)

    @property
    def scores(self) -> pd.DataFrame:
        """Shares and medians across seeds, per problem × optimizer × tuner. `epochs` is infinite
        where at least half of the seeds missed the target, and `mean_test_loss` is what decides,
        or for an objective `value`."""
        return self._report.scores()

    def summary(self) -> str:
        """The verdict and the leaderboard, as the command line prints them."""
        return as_text(self._report.sections, self._report.failures)

    def model(
        self,
        problem: str | None = None,
        optimizer: str | None = None,
        tuner: str | None = None,
        seed: int = 0,
    ) -> Any:
        """Train one run's best trial once more, and return its model.

        For a table it has `predict`, which takes raw rows. For a `Problem` or one of the paper's
        functions it is the weights, and for a `TorchProblem` the module.

        Args:
            problem: Its name, which is needed if the study has several.
            optimizer: By default, the tuner's best one.
            tuner: By default, the one recommended for the problem, or the only one.
            seed: Which of the study's seeds, and so which training rows.
        """
        problems = list(self._report.plan.problems)
        problem = _named("problem", problem, problems, "The study has several problems.")
        part = next(part for part in self._report.parts if problem in part.plan.problems)
        plan = part.plan
        if tuner is None and (advised := part.choices().get(problem)):
            tuner = advised.tuner
        tuner = _named("tuner", tuner, list(plan.tuners), f"No tuner is recommended for {problem}.")
        optimizers = list(plan.problems[problem].optimizers())
        if not optimizer:
            contest = part.contests.get(problem)
            pick = contest.picks.get(tuner) if contest else None
            optimizer = pick.optimizer if pick else optimizers[0]
        optimizer = _named("optimizer", optimizer, optimizers, "")
        if seed not in range(plan.seeds):
            raise InputError(f"The study has seeds 0 to {plan.seeds - 1}, not {seed!r}.")
        key = next(
            run.key
            for run in plan.runs
            if (run.problem, run.optimizer, run.tuner, run.seed)
            == (problem, optimizer, tuner, seed)
        )
        return plan.problems[problem].model(plan.tuners[tuner], optimizer, seed, part.records[key])

    def write(self, directory: str | os.PathLike[str]) -> Path:
        """Write the output folder, from which a later run can resume, and return report.md's path.

        Args:
            directory: The folder, which is made if it does not exist.
        """
        path = Path(directory).expanduser()
        report = self._report.stored_in(path)
        with OutputFolder(path, report.planned_files()) as folder:
            for run in report.plan.runs:
                folder.store.keep(run.key, report.records[run.key])
            report.write(folder)
        return folder.path / "report.md"


def _named(argument: str, name: str | None, known: list[str], why_needed: str) -> str:
    """The name that was given for an argument, or else the only one that is known."""
    if name is None:
        if len(known) > 1:
            raise InputError(
                f"{why_needed} Name one with {argument}=, from: {', '.join(known[:20])}"
            )
        return known[0]
    if name not in known:
        raise unknown(argument, name, known)
    return name
