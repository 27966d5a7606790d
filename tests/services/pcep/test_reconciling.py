"""Plans that the tests write, programmed into simulated routers over real PCEP sessions."""

import asyncio
import random

import pytest

from lab.simulated_router import GOING_UP, Lsp, SimulatedRouter
from pathloom.v1 import pcep_pb2
from pathloom.v1.network_pb2 import SegmentList
from tests.services.pcep.rig import ADDRESSES, NODES, Rig, asynchronous, labels, plan, until
from tests.tools import seeds

PROGRAM = pcep_pb2.SetProgrammingRequest(programming=True)


@asynchronous
async def test_policies_are_initiated_updated_and_removed():
    first = plan({"x": "ab/acb", "y": "bc+bdc"})
    first.demands[0].color = 77
    async with Rig(first).running() as rig:
        await rig.in_step()
        have = {(path.color, path.endpoint): path.labels for path in rig.routers["a"].paths.values()}
        assert have == {(77, ADDRESSES["b"]): labels("ab"), (2**24 + 77, ADDRESSES["b"]): labels("acb")}
        shown = [(each.role, each.bandwidth, each.state) for each in rig.policies() if each.demand == "y"]
        assert shown == [(f"part {n}", 0.5, pcep_pb2.POLICY_STATE_ACTIVE) for n in (1, 2)]
        rig.changes()
        second = plan({"x": "ab/adb", "y": "bc"}, left_out=["y"])
        second.demands[0].color = 77
        await rig.publish(second)
        await rig.in_step()
        assert rig.changes() == {"a": [("update", labels("adb"))], "b": 2 * [("remove", ())]}
        await rig.reaches("y", "LEFT_OUT", "there is no room")


@asynchronous
async def test_no_colour_looks_like_a_tlv_to_frr():
    routes = {f"d{n}": "ab/acb" for n in range(200)}
    async with Rig(plan(routes)).running("a") as rig:
        await rig.in_step()
        assert len(rig.routers["a"].paths) == 400
        assert all(256 <= path.color >> 16 < 2**15 for path in rig.routers["a"].paths.values())


@asynchronous
async def test_it_only_previews_until_told_to_program():
    async with Rig(plan({"x": "ab"}), program=False).running() as rig:
        rig.routers["a"].add(Lsp("gold", ADDRESSES["c"], (16002,)))
        await rig.reaches("x", "WANTED", "will initiate it")
        await rig.reaches("gold", "WANTED", "once the PCE is told to program")
        await rig.quiet()
        assert (rig.changes(), rig.live.updates) == ({}, [])
        rig.pce.set_programming(PROGRAM)
        await rig.reaches("pcep:a:gold", "ACTIVE")
        assert ("initiate", labels("ab")) in rig.changes()["a"]
        rig.pce.set_programming(pcep_pb2.SetProgrammingRequest())
        await rig.publish(plan({}))
        await rig.reaches("gold", "WANTED")
        await rig.quiet()
        assert rig.changes() == {}


@asynchronous
async def test_each_step_waits_for_the_reports_of_the_one_before():
    async with Rig(plan({"x": "ab", "y": "cd", "z": "da"})).running() as rig:
        await rig.in_step()
        rig.changes()
        rig.routers["c"].answering.clear()
        await rig.publish(plan({"x": "acb", "y": "cbd", "z": "da"}, [{"y": "REROUTE"}, {"x": "REROUTE"}]))
        await rig.publish(plan({"x": "acb", "y": "cbd", "z": "dba"}, [{"z": "REROUTE"}]))
        await rig.quiet()
        assert rig.changes() == {"c": [("update", labels("cbd"))]}
        await rig.reaches("x", "WANTED", "waits for its turn")
        rig.routers["a"].answering.clear()
        rig.routers["c"].answering.set()
        await until(lambda: rig.routers["a"].changes)
        await rig.quiet()
        assert rig.changes() == {"a": [("update", labels("acb"))]}
        rig.routers["a"].answering.set()
        await rig.in_step()
        assert rig.changes() == {"d": [("update", labels("dba"))]}


