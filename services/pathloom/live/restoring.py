"""Takes demands back to the routes of an earlier plan, where those still fit.

The old routes are given to the coordinator as pins, so that it finds the steps from the installed plan.
A second plan, without the pins, then shows whether they would last. A pin is dropped, and the two plans
made again, if its route would not last, or if it took the room of traffic that is now carried.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy

import numpy as np

from pathloom.errors import InputError
from pathloom.network.paths import PathCodec
from pathloom.problems.plan.request import read_plan_problem
from pathloom.v1.coordinator_pb2 import PinnedRoute, PlanRequest, PlanResponse
from pathloom.v1.network_pb2 import Path

Coordinator = Callable[[PlanRequest], PlanResponse]

# Each round drops every pin that is to blame, so a second is rare. Each costs two plans.
_ROUNDS = 4


def restore_routes(request: PlanRequest, wanted: PlanResponse, coordinator: Coordinator) -> PlanResponse:
    """`request.previous` is the installed plan. If no set of pins settles, the routes stay."""
    pins = {pin.demand: pin for pin in _possible_pins(request, wanted)}
    for _ in range(_ROUNDS):
        with_pins = deepcopy(request)
        with_pins.pinned.extend(pins.values())
        pinned = coordinator(with_pins)
        if harmed := _harmed(request.previous, pinned):
            blamed = _pins_in_the_way(pins, harmed, request.previous)
        else:
            without_pins = deepcopy(request)
            without_pins.previous.CopyFrom(pinned)
            free = coordinator(without_pins)
            blamed = {move.demand for step in free.changes.steps for move in step.moves} & pins.keys()
            if not free.changes.steps:
                free.changes.CopyFrom(pinned.changes)
                free.label_counts.CopyFrom(pinned.label_counts)
                return free
            if not blamed:
                return pinned  # what else could improve will do so with the next revision
        if not blamed:
            break
        for name in blamed:
            del pins[name]
    return coordinator(request)


def _possible_pins(request: PlanRequest, wanted: PlanResponse) -> Iterator[PinnedRoute]:
    """The old paths that are up and permitted, of demands that are now on one path and have no pin."""
    installed = request.previous
    problem = read_plan_problem(request, installed.network if request.HasField("multilayer") else None)
    demands = problem.demands
    codec = PathCodec(problem.graph)
    movable = {route.demand for route in installed.routes if route.HasField("path")}
    movable -= {pin.demand for pin in request.pinned}

    def permitted(demand: int, path: Path) -> bool:
        try:
            arcs = codec.read(path, "", (demands.source[demand], demands.target[demand]))
        except InputError:
            return False
        return bool(demands.rules_of(demand).permits(problem.graph, np.array(arcs, np.int64)))

    for route in wanted.routes:
        if route.demand not in movable:
            continue
        demand = demands.index[route.demand]
        if demands.diversification[demand] == 1 and permitted(demand, route.path):
            with_backup = demands.protection[demand] and permitted(demand, route.backup)
            yield PinnedRoute(
                demand=route.demand, path=route.path, backup=route.backup if with_backup else None
            )


def _harmed(before: PlanResponse, after: PlanResponse) -> set[str]:
    """The demands that lose bandwidth or protection."""
    lacked = {demand.demand: demand.bandwidth for demand in before.left_out}
    degraded = {route.demand for route in before.routes if route.degraded}
    harmed = {demand.demand for demand in after.left_out if demand.bandwidth > lacked.get(demand.demand, 0)}
    return harmed | {route.demand for route in after.routes if route.degraded} - degraded


def _pins_in_the_way(pins: dict[str, PinnedRoute], harmed: set[str], installed: PlanResponse) -> set[str]:
    """The pins of the harmed demands that move them, and those that move onto their links."""
    links = {route.demand: {*route.path.links, *route.backup.links} for route in installed.routes}
    needed = {link for name in harmed for link in links.get(name, ())}
    for route in installed.routes:
        if route.demand in harmed:
            needed.update(link for flow in route.split for link in flow.path.links)
    if not harmed <= links.keys():
        needed.update(hop.link for tree in installed.trees for hop in tree.next_hops)
    blamed = set()
    for name, pin in pins.items():
        new_links = {*pin.path.links, *pin.backup.links} - links[name]
        if new_links and (name in harmed or new_links & needed):
            blamed.add(name)
    return blamed
