"""Tell a file's format from its content, and hand it to the reader for that format."""

import re

from hmmar_core import InputError

from ..cells.table import Table
from ..options import Format, ReadOptions
from ..remarks import Remarks
from .archives import ZIP
from .delimited import read_delimited
from .documents import read_json
from .encoding import as_utf8
from .frames import read_arrow, read_stata
from .sources import File
from .workbook import read_workbook

_SIGNATURES: dict[bytes, Format] = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"FEA1": "feather",
    b"<stata_dta>": "stata",
    **{bytes([version, order, 1, 0]): "stata" for version in range(110, 116) for order in (1, 2)},
    ZIP: "excel",
    b"\xd0\xcf\x11\xe0": "excel",
}
_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*([\[{"\]]|(-?[\d.eE+-]+|null|NaN)\s*[,\]]))')
_MARKUP = re.compile(rb"\s*<(!doctype|html|\?xml|head|body|table)", re.IGNORECASE)


def read_table(file: File, options: ReadOptions, remarks: Remarks) -> Table:
    if file.data.startswith(b"SQLite format 3"):
        raise InputError(f"{file.name} is a database. Give sqlite:///{file.name} and --query.")
    signed = (kind for magic, kind in _SIGNATURES.items() if file.data.startswith(magic))
    kind = options.format or next(signed, None)
    if kind == "excel":
        remarks.guess(format=kind)
        return read_workbook(file, options, remarks)
    if kind in ("parquet", "feather", "stata"):
        remarks.guess(format=kind)
        return _only(
            read_stata(file, options) if kind == "stata" else read_arrow(file, kind), options
        )
    text = File(file.name, as_utf8(file, options.encoding, remarks))
    if _MARKUP.match(text.data):
        raise InputError(f"{file.name} is a web page or XML. Download the data as CSV or xlsx.")
    if kind in ("json", "jsonl") or (kind is None and _JSON.match(text.data)):
        return _only(read_json(text, remarks), options)
    remarks.guess(format="csv")
    return read_delimited(text, options, remarks)


def _only(table: Table, options: ReadOptions) -> Table:
    if (options.table or 1) > 1:
        raise InputError("A file of this format holds one table. Leave --table out.")
    return table
