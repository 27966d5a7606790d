"""Steering from counters over weeks of measured traffic: `python -m benchmarks.segments_counters`.

--data holds abilene/ and geant/, each with links.csv and series of matrices; --cases holds
steer-rf1755.json.gz. Each controller steers by one sample, and is judged by the next, 15 minutes later.
"""

import argparse
import csv
import gzip
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from google.protobuf import json_format
from scipy import sparse

from benchmarks.calm_control import CalmControl
from benchmarks.segments import table
from pathloom.kernels.arrays import Floats
from pathloom.problems.counters import read_counters
from pathloom.problems.segments.steering import read_steering
from pathloom.segments.solve import steer_traffic
from pathloom.segments.warm_up import warm_up
from pathloom.solver.deadline import Deadline
from pathloom.solver.entropy import likeliest
from pathloom.solver.run import Run
from pathloom.v1 import counters_pb2
from pathloom.v1 import segments_pb2 as pb
from pathloom.verify.segments.policies import read_policies
from pathloom.verify.segments.routes import Legs, Routes

SERIES = {"abilene": "week1", "geant": "week"}
DAY = 96
HOUR = 4
# Traffic is scaled so that the IGP's median peak is ALARM. Overload is the peak above that.
ALARM = 0.8
TARGET = 0.7
TOLERANCE = 0.01
# The IGP's peak is this far below the target in a quiet sample: the release margin, and the counters' error.
QUIET = TARGET * 0.92
# GEANT's slowest circuits are older than its traffic.
LEAST_CAPACITY = 2400

Steer = Callable[["Backbone", Floats, pb.SteerTrafficResponse], pb.SteerTrafficResponse]


class Backbone:
    """A network whose loads and counters follow from any policies and matrix, by the checker's arithmetic."""

    def __init__(self, request: pb.SteerTrafficRequest) -> None:
        self.request = request
        self.problem = read_steering(request)[0]
        self._routes = Routes(self.problem)
        self._rng = np.random.default_rng(0)

    @cached_property
    def control(self) -> CalmControl:
        return CalmControl(self.request)

    def shares(self, steering: pb.SteerTrafficResponse) -> sparse.csr_array:
        """[demand, pool]."""
        demands = self.problem.demands
        steered, legs = read_policies(self._routes, steering)
        plain = np.delete(np.arange(len(demands)), steered)
        on_igp = Legs(plain, demands.source[plain], demands.target[plain], np.full(len(plain), -1))
        return self._routes.shares(legs, len(demands)) + self._routes.shares(on_igp, len(demands))

    def peaks(self, steering: pb.SteerTrafficResponse, traffic: Floats) -> Floats:
        """Per line of `traffic`."""
        return np.asarray((traffic @ self.shares(steering) * self.problem.per_rate).max(axis=1))

    def counters(self, steering: pb.SteerTrafficResponse, traffic: Floats) -> counters_pb2.Counters:
        """Of links, edges and policies, each off by up to half the tolerance."""
        graph = self.problem.graph
        demands = self.problem.demands

        def read(rates: Floats) -> Floats:
            return rates * (1 + TOLERANCE * self._rng.uniform(-0.5, 0.5, len(rates)))

        counters = counters_pb2.Counters(tolerance=TOLERANCE)
        for link, tail, rate in zip(
            graph.pool_link, graph.pool_tail, read(traffic @ self.shares(steering)), strict=True
        ):
            counters.links.add(link=graph.link_ids[link], source=graph.node_ids[tail], bandwidth=rate)
        edges = (
            read(np.bincount(end, traffic, graph.node_count).astype(np.float64))
            for end in (demands.source, demands.target)
        )
        for node, ingress, egress in zip(graph.node_ids, *edges, strict=True):
            counters.nodes.add(node=node, ingress=ingress, egress=egress)
        rates = read(traffic)
        for policy in steering.policies:
            counters.demands.add(demand=policy.demand, bandwidth=rates[demands.index[policy.demand]])
        return counters

    def steer(
        self, previous: pb.SteerTrafficResponse, traffic: Floats | counters_pb2.Counters
    ) -> pb.SteerTrafficResponse:
        """For the target, from a matrix or from counters."""
        request = pb.SteerTrafficRequest(target_utilisation=TARGET, skip_analysis=True)
        request.MergeFrom(self.request)
        request.previous.policies.extend(previous.policies)
        if isinstance(traffic, counters_pb2.Counters):
            request.counters.CopyFrom(traffic)
        else:
            for demand, rate in zip(request.demands, traffic.tolist(), strict=True):
                demand.bandwidth = rate
        return steer_traffic(request, Run(request.options))


def from_counters(
    net: Backbone, traffic: Floats, previous: pb.SteerTrafficResponse
) -> pb.SteerTrafficResponse:
    return net.steer(previous, net.counters(previous, traffic))


