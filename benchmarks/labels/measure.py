"""Timing and tables."""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from pathloom.labels.warm_up import warm_up
from pathloom.solver.run import Run
from pathloom.v1 import labels_pb2

Solver = Callable[[Any, Run], Any]


def timed(solve: Solver, request: Any) -> tuple[float, Any]:
    """From request message to verified response message."""
    start = time.perf_counter()
    response = solve(request, Run(request.options))
    return time.perf_counter() - start, response


def timed_apart(solve: Solver, request: Any) -> tuple[float, float, bytes]:
    """In a fresh, warmed process: the seconds, the peak megabytes (Linux only) and the response."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warm_up) as pool:
        return pool.submit(_in_worker, solve, type(request).__name__, request.SerializeToString()).result()


def _in_worker(solve: Solver, kind: str, request: bytes) -> tuple[float, float, bytes]:
    seconds, response = timed(solve, getattr(labels_pb2, kind).FromString(request))
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(peak) / 1024, response.SerializeToString()


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    titles = list(header)
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
    for row in rows:
        print(
            f"| {' | '.join(f'{cell:,}' if isinstance(cell, int) else str(cell) for cell in row)} |",
            flush=True,
        )
