import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

from pathloom import errors
from pathloom.client import Client
from pathloom.rpc.settings import usable_cpus
from pathloom.v1 import outcome_pb2, pathset_pb2_grpc, placement_pb2
from pathloom.v1 import pathset_pb2 as pb
from tests.shared.rpc.misbehaving import SECRET
from tests.shared.rpc.servers import misbehaving_server
from tests.tools import run_pathloom, wait_until


@pytest.fixture(scope="module")
def running():
    with misbehaving_server() as server:
        yield server


@pytest.fixture
def server(running):
    wait_until(
        lambda: running.metric("pathloom_workers") == 1 and not running.metric("pathloom_workers_busy")
    )
    return running


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


@pytest.fixture
def channel(server):
    with grpc.insecure_channel(server.address) as connected:
        yield connected


def asking(behaviour, time_limit=200):
    return pb.FindPathSetsRequest(network={"name": behaviour}, options={"time_limit": time_limit})


def worker_pid(client):
    return client.find_path_sets(asking("plain"), timeout=60).unproved[0]


def occupy(channel, behaviour):
    """Start a solve, and return its stream once the worker has it."""
    stub = pathset_pb2_grpc.PathSetServiceStub(channel)
    events = stub.StreamFindPathSets(pb.StreamFindPathSetsRequest(request=asking(behaviour)))
    assert next(events).progress.stage == "working"
    return events


def test_reflection_lists_the_service(channel):
    assert "pathloom.v1.PathSetService" in ProtoReflectionDescriptorDatabase(channel).get_services()


def test_a_call_is_streamed_counted_and_logged(server, client):
    labels = {"grpc_method": "StreamFindPathSets", "grpc_code": "OK", "grpc_type": "server_stream"}
    before, news = server.metric("grpc_server_handled_total", **labels), []
    client.find_path_sets(asking("plain"), on_progress=news.append, request_id="ticket-7")
    assert [(p.stage, p.objective, p.bound) for p in news] == [("working", 2, 1)]
    wait_until(lambda: "ticket-7" in [entry["request_id"] for entry in server.events("call")])
    assert server.metric("grpc_server_handled_total", **labels) == before + 1
    assert server.metric("pathloom_solves_total", service="pathset", status="feasible") >= 1


def test_late_progress_of_one_call_never_reaches_the_next(client):
    news = []
    client.find_path_sets(asking("lingering"), on_progress=news.append)
    client.find_path_sets(asking("patient", time_limit=1), on_progress=news.append)
    assert [progress.stage for progress in news] == ["working", "working"]


def test_a_cancelled_solver_that_listens_keeps_its_worker(client, channel):
    before = worker_pid(client)
    occupy(channel, "patient").cancel()
    assert worker_pid(client) == before


def test_a_cancelled_solver_that_does_not_listen_is_replaced(client, channel):
    before = worker_pid(client)
    occupy(channel, "deaf").cancel()
    assert worker_pid(client) != before


def test_a_deadline_on_a_huge_request_frees_its_worker(server, client):
    request = asking("deaf")
    request.network.nodes.add(id="x" * 30_000_000)
    with pytest.raises(errors.DeadlineError):
        client.find_path_sets(request, timeout=1)
    assert worker_pid(client)


def test_a_deadline_shortens_the_time_limit(client):
    assert (
        client.find_path_sets(asking("patient"), timeout=3).outcome.status
        == outcome_pb2.SOLVE_STATUS_FEASIBLE
    )


@pytest.mark.parametrize(
    ("behaviour", "status"),
    [("deaf with an answer", outcome_pb2.SOLVE_STATUS_FEASIBLE), ("deaf", outcome_pb2.SOLVE_STATUS_UNKNOWN)],
)
def test_an_overrun_returns_the_best_answer_so_far(client, behaviour, status):
    outcome = client.find_path_sets(asking(behaviour, time_limit=0.05)).outcome
    assert (outcome.status, outcome.limit) == (status, outcome_pb2.LIMIT_TIME)


