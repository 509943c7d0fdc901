"""Compressed files and archives that hold one table. They are unpacked in memory only."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO

from analytic_vs_search.errors import InputError

MAX_BYTES = 2**30
_COMPRESSIONS: dict[bytes, tuple[str, Callable[[io.BytesIO], io.BufferedIOBase]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY|\x17rE)": ("bz2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_PAPERWORK = re.compile(
    r"(?i)(readme|licen[cs]e|citation|changelog)\b.*|index|.*\.(names|info|md|pdf|html?|docx?)"
)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_OTHER_ZIPS = {
    "mimetype": "an OpenDocument file",
    "word/document.xml": "a Word document",
    "xl/workbook.bin": "a binary Excel workbook",
}


def checked_size(size: int) -> int:
    if size > MAX_BYTES:
        raise InputError(
            "It holds more than the limit of 1 GiB. Save it as Parquet, or use fewer rows."
        )
    return size


def is_workbook(raw: bytes) -> bool:
    return (
        raw.startswith(b"PK\x03\x04")
        and "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(raw)).namelist()
    )


def unpack(raw: bytes) -> tuple[str, bytes] | None:
    """The name, if it has one, and the content of what is inside. None if `raw` is no archive."""
    kind = ""
    try:
        for magic, (name, opener) in _COMPRESSIONS.items():
            if re.match(magic, raw):
                kind = name
                return "", _read_all(opener(io.BytesIO(raw)))
        if raw[257:262] == b"ustar":
            kind = "tar"
            with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as tar:
                name = _only_table([member.name for member in tar if member.isfile()])
                return name, _read_all(tar.extractfile(name) or io.BytesIO())
        kind = "zip or xlsx"
        if raw.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(raw):
            return _unzip(zipfile.ZipFile(io.BytesIO(raw)))
    except _DAMAGE as error:
        raise InputError(
            f"The {kind} file is damaged ({error}). Download or save it again."
        ) from None
    return None


def _unzip(archive: zipfile.ZipFile) -> tuple[str, bytes]:
    for entry, what in _OTHER_ZIPS.items():
        if entry in archive.namelist():
            raise InputError(
                f"This is {what}, which cannot be read. Save the table as xlsx or CSV."
            )
    name = _only_table([item.filename for item in archive.infolist() if not item.is_dir()])
    try:
        return name, _read_all(archive.open(name))
    except (RuntimeError, NotImplementedError):
        raise InputError(
            "The zip file is encrypted, or packed in an unusual way. Unpack it first."
        ) from None


def _only_table(names: list[str]) -> str:
    """The one table in an archive, ignoring a README and the entries that macOS adds."""
    paths = {name: PurePosixPath(name) for name in names}
    visible = [name for name, path in paths.items() if not _is_hidden(path)]
    tables = [name for name in visible if not _PAPERWORK.fullmatch(paths[name].name)] or visible
    if len(tables) != 1:
        held = f"{len(tables)} files ({', '.join(tables[:5]):.200})" if tables else "no file"
        raise InputError(f"The archive holds {held}. Unpack it, and name the one table.")
    return tables[0]


def _is_hidden(path: PurePosixPath) -> bool:
    return "__MACOSX" in path.parts or path.name.startswith(".")


def _read_all(file: IO[bytes] | io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    with file:
        while chunk := file.read(2**22):
            checked_size(content.tell() + len(chunk))
            content.write(chunk)
    return content.getvalue()
