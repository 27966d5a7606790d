"""The pcep service as operators meet it: in a server, with the real live service and the commands."""

import asyncio
import json

import pytest

from benchmarks.pcep import address, definition
from lab import simulated_router as sim
from pathloom.client import Client
from pathloom.errors import InputError, NotFoundError, PreconditionError
from pathloom.rpc.pcep_settings import PcepSettings, read_key, read_routers
from pathloom.v1 import live_pb2, pcep_pb2
from tests.services.pcep.rig import asynchronous, until
from tests.tools import ServerProcess, run_pathloom

STATUS = pcep_pb2.GetPcepStatusRequest()
SERVICES = ("pcep", "live", "coordinator", "pathset", "placement", "labels")


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (lambda: read_routers(["r1"]), "neither an IP address"),
        (lambda: read_routers(["a=10.0.0.1", "b=10.0.0.1"]), "10.0.0.1 is listed twice"),
        (lambda: read_routers(["a=10.0.0.1", "a=10.0.0.2"]), "a is listed twice"),
        (lambda: PcepSettings("core"), "--pcep-router"),
        (lambda: PcepSettings(program=True), "--pcep-network"),
    ],
)
def test_bad_flags_are_named(make, problem):
    with pytest.raises(InputError, match=problem):
        make()


def test_a_key_is_one_line_and_is_never_shown(tmp_path):
    file = tmp_path / "key"
    with pytest.raises(InputError, match="cannot read"):
        read_key(file)
    for content in (b"", b"\n", b"secret\nsecret", 14 * b"secret"):
        file.write_bytes(content)
        with pytest.raises(InputError, match=r"key must hold one line of 1 to 80 bytes$"):
            read_key(file)
    file.write_bytes(b"secret\r\n")
    assert read_key(file) == b"secret"
    assert "secret" not in repr(PcepSettings("core", {"10.0.0.1": ""}, key=b"secret"))


def test_the_port_opens_only_when_asked_for():
    with ServerProcess("pcep") as server, Client(server.address) as client:
        with pytest.raises(PreconditionError, match="--pcep-network"):
            client.get_pcep_status(STATUS)
        assert not server.events("pcep listening")


@asynchronous
async def test_a_live_network_is_followed_from_creation_to_deletion(tmp_path):
    routers = [sim.SimulatedRouter(address(index)) for index in range(6)]
    flags = ["--pcep-network", "core", "--pcep-port", "0", *(f"--pcep-router={r.address}" for r in routers)]
    with ServerProcess(*SERVICES, *flags, cwd=tmp_path) as server, Client(server.address) as client:

        async def command(*words):
            done = await asyncio.to_thread(run_pathloom, "pcep", *words, "--server", server.address)
            assert done.returncode == 0, done.stderr
            return done.stdout

        async def status_is(holds):
            await until(lambda: holds(client.get_pcep_status(STATUS)))

        async def routers_have_the_plan():
            newest = client.get_revision(live_pb2.GetRevisionRequest(network="core")).revision
            await status_is(lambda status: status.in_step and status.wanted_revision == newest.summary.number)
            have = sorted(labels for router in routers for labels in router.lists().values())
            assert have == sorted(tuple(route.segments.labels) for route in newest.plan.routes)
            return newest.plan

        host, _, port = client.get_pcep_status(STATUS).address.rpartition(":")
        assert host == "127.0.0.1"
        await status_is(lambda status: "core" in status.problem)
        await asyncio.gather(*(router.connect(host, int(port)) for router in routers))
        client.create_network(live_pb2.CreateNetworkRequest(network="core", definition=definition(6, 12)))
        await until(lambda: server.metric("pathloom_pcep_policies", state="wanted") == 12)
        assert "only previews" in await command("status")
        assert "will initiate it" in await command("policies", "--state", "wanted")
        assert "now programs" in await command("program")
        plan = await routers_have_the_plan()

        down = live_pb2.Update(link={"id": plan.routes[0].path.links[0], "state": "LINK_STATE_DOWN"})
        client.update_network(live_pb2.UpdateNetworkRequest(network="core", updates=[down]))
        await routers_have_the_plan()
        await until(lambda: server.metric("pathloom_pcep_event_to_programmed_seconds_count") == 1)
        assert server.metric("pathloom_pcep_changes_total", action="initiate") > 12

        routers[0].send(sim.path_request(1, address(0), address(3), sim.bandwidth(5)))
        await until(lambda: routers[0].heard)
        answer = sim.labels_of(routers[0].heard[0][1][7])
        routers[0].add(sim.Lsp("gold", address(3), answer, attributes=sim.bandwidth(5)))
        await status_is(lambda status: status.wanted_revision == 3)
        assert (await routers_have_the_plan()).demands[-1].id == "pcep:r0:gold"
        listed = json.loads(await command("policies", "--router", "r0", "--json"))["policies"]
        assert {policy["router"] for policy in listed} == {"r0"}
        with pytest.raises(NotFoundError, match="nowhere"):
            client.list_pcep_policies(pcep_pb2.ListPcepPoliciesRequest(router="nowhere"))
        await until(lambda: server.metric("pathloom_pcep_routers_out_of_step") == 0)
        assert server.metric("pathloom_pcep_sessions_up") == 6

        def failed_policies():
            (pce,) = client.get_revision(live_pb2.GetRevisionRequest(network="core")).reporters
            return [failed.demand for failed in pce.heartbeat.failed_policies]

        routers[1].manner = "refuse"
        late = live_pb2.Update(set_demand={"id": "late", "source": "r1", "target": "r4"})
        client.update_network(live_pb2.UpdateNetworkRequest(network="core", updates=[late]))
        assert await until(failed_policies) == ["late"]
        shown = await asyncio.to_thread(run_pathloom, "live", "show", "core", "--server", server.address)
        assert "demand late is degraded" in shown.stdout
        routers[1].manner = "obey"
        await routers_have_the_plan()

        sent = sum(len(router.changes) for router in routers)
        client.delete_network(live_pb2.DeleteNetworkRequest(network="core"))
        await until(lambda: server.metric("pathloom_pcep_following") == 0)
        server.process.terminate()
        await asyncio.wait_for(asyncio.gather(*(router.session for router in routers)), 30)
        assert all(router.heard[-1][0] == sim.CLOSE for router in routers)
        assert sum(len(router.changes) for router in routers) == sent
        assert server.process.wait(30) == 0
        assert not server.events("internal fault")
