"""An Excel workbook as one table of comma-separated text for each sheet, as its cells are shown."""

import csv
import io
import re
import warnings
import zipfile
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.syntax.source import MAX_FILE_BYTES, Source

# Each cell takes some hundred bytes once it is loaded.
MAX_UNPACKED_BYTES = MAX_FILE_BYTES // 4
MAX_CELLS = 5_000_000
# What a number format shows after the figure: 0.0 "Gb/s", or #,##0 €.
_SHOWN_UNIT = re.compile(r'"([^"]*[^"\s][^"]*)"|([€£¥])|\[\$([^-\]]+)|(?<!\[)(\$)')


class Workbook(NamedTuple):
    name: str
    sheets: dict[str, Source]  # those that are shown and not empty, by title; a line is a row
    hidden: list[str]


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_workbook(name: str, data: bytes) -> Workbook:
    """A formula counts for the value that was saved with it."""
    values, formulas = _load(name, data)
    sheets = {}
    for sheet in values.worksheets:
        place = f"{name}[{sheet.title}]"
        if sheet.sheet_state == "visible":
            text = _sheet_text(place, sheet, formulas[sheet.title])
            if text.strip(',"\n'):
                sheets[sheet.title] = Source(place, text)
    return Workbook(
        name, sheets, [sheet.title for sheet in values.worksheets if sheet.sheet_state != "visible"]
    )


def _load(name: str, data: bytes) -> tuple[Any, Any]:
    from openpyxl import load_workbook  # It is slow to import.

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it passes over
                values = load_workbook(io.BytesIO(data), data_only=True, keep_links=False)
                return values, load_workbook(io.BytesIO(data), keep_links=False)
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(name, "is a damaged workbook; open it and save it again") from None
    raise InputError(
        name, f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
    )


def _sheet_text(place: str, sheet: Any, formulas: Any) -> str:
    if sheet.max_row * sheet.max_column > MAX_CELLS:
        raise InputError(place, f"spans {sheet.dimensions}, more than the limit of {MAX_CELLS:,} cells")
    rows = [[_shown(cell, formulas) for cell in row] for row in sheet.iter_rows()]
    # A cell that is merged downwards holds for each of its rows.
    for merged in sheet.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _shown(cell: Any, formulas: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has calculated stands for itself, and is refused where it matters.
        formula = formulas.cell(cell.row, cell.column).value if cell.data_type == "n" else None
        return "" if formula is None else str(formula)
    if type(value) not in (int, float):
        return ", ".join(str(value).splitlines())
    if "%" in _SHOWN_UNIT.sub("", cell.number_format):
        return f"{_figure(100 * value)}%"
    unit = _SHOWN_UNIT.search(cell.number_format.partition(";")[0])
    return f"{_figure(value)} {''.join(unit.groups('')).strip() if unit else ''}".strip()


def _figure(value: float) -> str:
    """With a fourth decimal where there are three, so that the point cannot be a thousands mark."""
    text = f"{value:.15g}"
    return f"{text}0" if re.fullmatch(r"-?\d{1,3}\.\d{3}", text) else text
