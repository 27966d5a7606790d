"""A folder with one matrix for each time, in any format of demands."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.series.series import Key, Series, tabulated
from pathloom.formats.wording import quoted

# Reads a file's demands into a draft, and returns its notes.
ReadDemands = Callable[[str, Draft, LoadOptions], list[str]]


def read_folder(folder: Path, draft: Draft, options: LoadOptions, read_demands: ReadDemands) -> Series:
    """A file's name is its time. Ids may change from file to file, so demands add up by pair."""
    try:
        files = [
            file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$"))
        ]
    except OSError as error:
        raise InputError(str(folder), f"cannot be read: {error.strerror}") from None
    files.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name))
    readings: dict[Key, dict[str, float]] = {}
    times: dict[str, None] = {}
    for file in files:
        if file.stem in times:
            raise InputError(str(folder), f"has two files for the time {quoted(file.stem)}")
        times[file.stem] = None
        one = Draft(draft.network)
        for note in read_demands(str(file), one, replace(options, keep_zeros=True)):
            draft.mention(
                f"{note.removeprefix(f'{file}: ').replace('{', '{{').replace('}', '}}')}, in {{}}",
                "file",
                file.name,
            )
        if one.times:
            raise InputError(str(file), "is a series, where the folder needs one matrix in each file")
        for demand in one.demands:
            own = readings.setdefault(("", demand.source, demand.target), {})
            own[file.stem] = own.get(file.stem, 0.0) + demand.bandwidth
    return tabulated(readings, list(times))
