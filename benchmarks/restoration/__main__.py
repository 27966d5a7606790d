"""`python -m benchmarks.restoration [PART ...]`. docs/benchmarks/restoration.md explains the tables."""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.restoration import paper, scale
from pathloom.restoration.warm_up import warm_up


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "capacity": paper.capacity,
        "growth": paper.growth,
        "generation": paper.generation,
        "speed": scale.speed,
        "backbones": lambda: scale.backbones(arguments.data),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)}")
    warm_up()
    for name in arguments.parts or parts:
        print(f"\n## {name}\n")
        parts[name]()


main()
