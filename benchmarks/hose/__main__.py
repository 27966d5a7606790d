"""python -m benchmarks.hose [PART ...]"""

import argparse
from collections.abc import Callable
from functools import partial

from benchmarks.hose.schemes import EXPERIMENTS, hop_limits, schemes
from benchmarks.hose.speed import against_whole_lp, large
from pathloom.hose.design.solve import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--cut-off", type=float, default=12, help="HiGHS stops at this many times our time")
    parser.add_argument("--seeds", type=int, default=1, help="networks behind each row of the schemes")
    parser.add_argument("--seconds", type=float, default=20, help="time limit of each scheme")
    options = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "speed": partial(against_whole_lp, options.cut_off),
        "large": large,
        **{name: partial(schemes, name, options.seeds, options.seconds) for name in EXPERIMENTS},
        "hops": partial(hop_limits, options.seconds),
    }
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"unknown part {min(unknown)}; the parts are {', '.join(parts)}")
    warm_up()
    for part in options.parts or parts:
        parts[part]()
        print()


if __name__ == "__main__":
    main()
