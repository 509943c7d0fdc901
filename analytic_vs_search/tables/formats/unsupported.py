"""Formats that can be recognised but not read."""

import re

_SIGNATURES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"\x93NUMPY": "a NumPy array (in Python, pass it as data=(X, y))",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XAB][23]\n|X\n\0\0\0": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"ORC[\0-\x08\x0a\x11]\S*[\0-\x08]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"7z\xbc\xaf": "a 7z archive (unpack it first)",
    rb"Rar!\x1a": "a RAR archive (unpack it first)",
    rb"\x28\xb5\x2f\xfd": "a Zstandard file (unpack it first)",
    rb"\x1f\x9d": "a Unix .Z file (unpack it first)",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"version https://git-lfs": "a Git LFS pointer, not the table itself (run git lfs pull)",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table)\b": "an HTML page",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML file",
}


def name_of(head: bytes) -> str | None:
    """What a file with these first bytes is, if it is of a format that cannot be read."""
    for signature, name in _SIGNATURES.items():
        if re.match(signature, head):
            return name
    return None
