"""python -m benchmarks.admission [rejection] [sqlite] [postgresql]"""

import argparse
from collections.abc import Callable

from benchmarks.admission import latency, rejection

PARTS: dict[str, Callable[[], None]] = {
    "rejection": rejection.compare,
    "sqlite": latency.on_sqlite,
    "postgresql": latency.on_postgresql,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}. Default: all.")
parts = parser.parse_args().parts
if unknown := [part for part in parts if part not in PARTS]:
    parser.error(f"unknown part {unknown[0]!r}")
for part in parts or PARTS:
    PARTS[part]()
