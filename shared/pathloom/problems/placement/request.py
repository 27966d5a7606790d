"""A validated placement request."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pathloom.errors import InputError
from pathloom.kernels.arrays import Bools, Floats
from pathloom.network.columns import read_request_demands
from pathloom.network.demands import ALL_CONSTRAINTS, Demands
from pathloom.network.graph import Graph
from pathloom.network.paths import PathCodec, Paths
from pathloom.network.read_network import read_network
from pathloom.network.validation import Faults
from pathloom.v1 import network_pb2
from pathloom.v1 import placement_pb2 as pb

# A pool may be filled this share past its capacity, so that 0.1 + 0.2 fits into 0.3.
SLACK = 1e-10
# A pool of a lower line rate has no utilisation: its inverse would overflow the sums.
LEAST_LINE_RATE = 1e-100


@dataclass(frozen=True, eq=False)
class PlacementRequest:
    graph: Graph
    demands: Demands
    objective: int  # never unspecified
    allow_partial: bool
    max_moves: float  # infinite without a limit
    # Per demand.
    fixed: Bools  # pinned, or from a node to itself
    pins: Paths  # empty unless it is pinned
    routed: Bools  # whether it has a previous route
    broken: Bools  # whether that route is no longer valid
    current: Paths  # empty without a valid one


def read_placement_request(request: pb.PlaceDemandsRequest) -> PlacementRequest:
    faults = Faults()
    faults.known_enum("objective", request.objective, pb.PlacementObjective.values())
    faults.known_enum("method", request.method, pb.PlacementMethod.values())
    faults.raise_any()
    graph = read_network(request.network)
    demands = read_request_demands(request, graph, honours=ALL_CONSTRAINTS)
    if request.max_lengths:
        demands = replace(demands, max_length=_read_max_lengths(request))
    if request.objective == pb.PLACEMENT_OBJECTIVE_TOTAL_DELAY:
        graph.require_delays("the objective of total delay")
    pinned, pins, broken_pins = _read_routes(request.pinned, "pinned", graph, demands)
    for error in broken_pins.values():
        faults.add(*error.violations[0])
    faults.raise_any()
    routed, current, errors = _read_routes(request.previous_routes, "previous_routes", graph, demands)
    broken = np.zeros(len(demands), np.bool_)
    broken[list(errors)] = True
    return PlacementRequest(
        graph=graph,
        demands=demands,
        objective=request.objective or pb.PLACEMENT_OBJECTIVE_MEAN_UTILISATION,
        allow_partial=request.allow_partial,
        max_moves=request.max_moves if request.HasField("max_moves") else math.inf,
        fixed=pinned | (demands.source == demands.target),
        pins=pins,
        routed=routed,
        broken=broken,
        current=current,
    )


def _read_max_lengths(request: pb.PlaceDemandsRequest) -> Floats:
    lengths = np.array(request.max_lengths[:], np.float64)
    if len(lengths) != len(request.demands):
        raise InputError("max_lengths", f"has {len(lengths):,} entries for {len(request.demands):,} demands")
    for position in np.flatnonzero(~(lengths >= 0))[:1]:
        raise InputError(f"max_lengths[{position}]", f"must be 0 or more, not {lengths[position]:g}")
    return lengths * (1 + SLACK)


def _read_routes(
    routes: Sequence[network_pb2.Route], place: str, graph: Graph, demands: Demands
) -> tuple[Bools, Paths, dict[int, InputError]]:
    """Which demands have a route, their paths, and what is wrong with those that are not valid."""
    faults = Faults()
    listed = faults.index_ids(place, (route.demand for route in routes), "demand")
    owners = [
        faults.look_up(f"{place}[{i}].demand", name, demands.index, "demand") for name, i in listed.items()
    ]
    faults.raise_any()
    codec = PathCodec(graph)
    paths = []
    errors = {}
    for i, (demand, route) in enumerate(zip(owners, routes, strict=True)):
        at = f"{place}[{i}].path"
        try:
            path = codec.read(route.path, at, (demands.source[demand], demands.target[demand]))
            if demands.rule[demand] and not demands.rules_of(demand).permits(graph, np.array(path, np.int64)):
                raise InputError(at, "breaks the constraints of its demand")
            if (
                demands.max_length[demand] < math.inf
                and graph.length[path].sum() > demands.max_length[demand]
            ):
                raise InputError(at, "is longer than its demand's entry in `max_lengths`")
        except InputError as error:
            path = []
            errors[demand] = error
        paths.append(path)
    has_route = np.zeros(len(demands), np.bool_)
    has_route[owners] = True
    return has_route, Paths.pack(paths).spread(np.array(owners, np.int64), len(demands)), errors
