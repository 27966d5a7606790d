"""What a command costs before it solves anything. Run `python -m benchmarks.startup`."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

_IMPORTS = ["-c", "import numba, scipy, highspy, grpc"]
_PLAN = ["-m", "pathloom.cli", "plan", "examples/plan.json"]
_DEMO = [
    *_PLAN[:3],
    "topohub:sndlib/germany50",
    "--capacity",
    "400",
    "--protect",
    "shared",
    "--time-limit",
    "10",
]
_LINKS = "examples/tutorial/links.csv"
_WEEK = "examples/tutorial/week.csv"
_COUNTERS = "node,ingress,egress\nOslo,900,300\nBergen,200,600\nTrondheim,100,300\n"
_REPEATS = 15
_AROUND = 5


def _seconds(words: list[str], cache: str, *prefix: str) -> float:
    started, environment = time.perf_counter(), os.environ | {"PATHLOOM_KERNEL_CACHE": cache}
    subprocess.run([*prefix, sys.executable, *words], env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def _first(words: list[str], cache: str, *prefix: str) -> tuple[float, float]:
    """Its seconds, and those of the imports around it, since a machine's speed drifts."""
    before = [_seconds(_IMPORTS, cache) for _ in range(_AROUND)]
    seconds = _seconds(words, cache, *prefix)
    return seconds, statistics.mean(before + [_seconds(_IMPORTS, cache) for _ in range(_AROUND)])


def _later(words: list[str], cache: str) -> tuple[float, float]:
    pairs = [(_seconds(words, cache), _seconds(_IMPORTS, cache)) for _ in range(_REPEATS)]
    seconds, imports = map(statistics.median, zip(*pairs, strict=True))
    return seconds, imports


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        counters = Path(folder, "counters.csv")
        counters.write_text(_COUNTERS)
        others = {
            "simulate": [_LINKS, _WEEK],
            "upgrade": [_LINKS, _WEEK, "--growth", "30%", "--module", "10G", "--module-cost", "60"],
            "estimate": [_LINKS, "--counters", str(counters)],
            "steer": ["examples/steer.json"],
        }
        rows = {
            "First `plan`, with nothing compiled": _first(_PLAN, f"{folder}/two"),
            "The same on one core": _first(_PLAN, f"{folder}/one", "taskset", "--cpu-list", "0"),
            "The demo's plan, with nothing compiled": _first(_DEMO, f"{folder}/demo"),
            **{
                f"First `{name}`": _first([*_PLAN[:2], name, *words], f"{folder}/{name}")
                for name, words in others.items()
            },
            "A later `plan` of four demands": _later(_PLAN, f"{folder}/two"),
        }
    print("| Command | Seconds | The imports, s | Times the imports |\n|---|---:|---:|---:|")
    for name, (seconds, imports) in rows.items():
        print(f"| {name} | {seconds:.2f} | {imports:.2f} | {seconds / imports:.1f} |")


if __name__ == "__main__":
    main()
