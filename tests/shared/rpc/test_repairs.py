"""Urgent calls get past studies, stalled workers and hung replicas."""

import contextlib
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.errors import ExhaustedError
from pathloom.rpc.connection import CallOptions, Connection
from pathloom.v1 import outcome_pb2
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.pathset_pb2 import FindPathSetsRequest
from tests.certificates import issue_certificate, server_flags, signed
from tests.shared.rpc.servers import misbehaving_server
from tests.tools import wait_until

# Far less than the studies last, and than gRPC's defaults take to give up on a server.
PATIENCE = 45


def find(connection, behaviour="plain", nodes=(), **options):
    """The process id of the worker that answered."""
    request = FindPathSetsRequest(network={"name": behaviour, "nodes": nodes}, options={"time_limit": 200})
    options = CallOptions(**{"timeout": PATIENCE} | options)
    return int(connection.call("pathset.FindPathSets", request, options).unproved[0])


def plan(connection, behaviour="plain", **options):
    request = PlanRequest(network={"name": behaviour}, options={"time_limit": 200})
    return connection.call("coordinator.Plan", request, CallOptions(**{"timeout": PATIENCE} | options))


@pytest.fixture(scope="module")
def server():
    with misbehaving_server() as running:
        yield running


@pytest.fixture
def connection(server):
    with contextlib.closing(Connection(server.address)) as opened:
        yield opened


def test_a_writers_repair_and_its_own_calls_pass_full_queues_and_a_readers_does_not(tmp_path):
    tls = issue_certificate(tmp_path)
    flags = "coordinator", "--tls-writer", "127.0.0.1", *server_flags(tls)
    with (
        ThreadPoolExecutor() as threads,
        misbehaving_server(*flags) as server,
        contextlib.closing(Connection(server.address, tls)) as writer,
        contextlib.closing(Connection(server.address, signed(tmp_path, "noc", "DNS:noc.example"))) as reader,
    ):
        studies = [threads.submit(plan, reader, "patient", timeout=300) for _ in range(2)]
        wait_until(lambda: server.metric("pathloom_workers_busy") == 2)
        studies.append(threads.submit(find, reader, "patient", timeout=300))
        wait_until(lambda: server.metric("pathloom_queue_depth") == 2)
        with pytest.raises(ExhaustedError):
            plan(reader, urgent=True)
        with pytest.raises(ExhaustedError):
            plan(writer)
        for _ in range(2):
            assert plan(writer, urgent=True).outcome.status == outcome_pb2.SOLVE_STATUS_FEASIBLE
        assert not any(study.done() for study in studies)
        assert server.metric("pathloom_queue_depth") == 2, "the studies must leave the reserve alone"


def test_a_waiting_repair_goes_before_a_study_that_came_first(server, connection):
    calls = []
    with ThreadPoolExecutor() as threads:
        for _ in range(2):
            threads.submit(find, connection, "patient", urgent=True, on_attempt=lambda _, x: calls.append(x))
        wait_until(lambda: server.metric("pathloom_workers_busy") == 2)
        threads.submit(find, connection, "patient", on_attempt=lambda _, x: calls.append(x))
        wait_until(lambda: server.metric("pathloom_queue_depth") == 1)
        repair = threads.submit(find, connection, urgent=True)
        wait_until(lambda: server.metric("pathloom_queue_depth") == 2)
        calls[0].cancel()
        try:
            assert repair.result(timeout=PATIENCE / 2)
        finally:
            for call in calls:
                call.cancel()


@pytest.mark.parametrize("stall", ["idle", "solving", pytest.param("wedged", marks=pytest.mark.sweep)])
def test_a_stalled_worker_is_replaced_and_fails_no_call(tmp_path, stall):
    with misbehaving_server() as server, contextlib.closing(Connection(server.address)) as connection:
        first = find(connection, "wedged afterwards" if stall == "wedged" else "plain")
        if stall == "idle":
            os.kill(first, signal.SIGSTOP)
        elif stall == "wedged":
            time.sleep(1)
        behaviour = "freeze once" if stall == "solving" else "plain"
        assert find(connection, behaviour, [{"id": str(tmp_path / "mark")}]) != first
        assert server.metric("pathloom_worker_restarts_total", reason="stalled") == 1


def test_a_hung_replica_is_left_by_calls_under_way_and_by_new_ones(server):
    with (
        misbehaving_server() as other,
        contextlib.closing(Connection(f"ipv4:{server.address},{other.address}")) as both,
    ):
        (its_worker,) = (entry["pid"] for entry in other.events("worker ready"))
        wait_until(lambda: find(both) == its_worker)
        other.process.send_signal(signal.SIGSTOP)
        assert its_worker not in {find(both, timeout=20) for _ in range(6)}
        with contextlib.closing(Connection(both.address)) as newcomer:
            assert its_worker not in {find(newcomer, timeout=20) for _ in range(4)}
        other.process.send_signal(signal.SIGCONT)
        wait_until(lambda: find(both) == its_worker)


def test_calls_in_order_keep_to_one_replica_until_it_hangs(server):
    with (
        misbehaving_server() as other,
        contextlib.closing(Connection(f"ipv4:{other.address},{server.address}", in_order=True)) as both,
    ):
        (its_worker,) = (entry["pid"] for entry in other.events("worker ready"))
        assert {find(both) for _ in range(6)} == {its_worker}
        other.process.send_signal(signal.SIGSTOP)
        assert find(both, timeout=20) != its_worker
        other.process.send_signal(signal.SIGCONT)
