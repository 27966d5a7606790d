"""The code of the last release, as a baseline in the same run."""

import contextlib
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

RELEASE = "a0728bd"
_ROOTS = ("shared", "services")


@contextlib.contextmanager
def released_environment() -> Iterator[dict[str, str]]:
    """Variables under which a Python process imports that code. It needs a clone that has the commit."""
    project = Path(__file__).resolve().parent.parent
    archive = subprocess.run(
        ["git", "archive", RELEASE, *_ROOTS], cwd=project, capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(folder, root)) for root in _ROOTS)}
