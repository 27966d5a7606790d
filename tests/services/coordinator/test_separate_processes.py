"""The coordinator and the services that it calls, each a process of its own."""

import contextlib
import itertools
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.client import Client
from pathloom.coordinator.service import SERVICE
from pathloom.errors import InputError, UnavailableError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2, outcome_pb2, placement_pb2
from pathloom.verify.plan.whole import verify_plan
from tests.services.coordinator.planning import Routers, links_down
from tests.tools import ROOT, ServerProcess, wait_until

PEERS = sorted({rpc.partition(".")[0] for rpc in SERVICE.calls} - {"segments"})  # that one only steers


def coordinator_for(**addresses):
    peers = itertools.chain.from_iterable(
        ("--peer", f"{name}={address}") for name, address in addresses.items()
    )
    return ServerProcess("coordinator", *peers)


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        starting = {name: ServerProcess(name, cwd=tmp_path_factory.mktemp(name)) for name in PEERS}
        for server in starting.values():
            stack.push(server)
        running = {name: server.__enter__() for name, server in starting.items()}
        coordinator = coordinator_for(**{name: server.address for name, server in running.items()})
        yield running | {"coordinator": stack.enter_context(coordinator)}


@pytest.fixture
def client(servers):
    with Client(servers["coordinator"].address) as connected:
        yield connected


def simple_request():
    return pb.PlanRequest(
        network=sketch_network("A-B B-C A-C", capacity=10), demands=sketch_demands("A-C:8 A-C:5")
    )


def request_for_every_service():
    fibres = sketch_network("A-B B-C C-D D-E E-A A-C B-D")
    demands = sketch_demands("A-C:10 B-E:6 A-D:12 C-E:20 B-D:8 E-C:5")
    demands[0].protection, demands[1].protection = (
        network_pb2.PROTECTION_SHARED,
        network_pb2.PROTECTION_DEDICATED,
    )
    demands[3].splittable, demands[4].diversification = True, 0.5
    design = {"id": "100M", "capacity": 100, "cost": 10, "ports": {"optic": 1}}
    multilayer = {
        "sites": [
            {"node": node.id, "designs": [{"id": "shelf", "slots": 4, "cost": 50}]} for node in fibres.nodes
        ],
        "cards": [{"id": "pair", "slots": 1, "cost": 5, "ports": {"optic": 2}}],
        "logical_links": [
            {
                "id": f"v{x.id}",
                "source": x.source,
                "target": x.target,
                "physical_links": [x.id],
                "designs": [design],
            }
            for x in fibres.links
        ],
    }
    hoses = [{"node": node, "ingress": 1, "egress": 1} for node in "ACE"]
    return pb.PlanRequest(network=fibres, demands=demands, multilayer=multilayer, hose={"hoses": hoses})


def test_a_plan_from_every_service_survives_every_failure_packet_by_packet(servers, client):
    request, news = request_for_every_service(), []
    plan = client.plan(request, request_id="all-of-them", on_progress=news.append)
    verify_plan(request, plan)
    assert plan.outcome.status == outcome_pb2.SOLVE_STATUS_FEASIBLE
    assert {stage.service for stage in plan.stages} == set(PEERS)
    assert any(p.stage.startswith("multilayer design: ") and p.HasField("objective") for p in news)
    for server in servers.values():
        wait_until(
            lambda server=server: "all-of-them" in [entry["request_id"] for entry in server.events("call")]
        )
    assert servers["coordinator"].metric(
        "grpc_client_handled_total", grpc_service="pathloom.v1.HoseService", grpc_code="OK"
    )

    delivered = Routers(plan).deliver()[0]
    assert sum(delivered.values()) == pytest.approx(10 + 6 + 12 + 20 + 8 + 5)
    capacity = {(x.pool.link, x.pool.source): x.capacity for x in plan.loads}
    # One worst case of the hoses: each edge node sends all that it may to the next.
    matrix = {
        f"hose:{i}" for i, route in enumerate(plan.hose.routes) if route.source + route.target in "ACEA"
    }
    for effect in plan.analysis.failures:
        down = links_down(plan.network, effect.failure)
        routers = Routers(plan, down)
        arrived, load = routers.deliver()
        assert effect.lost == pytest.approx(delivered.total() - arrived.total())
        if effect.failure.kind == network_pb2.RISK_KIND_NODE:
            continue
        assert (arrived["d0"], arrived["d1"]) == (10, 6)
        assert arrived["d4"] >= 4
        for table in plan.tables if len(down) == 1 else ():
            for entry in (entry for entry in table.ingress if entry.flow in matrix):
                share, shares = routers.send(table.node, entry)
                assert share == pytest.approx(1)
                load.update({pool: x * plan.hose.outcome.objective for pool, x in shares.items()})
        assert all(load[pool] <= capacity[pool] * (1 + 1e-6) for pool in load)


