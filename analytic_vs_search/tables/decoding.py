"""From the bytes of a file that a person saved to its text."""

import codecs
import re
from itertools import pairwise
from pathlib import Path

from analytic_vs_search.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "cp932", "cp949", "big5", "cp850", "cp866", "koi8_r", "mac_roman"),
)
_SAMPLE_BYTES = 200_000
_STRAY = re.compile("[\udc80-\udcff]")


def read_bytes(path: Path, limit: int) -> bytes:
    """At most `limit` bytes of a file."""
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except FileNotFoundError:
        raise InputError(f"There is no file {str(path)!r}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None


def decode(raw: bytes, encoding: str | None = None, expected: str = "") -> tuple[str, str | None]:
    """The text, with `\\n` line ends, and the name of the code page if one had to be guessed.

    Among code pages, one in which the `expected` word occurs is preferred.
    """
    guessed = None
    encoding = encoding or _marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"The text is not valid {encoding}. Save it as UTF-8.") from None
        text, guessed = _decode_unmarked(raw, expected)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("This is not a text file. Save it as UTF-8 text.")
    return text, guessed


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without its mark, UTF-16 still shows as a zero byte in every digit and separator.
    sample = raw[:4096]
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 8 > min(even_zeros, odd_zeros):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _decode_unmarked(raw: bytes, expected: str) -> tuple[str, str]:
    text = raw.decode("utf-8", errors="surrogateescape")
    stray = len(text) - len(raw.decode("utf-8", errors="ignore"))
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    if sound > 2 * stray:  # Such as a UTF-8 file with a line pasted in from elsewhere.
        return _STRAY.sub(_as_cp1252, text), "UTF-8 with some cp1252"
    page = _guess_code_page(raw[:_SAMPLE_BYTES], expected)
    return raw.decode(page, errors="backslashreplace"), page


def _as_cp1252(stray: re.Match[str]) -> str:
    """The character that a byte which is no UTF-8 stands for in cp1252."""
    byte = ord(stray[0]) & 0xFF
    return bytes([byte]).decode("cp1252", "replace")


def _guess_code_page(sample: bytes, expected: str) -> str:
    from charset_normalizer import from_bytes

    word = expected.strip().casefold()
    if not word.isascii():
        for page in _CODE_PAGES:
            if word in sample.decode(page, errors="replace").casefold():
                return page
    # Detection is unreliable on a few scattered accents, and those are nearly always Western.
    unusual = sum(byte > 127 for byte in sample)
    in_runs = sum(a > 127 and b > 127 for a, b in pairwise(sample))
    if in_runs < unusual / 3:
        return "cp1252"
    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
