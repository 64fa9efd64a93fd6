"""Turn text in any encoding into UTF-8."""

import codecs
import re

from hmmar_core import InputError

from ..remarks import Remarks, quoted
from .sources import File

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp850", "mac_roman"]
# In Western text, accented letters come one or two at a time and these bytes not at all.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}")


def as_utf8(file: File, encoding: str | None, remarks: Remarks) -> bytes:
    """The file's text with no byte-order mark, and no end-of-file mark from DOS."""
    data, only_ascii = file.data, file.data.isascii()
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked(data, only_ascii, remarks)
    remarks.guess(encoding=encoding)
    try:
        if encoding != "utf-8" or not only_ascii:
            data = data.decode(encoding).replace("\ufeff", "").encode()
    except (UnicodeError, LookupError) as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} of {file.name} is not {encoding} text. Name the encoding with --encoding."
        ) from None
    if b"\0" in data[:4096]:
        raise InputError(
            f"{file.name} is not text, a workbook, Parquet or Feather. "
            "Save it as CSV, or give --format or --encoding."
        )
    return data.removesuffix(b"\x1a")


def warn_of_guessed_letters(texts: list[str], remarks: Remarks) -> None:
    """No byte says which code page it is in, and a wrong guess would stay in every output."""
    text = next((text for text in texts if not text.isascii()), None)
    if text and remarks.code_page:
        remarks.warnings.add(
            "read {about}, which is a guess; if its letters are wrong, give --encoding",
            about=f"{quoted(text)} as {remarks.code_page}",
        )


def _unmarked(data: bytes, only_ascii: bool, remarks: Remarks) -> str:
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    try:
        if not only_ascii:
            data.decode()
    except UnicodeDecodeError:
        encoding = remarks.code_page = _code_page(data)
        remarks.notes.add("not UTF-8, so read as {about}; --encoding names another", about=encoding)
        return encoding
    return "utf-8"


def _code_page(data: bytes) -> str:
    # Digits say nothing of a code page, and would drown the few words that do.
    words = b" ".join(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", data[: 2**20]))
    if not _NOT_WESTERN.search(words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return codecs.lookup(best.encoding).name if best else "iso8859-1"
