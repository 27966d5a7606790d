"""Faults of the surroundings: a name that moves, a full disk, no memory, a worker that cannot start."""

import asyncio
import contextlib
import os
import shlex
import socket
import socketserver
import struct
import subprocess
import sys
import threading

import pytest

from pathloom.client import Client
from pathloom.errors import InternalError, UnavailableError
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.rpc.frames import Setup
from pathloom.rpc.worker import Worker
from pathloom.v1 import pathset_pb2
from tests.tools import PATHLOOM, ROOT, ServerProcess, absent

REQUEST = pathset_pb2.FindPathSetsRequest(network=sketch_network("A-B"), demands=sketch_demands("A-B:1"))


@contextlib.contextmanager
def name_server(addresses):
    """Answers every question for an IPv4 address with `addresses[-1]`. Yields its port."""

    class Answer(socketserver.BaseRequestHandler):
        def handle(self):
            query, reply = self.request
            question = query[12 : query.index(b"\0", 12) + 5]
            wanted = question[-4:-2] == b"\0\1"
            record = b"\xc0\x0c" + struct.pack("!HHIH", 1, 1, 0, 4) + socket.inet_aton(addresses[-1])
            header = query[:2] + struct.pack("!5H", 0x8580, 1, wanted, 0, 0)
            reply.sendto(header + question + record * wanted, self.client_address)

    with socketserver.UDPServer(("127.0.0.1", 0), Answer) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def test_a_client_follows_a_server_to_its_new_address():
    addresses = ["127.0.0.2"]
    with name_server(addresses) as dns, ServerProcess("pathset", "--host", addresses[0]) as first:
        port = first.address.rpartition(":")[2]
        with (
            Client(f"dns://127.0.0.1:{dns}/pathloom.test:{port}") as client,
            ServerProcess("pathset", "--host", "127.0.0.3", "--port", port),
        ):
            assert client.find_path_sets(REQUEST).path_sets
            addresses.append("127.0.0.3")
            first.process.kill()

            def answered():
                with contextlib.suppress(UnavailableError):
                    return client.find_path_sets(REQUEST)

            # Each call tries for about a second; gRPC's own default would fail some twenty-five in a row.
            assert any(answered() for _ in range(3))


@pytest.mark.parametrize("words", [("convert",), ("paths", "--json"), ("convert", "-o", "/dev/full")])
def test_a_full_disk_is_named(words):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        command = [*PATHLOOM, *words, ROOT / "examples/place.json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode in (1, 2)
    assert "the disk is full" in done.stderr or "No space left" in done.stderr
    assert "internal" not in done.stderr and "Exception" not in done.stderr


def test_a_worker_that_cannot_start_gives_the_cause():
    worker = Worker(Setup(("pathloom.no_such_module:warm_up",)))
    try:
        with pytest.raises(InternalError, match="could not start: ModuleNotFoundError"):
            asyncio.run(worker.warmed())
    finally:
        worker.kill()


def test_a_read_only_install_and_home_use_the_kernels_that_warm_compiled(tmp_path):
    if subprocess.run(["unshare", "--mount", "--map-root-user", "true"], capture_output=True).returncode:
        absent("a private mount namespace cannot be made")
    usual = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    subprocess.run([*PATHLOOM, "warm", "pathset"], env=usual, check=True, capture_output=True)
    folders = shlex.join(map(str, (ROOT, tmp_path)))
    command = shlex.join([*PATHLOOM, "paths", str(ROOT / "examples/place.json")])
    script = (
        f'for x in {folders}; do mount --bind "$x" "$x"; mount -o remount,bind,ro "$x"; done; cd /; {command}'
    )
    inside = ["unshare", "--mount", "--map-root-user", "sh", "-ec", script]
    done = subprocess.run(inside, env=usual | {"HOME": str(tmp_path)}, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_highs_out_of_memory_is_no_ordinary_stop():
    script = """
import resource, numpy as np
from scipy import sparse
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Model
model, size = Model(), 400_000
model.add_columns(np.ones(size))
model.add_rows(1.0, np.inf, sparse.diags_array([1.0] * 3, offsets=[0, 1, 7], shape=(size, size)))
held = int(next(x for x in open("/proc/self/status") if x.startswith("VmData")).split()[1]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (held + 30 * 2**20, -1))
try:
    print(model.solve(Deadline(30)).ending)
except MemoryError as error:
    print(error)
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1]
        == "HiGHS ran out of memory"
    )


def test_services_in_a_program_use_no_web_proxy_and_end_in_silence():
    script = """
from pathloom.client import Client
from pathloom.launch.background import running_services
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.rpc.settings import Settings
from pathloom.v1.coordinator_pb2 import PlanRequest
request = PlanRequest(network=sketch_network("A-B B-C A-C", capacity=10))
request.demands.extend(sketch_demands("A-C:8 A-C:7 B-C:4", protection=1))
settings = Settings(port=0, workers=1, drain_seconds=0)
with running_services("coordinator", "restoration", settings=settings) as at:
    client = Client(at)
    print(*(stage.service for stage in client.plan(request, timeout=100).stages))
"""
    usual = {name: value for name, value in os.environ.items() if not name.upper().endswith("_PROXY")}
    usual.pop("GRPC_VERBOSITY", None)
    with socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))  # it refuses every connection
        usual["https_proxy"] = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        done = subprocess.run([sys.executable, "-c", script], env=usual, capture_output=True, text=True)
    assert ("restoration" in done.stdout, done.stderr) == (True, "")