def on_the_estimate(
    net: Backbone, traffic: Floats, previous: pb.SteerTrafficResponse
) -> pb.SteerTrafficResponse:
    counters = read_counters(net.counters(previous, traffic), net.problem.graph, net.problem.demands)
    rows = counters.rows(sparse.csr_array(net.shares(previous).T))
    estimate = likeliest(rows, counters.lower, counters.upper, np.ones(len(traffic)), Deadline(10))
    return previous if estimate is None else net.steer(previous, estimate)


def knowing_the_matrix(
    net: Backbone, traffic: Floats, previous: pb.SteerTrafficResponse
) -> pb.SteerTrafficResponse:
    return net.steer(previous, traffic)


def calmly(net: Backbone, traffic: Floats, previous: pb.SteerTrafficResponse) -> pb.SteerTrafficResponse:
    return net.control.read(net.counters(previous, traffic))


CONTROLLERS: dict[str, Steer] = {
    "live": calmly,
    "counters": from_counters,
    "estimate": on_the_estimate,
    "matrix": knowing_the_matrix,
}


def load_series(folder: Path, series: str, seconds: float) -> tuple[Backbone, Floats]:
    """The network, and its traffic by sample and demand."""
    request = pb.SteerTrafficRequest(options={"time_limit": seconds})
    with (folder / "links.csv").open() as file:
        links = list(csv.reader(file))[1:]
    for name in sorted({end for link in links for end in link[:2]}):
        request.network.nodes.add(id=name)
    for i, (source, target, rate, metric) in enumerate(links):
        capacity = max(float(rate), LEAST_CAPACITY)
        request.network.links.add(
            id=f"L{i}", source=source, target=target, capacity=capacity, metric=float(metric)
        )
    with gzip.open(folder / f"{series}.csv.gz", "rt") as text:
        header, *rows = csv.reader(text)
    for pair in header[1:]:
        source, target = pair.split(">")
        request.demands.add(id=pair, source=source, target=target)
    values = np.array(rows, np.float64)
    traffic = values[values[:, 0] % 15 == 0, 1:]
    net = Backbone(request)
    return net, traffic * ALARM / np.median(net.peaks(pb.SteerTrafficResponse(), traffic))


def replay(net: Backbone, traffic: Floats, steer: Steer) -> list[str]:
    """The figures of one controller, as cells."""
    steering = pb.SteerTrafficResponse()
    on_igp = net.peaks(steering, traffic)
    overload = 0.0
    counts = []
    changes = broken = lingering = 0
    for now in range(len(traffic) - 1):
        steering = steer(net, traffic[now], steering)
        peak, following = net.peaks(steering, traffic[now : now + 2])
        overload += max(following - ALARM, 0)
        counts.append(len(steering.policies))
        changes += len(steering.changes)
        broken += peak > steering.outcome.objective * (1 + 1e-6)
        lingering += bool(steering.policies) and now >= HOUR and on_igp[now - HOUR : now + 1].max() < QUIET
    share = overload / (np.maximum(on_igp[1:] - ALARM, 0).sum() or 1.0)
    return [
        f"{share:.1%}",
        f"{np.mean(counts):.1f}",
        str(max(counts)),
        f"{changes * DAY / len(counts):.0f}",
        str(broken),
        str(lingering),
    ]


def large_steps(file: Path) -> None:
    request = json_format.Parse(gzip.decompress(file.read_bytes()), pb.SteerTrafficRequest())
    request.options.time_limit = 10
    net = Backbone(request)
    steering = pb.SteerTrafficResponse()
    rows = []
    for step in range(1, 5):
        steering = from_counters(net, net.problem.demands.bandwidth, steering)
        outcome = steering.outcome
        rows.append(
            [str(step), f"{outcome.objective:.4f}", str(len(steering.policies)), f"{outcome.seconds:.1f}"]
        )
    print("Steps for rf1755; the target is 10 s each:\n")
    table(["Step", "Promised peak", "Policies", "Seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--cases", type=Path, default=Path("../shared/acceptance/cases"))
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--seconds", type=float, default=1, help="the time limit of each step")
    parser.add_argument("--controllers", nargs="+", choices=CONTROLLERS, default=CONTROLLERS)
    options = parser.parse_args()
    warm_up()
    rows = []
    for name, series in SERIES.items():
        if not (options.data / name).is_dir():
            print(f"Skipped {name}: it is not in {options.data}; give --data DIR.\n")
            continue
        net, traffic = load_series(options.data / name, series, options.seconds)
        traffic = traffic[: int(options.days * DAY)]
        rows += [[name, kind, *replay(net, traffic, CONTROLLERS[kind])] for kind in options.controllers]
    print("Targets from counters: at most 10% of the overload, no broken promise, none after a quiet hour.\n")
    figures = ["Of the IGP's overload", "Mean policies", "Most", "Changes a day", "Broken promises"]
    table(["Network", "Steered by", *figures, "Quiet hours with a policy"], rows)
    if (file := options.cases / "steer-rf1755.json.gz").exists():
        large_steps(file)


if __name__ == "__main__":
    main()
