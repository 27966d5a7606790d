"""The requests to simulate and to estimate, validated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from math import isqrt

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network import limits
from pathloom.network.demands import read_samples
from pathloom.network.failures import Failures, check_risk_kinds, single_failures
from pathloom.network.graph import Graph
from pathloom.network.validation import Faults
from pathloom.problems.counters import Counters, read_counters
from pathloom.problems.traffic.routing import Routing, read_graph, read_routing, with_changes
from pathloom.v1 import network_pb2
from pathloom.v1 import traffic_pb2 as pb

# A load is over a ceiling only by more than this share of it, which rounding could add.
ROUNDING = 1e-9
MOST_MONTHS = 1200
MOST_NAMED = 5
DEFAULT_LARGEST = 200


@dataclass(frozen=True, eq=False)
class Study:
    """A *state* is what is down: 0 is nothing, then come the single failures, and then their pairs."""

    routing: Routing
    traffic: Floats  # Mb/s by demand and sample, after growth
    growth: float
    failures: Failures
    pairs: bool
    normal_ceiling: float
    failure_ceiling: float
    monthly_growth: float = 0.0

    @property
    def state_count(self) -> int:
        singles = len(self.failures)
        return 1 + singles + (singles * (singles - 1) // 2 if self.pairs else 0)

    def failed(self, state: int) -> list[int]:
        """Positions in `failures`. Pairs go as (0, 1), (0, 2), (1, 2), (0, 3) and so on."""
        pair = state - 1 - len(self.failures)
        if pair < 0:
            return [state - 1] if state else []
        second = (1 + isqrt(1 + 8 * pair)) // 2
        return [pair - second * (second - 1) // 2, second]

    def links(self, state: int) -> Ints:
        return np.concatenate([np.empty(0, np.int64), *(self.failures.links[i] for i in self.failed(state))])

    def risks(self, state: int) -> list[network_pb2.Risk]:
        return [self.failures.risks[failure] for failure in self.failed(state)]

    def ceiling(self, state: int) -> float:
        return self.failure_ceiling if state else self.normal_ceiling

    @cached_property
    def greatest(self) -> Floats:
        """Per demand, its greatest sample."""
        return np.asarray(self.traffic.max(axis=1))


@dataclass(frozen=True, eq=False)
class Measurement:
    routing: Routing  # while the rates were counted
    counters: Counters
    earlier: Floats  # Mb/s per demand; all 0 without an earlier matrix


def read_study(
    request: pb.SimulateRequest | pb.PlanUpgradesRequest,
    routing: Routing,
    samples: Floats,
    monthly_growth: float = 0.0,
) -> Study:
    """The fields that both requests have. `samples` are by demand, before growth."""
    check_risk_kinds(request.failures)
    faults = Faults()
    growth = faults.amount("growth", request.growth) if request.HasField("growth") else 1.0
    faults.amount("monthly_growth", monthly_growth)
    normal = request.max_utilisation if request.HasField("max_utilisation") else 1.0
    in_failure = request.max_failure_utilisation if request.HasField("max_failure_utilisation") else normal
    for field, ceiling in (("max_utilisation", normal), ("max_failure_utilisation", in_failure)):
        if not 0 < ceiling <= 10:
            faults.add(field, f"must be a share above 0 and at most 10, such as 0.8, not {ceiling:g}")
    if request.times and len(request.times) != samples.shape[1]:
        faults.add("times", f"has {len(request.times):,} names for {samples.shape[1]:,} samples")
    if request.pairs and not request.failures:
        faults.add("pairs", "needs some kinds in `failures`")
    faults.raise_any()
    failures = single_failures(routing.graph, request.failures)
    ceilings = min(normal, in_failure), in_failure
    return Study(routing, growth * samples, growth, failures, request.pairs, *ceilings, monthly_growth)


def read_simulation(request: pb.SimulateRequest) -> tuple[Study, Measurement | None]:
    """With a measurement, the study's traffic is yet to be estimated."""
    if request.HasField("counters"):
        measurement = read_measurement(request)
        routing = measurement.routing
        samples = measurement.earlier[:, None]
    else:
        measurement = None
        routing = read_routing(read_graph(request.network), request.demands, request.policies)
        samples = read_samples(request.demands)
    return read_study(request, with_changes(routing, request), samples, request.monthly_growth), measurement


def read_measurement(request: pb.SimulateRequest | pb.EstimateTrafficRequest) -> Measurement:
    graph = read_graph(request.network, need_capacity=isinstance(request, pb.SimulateRequest))
    messages = request.demands or _all_pairs(graph)
    routing = read_routing(graph, messages, request.policies)
    counters = read_counters(request.counters, graph, routing.demands)
    if not counters.names:
        raise InputError("counters", "there are none")
    return Measurement(routing, counters, read_samples(messages).mean(axis=1))


def _all_pairs(graph: Graph) -> Sequence[network_pb2.Demand]:
    routers = [graph.node_ids[node] for node in np.flatnonzero(~graph.lan & ~graph.node_down)]
    Faults().at_most("demands, as every pair of routers,", len(routers) ** 2, limits.MAX_DEMANDS)
    return [network_pb2.Demand(id=f"{a}>{b}", source=a, target=b) for a, b in permutations(routers, 2)]
