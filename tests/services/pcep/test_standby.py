"""Heartbeats, and two PCEs of which one programs."""

import asyncio

import pytest

from lab import simulated_router as sim
from pathloom.v1 import feed_pb2
from tests.services.pcep.rig import ADDRESSES, Rig, asynchronous, labels, plan, until


def pair(**timers):
    first = Rig(plan({"x": "ab"}), lease=1.0)
    return first, Rig(None, live=first.live, name="second", lease=1.0, **timers)


@asynchronous
async def test_one_pce_programs_and_the_other_takes_over_when_it_is_cut_off():
    first, second = pair()
    async with first.running():
        await first.in_step()
        async with second.running():
            await until(lambda: len(first.pce.status().reporters) == 2)
            assert (second.pce.status().standby, second.changes()) == (True, {})
            first.changes()
            first.live.deaf_to.add("first")
            for node, router in second.routers.items():
                await asyncio.wait_for(router.session, 30)
                await second.disconnect(node)
                await second.connect(node)
            await second.in_step()
            assert first.pce.status().standby
            first.live.publish(plan({"x": "acb"}))
            await second.in_step()
            assert first.changes() == {}
            first.live.deaf_to.clear()
            await until(lambda: not first.pce.status().doubts)
            assert first.pce.status().standby
        await until(lambda: first.pce.status().programming and not first.pce.status().standby)


@asynchronous
async def test_a_lone_pce_keeps_its_routers_while_the_live_service_is_away():
    async with Rig(plan({"x": "ab"}), lease=0.2).running() as rig:
        await rig.in_step()
        rig.live.deaf_to.add("first")
        await rig.quiet()
        await rig.disconnect("a")
        rig.routers["a"].paths.clear()
        await rig.connect("a")
        await until(lambda: list(rig.routers["a"].lists().values()) == [labels("ab")])
        status = rig.pce.status()
        assert (status.in_step, status.doubts) == (False, ["the live service takes no heartbeat: it is away"])


@asynchronous
async def test_a_standby_turns_away_only_the_routers_that_delegate_to_it():
    first, second = pair(aside=2.0)
    second.routers["a"].add(sim.Lsp("gold", ADDRESSES["b"], labels("ab")))
    async with first.running():
        await first.in_step()
        async with second.running("ab"):
            await asyncio.wait_for(second.routers["a"].session, 30)
            with pytest.raises(ConnectionRefusedError):
                await second.connect("c")
            assert not second.routers["b"].session.done()
            assert first.live.updates == []
            await asyncio.sleep(3)
            await second.connect("c")


@asynchronous
async def test_a_stale_feed_casts_doubt_and_a_failed_policy_is_reported():
    rig = Rig(plan({"x": "ab", "y": "bc"}), lease=0.2)
    rig.routers["a"].manner = "refuse"
    async with rig.running():
        (failed,) = await until(lambda: rig.live.heartbeats["first"][0].failed_policies)
        assert (failed.demand, failed.reason[:20]) == ("x", "working policy at a:")
        await rig.publish(plan({"y": "bc"}))
        await rig.in_step()
        await until(lambda: not rig.live.heartbeats["first"][0].failed_policies)
        rig.routers["b"].manner = "refuse"
        await rig.publish(plan({}))
        (kept,) = await until(lambda: rig.live.heartbeats["first"][0].failed_policies)
        assert kept.demand.startswith("b:pathloom-")
        feed = feed_pb2.Heartbeat(name="r1", kind="REPORTER_KIND_TOPOLOGY", state="REPORTER_STATE_WORKING")
        await rig.live.send_heartbeat(feed, 1)
        await until(lambda: rig.pce.status().doubts == ["the topology feed r1 is stale"])
        assert not rig.pce.status().in_step
