"""python -m benchmarks.placement [table] [speed] [scale] [planar] [--data DIR]"""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.placement import generated, public

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help="table, speed, scale or planar. Default: all.")
parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="Holds repetita/ and planar/.")
parser.add_argument("--count", type=int, default=30, help="Instances in each generated set.")
parser.add_argument("--jobs", type=int, default=1, help="Generated instances solved at a time.")
parser.add_argument("--slow-limit", type=float, default=6.0, help="Seconds for HLR and MIP in the table.")
given = parser.parse_args()

PARTS: dict[str, Callable[[], None]] = {
    "table": lambda: generated.table(given.count, given.jobs, given.slow_limit),
    "speed": lambda: generated.speed(given.count, given.jobs),
    "scale": lambda: public.scale(given.data / "repetita"),
    "planar": lambda: public.planar(given.data / "planar"),
}
if unknown := [part for part in given.parts if part not in PARTS]:
    parser.error(f"unknown part {unknown[0]!r}")
for part in given.parts or PARTS:
    PARTS[part]()
