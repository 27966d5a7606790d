"""The one place where bytes become text."""

import codecs
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from pathloom.errors import InputError

MAX_FILE_BYTES = 512 * 2**20
MAX_TEXT_BYTES = 64 * 2**20  # for every format but JSON
MAX_NESTING = 64

# The UTF-32 marks come first, as one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{4}")
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")


@dataclass(frozen=True)
class Source:
    """The text of one input. Lines end with a plain line feed."""

    name: str
    text: str
    notes: tuple[str, ...] = ()

    def at(self, line: int) -> str:
        return f"{self.name}:{line}"


def read_source(path: str, encoding: str | None = None) -> Source:
    """Read a file, or standard input for `-`."""
    name = "standard input" if path == "-" else path
    data = _read_bytes(path, name)
    notes: tuple[str, ...] = ()
    chosen = _marked_encoding(data) or encoding or _declared_encoding(data)
    if chosen is None and _is_western(data):
        chosen = "cp1252"
        notes = (f"{name}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding",)
    text = _decode(data, chosen or "utf-8", name).lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name}:{line}", "has a zero byte, so it is not a text file")
    if not text or text.isspace():
        raise InputError(name, "is empty")
    return Source(name, text, notes)


def _read_bytes(path: str, name: str) -> bytes:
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
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(name, "is a workbook or an archive; save the sheet as CSV, or unpack it")
    if data.startswith(b"\x1f\x8b"):
        raise InputError(name, "is compressed; unpack it first")
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED.match(data[:200])
    # A declaration that can be read as ASCII is wrong if it says UTF-16: the file was saved again.
    if declared is None or declared[1].lower().startswith((b"utf-16", b"utf-32")):
        return None
    return declared[1].decode()


def _is_western(data: bytes) -> bool:
    """Whether it is not UTF-8, not even in part, and its accents stand among plain letters."""
    return not data.isascii() and data.decode(errors="ignore").isascii() and not _OTHER_SCRIPT.search(data)


def _decode(data: bytes, encoding: str, name: str) -> str:
    try:
        text = data.decode(encoding)
        text.encode()  # Some codecs let half of a surrogate pair through, which no message can hold.
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        problem = f"is not {encoding} text; give --encoding, such as cp1251, or save it as UTF-8"
        raise InputError(f"{name}:{line}", problem) from None
    except (LookupError, UnicodeError):
        raise InputError(name, f"cannot be read in the encoding {encoding!r}") from None
    return text
