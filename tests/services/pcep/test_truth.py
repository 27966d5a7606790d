"""The PCE says "in step" only when nothing speaks against it, and a failure's switch waits for nothing."""

from lab.simulated_router import DOWN
from pathloom.client.watched_plan import WatchedPlan
from pathloom.pcep.policies import Revision
from pathloom.v1 import coordinator_pb2, live_pb2
from tests.services.pcep.rig import Rig, asynchronous, labels, plan, until


@asynchronous
async def test_a_revision_without_a_plan_changes_no_router_and_is_not_green():
    async with Rig(plan({"x": "ab"})).running() as rig:
        await rig.in_step()
        rig.changes()
        rig.live.publish(coordinator_pb2.PlanResponse())
        await until(lambda: rig.pce.status().problem == "revision 2 has no plan")
        await rig.quiet()
        assert (rig.pce.status().in_step, rig.changes()) == (False, {})
        await rig.publish(plan({"x": "acb"}))
        await rig.in_step()


@asynchronous
async def test_a_list_that_the_plan_leaves_on_something_down_is_taken_away():
    async with Rig(plan({"x": "ab", "y": "cd/cad"})).running() as rig:
        await rig.in_step()
        broken = plan({"x": "ab", "y": "cd/cad"}, down=["ab", "ad"])
        await rig.publish(broken)
        await rig.reaches("x", "FAILED", "crosses link ab, which is down")
        await until(lambda: list(rig.routers["c"].lists().values()) == [labels("cd")])
        assert (rig.pce.status().in_step, rig.routers["a"].paths) == (False, {})
        await rig.publish(plan({"x": "ab", "y": "cd/cad"}))
        await rig.in_step()


def test_a_route_that_a_delta_does_not_touch_is_still_checked():
    watched = WatchedPlan()
    watched.apply(live_pb2.WatchNetworkResponse(plan=plan({"x": "acb"})))
    first = Revision(watched)
    failed = {"network": {"nodes": [{"id": "c", "state": "NODE_STATE_DOWN"}]}}
    watched.apply(live_pb2.WatchNetworkResponse(delta={"changed": failed}))
    assert [policy.labels for policy in Revision(watched, first).policies.values()] == [()]


@asynchronous
async def test_a_switch_overtakes_waiting_steps_and_is_not_green():
    async with Rig(plan({"x": "ab/acb", "y": "cd", "z": "da"})).running() as rig:
        await rig.in_step()
        rig.routers["c"].answering.clear()
        moving = {"y": "cbd", "z": "dca"}
        await rig.publish(plan({"x": "ab/acb", **moving}, [{"y": "REROUTE"}, {"z": "REROUTE"}]))
        await until(lambda: len(rig.routers["c"].changes) == 2)
        rig.changes()
        await rig.publish(plan({"x": "acb", **moving}, down=["ab"]), repair_owed=True, repair_obstacle="busy")
        await until(lambda: rig.routers["a"].changes, seconds=5)
        assert rig.changes() == {"a": [("update", labels("acb"))]}
        rig.routers["c"].answering.set()
        await until(lambda: all(router.in_step for router in rig.pce.status().routers))
        status = rig.pce.status()
        assert (status.in_step, status.doubts) == (
            False,
            ["a failure is switched, and its repair is owed: busy"],
        )


@asynchronous
async def test_a_list_that_the_router_reports_as_down_is_not_in_step():
    async with Rig(plan({"x": "ab"})).running() as rig:
        await rig.in_step()
        router = rig.routers["a"]
        router.paths[1].operational = DOWN
        router.send(router.paths[1].report(1))
        await rig.reaches("x", "ACCEPTED", "as down")
        assert not rig.pce.status().in_step
