"""A controller's use of Pathloom: plan, install, and plan again when a link fails.

`python examples/controller.py HOST:PORT` calls a running coordinator; with no address it starts its own.
"""

import contextlib
import sys

from pathloom.client import Client
from pathloom.launch.background import running_services
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import MoveKind, PlanRequest, PlanResponse
from pathloom.v1.network_pb2 import Demand, Link, Network, Node


def traffic_engineering_database() -> PlanRequest:
    cities = ["ams", "fra", "lon", "par"]
    circuits = [(a, b) for a in cities for b in cities if a < b]
    network = Network(
        nodes=[Node(id=city) for city in cities],
        links=[Link(id=f"{a}-{b}", source=a, target=b, capacity=10_000) for a, b in circuits],
    )
    voice = Demand(
        id="voice", source="lon", target="fra", bandwidth=2_000, protection=network_pb2.PROTECTION_SHARED
    )
    video = Demand(id="video", source="ams", target="par", bandwidth=6_000, priority=1)
    backup = Demand(id="backup", source="par", target="ams", bandwidth=14_000, priority=7, splittable=True)
    return PlanRequest(network=network, demands=[voice, video, backup])


def install(plan: PlanResponse) -> None:
    for item in plan.left_out:
        print(f"  not carried: {item.demand}: {item.explanation}")
    for table in plan.tables:
        print(f"  {table.node}: {len(table.transit)} transit and {len(table.ingress)} ingress entries")
    for number, step in enumerate(plan.changes.steps, 1):
        for move in step.moves:
            print(f"  step {number}: {MoveKind.Name(move.kind)} {move.demand or 'trees from ' + move.source}")


def control(client: Client) -> None:
    request = traffic_engineering_database()
    plan = client.plan(request, timeout=20, request_id="first-plan")
    print("First plan")
    install(plan)

    failed = plan.routes[0].path.links[0]
    next(link for link in request.network.links if link.id == failed).state = network_pb2.LINK_STATE_DOWN
    request.previous.CopyFrom(plan)
    print(f"After {failed} fails")
    install(client.plan(request, timeout=20, request_id="link-down"))


def main() -> None:
    server = contextlib.nullcontext(sys.argv[1]) if sys.argv[1:] else running_services()
    with server as address, Client(address) as client:
        control(client)


if __name__ == "__main__":
    main()
