"""Numbers and names as text. A user's text stays text wherever it is written."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from math import floor, isfinite, isinf, isnan, log10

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
    most_backticks = max(map(len, re.findall("`+", text)), default=0)
    fence = "`" * max(3, most_backticks + 1)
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
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return f"{safe}-{digest}".lstrip("-")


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
    if isnan(value):
        return NONE
    return f"{value:.3f}" if value > -10 else "under −10"


def ratio(value: float) -> str:
    if isnan(value):
        return NONE
    if 0 < value < 0.1:
        return f"1/{1 / value:,.0f}"
    return f"{value:.2f}" if value < 10 else number(float(f"{value:.3g}"))


def quality_ratio(value: float) -> str:
    """Past a hundredfold, a ratio of losses says only that one of them is absurd."""
    if value > 100:
        return "over 100"
    if value < 0.01:
        return "under 1/100"
    return ratio(value)


def interval(values: object, show: Callable[[float], str] = ratio) -> str:
    """A tuple of (middle, low, high). Anything else is an empty cell of a table."""
    if not isinstance(values, tuple):
        return NONE
    middle, low, high = values
    if isnan(low):
        return show(middle)
    return f"{show(middle)} ({show(low)} to {show(high)})"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(names: Sequence[str], most: int = 6, conjunction: str = "and") -> str:
    """Names, as in "a, b and c" or "a, b and 7 more"."""
    shown = list(names)
    if len(names) > most:
        shown = [*names[: most - 1], f"{len(names) - most + 1} more"]
    all_but_last = ", ".join(shown[:-1])
    return f" {conjunction} ".join(filter(None, [all_but_last, *shown[-1:]]))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    """Every cell is escaped. The first `left` columns are text, the others numbers."""
    rule = ["---" if i < left else "--:" for i in range(len(header))]
    lines = [map(markdown, header), rule, *(map(markdown, row) for row in rows)]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def precise(value: float, step: float) -> str:
    """The number with enough digits to show a change of `step`, or with four if that is 0."""
    if not (isfinite(value) and isfinite(step) and value and step):
        return number(value)
    decades_apart = floor(log10(abs(value))) - floor(log10(abs(step)))
    digits = min(max(decades_apart + 2, 2), 12)
    if 10**digits <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def duration(seconds: float) -> str:
    for unit, length in (("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{rough(seconds / length)} {unit}"
    return "1 second" if rough(seconds) == "1" else f"{rough(seconds)} seconds"


def pasteable(parameters: Mapping[str, object]) -> str:
    """Python that assigns the parameters to a dict, with all their digits."""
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


def assignments(values: Mapping[str, object], most: int = 12) -> str:
    """Parameters, as in "lr = 0.0031 and optimizer = Adam"."""
    phrases = []
    for name, value in values.items():
        text = f"{value:.4g}" if isinstance(value, float) else f"{value!s:.40}"
        phrases.append(f"{name} = {text}")
    return listing(phrases, most)
