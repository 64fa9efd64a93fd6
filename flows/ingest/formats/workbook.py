"""Read sheets of an xlsx, xls or ods workbook."""

from io import BytesIO
from typing import TYPE_CHECKING

from hmmar_core import InputError

from ..cells.kinds import is_number
from ..cells.table import Origin, Table, cell_text, stack
from ..layout.body import table_of_rows
from ..layout.pivots import flattened
from ..layout.shape import HEAD_ROWS
from ..layout.wide import unfolded
from ..options import ReadOptions, as_list
from ..remarks import Remarks, listed, quoted
from .sources import File

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook


def read_workbook(file: File, options: ReadOptions, remarks: Remarks) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(BytesIO(file.data)) as book:
            names = [_named(book, sheet) for sheet in as_list(options.sheet)]
            sheets = {name: _rows(book, name) for name in names or [_with_data(book, remarks)]}
    except CalamineError as error:
        raise InputError(
            f"Cannot read {file.name} as a workbook: {error}. Save it again, or give --format."
        ) from None
    remarks.guess(sheet=list(sheets))
    parts = []
    for name, rows in sheets.items():
        origin = Origin("row {}", range(1, len(rows) + 1))
        try:
            table = table_of_rows(flattened(rows, remarks) or rows, origin, options, remarks)
        except InputError as error:
            raise InputError(f"Sheet {quoted(name)}: {error}") from None
        parts.append((name, unfolded(table, options, remarks)))  # each may have other periods
    if len(parts) > 1:
        remarks.notes.add("joined {n} sheets", len(parts))
    return stack(parts)


def _rows(book: "CalamineWorkbook", sheet: str, most: int | None = None) -> list[list[str]]:
    cells = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=most)
    return [[cell_text(cell) for cell in row] for row in cells]


def _named(book: "CalamineWorkbook", wanted: str) -> str:
    names = book.sheet_names
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    by_name = {name.strip().lower(): name for name in names}
    if name := (by_position | by_name).get(wanted.strip().lower()):
        return name
    raise InputError(f"There is no sheet {quoted(wanted)}. Give --sheet one of {listed(names)}.")


def _with_data(book: "CalamineWorkbook", remarks: Remarks) -> str:
    """The sheet with the data, passing over covers and notes."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ] or book.sheet_names
    if len(names) == 1:
        return names[0]
    sizes = {name: sum(map(_is_data, _rows(book, name, HEAD_ROWS))) for name in names}
    # A cover has a number or two: a year, a version.
    filled = [name for name in names if 4 * sizes[name] > max(sizes.values())]
    if len(filled) != 1:
        raise InputError(f"Choose among the sheets {listed(filled or names)} with --sheet.")
    remarks.notes.add("read the sheet {about}; --sheet names another", about=quoted(filled[0]))
    return filled[0]


def _is_data(row: list[str]) -> bool:
    return any(map(is_number, row))
