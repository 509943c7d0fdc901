"""Finding the header among rows of text cells, and telling it from a row of data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from analytic_vs_search.tables.column import GAP_WORDS
from analytic_vs_search.tables.raw import fold
from analytic_vs_search.tables.spec import Reading

Row = tuple[int, list[str]]
"""A line number and the cells on it."""

SAMPLE_ROWS = 300
ROWS_BELOW = 20
_COLUMNS_SEEN = 100
"""How many columns are looked at, from each end of a wide table."""
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_VALUE = re.compile(r"[-+−(<>$€£¥'=\" ]*[.,]?\d[\d.,:/'+ eET-]*(\S{0,6}\)?)|[-+]?[iI]nf(inity)?")
"""A number, date or time, perhaps with a sign or a unit."""
_RULER = re.compile(r"[-=:+_ ]*")


class Header(NamedTuple):
    has_target: bool
    fit: float
    """The share of the next rows that have as many cells."""
    position: int
    names: list[str]
    could_be_data: bool = False


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are not blank."""
    return ((line, cells) for line, cells in rows if "".join(cells).strip())


def find_header(sample: list[Row], reading: Reading, spaced: bool = False) -> Header | None:
    """The row that names the target and fits the rows below it; failing that, the likeliest."""
    if reading.header_row == 0:
        return _numbered_header(sample)
    target = fold(reading.target or "")
    candidates: list[Header] = []
    for position, (line, cells) in enumerate(sample):
        if reading.header_row not in (None, line):
            continue
        # Below a header that fits, only a row that names the target can be a better one.
        if candidates and candidates[-1].fit > 0.5 and not _names_target(cells, target):
            continue
        next_rows = sample[position + 1 : position + 1 + ROWS_BELOW]
        below = [row for row in next_rows if not is_remark(row[1])]
        names = _names(cells, below, spaced)
        if not _has_enough_names(names):
            continue
        doubtful = reading.header_row is None and _could_be_data(names, sample[:position], below)
        has_target = target in map(fold, names) and not doubtful
        candidates.append(Header(has_target, _header_fit(names, below), position, names, doubtful))
    return max(candidates, key=_likeness, default=None)


def _numbered_header(sample: list[Row]) -> Header | None:
    """The names 1, 2, … for a table that has no header."""
    widths = Counter(len(cells) for _, cells in sample)
    width = widths.most_common(1)[0][0] if widths else 0
    if width < 2:
        return None
    names = [str(number + 1) for number in range(width)]
    return Header(has_target=True, fit=_fit(width, sample), position=-1, names=names)


def _count_named(names: list[str]) -> int:
    return len(names) - names.count("")


def _has_enough_names(names: list[str]) -> bool:
    """Whether there are two names, or one beside an unnamed column of row labels."""
    return _count_named(names) > 1 or (len(names) == 2 and names[1] != "")


def _header_fit(names: list[str], below: list[Row]) -> float:
    """How well the rows below fit. It is halved if most of their columns would have no name."""
    fit = _fit(len(names), below)
    used = max((used_width(cells) for _, cells in below[:5]), default=0)
    return fit if 2 * _count_named(names) >= used else fit / 2


def _names_target(cells: list[str], target: str) -> bool:
    return target in fold(" ".join(cells))


def _likeness(header: Header) -> tuple[bool, bool, int, int]:
    """A key by which the likeliest header is the largest. A title can name the target too, but it
    has fewer words or does not fit the rows below."""
    words = 0
    if header.has_target:
        words = len([name for name in header.names if name and not _NUMBER.fullmatch(name)])
    return header.has_target, header.fit > 0.5, words, -header.position


def _names(cells: list[str], below: list[Row], spaced: bool) -> list[str]:
    names = [cell.strip() for cell in cells]
    widths = {len(row) for _, row in below}
    if spaced and (names[0] == "#" or names[0].endswith(":")) and len(names) - 1 in widths:
        return names[1:]
    if widths == {len(names) + 1} and all(row[-1].strip() for _, row in below):
        first = [row[0] for _, row in below]
        if len(set(first)) == len(first) and (spaced or not any(map(_NUMBER.fullmatch, first))):
            return ["", *names]  # R names no column for its row labels.
        if first == [str(number + 1) for number in range(len(first))]:
            return ["", *names]
    return [names[0].removeprefix("# "), *names[1:]]


