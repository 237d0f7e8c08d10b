"""Open the sheets of a workbook."""

import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from bayesrisk.exceptions import DataError
from bayesrisk.files.record import Record

if TYPE_CHECKING:
    import xlrd

_FEWEST_ROWS_OF_DATA = 20


class Sheet(NamedTuple):
    height: int
    width: int
    rows: Callable[[], Iterable[Sequence[object]]]  # called once the size has been checked


def _by_calamine(data: bytes) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    return {
        name: Sheet(x.height, x.total_width, partial(x.to_python, skip_empty_area=False))
        for name, x in sheets.items()
    }


def _by_xlrd(data: bytes) -> dict[str, Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())

    def value(cell: "xlrd.sheet.Cell") -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        # Errors and truth values are stored as small numbers.
        return "" if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN) else cell.value

    rows = {x: [list(map(value, row)) for row in x.get_rows()] for x in book.sheets()}
    return {x.name: Sheet(x.nrows, x.ncols, own.copy) for x, own in rows.items()}


def _sheets(data: bytes) -> dict[str, Sheet]:
    """Calamine reads every format, but is stricter than Excel about old .xls files."""
    faults = []
    for reader in (_by_calamine, _by_xlrd):
        try:
            return reader(data)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # damage raises anything, even a panic from Rust
            faults.append(error)
    raise DataError(f"It is a damaged or protected spreadsheet ({faults[0]}).")


def chosen_sheet(data: bytes, wanted: str | int | None, record: Record) -> Sheet:
    if not (sheets := _sheets(data)):
        raise DataError("It is a workbook without sheets.")
    if wanted is None:
        full = [name for name, own in sheets.items() if own.height > _FEWEST_ROWS_OF_DATA]
        if len(full) > 1:
            raise DataError(f"Several sheets hold data: {full}. Choose one by sheet=.")
        wanted = max(sheets, key=lambda name: sheets[name].height)
    # The command line gives a position as text, and a year may be a name.
    positions = {str(position): name for position, name in enumerate(sheets)}
    name = str(wanted) if wanted in sheets else positions.get(str(wanted), str(wanted))
    if name not in sheets:
        raise DataError(f"It has no sheet {wanted!r}; it has {list(sheets)}.")
    record.decisions["sheet"] = name
    others = [x for x, sheet in sheets.items() if x != name and sheet.height > 1 and sheet.width]
    if others:
        record.decisions["other_sheets"] = others[:20]
    return sheets[name]
