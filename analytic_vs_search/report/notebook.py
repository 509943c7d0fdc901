"""The summary for a notebook."""

from html import escape

from analytic_vs_search.report.section import Section


def as_html(sections: list[Section]) -> str:
    parts = []
    for section in sections:
        points = (f"<li><b>{label}:</b> {escape(text)}</li>" for label, text in section.points)
        parts += [f"<p><b>{escape(section.lead)}</b></p><ul>", *points, "</ul>"]
        if section.code:
            parts.append(f"<pre>{escape(section.code)}</pre>")
        for table in section.all_tables:
            caption = f"<caption>{escape(table.caption)}</caption>" if table.caption else ""
            lines = [_row("th", table.flat_header), *(_row("td", row) for row in table.rows)]
            parts.append(f"<table>{caption}{''.join(lines)}</table>")
        if section.legend:
            parts.append(f"<p>{escape(section.legend)}</p>")
        if section.next_command:
            introduction, command = section.next_command
            parts.append(f"<p>{escape(introduction)}</p><pre>{escape(command)}</pre>")
    # The classes keep Jupyter from reading a name between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
