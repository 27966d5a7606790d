"""Tells a series from one matrix."""

from typing import Any

from pathloom.formats.detect import Format
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.series.prometheus import is_prometheus, read_prometheus
from pathloom.formats.series.series import Series
from pathloom.formats.series.tables import read_series_table
from pathloom.formats.syntax.source import Source


def find_series(
    source: Source, kind: Format, parsed: Any, draft: Draft, options: LoadOptions
) -> Series | None:
    """The series in what `read_file` gave; of a workbook, the first."""
    if is_prometheus(parsed):
        return read_prometheus(parsed, source.name, draft, options)
    tables = parsed.sheets.values() if kind == Format.WORKBOOK else [source] * (kind == Format.CSV)
    return next(filter(None, (read_series_table(table, draft, options) for table in tables)), None)
