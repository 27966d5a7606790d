import dataclasses

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from pathloom.client import Client, Tls
from pathloom.errors import InputError, UnavailableError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.rpc.settings import Settings
from pathloom.v1 import coordinator_pb2
from tests.certificates import issue_certificate, server_flags
from tests.tools import ServerProcess, run_pathloom

REQUEST = coordinator_pb2.PlanRequest(
    network=sketch_network("A-B", capacity=10), demands=sketch_demands("A-B:1")
)


@pytest.fixture(scope="module")
def tls(tmp_path_factory):
    return issue_certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def server(tls):
    with ServerProcess(
        "coordinator", "placement", "labels", "--probe-port", 0, *server_flags(tls)
    ) as running:
        yield running


def test_mutual_tls_holds_for_the_caller_and_between_services(server, tls):
    with Client(server.address, tls) as client:
        assert client.plan(REQUEST).routes[0].path.links == ["AB"]


def test_the_command_line_speaks_mutual_tls(server, tls, as_file):
    flags = "--tls-ca", tls.ca, "--tls-cert", tls.certificate, "--tls-key", tls.key
    assert run_pathloom("plan", as_file(REQUEST), "--server", server.address, *flags).returncode == 0


@pytest.mark.parametrize("caller", ["plaintext", "no certificate", "another CA"])
def test_other_callers_are_refused(server, tls, tmp_path, caller):
    offered = None if caller == "plaintext" else Tls(ca=tls.ca)
    if caller == "another CA":
        offered = dataclasses.replace(issue_certificate(tmp_path), ca=tls.ca)
    with Client(server.address, offered) as client, pytest.raises(UnavailableError):
        client.plan(REQUEST, timeout=30)


def test_the_probe_port_answers_health_in_plaintext_and_nothing_else(server):
    with grpc.insecure_channel(f"127.0.0.1:{server.probe_port}") as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=30)
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        with pytest.raises(grpc.RpcError) as caught:
            channel.unary_unary("/pathloom.v1.CoordinatorService/Plan")(REQUEST.SerializeToString())
        assert caught.value.code() == grpc.StatusCode.UNIMPLEMENTED


def test_plaintext_beyond_loopback_needs_the_flag():
    with pytest.raises(InputError, match="--allow-plaintext"):
        Settings(host="0.0.0.0")
    assert Settings(host="0.0.0.0", allow_plaintext=True).tls is None


def test_a_key_that_does_not_match_is_named(tls):
    flags = "--tls-cert", tls.certificate, "--tls-key", tls.ca.with_suffix(".key")
    done = run_pathloom("serve", "pathset", "--port", 0, "--metrics-port", 0, *flags)
    assert done.returncode == 2
    assert "ca.key" in done.stderr
