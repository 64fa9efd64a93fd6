"""Unpack compressed files, known by their first bytes, after checking their unpacked size."""

import bz2
import fnmatch
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from io import BytesIO
from pathlib import PurePosixPath
from typing import Any

from hmmar_core import InputError

from . import sources
from .sources import File, check_size, natural_order

MAX_CELLS = 200_000_000
ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX|readme|licen[cs]e|metadata)|\.(pdf|md|html?)$", re.I)


def unpack(file: File) -> list[File]:
    """The files inside `file`, or `file` itself if it is not an archive."""
    try:
        if file.data.startswith(ZIP):
            return _members(file)
        for magic, opener in _STREAMS.items():
            if re.match(magic, file.data):
                with opener(BytesIO(file.data)) as stream:
                    # Seeking measures the content without holding it.
                    check_size(file.name, stream.seek(sources.MAX_BYTES + 1))
                    stream.seek(0)
                    return [File(re.sub(r"\.(gz|bz2|xz)$", "", file.name), stream.read())]
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as e:
        raise InputError(f"Cannot unpack {file.name}: {e}. Fetch or save it again.") from None
    return [file]


def _members(file: File) -> list[File]:
    with zipfile.ZipFile(BytesIO(file.data)) as archive:
        check_size(file.name, sum(member.file_size for member in archive.infolist()))
        if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
            _check_sheets(file, archive)
            return [file]
        names = [n for n in archive.namelist() if not n.endswith("/") and not _NOT_DATA.search(n)]
        if not names:
            raise InputError(f"{file.name} holds no data file.")
        names.sort(key=natural_order)
        return [File(str(PurePosixPath(file.name, name)), archive.read(name)) for name in names]


def _check_sheets(file: File, archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away can exhaust the memory."""
    for name in fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml"):
        with archive.open(name) as sheet:
            corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
        if corner:
            letters = enumerate(reversed(corner[1]))
            columns = sum((letter - ord("A") + 1) * 26**place for place, letter in letters)
            if columns * int(corner[2]) > MAX_CELLS:
                raise InputError(
                    f"A sheet of {file.name} spans more than the limit of {MAX_CELLS:,} cells. "
                    "Delete its unused rows and columns, or save it as CSV."
                )
