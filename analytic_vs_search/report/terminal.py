"""The summary for a terminal."""

import textwrap
from itertools import groupby

from analytic_vs_search.planning.kind import Kind
from analytic_vs_search.planning.plan import Plan
from analytic_vs_search.report.section import Section
from analytic_vs_search.report.tables import TextTable, notes_table
from analytic_vs_search.report.text import plain

_WIDTH = 100
_LABEL_WIDTH = 11


def as_text(sections: list[Section], failures: TextTable | None = None) -> str:
    paragraphs = []
    for section in sections:
        points = (
            _wrapped(f"{label}:".ljust(_LABEL_WIDTH) + text, _LABEL_WIDTH)
            for label, text in section.points
        )
        paragraphs += [
            _wrapped(section.lead, indent=0),
            "\n".join(points),
            section.code,
            *map(_aligned, section.all_tables),
            _wrapped(section.legend, indent=0),
        ]
        if section.next_command:
            introduction, command = section.next_command
            paragraphs.append(f"{_wrapped(introduction, indent=0)}\n    {plain(command)}")
    if failures:
        lines = (
            _wrapped(f"Failed ({runs}×): {problem}, {tuner}: {message}")
            for problem, tuner, message, runs in failures.rows
        )
        paragraphs.append("\n".join(lines))
    return "\n\n".join(filter(None, paragraphs))


def table_notes(plan: Plan[Kind]) -> str:
    """What was done to each column of the user's tables, and what looks suspicious."""
    lines = []
    for problem in plan.problems.values():
        if not problem.notes:
            continue
        lines.append(plain(problem.name))
        for columns, treatment in notes_table(problem.notes).rows:
            columns = textwrap.shorten(
                columns, 5 * _WIDTH, placeholder=" … (all are in the report)"
            )
            lines.append(_wrapped(f"  {columns}: {treatment}".replace("  (table): ", "  ", 1)))
    return "\n".join([*lines, *map(_wrapped, plan.warnings)])


def fits_terminal(table: TextTable) -> bool:
    return max(map(len, _aligned(table).splitlines())) <= _WIDTH


def _wrapped(text: str, indent: int = 4) -> str:
    return textwrap.fill(
        plain(text),
        _WIDTH,
        subsequent_indent=" " * indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _aligned(table: TextTable) -> str:
    lines = _grouped_lines(table) if table.groups else _lines(table, [table.header], "  ")
    caption = [_wrapped(f"{table.caption}:", 0)] if table.caption else []
    return "\n".join([*caption, *(line.rstrip() for line in lines)])


def _grouped_lines(table: TextTable) -> list[str]:
    """Each group of columns stands under its heading. To save room, titles take two lines."""
    from rich.cells import cell_len

    blocks = []
    for heading, group in groupby(range(len(table.header)), key=table.groups.__getitem__):
        columns = list(group)
        titles = [table.header[column].rpartition(" ") for column in columns]
        first_words = [words for words, _, _ in titles]
        last_words = [word for _, _, word in titles]
        rows = [[row[column] for column in columns] for row in table.rows]
        part = TextTable(last_words, rows, left=max(table.left - columns[0], 0))
        lines = [plain(heading), *_lines(part, [first_words, last_words], gap=" ")]
        width = max(map(cell_len, lines))
        blocks.append([line + " " * (width - cell_len(line)) for line in lines])
    return [" | ".join(parts) for parts in zip(*blocks, strict=True)]


def _lines(table: TextTable, header: list[list[str]], gap: str) -> list[str]:
    from rich.cells import cell_len

    rows = [[plain(cell) for cell in row] for row in (*header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(index: int, cell: str) -> str:
        padding = " " * (widths[index] - cell_len(cell))
        return cell + padding if index < table.left else padding + cell

    return [gap.join(padded(index, cell) for index, cell in enumerate(row)) for row in rows]
