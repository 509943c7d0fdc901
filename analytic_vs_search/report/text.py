"""Numbers and names as text. A user's text stays text wherever it is written."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import floor, isfinite, isinf, isnan, log10
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\ud800-\udfff]")
_MARKUP = re.compile(r"[\\`*\[\]|$~#!{}]|(?<![^\W_])_|_(?![^\W_])|:(?=//)")
NONE = "–"


def plain(text: object) -> str:
    """One line, with nothing that steers a terminal."""
    return _CONTROL.sub(" ", str(text))


def markdown(text: object) -> str:
    escaped = plain(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKUP.sub(r"\\\g<0>", escaped)


def code_block(text: str, language: str = "") -> str:
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}{language}\n{text}\n{fence}"


def cell(text: str) -> str:
    """A CSV cell that no spreadsheet will take for a formula."""
    text = plain(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def slug(name: str) -> str:
    """A file name of its own for each name, on any file system."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", name.lower()).strip("-")[:40]
    if safe == name:
        return safe
    return f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}".lstrip("-")


def number(value: float) -> str:
    if isnan(value):
        return NONE
    if isinf(value):
        return "∞"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def rough(value: float) -> str:
    """Two significant digits, or the whole number."""
    if not isfinite(value):
        return NONE
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def whole(value: float) -> str:
    return NONE if isnan(value) else f"{value:,.0f}"


def percent(share: float) -> str:
    if isnan(share):
        return NONE
    # Only all is 100%, and only none is 0%.
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.01), 0.99):.0%}"


def accuracy(share: float) -> str:
    return NONE if isnan(share) else f"{share:.1%}"


def score(value: float) -> str:
    """An R² or an AUC."""
    return NONE if isnan(value) else f"{value:.3f}" if value > -10 else "under −10"


def ratio(value: float) -> str:
    if isnan(value):
        return NONE
    if 0 < value < 0.1:
        return f"1/{1 / value:,.0f}"
    return f"{value:.2f}" if value < 10 else number(float(f"{value:.3g}"))


def quality_ratio(value: float) -> str:
    """Past a hundredfold, a ratio of losses says only that one of them is absurd."""
    return "over 100" if value > 100 else "under 1/100" if value < 0.01 else ratio(value)


def interval(values: Any, show: Callable[[float], str] = ratio) -> str:
    if not isinstance(values, tuple):
        return NONE
    middle, low, high = values
    return show(middle) + ("" if isnan(low) else f" ({show(low)} to {show(high)})")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(names: Sequence[str], most: int = 6) -> str:
    shown = (
        list(names) if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    )
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    """Every cell is escaped. The first `left` columns are text, the others numbers."""
    rule = ["---" if i < left else "--:" for i in range(len(header))]
    lines = [map(markdown, header), rule, *(map(markdown, row) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def precise(value: float, step: float) -> str:
    """The number with enough digits to show a change of `step`, or with four if that is 0."""
    if not (isfinite(value) and isfinite(step) and value and step):
        return number(value)
    digits = min(max(floor(log10(abs(value))) - floor(log10(abs(step))) + 2, 2), 12)
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:#.{digits}g}".rstrip(".")


def duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{rough(seconds / length)} {unit}"
    return f"{rough(seconds)} seconds"


def pasteable(parameters: Mapping[str, Any]) -> str:
    """An assignment of a dict that holds all of them, with all their digits."""
    entries = [plain(f"{name!r}: {value!r}") for name, value in parameters.items()]
    line = f"parameters = {{{', '.join(entries)}}}"
    if len(line) <= 100:
        return line
    lines = [""]
    for entry in entries:
        if lines[-1] and len(lines[-1]) + len(entry) > 94:
            lines.append("")
        lines[-1] += f" {entry},"
    return "\n   ".join(["parameters = {", *lines]) + "\n}"


def assignments(values: Mapping[str, Any], most: int = 12) -> str:
    """Parameters, as in "lr = 0.0031 and optimizer = Adam"."""
    shown = {
        name: f"{v:.4g}" if isinstance(v, float) else f"{v!s:.40}" for name, v in values.items()
    }
    return listing([f"{name} = {text}" for name, text in shown.items()], most)