@pytest.mark.parametrize("trouble", ["away", "refuse", "ignore", "pretend"])
@asynchronous
async def test_a_stuck_router_holds_back_only_what_needs_its_links(trouble):
    before = {"leaver": "ab", "follower": "cdb", "next": "da", "bystander": "bd"}
    after = {"leaver": "adb", "follower": "cab", "next": "dba", "bystander": "bad"}
    steps = [{name: "REROUTE"} for name in before]
    async with Rig(plan(before), answer=0.5, retry=0.1).running() as rig:
        await rig.in_step()
        rig.routers["a"].manner = trouble
        if trouble == "away":
            await rig.disconnect("a")
        await rig.publish(plan(after, steps))
        await rig.reaches("bystander", "ACTIVE")
        await rig.reaches("follower", "WANTED", "waits for demand leaver to leave link ab")
        await rig.reaches("next", "WANTED", "waits for demand follower to leave link bd")
        why = {
            "away": "no synchronised",
            "refuse": "PCErr 24/1",
            "ignore": "did not answer",
            "pretend": "kept",
        }
        await rig.reaches("leaver", "WANTED" if trouble == "away" else "FAILED", why[trouble])
        assert [router.in_step for router in rig.pce.status().routers] == [False, True, False, False]
        rig.routers["a"].manner = "obey"
        if trouble == "away":
            await rig.connect("a")
        await rig.in_step()


@asynchronous
async def test_a_router_that_is_down_holds_nothing_back():
    async with Rig(plan({"x": "ab", "y": "cb"})).running() as rig:
        await rig.in_step()
        await rig.disconnect("a")
        await rig.publish(plan({"y": "cab"}, [{"x": "TEAR_DOWN"}, {"y": "REROUTE"}]))
        await rig.reaches("y", "WANTED", "waits for demand x")
        without_a = plan({"y": "cdb"}, [{"y": "REROUTE"}])
        without_a.network.nodes[0].state = "NODE_STATE_DOWN"
        await rig.publish(without_a)
        await rig.in_step()
        assert list(rig.routers["c"].lists().values()) == [labels("cdb")]


SWAP = plan({"x": "acb", "y": "adb"}, [{"x": "TEAR_DOWN"}, {"y": "REROUTE"}, {"x": "SET_UP"}])


@asynchronous
async def test_a_hit_is_taken_once_and_not_again_after_a_restart():
    rig = Rig(plan({"x": "adb", "y": "acb"}))
    async with rig.running():
        await rig.in_step()
        rig.changes()
        await rig.publish(SWAP)
        await rig.in_step()
        assert rig.changes() == {
            "a": [("remove", ()), ("update", labels("adb")), ("initiate", labels("acb"))]
        }
    async with rig.running():
        await rig.in_step()
        await rig.quiet()
        assert rig.changes() == {}


@asynchronous
async def test_a_restart_changes_only_what_is_wrong():
    rig = Rig(plan({"right": "ab/acb", "moved": "bc", "lost": "cd", "withdrawn": "da"}))
    async with rig.running():
        await rig.in_step()
    rig.changes()
    rig.routers["c"].paths.clear()
    rig.live.publish(plan({"right": "ab/acb", "moved": "bc", "lost": "cd"}))
    rig.live.publish(plan({"right": "ab/acb", "moved": "bdc", "lost": "cd"}, [{"moved": "REROUTE"}]))
    async with rig.running():
        await rig.in_step()
    assert rig.changes() == {
        "b": [("update", labels("bdc"))],
        "c": [("initiate", labels("cd"))],
        "d": [("remove", ())],
    }


@asynchronous
async def test_a_path_that_is_not_delegated_is_never_touched():
    rig = Rig(plan({"x": "ab", "y": "ac"}))
    async with rig.running():
        await rig.in_step()
    for path in rig.routers["a"].paths.values():
        path.delegated = False
    rig.routers["a"].add(Lsp("own", ADDRESSES["b"], (16001,), delegated=False))
    rig.changes()
    async with rig.running():
        await rig.publish(plan({"x": "acb"}))
        await rig.reaches("x", "FAILED", "has not delegated")
        await rig.reaches("own", "FOREIGN")
        await rig.quiet()
        assert (rig.changes(), rig.live.updates) == ({}, [])


