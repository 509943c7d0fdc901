"""The summary for a notebook."""

from html import escape

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.tables import leaderboard_table
from analytic_vs_search.report.verdict import verdict


def summary_html(findings: Findings) -> str:
    headline, *points = map(escape, verdict(findings))
    parts = [f"<p><b>{headline}</b></p><ul>", *(f"<li>{point}</li>" for point in points), "</ul>"]
    if len(findings.runs):
        header, rows, _ = leaderboard_table(findings.board, findings.reference, brief=True)
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        parts.append(f"<table>{''.join(lines)}</table>")
    # The classes keep Jupyter from reading a name between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
