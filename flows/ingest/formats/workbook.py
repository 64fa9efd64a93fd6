"""Read a sheet of an xlsx, xls or ods workbook."""

from io import BytesIO
from typing import TYPE_CHECKING

from hmmar_core import InputError

from ..cells.kinds import is_number
from ..cells.table import Origin, Table, cell_text
from ..layout.body import body_table, columns_of
from ..layout.shape import HEAD_ROWS, find_layout
from ..layout.stacks import chosen_table
from ..options import ReadOptions
from ..remarks import Remarks, listed, quoted
from .sources import File

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook


def read_workbook(file: File, options: ReadOptions, remarks: Remarks) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(BytesIO(file.data)) as book:
            sheet = _named(book, options.sheet) if options.sheet else _with_data(book, remarks)
            rows = _rows(book, sheet)
    except CalamineError as error:
        raise InputError(
            f"Cannot read {file.name} as a workbook: {error}. Save it again, or give --format."
        ) from None
    remarks.guess(sheet=sheet)
    part = chosen_table(rows, options, remarks)
    rows = rows[part]
    layout = find_layout(rows[: HEAD_ROWS + (options.skip_rows or 0)], options, remarks)
    origin = Origin("row {}", range(part.start + layout.start + 1, part.stop + 1))
    return body_table(columns_of(rows[layout.start :], layout.width), layout, origin, remarks)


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