@asynchronous
async def test_neither_depth_is_exceeded_and_capabilities_are_respected():
    first = plan({"by open": "acdb", "by igp": "bacd", "fits": "acb", "no initiation": "cd"})
    first.network.nodes[1].max_sid_depth = 2
    rig = Rig(first)
    rig.routers["a"] = SimulatedRouter(ADDRESSES["a"], depth=2)
    rig.routers["c"] = SimulatedRouter(ADDRESSES["c"], capabilities=0x1)
    async with rig.running():
        await rig.reaches("fits", "ACTIVE")
        await rig.reaches("by open", "FAILED", "needs 3 labels, and the router takes 2: give the node")
        await rig.reaches("by igp", "FAILED", "needs 3 labels, and the router takes 2")
        await rig.reaches("no initiation", "FAILED", "takes no PCE-initiated")
        await rig.quiet()
        assert rig.changes() == {"a": [("initiate", labels("acb"))]}


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda made: made.routes[0].ClearField("segments"), "must use segment routing"),
        (lambda made: setattr(made.routes[0].segments, "invented", True), "made up"),
    ],
)
@asynchronous
async def test_a_plan_without_real_labels_leaves_the_routers_as_they_are(spoil, reason):
    async with Rig(plan({"x": "ab"})).running() as rig:
        await rig.in_step()
        rig.changes()
        second = plan({"x": "acb"})
        spoil(second)
        await rig.publish(second)
        await rig.reaches("x", "FAILED", reason)
        await rig.quiet()
        assert rig.changes() == {}


@asynchronous
async def test_unusable_colours_and_endpoints_are_refused():
    made = plan({"first": "ab", "twin": "acb", "huge": "ac", "six": "ad"})
    for demand, color in zip(made.demands, (5, 5, 2**16, 6), strict=True):
        demand.color = color
    made.network.nodes[3].router_id = "2001:db8::4"
    async with Rig(made).running("a") as rig:
        await rig.reaches("first", "ACTIVE")
        await rig.reaches("twin", "FAILED", "demand first has the same ends and colour")
        await rig.reaches("huge", "FAILED", "give one from 1 to 65535")
        await rig.reaches("six", "FAILED", "no IPv4 router id")
        assert rig.changes() == {"a": [("initiate", labels("ab"))]}


@asynchronous
async def test_what_a_router_does_by_itself_is_shown_or_put_right():
    async with Rig(plan({"x": "ab"})).running() as rig:
        await rig.in_step()
        router = rig.routers["a"]
        router.paths[1].operational = GOING_UP
        router.send(router.paths[1].report(1))
        await rig.reaches("x", "ACCEPTED", "going up")
        router.send(router.paths.pop(1).report(1, removed=True))
        await rig.reaches("x", "ACTIVE")
        assert rig.changes() == {"a": 2 * [("initiate", labels("ab"))]}


def random_plan(rng, names):
    routes = {}
    for name in rng.sample(names, rng.randint(0, len(names))):
        between = [node for node in NODES if node not in name[:2]]
        ways = [name[0] + "".join(rng.sample(between, rng.randint(0, 2))) + name[1] for _ in range(2)]
        routes[name] = rng.choice([ways[0], "/".join(ways), "+".join(ways)])
    steps = [{} for _ in range(4)]
    for name in names:
        down, up = sorted(rng.choices(range(4), k=2))
        steps[down][name] = "TEAR_DOWN"
        steps[up][name] = "SET_UP"
    return plan(routes, steps, left_out=rng.sample(names, 2))


def lists_of(made, node):
    sources = {demand.id: demand.source for demand in made.demands}
    routes = [route for route in made.routes if sources[route.demand] == node]
    lists = [
        each for route in routes for each in (route.segments, route.backup_segments, *route.split_segments)
    ]
    return sorted(tuple(each.labels) for each in lists if each.labels)


