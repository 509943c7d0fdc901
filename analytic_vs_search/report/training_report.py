"""The report of problems that are trained by gradient."""

from collections.abc import Iterator
from math import isfinite
from typing import Any, ClassVar

from analytic_vs_search.report import figures
from analytic_vs_search.report.best import verdict_entry
from analytic_vs_search.report.chart import Chart
from analytic_vs_search.report.cost_figure import FIGURE
from analytic_vs_search.report.documents import training_documents
from analytic_vs_search.report.exports import TRIAL_COLUMNS
from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import headline, shortcomings
from analytic_vs_search.report.overview import first_legend, first_tables, penalty_of
from analytic_vs_search.report.reasons import main_reasons
from analytic_vs_search.report.section import NOBODY, Section, tuners_table
from analytic_vs_search.report.text import listing
from analytic_vs_search.report.wording import FAULTS
from analytic_vs_search.scoring.advice import Advice, flaw
from analytic_vs_search.scoring.constants import best_constants
from analytic_vs_search.scoring.contests import Pair
from analytic_vs_search.training.optimizers import ALL_OPTIMIZERS
from analytic_vs_search.training.protocol import STATUS_NAMES

_LOSSES = "final_loss", "test_loss"


class TrainingReport(Findings):
    trial_columns = TRIAL_COLUMNS
    captions: ClassVar = {
        figures.CURVES: "Each tuner's loss curve on each problem",
        FIGURE: "Each tuner's result, with its interval, against its cost",
    }

    def choices(self) -> dict[str, Pair]:
        return dict(self.advice.choices)

    def trial_rows(self) -> Iterator[tuple[Any, ...]]:
        for run in self.plan.runs:
            record = self.records[run.key]
            trials = zip(record.trials.tolist(), record.penalties, strict=True)
            for number, ((status, *rest), l2) in enumerate(trials):
                yield *run[:4], number, STATUS_NAMES[status], *rest, l2

    def sections(self) -> list[Section]:
        verdict = self.advice.verdict
        deciding = [contest.best.problem for contest in verdict.contests] or [*self.plan.problems]
        title = f"{listing(deciding)} together" if len(deciding) > 1 else deciding[0]
        section = Section(headline(self), main_reasons(self), title=title, answer=verdict.answer)
        if verdict.tuner is None:
            section = section._replace(answer="", warning=NOBODY)
        weakness = "an advised model is of little use" if any(shortcomings(self)) else ""
        if self.runs.empty:
            return [section]
        tables = first_tables(self)
        shown = (row[0] for table in tables for row in table.rows)
        return [
            section._replace(
                tables=tables,
                legend=first_legend(self, tables),
                tuners=tuners_table(self.wording.vocabulary.tuners, shown),
                warning=section.warning or weakness,
            )
        ]

    def verdict_entries(self) -> Iterator[dict[str, Any]]:
        advice = self.advice
        choices = {problem: _choice(pair) for problem, pair in advice.choices.items()}
        more = {"best_optimizers": advice.recommended, "exceptions": list(_exceptions(advice))}
        yield verdict_entry(advice.verdict, advice.kind, choices) | more

    def recommended(self) -> Iterator[dict[str, Any]]:
        tolerance = self.plan.options.tolerance
        for row, fault in best_constants(self.table, self.scores, self.advice, tolerance):
            problem = self.plan.problems[row["problem"]]
            fields = self.records[self.plan.runs[row.name].key].fields
            constants = {n: float(row[n]) for n in ALL_OPTIMIZERS[row["optimizer"]].defaults}
            assumed = {"loss": "the problem's own", "gradient_scale": 1 / fields["slope"]}
            yield {
                **row[["problem", "optimizer", "tuner"]].to_dict(),
                "constants": constants | ({"l2": fields["l2"]} if "l2" in fields else {}),
                "evidence": {
                    "seed": int(row["seed"]),
                    "status": row["status"],
                    "epochs": int(row["epochs"]),
                    "fresh_epochs": fields.get("fresh_epochs"),
                    **{n: row[n] if isfinite(row[n]) else None for n in _LOSSES},
                },
                "assumes": assumed | problem.assumptions(fields),
                "torch": problem.in_torch(row, constants, fields),
                "warning": f"Do not use it: it {FAULTS[fault]}." if fault else None,
            }

    def charts(self) -> Iterator[Chart]:
        return figures.charts(self)

    def planned_files(self) -> list[str]:
        return ["details.md", *figures.planned_figures(self.plan)]

    def documents(self, context: dict[str, Any]) -> dict[str, str]:
        if len(context["sections"]) == 1:
            return training_documents(self, context)
        figures = context["figures"].keys() - {FIGURE}  # It may be another part's.
        texts = training_documents(
            self, context | {"sections": self.sections(), "figures": figures}
        )
        return {"details.md": texts["details.md"], "training.md": texts["report.md"]}


def _exceptions(advice: Advice) -> Iterator[dict[str, str]]:
    """The problems and optimizers with which the advised tuner is not to be used."""
    tuner = advice.verdict.tuner
    hemmed_in = {diagnosis.loser.problem for diagnosis in advice.found("search-range")}
    for problem, contest in advice.contests.items() if tuner else ():
        flaws = {p.optimizer: flaw(p, contest) for p in contest.pairs if p.tuner == tuner}
        for optimizer in dict.fromkeys(pair.optimizer for pair in contest.pairs):
            reason = flaws.get(optimizer, "not-applicable")
            if reason := reason or ("search-range" if problem in hemmed_in else ""):
                yield {"problem": problem, "optimizer": optimizer, "reason": reason}


def _choice(pair: Pair) -> dict[str, Any]:
    l2 = penalty_of(pair)
    return {"tuner": pair.tuner, "optimizer": pair.optimizer} | ({"l2": l2} if isfinite(l2) else {})
