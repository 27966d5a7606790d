"""Objectives and disjoint groups of delegated paths, with the real live service."""

import asyncio
import struct

from lab import simulated_router as sim
from pathloom.client import Client
from pathloom.v1 import live_pb2, pcep_pb2
from pathloom.v1.coordinator_pb2 import PlanRequest
from tests.services.pcep.rig import ADDRESSES, NODES, asynchronous, until
from tests.tools import ServerProcess

# Ends, TE metric, delay and Mb/s. From a to d: directly by hops, over b by metric, and over c by delay.
LINKS = [("ad", 50, 50, 100), ("ab", 1, 20, 100), ("bd", 1, 20, 100), ("ac", 10, 1, 100), ("cd", 10, 1, 100)]
HOPS, TE, DELAY = 3, 2, 12


def minimising(kind):
    return sim.item(6, struct.pack("!2xBBf", 0, kind, 0), required=True)


def definition():
    request = PlanRequest(forwarding_plane="FORWARDING_PLANE_SEGMENT_ROUTING")
    for index, node in enumerate(NODES):
        srgb = [{"first": 16000, "size": 100}]
        request.network.nodes.add(id=node, router_id=ADDRESSES[node], sid_index=index, srgb=srgb)
    for index, (ends, metric, delay, capacity) in enumerate(LINKS):
        link = request.network.links.add(id=ends, source=ends[0], target=ends[1], metric=metric, delay=delay)
        link.capacity = capacity
        link.adjacency_sid = link.reverse_adjacency_sid = 15000 + index
    return request


@asynchronous
async def test_objectives_and_disjoint_groups_reach_the_plan(tmp_path):
    flags = [
        "--pcep-network",
        "core",
        "--pcep-port",
        "0",
        "--pcep-program",
        f"--pcep-router={ADDRESSES['a']}",
    ]
    services = ("pcep", "live", "coordinator", "pathset", "placement", "labels")
    router = sim.SimulatedRouter(ADDRESSES["a"])
    with ServerProcess(*services, *flags, cwd=tmp_path) as server, Client(server.address) as client:

        def newest():
            return client.get_revision(live_pb2.GetRevisionRequest(network="core")).revision

        async def ways_become(holds):
            def are_programmed():
                routes = {route.demand.removeprefix("pcep:a:"): route for route in newest().plan.routes}
                planned = {name: tuple(route.segments.labels) for name, route in routes.items()}
                return router.lists() == planned and holds(
                    {n: "".join(r.path.nodes) for n, r in routes.items()}
                )

            await until(are_programmed, seconds=90)

        def delegate(name, *attributes):
            return router.add(sim.Lsp(name, ADDRESSES["d"], (16003,), attributes=b"".join(attributes)))

        client.create_network(live_pb2.CreateNetworkRequest(network="core", definition=definition()))
        port = client.get_pcep_status(pcep_pb2.GetPcepStatusRequest()).address.rpartition(":")[2]
        await router.connect("127.0.0.1", int(port))
        router.send(sim.path_request(1, ADDRESSES["a"], ADDRESSES["d"], minimising(DELAY)))
        await until(lambda: router.heard, seconds=90)
        assert sim.labels_of(router.heard[0][1][7])[0] in (15003, 16002)

        for name, kind in (("hops", HOPS), ("te", TE), ("delay", DELAY)):
            delegate(name, minimising(kind), sim.bandwidth(40))
        cheapest = {"hops": "ad", "te": "abd", "delay": "acd"}
        await ways_become(cheapest.__eq__)
        for state, way in (("DOWN", "abd"), ("UP", "acd")):
            update = {"link": {"id": "cd", "state": f"LINK_STATE_{state}"}}
            request = live_pb2.UpdateNetworkRequest(network="core", updates=[update])
            await asyncio.to_thread(client.update_network, request)
            await ways_become((cheapest | {"delay": way}).__eq__)

        for number in list(router.paths):
            router.send(router.paths.pop(number).report(number, removed=True))
        numbers = [delegate(name, sim.association(2, 1, sim.tlv(46, (0x1).to_bytes(4)))) for name in "xyz"]
        await ways_become(lambda ways: sorted(ways.values()) == ["abd", "acd", "ad"])
        router.paths[numbers[0]].attributes = b""
        router.paths[numbers[2]].attributes = sim.association(2, 1, leaves=True)
        for number in numbers:
            router.send(router.paths[number].report(number))
        await until(
            lambda: (
                [list(g.demands) for g in newest().definition.disjoint_groups] == [["pcep:a:x", "pcep:a:y"]]
            )
        )
        await router.disconnect()
        assert not server.events("internal fault")