@pytest.mark.parametrize("seed", seeds(4, 30))
@asynchronous
async def test_any_sequence_of_troubles_ends_in_step(seed):
    rng = random.Random(seed)
    names = [f"{source}{target}" for source in NODES for target in NODES if source != target]
    rig = Rig(random_plan(rng, names), answer=0.2, retry=0.02)
    for _ in range(2):
        async with rig.running():
            away = set()
            for _ in range(25):
                node = rng.choice(NODES)
                event = rng.randrange(4)
                if event == 0:
                    await (rig.connect if node in away else rig.disconnect)(node)
                    away ^= {node}
                elif event == 1:
                    rig.routers[node].manner = rng.choice(["obey", "obey", "refuse", "pretend", "ignore"])
                else:
                    rig.live.publish(random_plan(rng, names))
                await asyncio.sleep(rng.choice([0, 0.002, 0.02]))
            for router in rig.routers.values():
                router.manner = "obey"
            for node in away:
                await rig.connect(node)
            await rig.in_step()
            for node, router in rig.routers.items():
                assert sorted(router.lists().values()) == lists_of(rig.live.plans[-1], node)
        rig.live.publish(random_plan(rng, names))


@asynchronous
async def test_the_planned_labels_are_sent_as_they_are_or_not_at_all():
    made = plan({"today's": "abc", "of an older release": "adc"})
    for index, (node, first) in enumerate(zip(made.network.nodes, (20000, 16000, 16000, 16000), strict=True)):
        node.srgb.add(first=first, size=100)
        node.sid_index = index
    made.routes[0].segments.CopyFrom(
        SegmentList(segments=[{"link": "ab"}, {"node": "c"}], labels=[15000, 16002])
    )
    made.routes[1].segments.CopyFrom(SegmentList(segments=[{"node": "c"}], labels=[16002]))
    async with Rig(made).running("a") as rig:
        await rig.reaches("of an older release", "FAILED", "not in the ingress's SRGB")
        await rig.reaches("today's", "ACTIVE")
        assert rig.policy("today's").wanted_segments == made.routes[0].segments.segments
        assert rig.changes() == {"a": [("initiate", (15000, 16002))]}


def steering(waypoints):
    """Demands from a to d. Those with a waypoint have a policy, and c has an SRGB of its own."""
    made = plan(dict.fromkeys(("x", "y", "on the IGP"), "ad"))
    made.steered = True
    made.ClearField("routes")
    for index, node in enumerate(made.network.nodes):
        node.sid_index = index
        node.srgb.add(first=20000 if node.id == "c" else 16000, size=100)
    for name, node in waypoints.items():
        segments = SegmentList(segments=[{"node": node}, {"node": "d"}], labels=labels(f"a{node}d"))
        made.routes.add(demand=name, segments=segments)
    return made


@asynchronous
async def test_a_steering_is_programmed_like_a_plan():
    async with Rig(steering({"x": "b"})).running() as rig:
        await rig.in_step()
        assert rig.changes() == {"a": [("initiate", labels("abd"))]}
        round_c = steering({"x": "b"})
        round_c.network.links[0].metric = 2  # so that half of the traffic from a to b passes c
        await rig.publish(round_c)
        await rig.reaches("x", "FAILED", "SRGBs are unequal")
        await rig.publish(steering({}), repair_owed=True)
        await until(lambda: not rig.routers["a"].paths)
        await rig.publish(steering({}))
        await rig.in_step()


@asynchronous
async def test_a_steerings_top_label_is_put_in_the_ingresss_srgb():
    to_c = steering({"x": "c"})
    to_c.routes[0].segments.labels[:] = 20002, 20003
    through_c = steering({"x": "b"})
    through_c.network.links[0].metric = 9
    through_c.network.links[4].metric = 9  # so that all of the traffic from a to b passes c
    through_c.routes[0].segments.labels[:] = 20001, 16003
    async with Rig(to_c).running() as rig:
        await rig.in_step()
        await rig.publish(through_c)
        await rig.in_step()
        assert rig.changes() == {"a": [("initiate", (16002, 20003)), ("update", (16002, 20001, 16003))]}
        assert [segment.node for segment in rig.policy("x").wanted_segments] == ["c", "b", "d"]
