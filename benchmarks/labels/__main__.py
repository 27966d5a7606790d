"""python -m benchmarks.labels [PART ...]"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.labels import given_paths
from benchmarks.labels.objectives import objectives
from benchmarks.labels.planar import planar
from benchmarks.labels.table_one import table_one
from pathloom.labels.warm_up import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--nodes", type=int, default=300, help="of the networks of Table I")
    parser.add_argument("--cut-off", type=float, default=300, help="seconds for each run of HiGHS")
    options = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        f"{kind}-{clusters}": partial(table_one, options.nodes, clusters, kind == "plain", options.cut_off)
        for clusters in (20, 10)
        for kind in ("plain", "ospf")
    }
    parts |= {
        "objectives": objectives,
        "planar": partial(planar, options.data / "planar"),
        "compress": partial(given_paths.compress, options.cut_off),
        "tables": given_paths.tables,
    }
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"unknown part {min(unknown)}; the parts are {', '.join(parts)}")
    warm_up()
    for part in options.parts or parts:
        parts[part]()


if __name__ == "__main__":
    main()
