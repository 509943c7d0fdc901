"""The summary for a terminal."""

import textwrap

from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.section import Section
from analytic_vs_search.report.tables import TextTable, notes_table
from analytic_vs_search.report.text import plain

_WIDTH, _LABEL_WIDTH = 100, 11


def as_text(sections: list[Section], failures: TextTable | None = None) -> str:
    parts = []
    for section in sections:
        points = (
            _wrapped(f"{label}:".ljust(_LABEL_WIDTH) + text, _LABEL_WIDTH)
            for label, text in section.points
        )
        parts += [_wrapped(section.lead, 0), "\n".join(points), section.code]
        parts += [_aligned(section.table) if section.table else "", _wrapped(section.legend, 0)]
    lines = (
        _wrapped(f"Failed ({runs}×): {problem}, {tuner}: {message}")
        for problem, tuner, message, runs in (failures.rows if failures else ())
    )
    return "\n\n".join(filter(None, [*parts, "\n".join(lines)]))


def table_notes(plan: Plan) -> str:
    """What was done to each column of the user's tables, and what looks suspicious."""
    lines = []
    for problem in (problem for problem in plan.problems.values() if problem.notes):
        lines.append(plain(problem.name))
        for columns, treatment in notes_table(problem.notes).rows:
            columns = textwrap.shorten(
                columns, 5 * _WIDTH, placeholder=" … (all are in the report)"
            )
            lines.append(_wrapped(f"  {columns}: {treatment}".replace("  (table): ", "  ", 1)))
    return "\n".join([*lines, *map(_wrapped, plan.warnings)])


def _wrapped(text: str, indent: int = 4) -> str:
    return textwrap.fill(
        plain(text),
        _WIDTH,
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _aligned(table: TextTable) -> str:
    from rich.cells import cell_len

    rows = [[plain(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        gap = " " * (widths[index] - cell_len(cell))
        return cell + gap if index < table.left else gap + cell

    return "\n".join("  ".join(padded(*item) for item in enumerate(row)) for row in rows)