def test_a_20_mb_request_passes_through(client):
    request = simple_request()
    request.network.name = "x" * 20_000_000
    plan = client.plan(request)
    assert len(plan.routes) == 2
    assert plan.network.name == request.network.name


def test_bad_input_comes_back_with_its_field_paths(client):
    request = simple_request()
    request.demands[0].bandwidth, request.demands[1].target = -1, "Z"
    with pytest.raises(InputError) as caught:
        client.plan(request)
    assert [violation.place for violation in caught.value.violations] == [
        "demands[0].bandwidth",
        "demands[1].target",
    ]


def test_the_example_controller_runs(servers):
    command = [sys.executable, ROOT / "examples/controller.py", servers["coordinator"].address]
    assert (
        "MOVE_KIND_REPROTECT voice"
        in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    )


@pytest.mark.sweep
def test_a_service_that_is_down_is_named_and_fails_only_a_plan_that_needs_it(servers):
    with ServerProcess("restoration") as stopped:
        pass
    addresses = {name: servers[name].address for name in PEERS} | dict.fromkeys(
        ("restoration", "hose"), stopped.address
    )
    with coordinator_for(**addresses) as coordinator, Client(coordinator.address) as client:
        request = simple_request()
        assert not client.plan(request).outcome.warnings
        request.demands[1].protection, request.demands[1].bandwidth = network_pb2.PROTECTION_SHARED, 1
        plan = client.plan(request)
        assert plan.routes[1].HasField("backup")
        assert "the restoration service" in plan.outcome.warnings[0]
        request.hose.hoses.add(node="A", ingress=1)
        request.hose.hoses.add(node="B", egress=1)
        with pytest.raises(UnavailableError, match="the hose service"):
            client.plan(request)


def test_cancellation_reaches_the_service_that_is_solving(servers, client):
    # Bin packing with unrelated sizes, which no search proves to a gap of 0.
    rng = random.Random(0)
    request = pb.PlanRequest(
        network=sketch_network("A-B " * 9, capacity=100),
        demands=sketch_demands(" ".join(f"A-B:{rng.uniform(5, 15)}" for _ in range(60))),
        placement_objective=placement_pb2.PLACEMENT_OBJECTIVE_PEAK_UTILISATION,
        options={"time_limit": 3000, "gap": 0},
    )

    def give_up(progress):
        if progress.stage.startswith("placement: "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.plan(request, on_progress=give_up)
    wait_until(lambda: servers["placement"].metric("grpc_server_handled_total", grpc_code="Canceled") == 1)
    wait_until(
        lambda: (
            not any(servers[name].metric("pathloom_workers_busy") for name in ("placement", "coordinator"))
        )
    )


def test_two_placement_replicas_share_the_work_and_losing_one_fails_no_plan(servers):
    with ServerProcess("placement") as doomed:
        replicas = doomed, servers["placement"]
        before = [replica.metric("pathloom_solves_total") for replica in replicas]
        both = "ipv4:" + ",".join(replica.address for replica in replicas)
        coordinator = coordinator_for(placement=both, labels=servers["labels"].address)
        with coordinator, Client(coordinator.address) as client, ThreadPoolExecutor(4) as threads:
            for _ in range(10):
                client.plan(simple_request())
            assert all(
                r.metric("pathloom_solves_total") > count for r, count in zip(replicas, before, strict=True)
            )
            plans = [threads.submit(client.plan, simple_request()) for _ in range(60)]
            plans[10].result()
            doomed.process.kill()
            assert all(len(plan.result().routes) == 2 for plan in plans)
