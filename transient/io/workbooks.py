"""The sheets of an .xlsx, .xlsm, .xlsb, .xls or .ods workbook, read by python-calamine."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from transient.core.errors import InputError, choose

MOST_UNPACKED_MEGABYTES = 300
MOST_CELLS = 20_000_000
"""In the rectangle from A1 to a sheet's last row and column, all of which is held in memory."""


def read_sheets(data: bytes, sheet: str | None) -> dict[str, list[list[Any]]]:
    """The rows of the named sheet, or of each visible one, from A1 on."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _reading():
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        tables = [x for x in book.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet]
        names = [x.name for x in tables if sheet or x.visible == SheetVisibleEnum.Visible]
        if sheet:
            names = [sheet if sheet in names else choose("sheet", sheet, names)]
        sheets = {}
        for name in names:
            cells = book.get_sheet_by_name(name)
            if cells.end:
                _check_cells(cells.end[0] + 1, cells.end[1] + 1)
                sheets[name] = cells.to_python(skip_empty_area=False)
    return sheets


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the library's Rust is no Exception
        raise InputError(
            f"cannot be read as a workbook ({str(error)[:80]}). "
            "Save it again as .xlsx, .ods or CSV, without a password."
        ) from None


def _check_size(archive: zipfile.ZipFile) -> None:
    """Refuse in good time what would exhaust the memory."""
    if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_MEGABYTES * 10**6:
        raise InputError(
            f"the workbook unpacks to more than the limit of {MOST_UNPACKED_MEGABYTES} MB. "
            "Save the sheet as CSV."
        )
    for name in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            xml = archive.read(name)
            letters = set(re.findall(rb' r="([A-Z]{1,3})\d', xml))
            rows = re.findall(rb'row r="(\d{1,9})"', xml)
            columns = (sum((c - 64) * 26**i for i, c in enumerate(x[::-1])) for x in letters)
            _check_cells(max(map(int, rows), default=0), max(columns, default=0))


def _check_cells(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"a sheet spans {rows:,} rows and {columns:,} columns, more than the limit of "
            f"{MOST_CELLS:,} cells. Delete the stray cells, or save the sheet as CSV."
        )
