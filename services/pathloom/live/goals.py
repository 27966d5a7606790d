"""Routes for a live network to move towards: those of a fresh plan, or of an earlier revision."""

import time
from typing import NamedTuple

from pathloom.live.coordinator import Errand
from pathloom.live.hold_down import stamp_of
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.network_pb2 import Network

# Each round gives up the moves that would interrupt traffic, so a second is rare.
_ROUNDS = 4


class Goal(NamedTuple):
    plan: PlanResponse
    is_fresh: bool
    max_moves: int | None = None


def has_goal(update: pb.Update) -> bool:
    return update.WhichOneof("kind") in ("restore_routes", "reoptimise", "reading")


def plan_afresh(request: PlanRequest, installed: PlanResponse, errand: Errand) -> PlanResponse:
    """The plan for the request's demands if no traffic were flowing. The request is altered."""
    request.ClearField("hose")
    if installed.HasField("multilayer") or installed.removed:
        # It runs over what is built, and its exclusions may name what is gone.
        previous = request.previous
        previous.network.CopyFrom(installed.network)
        previous.removed.extend(installed.removed)
        previous.fingerprints.multilayer = installed.fingerprints.multilayer
        if installed.HasField("multilayer"):
            previous.multilayer.CopyFrom(installed.multilayer)
    return errand.plan(request)


def plan_towards(
    plan: PlanResponse, request: PlanRequest, previous: bytes, goal: Goal, errand: Errand
) -> None:
    """As `Errand.plan_into`. No move that it makes interrupts traffic. The request is altered."""
    wanted = {route.demand: route for route in goal.plan.routes}
    for _ in range(_ROUNDS):
        request.ClearField("towards")
        request.towards.routes.extend(wanted.values())
        if goal.max_moves is not None:
            request.towards.max_moves = goal.max_moves
        errand.plan_into(plan, request, previous)
        if not plan.changes.hits:
            return
        for hit in plan.changes.hits:
            wanted.pop(hit.demand, None)
    request.ClearField("towards")
    errand.plan_into(plan, request, previous)


def restored_text(wanted: PlanResponse, plan: PlanResponse) -> str:
    old = {route.demand: route.path for route in wanted.routes if route.HasField("path")}
    same = [route.path == old[route.demand] for route in plan.routes if route.demand in old]
    return f"{sum(same):,} of {len(same):,} demands have their old path"


def measure_drift(plan: PlanResponse, fresh: PlanResponse) -> pb.Drift:
    length = _arc_lengths(plan.network)
    fresh_routes = {route.demand: route for route in fresh.routes if route.HasField("path")}
    lengths = [0.0, 0.0]  # of the plan, and of the fresh one
    hops = [0.0, 0.0]
    for route in plan.routes:
        if route.HasField("path") and route.demand in fresh_routes:
            for side, path in enumerate((route.path, fresh_routes[route.demand].path)):
                arcs = zip(path.links, path.nodes, strict=False)
                lengths[side] += route.bandwidth * sum(length.get(arc, 0.0) for arc in arcs)
                hops[side] += route.bandwidth * len(path.links)
    # A hose design fills the links whatever the demands do, so only their working paths are compared then.
    reserved = hops if plan.hose.routes else [_reserved(plan), _reserved(fresh)]
    return pb.Drift(
        time=stamp_of(time.time()),
        length=_ratio(*lengths),
        reserved=_ratio(*reserved),
        more_carried=fresh.totals.carried - plan.totals.carried,
    )


def _reserved(plan: PlanResponse) -> float:
    return sum(load.working + load.spare for load in plan.loads)


def _ratio(own: float, fresh: float) -> float:
    return own / fresh if fresh else 1.0


def _arc_lengths(network: Network) -> dict[tuple[str, str], float]:
    """By link, and the router at which it is left."""
    field = "delay" if all(link.HasField("delay") for link in network.links) else "metric"
    lengths = {}
    for link in network.links:
        forward = getattr(link, field) if link.HasField(field) else 1.0  # type: ignore[arg-type]
        lengths[link.id, link.source] = forward
        reverse = f"reverse_{field}"
        lengths[link.id, link.target] = getattr(link, reverse) if link.HasField(reverse) else forward  # type: ignore[arg-type]
    return lengths
