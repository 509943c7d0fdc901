"""The summary for a notebook."""

from html import escape

from analytic_vs_search.report.findings import Findings
from analytic_vs_search.report.headline import headline
from analytic_vs_search.report.overview import main_legend, main_table
from analytic_vs_search.report.reasons import main_reasons


def summary_html(findings: Findings) -> str:
    points = (f"<li><b>{label}:</b> {escape(text)}</li>" for label, text in main_reasons(findings))
    parts = [f"<p><b>{escape(headline(findings))}</b></p><ul>", *points, "</ul>"]
    if len(findings.runs):
        header, rows, _ = main_table(findings)
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        parts.append(f"<table>{''.join(lines)}</table><p>{escape(main_legend(findings))}</p>")
    # The classes keep Jupyter from reading a name between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
