"""The report of problems that are trained by gradient."""

from collections.abc import Iterator, Sequence
from math import isfinite
from pathlib import Path
from typing import ClassVar

from analytic_vs_search.kinds.gradient.record import GradientRun
from analytic_vs_search.kinds.gradient.report import figures
from analytic_vs_search.kinds.gradient.report.documents import gradient_documents
from analytic_vs_search.kinds.gradient.report.findings import Findings
from analytic_vs_search.kinds.gradient.report.headline import headline, shortcomings
from analytic_vs_search.kinds.gradient.report.overview import first_legend, first_tables, penalty_of
from analytic_vs_search.kinds.gradient.report.reasons import main_reasons
from analytic_vs_search.kinds.gradient.scoring.advice import FLAWS, Advice, flaw
from analytic_vs_search.kinds.gradient.scoring.constants import best_constants
from analytic_vs_search.planning.plan import PlannedRun
from analytic_vs_search.report.best import Recommendation, VerdictEntry
from analytic_vs_search.report.chart import Chart
from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.cost_figure import COST_FIGURE
from analytic_vs_search.report.documents import Page
from analytic_vs_search.report.exports import TRIAL_COLUMNS
from analytic_vs_search.report.script import Script, script_through_study
from analytic_vs_search.report.section import NOBODY, Section, tuners_table
from analytic_vs_search.report.text import listing
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.statuses import NOT_APPLICABLE
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.training.protocol import STATUS_NAMES

_OWN_REPORT = "training.md"
"""Where its report goes if the study has other kinds of problem too."""


class GradientReport(Findings):
    trial_columns = TRIAL_COLUMNS
    captions: ClassVar = {
        figures.CURVES: "Each tuner's loss curve on each problem",
        COST_FIGURE: "Each tuner's result, with its interval, against its cost",
    }

    def choices(self) -> dict[str, Pair]:
        return dict(self.advice.choices)

    def trial_rows(self) -> Iterator[Sequence[object]]:
        for planned in self.plan.runs:
            run = GradientRun.read(self.records[planned.key])
            if run is None:
                continue
            names = (planned.problem, planned.optimizer, planned.tuner, planned.seed)
            trials = zip(run.trial_table.tolist(), run.trial_penalties, strict=True)
            for number, ((status, *figures_of_trial), l2) in enumerate(trials):
                yield *names, number, STATUS_NAMES[status], *figures_of_trial, l2

    def sections(self) -> list[Section]:
        verdict = self.advice.verdict
        deciding = [contest.problem for contest in verdict.contests] or list(self.plan.problems)
        title = f"{listing(deciding)} together" if len(deciding) > 1 else deciding[0]
        section = Section(headline(self), main_reasons(self), title=title, answer=verdict.answer)
        if verdict.tuner is None:
            section = section._replace(answer=None, warning=NOBODY)
        elif any(shortcomings(self)):
            section = section._replace(warning="an advised model is of little use")
        if self.runs.empty:
            return [section]
        tables = first_tables(self)
        shown = (row[0] for table in tables for row in table.rows)
        tuners = tuners_table(self.wording.descriptions, shown)
        return [section._replace(tables=tables, legend=first_legend(self, tables), tuners=tuners)]

    def verdict_entries(self) -> Iterator[VerdictEntry]:
        advice = self.advice
        choices = {problem: _choice(pair) for problem, pair in advice.choices.items()}
        exceptions = list(_exceptions(advice))
        yield VerdictEntry(advice.verdict, advice.kind, choices, advice.recommended, exceptions)

    def recommended(self) -> Iterator[Recommendation]:
        tolerance = self.plan.options.tolerance
        for row, fault in best_constants(self.table, self.scores, self.advice, tolerance):
            measuring_passes = int(row["run_passes"] - row["epochs"])
            yield self._recommendation(self.plan.runs[row.name], measuring_passes, fault)

    def charts(self) -> Iterator[Chart]:
        return figures.charts(self)

    def scripts(self, origin: Origin, folder: Path) -> Iterator[Script]:
        """One for each of the user's tables, or else one as an example."""
        problems = self.plan.problems
        advised = self.advice.recommended
        by_exactness = sorted(advised, key=lambda name: problems[name].is_exact)
        users_tables = [name for name in advised if problems[name].example_rows]
        for name in users_tables or by_exactness[:1]:
            choice = f"optimizer={advised[name]!r}, tuner={self.advice.verdict.tuner!r}"
            call = f"results.model(problem={name!r}, {choice})"
            problem = problems[name]
            yield script_through_study(
                name, origin, folder, call, problem.gives, problem.example_rows
            )

    def planned_files(self, is_whole_study: bool) -> list[str]:
        files = ["details.md", *figures.planned_figures(self.plan)]
        return files if is_whole_study else [*files, _OWN_REPORT]

    def documents(self, page: Page) -> dict[str, str]:
        if len(page.sections) == 1:
            return gradient_documents(self, page)
        own_figures = set(page.figures) - {COST_FIGURE}  # That one may be another part's.
        own_scripts = [script for script in page.scripts if script.problem in self.plan.problems]
        own_page = page._replace(sections=self.sections(), figures=own_figures, scripts=own_scripts)
        documents = gradient_documents(self, own_page)
        return {"details.md": documents["details.md"], _OWN_REPORT: documents["report.md"]}

    def _recommendation(
        self, planned: PlannedRun, measuring_passes: int, fault: str
    ) -> Recommendation:
        problem = self.plan.problems[planned.problem]
        run = GradientRun.read(self.records[planned.key])
        assert run is not None
        names = ALL_OPTIMIZERS[planned.optimizer].defaults
        constants = {name: float(run.constants[name]) for name in names}
        penalty = {"l2": run.constants["l2"]} if "l2" in run.constants else {}
        return Recommendation(
            planned.problem,
            planned.optimizer,
            planned.tuner,
            constants | penalty,
            evidence={
                "seed": planned.seed,
                "status": run.status,
                "epochs": run.epochs,
                "fresh_epochs": run.fresh_epochs,
                "final_loss": _if_finite(run.measures.final_loss),
                "test_loss": _if_finite(run.measures.test_loss),
            },
            assumes={
                "loss": "the problem's own",
                "gradient_scale": 1 / run.slope,
                **problem.assumptions(run),
            },
            torch=problem.in_torch(planned.optimizer, constants, run, measuring_passes),
            warning=f"Do not use it: it {FLAWS[fault]}." if fault else None,
        )


def _if_finite(value: float | None) -> float | None:
    return value if value is not None and isfinite(value) else None


def _exceptions(advice: Advice) -> Iterator[dict[str, str]]:
    """The problems and optimizers with which the advised tuner is not to be used."""
    tuner = advice.verdict.tuner
    if tuner is None:
        return
    hemmed_in = {diagnosis.loser.problem for diagnosis in advice.found("search-range")}
    for problem, contest in advice.contests.items():
        flaws = {
            pair.optimizer: flaw(pair, contest) for pair in contest.pairs if pair.tuner == tuner
        }
        for optimizer in dict.fromkeys(pair.optimizer for pair in contest.pairs):
            reason = flaws.get(optimizer, NOT_APPLICABLE)
            if not reason and problem in hemmed_in:
                reason = "search-range"
            if reason:
                yield {"problem": problem, "optimizer": optimizer, "reason": reason}


def _choice(pair: Pair) -> dict[str, object]:
    choice: dict[str, object] = {"tuner": pair.tuner, "optimizer": pair.optimizer}
    l2 = penalty_of(pair)
    if isfinite(l2):
        choice["l2"] = l2
    return choice
