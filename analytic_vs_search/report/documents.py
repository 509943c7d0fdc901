"""Filling the templates of markdown files."""

import platform
from collections.abc import Collection, Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from analytic_vs_search import __version__
from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.options import Options
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report import text
from analytic_vs_search.report.command import Origin
from analytic_vs_search.report.script import Script
from analytic_vs_search.report.section import Section
from analytic_vs_search.report.tables import TextTable, notes_table
from analytic_vs_search.storage.folder import MARK

_SHARED_TEMPLATES = "analytic_vs_search.report"


class Page(NamedTuple):
    """What the templates of a study know, whatever its kinds of problem."""

    title: str
    origin: Origin
    command: str
    """What reproduces the study."""
    options: Options
    problems: Collection[Kind]
    sections: Sequence[Section]
    failures: TextTable
    folder: Path
    figures: Collection[str]
    """The files of the figures that were drawn."""
    captions: Sequence[tuple[str, str]]
    """The figures that a report of sections shows, as (file, caption)."""
    scripts: Sequence[Script]


def fill(name: str, context: Mapping[str, object], package: str = _SHARED_TEMPLATES) -> str:
    """The text of the file of this name, from its template in the package's folder `templates`."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(_SHARED_TEMPLATES)]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "text": text.markdown,
        "table": _markdown_table,
        "code": text.code_block,
        "number": text.number,
    }
    template = environment.get_template(f"{name}.jinja")
    return template.render(context, mark=MARK, notes_table=notes_table)


def versions_of(libraries: Iterable[str]) -> list[str]:
    ours = [f"analytic-vs-search {__version__}", f"Python {platform.python_version()}"]
    return ours + [f"{name} {version(name)}" for name in libraries]


def _markdown_table(table: TextTable) -> str:
    lines = text.markdown_table(table.flat_header, table.rows, table.left)
    return f"{text.markdown(table.caption)}:\n\n{lines}" if table.caption else lines


def seeds_setting(plan: Plan[Kind]) -> str:
    if plan.options.has_auto_seeds:
        return f"auto, which took {plan.seeds} of at most {plan.options.most_seeds}"
    return str(plan.seeds)
