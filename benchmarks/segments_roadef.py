"""Maintenance windows on set A of the ROADEF/EURO 2026 challenge: `python -m benchmarks.segments_roadef`.

--data holds setA-NN-{net,tm,scenario}.json.gz, and sprint-best.csv with the best known peak of each and
the best known utilisation at one later rank. Answers are scored here, from the challenge's own files.
"""

import argparse
import csv
import gzip
import json
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from benchmarks.segments import table
from pathloom.kernels.arrays import Floats
from pathloom.segments.solve import steer_traffic
from pathloom.segments.warm_up import warm_up
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2
from pathloom.v1 import segments_pb2 as pb

FULLEST_LINKS = 20
# For the peak and for the later rank: how far above the best known, and on how many of the 20 instances.
TARGETS = (0.01, 19), (0.05, 15)


class Instance:
    """Arcs are directed, and a period is a time slot."""

    def __init__(self, folder: Path, name: str) -> None:
        files = (folder / f"{name}-{part}.json.gz" for part in ("net", "tm", "scenario"))
        net, matrix, scenario = (json.loads(gzip.decompress(file.read_bytes())) for file in files)
        self.nodes = len(net["nodes"])
        self.arcs: list[dict[str, Any]] = net["links"]
        self.demands: list[dict[str, Any]] = matrix["demands"]
        self.periods = range(matrix["num_time_slots"])
        self.max_segments: int = scenario["max_segments"]
        self.budget = {x["t"]: x["value"] for x in scenario["budget"]}
        self.out = {x["t"]: x["links"] for x in scenario["interventions"]}

    def request(self, seconds: float) -> pb.SteerTrafficRequest:
        """Only nodes have SIDs."""
        request = pb.SteerTrafficRequest(
            max_segments=self.max_segments, fullest_links=FULLEST_LINKS, skip_analysis=True
        )
        request.options.time_limit = seconds
        for node in range(self.nodes):
            request.network.nodes.add(id=str(node), sid_index=node).srgb.add(first=16_000, size=8_000)
        for arc in self.arcs:
            request.network.links.add(
                id=str(arc["id"]),
                source=str(arc["from"]),
                target=str(arc["to"]),
                mode=network_pb2.LINK_MODE_ONE_WAY,
                capacity=arc["capacity"],
                metric=arc["metric"],
            )
        for i, demand in enumerate(self.demands):
            request.demands.add(
                id=str(i), source=str(demand["s"]), target=str(demand["t"]), samples=demand["v"]
            )
        for t in self.periods:
            down = [network_pb2.Risk(id=str(arc)) for arc in self.out.get(t, ())]
            request.periods.add(samples=[t], down=down, max_segment_changes=self.budget.get(t))
        return request

    def score(self, response: pb.SteerTrafficResponse) -> Floats:
        """The utilisations of all arcs in all periods, greatest first. Breaking a rule raises."""
        utilisations = []
        before: list[set[tuple[int, int]]] = []
        for t, part in zip(self.periods, [response, *response.later_periods], strict=True):
            stops = {int(x.demand): [int(segment.node) for segment in x.segments] for x in part.policies}
            lists = [[x["s"], *stops.get(i, [x["t"]])] for i, x in enumerate(self.demands)]
            sent = np.zeros((self.nodes, self.nodes))
            for demand, nodes in zip(self.demands, lists, strict=True):
                if nodes[-1] != demand["t"] or len(nodes) - 1 > self.max_segments:
                    raise ValueError(f"the list {nodes} is not allowed")
                np.add.at(sent, (nodes[1:], nodes[:-1]), demand["v"][t])
            now = [set(pairwise(nodes)) for nodes in lists]
            if t and (changes := sum(len(a ^ b) for a, b in zip(before, now, strict=True))) > self.budget[t]:
                raise ValueError(f"{changes} segments change, where {self.budget[t]} may")
            before = now
            utilisations.append(self._utilisation(t, sent))
        return np.sort(np.concatenate(utilisations))[::-1]

    def _utilisation(self, period: int, sent: Floats) -> Floats:
        """`sent` is [to, from]. Each node splits evenly over its arcs on shortest paths."""
        up = [arc for arc in self.arcs if arc["id"] not in self.out.get(period, ())]
        tail, head, metric, capacity = (
            np.array([arc[x] for arc in up]) for x in ("from", "to", "metric", "capacity")
        )
        load = np.zeros(len(up))
        distances = dijkstra(sparse.csr_array((metric, (head, tail)), (self.nodes, self.nodes)))
        for target, (distance, waiting) in enumerate(zip(distances, sent, strict=True)):
            tight = np.isclose(metric + distance[head], distance[tail], rtol=1e-12, atol=0) & (
                distance[tail] < np.inf
            )
            for node in np.argsort(-distance):
                if waiting[node] and node != target:
                    ways = np.flatnonzero(tight & (tail == node))
                    if not len(ways):
                        raise ValueError(f"node {target} cannot be reached from {node}")
                    load[ways] += waiting[node] / len(ways)
                    waiting[head[ways]] += waiting[node] / len(ways)
        return np.asarray(load / capacity)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data/roadef2026"))
    parser.add_argument("--instances", type=int, nargs="+", default=range(1, 21), metavar="N")
    parser.add_argument("--seconds", type=float, default=60, help="the time limit of each")
    options = parser.parse_args()
    if not options.data.is_dir():
        print(f"Skipped: {options.data} is absent; give --data DIR.")
        return
    with (options.data / "sprint-best.csv").open() as file:
        known = {row["instance"]: row for row in csv.DictReader(file)}
    warm_up()
    rows = []
    met = np.zeros(2, np.int64)
    for name in (f"setA-{number:02}" for number in options.instances):
        instance = Instance(options.data, name)
        request = instance.request(options.seconds)
        response = steer_traffic(request, Run(request.options))
        rank = int(known[name]["a_later_rank"])
        ours = instance.score(response)[[0, rank - 1]]
        best = np.array([float(known[name][x]) for x in ("best_peak", "best_value_at_that_rank")])
        met += ours <= best * [1 + within for within, _ in TARGETS]
        peak, later = ([f"{x:.6f}", f"{x / y - 1:+.1%}"] for x, y in zip(ours, best, strict=True))
        outcome = response.outcome
        rows.append([name, *peak, f"{outcome.bound:.6f}", str(rank), *later, f"{outcome.seconds:.0f}"])
    table(
        ["Instance", "Peak", "Over best known", "Bound", "Rank", "There", "Over best known", "Seconds"], rows
    )
    for what, count, (within, wanted) in zip(("peak", "later rank"), met, TARGETS, strict=True):
        print(f"The {what} is within {within:.0%} on {count} of {len(rows)}; the target is {wanted} of 20.")


if __name__ == "__main__":
    main()
