"""Reading and writing the files of the commands that solve nothing."""

import os
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pathloom.cli.terminal import warn
from pathloom.errors import InputError
from pathloom.formats.options import LoadOptions

if TYPE_CHECKING:
    from pathloom.formats.load import Contents


def load_noting(file: str, demands: str | None, options: LoadOptions) -> "Contents":
    from pathloom.formats.load import load_contents

    contents = load_contents(file, demands, options)
    for note in contents.notes:
        warn(note)
    return contents


def write_output(path: Path | None, text: str | bytes, inputs: Iterable[str | None] = ()) -> None:
    content = text.encode() if isinstance(text, str) else text
    if path is None:
        sys.stdout.buffer.write(content)
        return
    try:
        if path.exists() and any(name and Path(name).exists() and path.samefile(name) for name in inputs):
            raise InputError(str(path), "is also an input, which would be lost")
        path.parent.mkdir(parents=True, exist_ok=True)
        _replace(path, content)
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from None


def _replace(path: Path, content: bytes) -> None:
    """A write that fails, as on a full disk, leaves the old file whole."""
    if path.is_symlink() or (path.exists() and not path.is_file()) or not os.access(path.parent, os.W_OK):
        path.write_bytes(content)  # a device, a pipe, or a file that cannot be replaced
        return
    partial = path.with_name(f".pathloom-{os.getpid()}")
    try:
        partial.write_bytes(content)
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
