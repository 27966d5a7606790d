"""A live line on standard error while a solve is running."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import Progress as Display
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

from pathloom.cli.output import printable
from pathloom.v1.outcome_pb2 import Progress


def describe(progress: Progress) -> str:
    figures = [
        f"{name} {getattr(progress, name):.6g}" for name in ("objective", "bound") if progress.HasField(name)
    ]
    return ", ".join([printable(progress.stage), *figures])


@contextlib.contextmanager
def progress_line(as_log: bool) -> Iterator[Callable[[Progress], None] | None]:
    """Yield what shows each Progress: a line each if `as_log`, else one live line on a terminal."""
    if as_log:
        yield lambda progress: print(f"{progress.seconds:7.2f} s  {describe(progress)}", file=sys.stderr)
    elif not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield None
    else:
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Display(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        ) as display:
            task = display.add_task("starting (the first run compiles kernels)")
            yield lambda progress: display.update(task, description=describe(progress))
