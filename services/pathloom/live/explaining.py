"""Why a demand has its path: the revision that gave it, and what keeps it off the shortest."""

from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from pathloom.errors import NotFoundError
from pathloom.live.planning import planning_request
from pathloom.network.paths import PathCodec
from pathloom.network.validation import quoted
from pathloom.problems.plan.request import PlanProblem, read_plan_problem
from pathloom.routing.shortest import shortest_path
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import PlannedRoute, PlanResponse
from pathloom.v1.network_pb2 import Path


class Detour(NamedTuple):
    """A demand's working path beside the shortest that the network has when all of it is up."""

    shortest: Path
    lengths: tuple[float, float]  # of its own path, and of the shortest
    by_delay: bool  # whether they are milliseconds, and not TE metric
    reasons: list[str]  # empty if its own path is as short


def route_of(plan: PlanResponse, demand: str) -> PlannedRoute:
    """Empty for a demand that has none."""
    return next((route for route in plan.routes if route.demand == demand), PlannedRoute())


def last_move(
    demand: str, moves: Iterable[pb.RevisionSummary], read: Callable[[int], pb.Revision]
) -> tuple[pb.RevisionSummary, PlannedRoute] | None:
    """The newest of `moves` that changed where the demand's traffic goes, and its route before that."""

    def paths(route: PlannedRoute) -> list[object]:
        return [part.path for part in route.split or [route]] + [*route.segments.segments] * (
            not route.path.nodes
        )

    for summary in moves:
        try:
            before = route_of(read(summary.number - 1).plan, demand) if summary.number > 1 else PlannedRoute()
        except NotFoundError:
            return None
        if paths(before) != paths(route_of(read(summary.number).plan, demand)):
            return summary, before
    return None


def explain_detour(revision: pb.Revision, route: PlannedRoute) -> Detour:
    """For a route that has a `path`."""
    problem = _with_all_up(revision)
    graph = problem.graph
    demand = problem.demands.index[route.demand]
    ends = int(problem.demands.source[demand]), int(problem.demands.target[demand])
    least, arcs = shortest_path(graph.arcs, graph.length, *ends)
    codec = PathCodec(graph)
    own = float(graph.length[np.array(codec.read(route.path, "path", ends), np.int64)].sum())
    shortest = Path()
    codec.write(shortest, ends[0], arcs.tolist())
    reasons: list[str] = []
    if own > least * (1 + 1e-9):
        reasons += _outages(revision, shortest)
        if not problem.demands.rules_of(demand).permits(graph, arcs):
            reasons.append("its constraints forbid that path")
        reasons += _policies(revision, route.demand)
        reasons += _full_links(revision.plan, route, shortest)
        reasons = reasons or [_no_obstacle(route)]
    return Detour(shortest, (own, least), graph.length is graph.delay, reasons)


def _with_all_up(revision: pb.Revision) -> PlanProblem:
    request = planning_request(revision)
    request.previous.removed.extend(revision.plan.removed)  # its exclusions may still name these
    network = deepcopy(revision.plan.network)
    for node in network.nodes:
        node.ClearField("state")
    for link in network.links:
        link.ClearField("state")
        link.capacity = link.capacity  # one that is down may have none
    if request.HasField("multilayer"):
        return read_plan_problem(request, network)
    request.network.CopyFrom(network)
    return read_plan_problem(request)


def _outages(revision: pb.Revision, path: Path) -> Iterator[str]:
    network = revision.plan.network
    for node in network.nodes:
        if node.id in path.nodes[1:-1] and node.state == network_pb2.NODE_STATE_DOWN:
            yield f"router {node.id} is down"
        elif node.id in path.nodes[1:-1] and node.state == network_pb2.NODE_STATE_DRAINING:
            yield f"router {node.id} is draining"
    for link in network.links:
        if link.id in path.links and link.state == network_pb2.LINK_STATE_DOWN:
            yield f"link {link.id} is down"
        elif link.id in path.links and link.state == network_pb2.LINK_STATE_DRAINING:
            held = link.id in revision.summary.held_links
            yield f"link {link.id} is {'held down for flapping' if held else 'draining'}"


def _policies(revision: pb.Revision, demand: str) -> Iterator[str]:
    definition = revision.definition
    if any(pin.demand == demand for pin in definition.pinned):
        yield "it is pinned"
    for group in definition.disjoint_groups:
        if demand in group.demands:
            yield f"it must stay apart from {', '.join(quoted(x) for x in group.demands if x != demand)}"
    for pair in definition.co_routed_pairs:
        if demand in (pair.forward, pair.reverse):
            yield f"it is co-routed with {quoted(pair.reverse if demand == pair.forward else pair.forward)}"


def _full_links(plan: PlanResponse, route: PlannedRoute, path: Path) -> Iterator[str]:
    hops = set(zip(path.links, path.nodes, strict=False))
    for load in plan.loads:
        pool = load.pool
        on_path = (pool.link, pool.source) in hops or (not pool.source and pool.link in path.links)
        if on_path and pool.link not in route.path.links and load.residual < route.bandwidth:
            yield f"link {pool.link} has {load.residual:g} Mb/s free, and it needs {route.bandwidth:g} Mb/s"


def _no_obstacle(route: PlannedRoute) -> str:
    weighed = "balance and a backup that fits" if route.protection else "balance"
    return (
        f"that path is up, permitted and has room; flowing traffic is not moved without need, and a fresh "
        f"plan weighs {weighed} too"
    )