@pytest.mark.parametrize(
    ("behaviour", "error", "reason"),
    [("crash", errors.InternalError, "crashed"), ("hog", errors.ExhaustedError, "memory")],
)
def test_a_lost_worker_fails_one_call_and_is_replaced(server, client, behaviour, error, reason):
    if behaviour == "hog" and sys.platform != "linux":
        pytest.skip("only Linux enforces the memory limit")
    before = server.metric("pathloom_worker_restarts_total", reason=reason)
    with pytest.raises(error):
        client.find_path_sets(asking(behaviour))
    assert worker_pid(client)
    assert server.metric("pathloom_worker_restarts_total", reason=reason) == before + 1


def test_a_worker_that_dies_while_idle_fails_no_call(client):
    pid = int(worker_pid(client))
    os.kill(pid, signal.SIGKILL)
    wait_until(lambda: os.popen(f"ps -o stat= -p {pid}").read()[:1] in ("Z", ""))
    assert int(worker_pid(client)) != pid


def test_a_bug_shows_its_trace_to_the_operator_only(server, client):
    with pytest.raises(errors.InternalError, match="request ticket-9") as caught:
        client.find_path_sets(asking("bug"), request_id="ticket-9")
    assert SECRET not in str(caught.value)
    assert "Traceback" in wait_until(lambda: server.events("internal fault"))[-1]["trace"]


def test_long_lists_of_faults_arrive_as_invalid_argument(client):
    for _ in range(20):
        with pytest.raises(errors.InputError) as caught:
            client.find_path_sets(asking("many faults"))
        assert caught.value.violations[1].place == "field[0]"
        assert len(caught.value.violations) + caught.value.omitted == 100


def test_bad_options_and_bad_bytes_are_invalid_argument(client, channel):
    with pytest.raises(errors.InputError, match=r"options\.time_limit"):
        client.find_path_sets(asking("plain", time_limit=float("nan")))
    with pytest.raises(grpc.RpcError) as caught:
        channel.unary_unary("/pathloom.v1.PathSetService/FindPathSets")(b"\xff\xff\xff")
    assert caught.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_overload_is_refused_while_health_answers(server, client, channel):
    busy = occupy(channel, "patient")
    with ThreadPoolExecutor() as threads:
        queued = threads.submit(worker_pid, client)
        wait_until(lambda: server.metric("pathloom_queue_depth") == 1)
        with pytest.raises(errors.ExhaustedError, match="busy"):
            worker_pid(client)
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=30)
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        busy.cancel()
        assert queued.result()


def test_a_service_that_is_not_served_is_named(client):
    with pytest.raises(errors.UnavailableError, match="placement"):
        client.place_demands(placement_pb2.PlaceDemandsRequest())


def test_a_request_of_another_rpc_is_refused(client):
    with pytest.raises(TypeError, match="PlaceDemandsRequest"):
        client.place_demands(asking("plain"))


@pytest.mark.parametrize("flag", ["--port", "--metrics-port"])
def test_a_second_server_on_a_taken_port_fails_loudly(server, flag):
    port = server.address.rpartition(":")[2] if flag == "--port" else server.metrics_port
    done = run_pathloom("serve", "pathset", "--port", 0, "--metrics-port", 0, flag, port)
    assert done.returncode == 1
    assert f"127.0.0.1:{port}" in done.stderr


def test_sigterm_lets_a_running_solve_finish():
    with misbehaving_server() as server, Client(server.address) as client:
        response = client.find_path_sets(
            asking("patient", time_limit=1), on_progress=lambda _: server.process.terminate()
        )
        assert response.outcome.status == outcome_pb2.SOLVE_STATUS_FEASIBLE
        assert server.process.wait(60) == 0
        with pytest.raises(ProcessLookupError):
            os.kill(int(response.unproved[0]), 0)


@pytest.mark.parametrize(
    ("files", "limited"),
    [
        ({"cpu.max": "150000 100000\n"}, True),
        ({"cpu.max": "max 100000\n"}, False),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, True),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, False),
    ],
)
def test_workers_follow_the_cpu_limit(tmp_path, files, limited):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert usable_cpus(tmp_path) == (1 if limited else usable_cpus(tmp_path / "absent"))
