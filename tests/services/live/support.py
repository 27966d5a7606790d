"""Short ways to call the live service, and a coordinator that a test can watch and hold up."""

import contextlib
import threading
from unittest import mock

from pathloom.client import Client
from pathloom.launch import background, in_process
from pathloom.live.planning import planning_request
from pathloom.network.samples import sketch_network
from pathloom.rpc.methods import service_descriptor
from pathloom.rpc.service import Handlers, Service
from pathloom.rpc.settings import Settings
from pathloom.solver.run import Run
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.verify.plan.whole import verify_plan

UP, DOWN, DRAINING = network_pb2.LINK_STATE_UP, network_pb2.LINK_STATE_DOWN, network_pb2.LINK_STATE_DRAINING


def demand(name, bandwidth=10, ends="AD", **more):
    return network_pb2.Demand(id=name, source=ends[0], target=ends[1], bandwidth=bandwidth, **more)


def three_ways(*demands, **more):
    """From A to D directly, by B, or by C and E, on links of 100 Mb/s. By default one demand, "x"."""
    network = sketch_network("A-D A-B B-D A-C C-E E-D", capacity=100)
    return PlanRequest(network=network, demands=demands or [demand("x")], max_stretch=0, **more)


def link(name, state, **more):
    return pb.Update(link=pb.LinkUpdate(id=name, state=state, **more))


def add(*words, **more):
    return pb.Update(set_demand=demand(*words, **more))


def paths(plan):
    return {route.demand: "".join(route.path.nodes) for route in plan.routes}


def check_history(live):
    """Each plan answers its definition, and its steps lead from the plan before."""
    previous = None
    for summary in live.history():
        revision = live.get(summary.number)
        request = planning_request(revision)
        if previous:
            request.previous.CopyFrom(previous)
        verify_plan(request, revision.plan)
        previous = revision.plan


class Coordinator:
    """The real planner, in this process. While `may_plan` is clear, calls wait."""

    def __init__(self):
        self.requests = []
        self.may_plan = threading.Event()
        self.may_plan.set()
        self.address = ""
        self.instead = None  # if set, it answers in place of the planner
        self._one_at_a_time = threading.Lock()

    def plan(self, request):
        self.requests.append(request)
        assert self.may_plan.wait(60)
        if self.instead:
            return self.instead(request)
        with self._one_at_a_time:
            return in_process.plan(request, Run(request.options))

    @contextlib.contextmanager
    def served(self):
        service = Service(
            service_descriptor("coordinator"), open_handlers=lambda _: Handlers({"Plan": self.plan})
        )
        with contextlib.ExitStack() as stack:
            with mock.patch.object(background, "load_services", lambda _: [service]):
                self.address = stack.enter_context(background.running_services())
            yield self


class Live:
    """Calls on the network "core" at one address."""

    def __init__(self, address):
        self.address = address
        self.client = Client(address)

    def close(self):
        self.client.close()

    def create(self, definition=None, network="core", request_id="", **policy):
        request = pb.CreateNetworkRequest(
            network=network, definition=definition or three_ways(), policy=policy, request_id=request_id
        )
        return self.client.create_network(request)

    def update(self, *updates, network="core", **fields):
        return self.client.update_network(pb.UpdateNetworkRequest(network=network, updates=updates, **fields))

    def preview(self, *updates, **fields):
        return self.client.preview_update(pb.PreviewUpdateRequest(network="core", updates=updates, **fields))

    def delete(self, **fields):
        return self.client.delete_network(pb.DeleteNetworkRequest(network="core", **fields)).deleted

    def get(self, number=0):
        return self.client.get_revision(pb.GetRevisionRequest(network="core", number=number)).revision

    def history(self):
        """The oldest first."""
        request = pb.ListRevisionsRequest(network="core", page_size=1000)
        return self.client.list_revisions(request).revisions[::-1]

    def paths(self):
        return paths(self.get().plan)

    def watch(self, **fields):
        return self.client.watch_network(pb.WatchNetworkRequest(network="core", **fields))


@contextlib.contextmanager
def replica(database, coordinator, port=0):
    settings = Settings(
        port=port, drain_seconds=0, database=str(database), peers={"coordinator": coordinator.address}
    )
    with (
        background.running_services("live", settings=settings) as address,
        contextlib.closing(Live(address)) as live,
    ):
        yield live
