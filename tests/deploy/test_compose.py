"""The Compose file's container, run as a local process, and a client in another language."""

import contextlib
import subprocess
import sys

import pytest

from tests.deploy.manifests import image_environment, read_yaml, run_tool
from tests.deploy.pods import Container, loopback_addresses
from tests.tools import ROOT, absent

SERVICE = read_yaml("compose.yaml")["services"]["pathloom"]


@pytest.fixture(scope="module")
def container(tmp_path_factory):
    volume = tmp_path_factory.mktemp("store")
    mount = SERVICE["volumes"][0].partition(":")[2]
    assert mount in SERVICE["environment"]["PATHLOOM_DATABASE"]
    variables = {name: value.replace(mount, str(volume)) for name, value in SERVICE["environment"].items()}
    started = Container(SERVICE["command"], image_environment() | variables, *loopback_addresses(1), volume)
    with contextlib.closing(started):
        started.wait_for(port=variables["PATHLOOM_PROBE_PORT"])
        yield started


def test_the_health_check_tells_a_serving_container_from_none(container):
    *command, script = SERVICE["healthcheck"]["test"]
    assert command == ["CMD", "python", "-c"]
    for address, healthy in ((container.address, True), (loopback_addresses(2)[1], False)):
        check = subprocess.run(
            [sys.executable, "-c", script.replace("127.0.0.1", address)], capture_output=True
        )
        assert (check.returncode == 0) == healthy


def test_a_node_client_gets_a_plan_from_the_proto_files_alone(container):
    example = ROOT / "examples/node"
    if not (example / "node_modules").is_dir():
        absent("`npm install --prefix examples/node` has not been run")
    port = SERVICE["ports"][0].rpartition(":")[2]
    status, *routes = run_tool("node", example / "plan.js", f"{container.address}:{port}").splitlines()
    assert status in ("SOLVE_STATUS_OPTIMAL", "SOLVE_STATUS_FEASIBLE")
    assert routes == ["voice: A > B, backup A > D > C > B", "video: C > D"]
