"""`python -m benchmarks.restoration [PART ...]`. The README beside it explains the loads."""

import argparse
from collections.abc import Callable
from pathlib import Path

from benchmarks.restoration import paper, scale
from pathloom.restoration.warm_up import warm_up

_DEFAULT_PARTS = "speed", "backbones", "large"


def main() -> None:
    parts: dict[str, Callable[[], None]] = {
        "speed": scale.speed,
        "backbones": lambda: scale.backbones(arguments.data),
        "large": lambda: scale.large(arguments.data),
        "speed-in-full": lambda: scale.speed((1, 2, 3, 4), to_the_end=True),
        "capacity": paper.capacity,
        "growth": paper.growth,
        "generation": paper.generation,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: the first three"
    )
    parser.add_argument("--all", action="store_true", help="run every part")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {min(unknown)}")
    warm_up()
    for name in parts if arguments.all else arguments.parts or _DEFAULT_PARTS:
        print(f"\n### {name}\n")
        parts[name]()


if __name__ == "__main__":
    main()
