"""A seeded stream of events, while real services are killed, stalled and overloaded at random."""

import contextlib
import itertools
import os
import random
import signal
import socket
import threading

import pytest

from pathloom.client import Client
from pathloom.client.watched_plan import WatchedPlan
from pathloom.errors import DeadlineError, ExhaustedError, PathloomError, UnavailableError
from pathloom.network.samples import sketch_network
from pathloom.v1 import live_pb2 as pb
from pathloom.v1 import network_pb2
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.hose_design_pb2 import DesignHoseRequest
from pathloom.v1.network_pb2 import PROTECTION_SHARED
from tests.services.live.support import DOWN, UP, Live, check_history, demand, link, paths
from tests.tools import ServerProcess, wait_until

MESH = "A-B B-C C-D D-E E-F F-A A-D B-E C-F"
SOLVERS = ("restoration", "placement", "labels", "hose")
TROUBLES = [(name, kind) for name in ("live", "coordinator", "solvers") for kind in ("kill", "stall", "load")]


class Replica:
    """A server that comes back on its port."""

    def __init__(self, stack, *words):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        self.address = f"127.0.0.1:{port}"
        self._stack = stack
        self._words = *words, "--port", port
        self.start()

    def start(self):
        self.server = ServerProcess(*self._words, start_new_session=True)
        self._stack.callback(self.signal, signal.SIGKILL, self.server)
        self._stack.push(self.server)

    def wait(self):
        self.server.__enter__()

    def signal(self, number, server=None):
        with contextlib.suppress(ProcessLookupError):
            os.killpg((server or self.server).process.pid, number)


@contextlib.contextmanager
def troubled(replica, kind, call):
    """`call` is given a client, and keeps the replica busy."""
    if kind == "kill":
        replica.signal(signal.SIGKILL)
        yield
        replica.start()
        replica.wait()
    elif kind == "stall":
        replica.signal(signal.SIGSTOP)
        yield
        replica.signal(signal.SIGCONT)
    else:
        enough = threading.Event()

        def press():
            while not enough.is_set():
                with contextlib.suppress(PathloomError):
                    call(client)

        with Client(replica.address) as client:
            callers = [threading.Thread(target=press) for _ in range(12)]
            for caller in callers:
                caller.start()
            try:
                yield
            finally:
                enough.set()
                for caller in callers:
                    caller.join()


def broken(network, path):
    links = {each.id for each in network.links if each.state == DOWN}
    nodes = {each.id for each in network.nodes if each.state == network_pb2.NODE_STATE_DOWN}
    return not (links.isdisjoint(path.links) and nodes.isdisjoint(path.nodes))


def check_revision(before, revision):
    network = revision.definition.network
    routes = {route.demand: route for route in revision.plan.routes}
    for route in routes.values():
        assert not broken(network, route.path) and not broken(network, route.backup)
    for old in before.plan.routes:
        if not broken(network, old.path) or (old.HasField("backup") and not broken(network, old.backup)):
            assert old.demand in routes
    summary = revision.summary
    assert summary.demands - summary.left_out == len(routes)
    assert summary.repair_owed == (revision.plan.switched or bool(revision.plan.provisional))


def random_event(chance, network):
    """Failures are likelier until three things are down."""
    links_down = [each.id for each in network.links if each.state == DOWN]
    nodes_down = [each.id for each in network.nodes if each.state == network_pb2.NODE_STATE_DOWN]
    if len(links_down) + len(nodes_down) >= 3 or chance.random() < 0.2:
        ups = [link(name, UP) for name in links_down]
        ups += [pb.Update(node={"id": name, "state": "NODE_STATE_UP"}) for name in nodes_down]
        resize = pb.Update(resize_demand={"id": "d0", "bandwidth": chance.randint(1, 5)})
        return chance.choice(ups or [resize]), False
    if chance.random() < 0.2:
        return pb.Update(node={"id": chance.choice("ABCDEF"), "state": "NODE_STATE_DOWN"}), True
    return link(chance.choice([each.id for each in network.links if each.state != DOWN]), DOWN), True


@pytest.mark.sweep
@pytest.mark.parametrize("seed", [0])
def test_no_failure_is_refused_and_no_revision_lies(seed, postgres):
    chance = random.Random(seed)
    demands = [
        demand(f"d{i}", 5, chance.sample("ABCDEF", 2), protection=PROTECTION_SHARED * (i % 2))
        for i in range(10)
    ]
    definition = PlanRequest(network=sketch_network(MESH, capacity=100), demands=demands)
    definition.options.time_limit = 3
    definition.hose.MergeFrom(DesignHoseRequest(hoses=[{"node": "A"}, {"node": "D"}]))
    busy = {
        "live": lambda client: client.list_revisions(pb.ListRevisionsRequest(network="core")),
        "coordinator": lambda client: client.plan(definition, timeout=10),
        "solvers": lambda client: client.design_hose(design, timeout=10),
    }
    design = DesignHoseRequest(network=definition.network, hoses=definition.hose.hoses)
    with contextlib.ExitStack() as stack:
        solvers = Replica(stack, *SOLVERS)
        peers = [word for name in SOLVERS for word in ("--peer", f"{name}={solvers.address}")]
        coordinator = Replica(stack, "coordinator", *peers)
        words = "live", "--database", postgres.new_database(), "--peer", f"coordinator={coordinator.address}"
        replicas = {"solvers": solvers, "coordinator": coordinator, "live": Replica(stack, *words)}
        steady = Replica(stack, *words)
        for replica in (*replicas.values(), steady):
            replica.wait()
        live = stack.enter_context(
            contextlib.closing(Live(f"ipv4:{replicas['live'].address},{steady.address}"))
        )
        reader = stack.enter_context(contextlib.closing(Live(steady.address)))
        reader.create(definition, replan_time_limit=1, flap_limit=0)
        watched = WatchedPlan()
        watch = stack.enter_context(live.watch(switches=True))
        threading.Thread(target=lambda: [watched.apply(message) for message in watch], daemon=True).start()

        for name, kind in chance.sample(TROUBLES, len(TROUBLES)):
            with troubled(replicas[name], kind, busy[name]):
                for _ in range(3):
                    update, is_failure = random_event(chance, reader.get().definition.network)
                    try:
                        summary = live.update(update).revision
                    except (UnavailableError, DeadlineError, ExhaustedError):
                        assert not is_failure, f"{update} was refused while {name} had to bear a {kind}"
                        continue
                    if summary.repair_owed:
                        wait_until(
                            lambda: (
                                steady.server.metric("pathloom_live_repairs_owed") == 1
                                or not reader.get().summary.repair_owed
                            )
                        )
        wait_until(lambda: not reader.get().summary.repair_owed, 120)
        revisions = [reader.get(summary.number) for summary in reader.history()]
        assert any(revision.plan.switched for revision in revisions)
        for before, revision in itertools.pairwise(revisions):
            check_revision(before, revision)
        check_history(reader)
        wait_until(lambda: watched.revision == reader.get().summary)
        assert paths(watched.plan()) == reader.paths()
