"""A whole study's results, from its parts, and the output folder that holds them."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.best import write_best
from analytic_vs_search.report.chart import Chart, draw_file
from analytic_vs_search.report.command import Origin, reproduction
from analytic_vs_search.report.documents import fill, versions_of
from analytic_vs_search.report.exports import write_table, write_trials
from analytic_vs_search.report.part import ReportPart
from analytic_vs_search.report.section import Point, Section
from analytic_vs_search.report.tables import TextTable, failures_table
from analytic_vs_search.report.text import listing
from analytic_vs_search.report.wording import ANSWERS
from analytic_vs_search.storage.folder import OutputFolder, figure_mark
from analytic_vs_search.storage.journal import publish_journal
from analytic_vs_search.storage.store import Store

Mapper = Callable[..., Iterable[Any]]
"""Like `map`, but it may start the work at once, in other processes."""


class StudyReport:
    """`records` may still be empty when it is made."""

    def __init__(self, plan: Plan, records: Store, origin: Origin) -> None:
        self.plan, self.records, self._origin = plan, records, origin
        self.parts: list[ReportPart] = [
            next(iter(own.problems.values())).report(own, records) for own in plan.parts()
        ]
        self.trial_columns = list(dict.fromkeys(n for p in self.parts for n in p.trial_columns))

    def joined(self, name: str) -> pd.DataFrame:
        """A new table, from the one of this name that each part has."""
        return pd.concat([getattr(part, name) for part in self.parts], ignore_index=True)

    def trial_rows(self) -> Iterator[tuple[Any, ...]]:
        if len(self.parts) == 1:
            return self.parts[0].trial_rows()
        rows = (
            dict(zip(p.trial_columns, r, strict=True)) for p in self.parts for r in p.trial_rows()
        )
        return (tuple(row.get(name, np.nan) for name in self.trial_columns) for row in rows)

    @cached_property
    def failures(self) -> TextTable:
        return failures_table(self.joined("failures"))

    @cached_property
    def sections(self) -> list[Section]:
        """One for each verdict. Several are preceded by one that sums them up."""
        own = [section for part in self.parts for section in part.sections()]
        notes = [Point("Note", text) for text in self.plan.warnings]
        if len(own) == 1:
            return [own[0]._replace(points=own[0].points + notes, title="")]
        titles = defaultdict(list)
        for section in own:
            titles[section.answer].append(section.title)
        for place in reversed(range(1, len(own))):  # Say it once, unless it changes.
            if own[place].legend == own[place - 1].legend:
                own[place] = own[place]._replace(legend="")
            if own[place].tuners == own[place - 1].tuners:
                own[place] = own[place]._replace(tuners=None)
        overall = [
            f"{say} on {listing(titles[key], 12)}." for key, say in ANSWERS.items() if titles[key]
        ]
        warned = defaultdict(list)
        for section in own:
            if section.warning:
                warned[section.warning].append(section.title)
        overall[:0] = [f"On {listing(names, 12)}, {text}." for text, names in warned.items()]
        return [Section(" ".join(overall), notes), *own]

    def planned_files(self) -> list[str]:
        own = (_numbered(n, i) for i, part in enumerate(self.parts) for n in part.planned_files())
        wanted = [name for name in own if self.plan.options.figures or not name.endswith(".png")]
        wanted += ["training.md"] if len(self.parts) > 1 else []
        return ["report.md", "results.csv", "trials.csv", "best.json", *wanted]

    def write(self, folder: OutputFolder, mapper: Mapper = map) -> None:
        charts, captions = list[Chart](), []
        for place, part in enumerate(self.parts if self.plan.options.figures else ()):
            for chart in part.charts():
                charts.append(chart._replace(name=_numbered(chart.name, place)))
                if chart.name in part.captions:
                    captions.append((charts[-1].name, part.captions[chart.name]))
        marks = {chart.name: figure_mark(chart.name, _digest(chart)) for chart in charts}
        changed = [chart for chart in charts if not folder.has_mark(chart.name, marks[chart.name])]
        drawn = mapper(draw_file, changed, [marks[chart.name] for chart in changed])
        exports = {
            "results.csv": partial(write_table, self.joined("table")),
            "trials.csv": partial(write_trials, self.trial_columns, self.trial_rows()),
            "best.json": partial(write_best, self.parts, self.sections[0].headline),
        }
        for name, write in exports.items():
            with folder.writing(name) as file:
                write(file)
        publish_journal(folder, self.plan, self.records)
        texts = self._documents({"folder": folder.path, "figures": marks, "captions": captions})
        for chart, content in zip(changed, drawn, strict=True):
            with folder.writing(chart.name) as file:
                file.write(content)
        for name, text in texts.items():
            with folder.writing(name) as file:
                file.write(text.encode())
        folder.remove_figures_except(marks)

    def _documents(self, context: dict[str, Any]) -> dict[str, str]:
        plan, origin = self.plan, self._origin
        context |= {"origin": origin, "title": origin.title, "options": plan.options}
        context |= {"command": reproduction(origin.file, origin.given), "sections": self.sections}
        context |= {"failures": self.failures, "problems": plan.problems.values()}
        texts = {n: text for part in self.parts for n, text in part.documents(context).items()}
        if "report.md" not in texts:
            versions = versions_of([]) + [f"{n} {own}" for n, own in sorted(plan.versions.items())]
            shown = (
                text for problem in plan.problems.values() for text in problem.shown_settings()
            )
            context["settings"] = dict.fromkeys(shown)
            context |= {"versions": versions, "documents": sorted(texts)}
            texts["report.md"] = fill("sections.md", context)
        return texts


def _numbered(name: str, place: int) -> str:
    """Several parts have a figure of cost."""
    return f"figures/cost-{place + 1}.png" if place and name == "figures/cost.png" else name


def _digest(chart: Chart) -> str:
    """A digest of the figure's content, and of the code that draws it."""
    code = Path(__file__).with_name("drawing.py").read_bytes()
    return hashlib.sha256(code + ascii(chart).encode()).hexdigest()[:16]
