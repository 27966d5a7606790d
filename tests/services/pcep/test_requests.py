"""Paths that routers ask for, or make and delegate."""

import asyncio
import struct

import pytest

from lab import simulated_router as sim
from pathloom.pcep.protocol.messages import Constraints, Report
from pathloom.pcep.reported_paths import ReportedPaths
from pathloom.v1 import network_pb2, pcep_pb2
from tests.services.pcep.rig import ADDRESSES, Rig, asynchronous, labels, plan, until

NO_PATH, ERO, ERROR = 3, 7, 13


def affinities(exclude_any=0, include_any=0, include_all=0):
    return sim.item(9, struct.pack("!IIIBB2x", exclude_any, include_any, include_all, 3, 3))


async def ask(rig, endpoint, *attributes, source=ADDRESSES["a"]):
    router = rig.routers["a"]
    router.send(sim.path_request(41, source, endpoint, *attributes))
    await until(lambda: router.heard)
    _, objects = router.heard.pop(0)
    assert objects[2][4:8] == (41).to_bytes(4)
    return objects


@asynchronous
async def test_a_request_gets_a_path_or_the_reason_for_none():
    async with Rig(plan({})).running("a") as rig:
        assert sim.labels_of((await ask(rig, ADDRESSES["b"], sim.bandwidth(10)))[ERO]) == labels("adb")
        assert (await ask(rig, ADDRESSES["b"], sim.bandwidth(500)))[NO_PATH] == bytes(4)
        assert (await ask(rig, "203.0.113.1"))[NO_PATH][-1] == 0x2
        one_label = sim.item(6, struct.pack("!2xBBf", 1, 11, 1))
        assert NO_PATH in await ask(rig, ADDRESSES["b"], one_label)
        assert (await ask(rig, ADDRESSES["b"], sim.item(10, b"", required=True)))[ERROR][2:] == bytes([4, 1])
        too_many_labels = sim.item(6, struct.pack("!2xBBf", 1, 11, 11))
        assert (await ask(rig, ADDRESSES["b"], too_many_labels))[ERROR][2:] == bytes([10, 9])
        assert rig.router("a").session == pcep_pb2.SESSION_STATE_UP
        assert rig.live.updates == []


@asynchronous
async def test_a_router_gets_no_path_of_its_own_for_one_that_starts_elsewhere():
    async with Rig(plan({})).running("a") as rig:
        assert (await ask(rig, ADDRESSES["b"], source=ADDRESSES["c"]))[NO_PATH][-1] == 0x4
        assert ERO in await ask(rig, ADDRESSES["b"], source="192.0.2.1")


@asynchronous
async def test_no_path_is_given_that_needs_other_traffic_to_move_first():
    async with Rig(plan({})).running("a") as rig:

        async def preview(demand, group):
            return plan({demand.id: "ab"}, [{"other": "REROUTE"}, {demand.id: "SET_UP"}])

        rig.live.preview = preview
        assert NO_PATH in await ask(rig, ADDRESSES["b"])


@asynchronous
async def test_a_cancelled_request_is_not_answered():
    async with Rig(plan({})).running("a") as rig:
        request = sim.path_request(40, ADDRESSES["a"], ADDRESSES["c"])
        cancellation = sim.message(sim.NOTIFICATION, sim.item(12, bytes([0, 0, 1, 1])), request[4:24])
        rig.routers["a"].send(request + cancellation)
        assert ERO in await ask(rig, ADDRESSES["b"])


@asynchronous
async def test_a_router_refused_in_preview_is_made_to_ask_again():
    async with Rig(plan({}), program=False).running("ab") as rig:
        assert (await ask(rig, ADDRESSES["b"]))[NO_PATH][-1] == 0x1
        rig.pce.set_programming(pcep_pb2.SetProgrammingRequest(programming=True))
        await asyncio.wait_for(rig.routers["a"].session, 30)
        assert [kind for kind, _ in rig.routers["a"].heard] == [sim.CLOSE]
        assert rig.router("b").session == pcep_pb2.SESSION_STATE_UP


