"""Steering against a published local search, and the encoder: `python -m benchmarks.segments [--cases DIR]`.

DIR, or PATHLOOM_CASES, holds requests steer-NAME.json.gz, each beside steer-NAME.expected.json with its
time limit and the local search's peak, policies and seconds. Without it only the encoder is measured.
"""

import argparse
import gzip
import json
import resource
import time
from pathlib import Path

import numpy as np
from google.protobuf import json_format

from benchmarks.networks import mesh
from pathloom.network.paths import Paths
from pathloom.network.read_network import read_network
from pathloom.network.sids import read_sids
from pathloom.routing.segments.encoder import Encoding
from pathloom.routing.shortest import shortest_path
from pathloom.segments.solve import steer_traffic
from pathloom.segments.warm_up import warm_up
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2
from pathloom.v1 import segments_pb2 as pb

PATHS = 15_000
# The local search's peaks are noted to six places.
_NOTED_TO = 5e-7


def table(header: list[str], rows: list[list[str]]) -> None:
    print(*("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows)), "", sep="\n")


def steering(folder: Path) -> None:
    least, matched = [], []
    for file in sorted(folder.glob("steer-*.json.gz"), key=lambda file: file.stat().st_size):
        name = file.name.removesuffix(".json.gz")
        noted = json.loads(file.with_name(f"{name}.expected.json").read_text())
        theirs = noted["reference"]
        request = json_format.Parse(gzip.decompress(file.read_bytes()), pb.SteerTrafficRequest())
        request.options.time_limit = noted["timeLimit"]
        best = steer_traffic(request, Run(request.options))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        outcome, case = best.outcome, name.removeprefix("steer-")
        peaks = [f"{x:.4f}" for x in (best.igp_peak, theirs["objective"], outcome.objective, outcome.bound)]
        rest = [f"{outcome.gap:.3%}", f"{len(best.policies):,}", f"{outcome.seconds:.1f}", f"{memory:,.0f}"]
        least.append([case, f"{len(request.demands):,}", *peaks, *rest])

        request.target_utilisation = theirs["objective"] + _NOTED_TO
        request.skip_analysis = True
        few = steer_traffic(request, Run(request.options))
        counts = [f"{x:,}" for x in (theirs["policies"], len(few.policies), few.least_policies)]
        times = [str(theirs.get("seconds", "-")), f"{few.outcome.seconds:.2f}"]
        matched.append(
            [
                case,
                f"{few.outcome.objective:.4f}",
                *counts,
                f"{len(few.policies) / theirs['policies']:.0%}",
                *times,
            ]
        )
    print("The least peak, with both failure analyses:\n")
    table(
        [
            "Case",
            "Demands",
            "IGP",
            "Local search",
            "Peak",
            "Bound",
            "Gap",
            "Policies",
            "Seconds",
            "MB at most",
        ],
        least,
    )
    print("The local search's peak as a target:\n")
    table(
        ["Case", "Peak", "Its policies", "Ours", "Proved least", "Ours over its", "Its seconds", "Ours"],
        matched,
    )


def encoder() -> None:
    network, rng = mesh(300, 600, seed=1), np.random.default_rng(1)
    graph = read_network(network)
    sids = read_sids(network, graph, invent=True)
    ends = rng.integers(graph.node_count, size=(PATHS, 2)).tolist()
    paths = Paths.pack(
        [shortest_path(graph.arcs, rng.uniform(1, 3, graph.arc_count), *pair)[1] for pair in ends]
    )
    start = time.perf_counter()
    encoding = Encoding(sids, paths)
    encoded = time.perf_counter()
    for i in range(PATHS):
        encoding.write(network_pb2.SegmentList(), i)
    times = [f"{1000 * seconds:.0f}" for seconds in (encoded - start, time.perf_counter() - encoded)]
    print("Encoding paths of random link costs on a mesh of 300 nodes:\n")
    row = [f"{PATHS:,}", f"{paths.hops.mean():.1f}", f"{encoding.depth.mean():.1f}", *times]
    table(["Paths", "Mean hops", "Mean labels", "Lists, ms", "Messages, ms"], [row])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, default=Path("../shared/acceptance/cases"))
    folder = parser.parse_args().cases
    warm_up()
    if folder.is_dir():
        steering(folder)
    else:
        print(f"Skipped steering: {folder} is absent; give --cases DIR.\n")
    encoder()


if __name__ == "__main__":
    main()
