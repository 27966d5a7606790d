"""Runs every kernel that a plan uses, and loads the solvers, before the first request."""

from typing import Any

from pathloom.coordinator import finishing
from pathloom.coordinator.solve import plan_through
from pathloom.errors import UnavailableError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.rpc.methods import SERVICE_NAMES, service_descriptor
from pathloom.solver.run import Run
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2


def warm_up() -> None:
    for name in SERVICE_NAMES:
        service_descriptor(name)
    finishing.warm_up()
    # Too much for the network, so that demands negotiate and a bound is sought.
    demands = sketch_demands("A-B:6 A-B:6 A-B:20")
    demands[0].protection = network_pb2.PROTECTION_SHARED
    request = pb.PlanRequest(network=sketch_network("A-B B-C A-C", capacity=10), demands=demands)
    request.previous.CopyFrom(plan_through(_no_service, request, Run()))
    request.demands[1].splittable = True
    request.network.links[1].state = network_pb2.LINK_STATE_DRAINING
    plan_through(_no_service, request, Run())
    # A hose design that is bent without its service, for a VPN.
    request.hose.unprotect_bridges = True
    request.vpns.vpns.add(id="v", endpoints=[{"node": "A", "ingress": 1}, {"node": "C", "egress": 1}])
    plan_through(_no_service, request, Run())


def _no_service(*_: Any) -> None:
    raise UnavailableError("a warm-up calls no service")