@asynchronous
async def test_a_delegated_path_is_a_demand_for_as_long_as_it_is_delegated():
    rig = Rig(plan({}))
    router = rig.routers["a"]
    path = sim.Lsp("gold", ADDRESSES["b"], labels("ab"), attributes=affinities(5) + sim.bandwidth(40))
    number = router.add(path)
    async with rig.running():
        await rig.reaches("pcep:a:gold", "ACTIVE")
        rules = {"exclude_any": ["bit0", "bit2"]}
        demand = network_pb2.Demand(
            id="pcep:a:gold", source="a", target="b", bandwidth=40, priority=3, constraints=rules
        )
        assert rig.live.updates == [([demand], [])]
        assert rig.changes() == {"a": [("update", labels("adb"))]}
    async with rig.running("bcd"):
        await rig.quiet()
        await rig.connect("a")
        await rig.in_step()
        await rig.quiet()
        assert (len(rig.live.updates), rig.changes()) == (1, {})
        path.attributes = sim.bandwidth(500)
        router.send(path.report(number))
        await rig.reaches("pcep:a:gold", "LEFT_OUT")
        assert rig.changes() == {"a": [("update", ())]}
        path.delegated = False
        router.send(path.report(number))
        await rig.reaches("gold", "FOREIGN")
        assert rig.live.updates[-1] == ([], ["pcep:a:gold"])


@asynchronous
async def test_a_delegation_that_cannot_be_a_demand_keeps_no_other_out():
    rig = Rig(plan({}))
    for name, endpoint, attributes in [
        ("good", ADDRESSES["b"], b""),
        ("refused", ADDRESSES["b"], affinities(include_all=1)),
        ("also good", ADDRESSES["c"], b""),
        ("nowhere", "203.0.113.1", b""),
        ("fussy", ADDRESSES["b"], sim.item(10, b"", required=True)),
    ]:
        rig.routers["a"].add(sim.Lsp(name, endpoint, (16001,), attributes=attributes))
    async with rig.running():
        await rig.reaches("good", "ACTIVE")
        await rig.reaches("also good", "ACTIVE")
        await rig.reaches("refused", "FAILED", "no link has that affinity")
        await rig.reaches("nowhere", "FAILED", "endpoint")
        await rig.reaches("fussy", "FAILED", "an object of class 10")
        assert {change.name for change in rig.routers["a"].changes} == {"good", "also good"}


@asynchronous
async def test_a_path_that_was_emptied_gets_the_same_list_again_when_there_is_room():
    rig = Rig(plan({}))
    for name, rate in (("gold", 40), ("small", 1)):
        rig.routers["a"].add(sim.Lsp(name, ADDRESSES["b"], labels("adb"), attributes=sim.bandwidth(rate)))
    async with rig.running():
        await rig.reaches("pcep:a:gold", "ACTIVE")
        demands = rig.live.plans[-1].demands
        routes = {demand.id: "adb" for demand in demands}
        await rig.publish(plan(routes, left_out=["pcep:a:gold"], demands=demands))
        await rig.reaches("gold", "LEFT_OUT")
        assert rig.policy("gold").reported_labels == []
        await rig.publish(plan(routes, demands=demands))
        await until(lambda: len(rig.routers["a"].changes) == 3)
        sent = [(change.name, change.labels) for change in rig.routers["a"].changes]
        assert sent == [("gold", ()), ("small", labels("adb")), ("gold", labels("adb"))]


@asynchronous
async def test_a_router_that_got_no_path_is_made_to_ask_again_only_when_there_is_one():
    async with Rig(plan({})).running("a") as rig:
        assert NO_PATH in await ask(rig, ADDRESSES["b"], sim.bandwidth(500))
        await rig.publish(plan({}))
        await asyncio.sleep(0.7)
        assert not rig.routers["a"].session.done()
        rig.live.room = 500
        await rig.publish(plan({}))
        await asyncio.wait_for(rig.routers["a"].session, 30)