def used_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _fit(width: int, rows: list[Row]) -> float:
    fitting = sum(used_width(cells) <= width <= len(cells) for _, cells in rows)
    return fitting / len(rows) if rows else 0.0


def is_remark(cells: list[str]) -> bool:
    """Whether a row is a comment or a ruled line."""
    if cells[0].startswith("#") and (used_width(cells) == 1 or cells[0].split(" ")[0] == "#"):
        return True
    return "--" in cells[0] and all(map(_RULER.fullmatch, cells))


def is_subheading(cells: list[str], below: list[Row]) -> bool:
    """Whether a row under the header has only words, such as units or a survey's questions, where
    the rows below have values."""
    columns = _columns(cells, below)
    above_values = [cell for cell, column in columns if _holds_values(column)]
    words = [cell for cell in above_values if fold(cell) not in GAP_WORDS]
    labels = [(cell, column) for cell, column in columns if cell and not _holds_values(column)]
    if not words or any(map(_VALUE.fullmatch, words)):
        return False
    # A survey heads a tick box with its own answer, so only a lone word is overruled by that.
    if len(set(words)) < 2 and any(cell in column for cell, column in labels):
        return False
    # One word in the only such column could be a typo, unless it is clearly no value.
    return len(above_values) > 1 or bool(re.search(r"[(\[{?]| \S+ ", words[0]))


def _could_be_data(names: list[str], above: list[Row], below: list[Row]) -> bool:
    peers = [row for row in above[-ROWS_BELOW:] if used_width(row[1]) == len(names)]
    others = [row for row in below or above if not _repeats_names(row[1], names)]
    columns = _columns(names, others)
    valued = [(name, column) for name, column in columns if _holds_values(column)]
    if not valued:
        # Among labels, a row of data repeats those of its columns.
        repeats = sum(name in column for name, column in _columns(names, peers) + columns)
        allowed = 0 if peers else len(columns) / 2
        return repeats > allowed
    if any(fold(name) not in GAP_WORDS and not _VALUE.fullmatch(name) for name, _ in valued):
        return False
    return not _are_numbered([(name, column) for name, column in valued if name])


def _repeats_names(cells: list[str], names: list[str]) -> bool:
    return [cell.strip() for cell in cells] == names


def _are_numbered(columns: list[tuple[str, list[str]]]) -> bool:
    """Whether the names are 0, 1, 2, … or years, above cells that look different."""
    if len(columns) < 2 or not all(name.isdecimal() for name, _ in columns):
        return False
    numbers = [int(name) for name, _ in columns]
    cells = [cell for _, column in columns for cell in column]
    if all(1800 <= a < b <= 2100 for a, b in pairwise(numbers)):
        return sum(bool(re.fullmatch(r"(1[89]|20)\d\d", cell)) for cell in cells) < len(cells) / 4
    counting = len(numbers) > 2 and numbers == list(range(len(numbers)))
    return counting and sum(cell.isdecimal() for cell in cells) < len(cells) / 2


def _columns(cells: list[str], rows: list[Row]) -> list[tuple[str, list[str]]]:
    """Each cell with the cells of its column that are not gaps."""
    columns = []
    for place, cell in enumerate(cells):
        from_edge = min(place, len(cells) - 1 - place)
        if from_edge < _COLUMNS_SEEN:
            column = [row[place].strip() for _, row in rows if place < len(row)]
            present = [text for text in column if text.lower() not in GAP_WORDS]
            columns.append((cell.strip(), present))
    return columns


def _holds_values(column: list[str]) -> bool:
    return sum(bool(_VALUE.fullmatch(cell)) for cell in column) > len(column) / 2
