"""The one place where bytes become text."""

import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from charset_normalizer import from_bytes
from charset_normalizer.utils import any_specified_encoding

from pathloom.errors import InputError
from pathloom.formats.wording import quoted

MAX_FILE_BYTES = 512 * 2**20
MAX_TEXT_BYTES = 64 * 2**20  # for every format but JSON
MAX_NESTING = 64

_NOT_TEXT = {
    b"PK\x03\x04": "is an archive or a workbook; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "is an old or an encrypted workbook; save it as .xlsx, or save the sheet as CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
}
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_ACCENTED_WORD = re.compile(r"\w{0,20}[^\x00-\x7f]\w{0,20}")


@dataclass(frozen=True)
class Source:
    """The text of one input. Lines end with a plain line feed."""

    name: str
    text: str
    notes: tuple[str, ...] = ()

    def at(self, line: int) -> str:
        return f"{self.name}:{line}"


def read_source(path: str, encoding: str | None = None) -> Source:
    """Read a text file, or standard input for `-`."""
    return decoded(*read_bytes(path), encoding)


def decoded(name: str, data: bytes, encoding: str | None = None) -> Source:
    """Unicode as such; anything else in `encoding`, or in the one that it declares, or in Windows-1252."""
    for start, problem in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(name, problem)
    narrow = ["utf_8", encoding or any_specified_encoding(data[:200]) or "cp1252"]
    # Tables of names are not prose, so no reading is dropped for looking odd. Valid UTF-8 always wins,
    # and of two byte orders the one that has lines.
    readings = from_bytes(data, cp_isolation=_WIDE if b"\0" in data else narrow, threshold=math.inf)
    reading = min(
        readings, key=lambda match: (match.encoding != "utf_8", "\n" not in str(match)), default=None
    )
    if reading is None:
        wanted = f"cannot be read in the encoding {encoding!r}" if encoding else "is in no known format"
        raise InputError(name, f"{wanted}; if it is text, save it as UTF-8 or give its --encoding")
    text = str(reading).lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(name, "is in no known format: it has a zero byte, so it is not text")
    if not text or text.isspace():
        raise InputError(name, "is empty")
    if reading.encoding == "cp1252" and not encoding and (word := _ACCENTED_WORD.search(text)):
        note = f"not UTF-8, so read as Windows-1252; if {quoted(word[0])} looks wrong, give --encoding"
        return Source(name, text, (f"{name}: {note}",))
    return Source(name, text)


def read_bytes(path: str) -> tuple[str, bytes]:
    """What messages call the input, and its content."""
    name = "standard input" if path == "-" else path
    too_large = InputError(name, f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        if path == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        elif Path(path).stat().st_size > MAX_FILE_BYTES:
            raise too_large
        else:
            with Path(path).open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(name, f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise too_large
    return name, data