@pytest.mark.parametrize("has_its_own", [False, True])
@asynchronous
async def test_erased_policies_get_their_planned_lists_and_no_others(has_its_own):
    rig = Rig(plan({"x": "ab/acb"}))
    async with rig.running():
        await rig.in_step()
    router = rig.routers["a"]
    for path in router.paths.values():
        path.labels = ()
    if has_its_own:
        router.add(sim.Lsp("own", ADDRESSES["b"], ()))
    router.heard.clear()
    async with rig.running("a"):
        await until(lambda: sorted(filter(None, router.lists().values())) == [labels("ab"), labels("acb")])
        assert [NO_PATH in objects for kind, objects in router.heard if kind == sim.REPLY] == len(
            router.paths
        ) * [True]
        await asyncio.wait([router.session], timeout=30 if has_its_own else 1)
        assert router.session.done() == has_its_own
        if has_its_own:
            await until(lambda: rig.router("a").session == pcep_pb2.SESSION_STATE_DOWN)
            await rig.connect("a")
            await until(lambda: ERO in router.heard[-1][1])


@asynchronous
async def test_paths_with_one_name_are_demands_of_their_own():
    rig = Rig(plan({}))
    for name, target in (("-dyn", "b"), ("-dyn", "b"), ("-dyn", "c"), ("twin-a", "b"), ("twin-a", "c")):
        rig.routers["a"].add(sim.Lsp(name, ADDRESSES[target], (16000,), attributes=sim.bandwidth(5)))
    async with rig.running():
        await until(lambda: len(rig.routers["a"].changes) == 5)
        assert [path.labels[-1] - 16000 for path in rig.routers["a"].paths.values()] == [1, 1, 2, 1, 2]
        assert [demand.bandwidth for demand in rig.live.plans[-1].demands] == 5 * [5]


@pytest.mark.parametrize("by_association", [False, True])
@asynchronous
async def test_only_the_candidate_path_in_use_reserves_bandwidth(by_association):
    rig = Rig(plan({}))
    router = rig.routers["a"]
    for name, preference, state in (("gold-b", 10, sim.DOWN), ("gold-a", 20, sim.ACTIVE)):
        policy = sim.association(
            6, 1, sim.tlv(31, bytes([0, 0, 0, 5]) + bytes(4)), sim.tlv(59, preference.to_bytes(4))
        )
        attributes = sim.bandwidth(40) + by_association * policy
        name = name.replace("-", " ") if by_association else name
        router.add(sim.Lsp(name, ADDRESSES["b"], labels("adb"), attributes=attributes, operational=state))

    async def report(*states):
        for (number, path), state in zip(router.paths.items(), states, strict=True):
            path.operational = state
            router.send(path.report(number))
        await asyncio.sleep(0.5)

    def reserved():
        return [demand.bandwidth for demand in rig.live.plans[-1].demands]

    async with rig.running():
        await until(lambda: rig.live.updates)
        await rig.in_step()
        await report(sim.DOWN, sim.DOWN)
        assert reserved() == [0, 40]
        await report(sim.ACTIVE, sim.DOWN)
        # One that is known to be preferred keeps its room, since the router will go back to it.
        await until(lambda: reserved() == [40, 40 * by_association])


@asynchronous
async def test_a_request_that_follows_a_failover_is_answered_only_in_a_new_session():
    rig = Rig(plan({}))
    router = rig.routers["a"]
    path = sim.Lsp("gold", ADDRESSES["b"], labels("adb"), delegated=False)
    number = router.add(path)
    async with rig.running("a"):
        path.delegated = True
        router.send(path.report(number))
        assert NO_PATH in await ask(rig, ADDRESSES["b"])
        await asyncio.wait_for(router.session, 30)


def test_paths_with_one_name_keep_their_names_in_a_session_that_numbers_them_anew():
    def names(*plsp_ids):
        paths = ReportedPaths()
        twin = {"name": "-dyn", "endpoint": "10.0.0.6", "labels": (), "constraints": Constraints()}
        flags = {"is_sr": True, "delegated": True, "removed": False, "operational": 1, "error_code": 0}
        return [paths.take(Report(plsp_id, 0, **twin, **flags)) for plsp_id in plsp_ids]

    assert names(4, 5, 6) == names(6, 7, 9) == ["-dyn@10.0.0.6", "-dyn@10.0.0.6#2", "-dyn@10.0.0.6#3"]
