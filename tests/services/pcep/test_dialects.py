"""Routers other than FRR: candidate paths, make-before-break and orphans."""

import asyncio
from dataclasses import replace

import pytest

from lab import simulated_router as sim
from pathloom.v1 import pcep_pb2
from tests.services.pcep.rig import ADDRESSES, Rig, asynchronous, labels, plan, until


def rig_with(types, routes, **more):
    made = plan(routes)
    for demand in made.demands:
        demand.color = 77
    rig = Rig(made, **more)
    rig.routers["a"] = sim.SimulatedRouter(ADDRESSES["a"], more=sim.association_types(*types))
    return rig


def candidates(router):
    return {(path.color, path.preference): path.labels for path in router.paths.values()}


@pytest.mark.parametrize(("types", "dialect"), [((6,), "rfc9862"), ((6, 20), "cisco")])
@asynchronous
async def test_a_backup_is_a_lesser_candidate_path_of_the_same_policy(types, dialect):
    async with rig_with(types, {"x": "ab/acb"}).running() as rig:
        await rig.in_step()
        router = rig.routers["a"]
        assert candidates(router) == {(77, 100): labels("ab"), (77, 50): labels("acb")}
        assert (rig.router("a").dialect, [policy.color for policy in rig.policies()]) == (dialect, [77, 77])
        for number, in_step in ((2, True), (1, False)):
            router.paths[number].operational = sim.DOWN
            router.send(router.paths[number].report(number))
            await rig.quiet()
            assert rig.pce.status().in_step == (in_step == (router.paths[2].preference == 50))


@asynchronous
async def test_a_backup_that_an_older_release_made_a_policy_is_moved_into_its_working_paths():
    rig = rig_with((6,), {"x": "ab/acb"})
    color = 77 + 2**24
    policy = sim.association(6, 1, sim.tlv(31, color.to_bytes(4) + bytes(4)))
    name = f"pathloom-{color:010}-{ADDRESSES['b']}"
    rig.routers["a"].add(sim.Lsp(name, ADDRESSES["b"], labels("acb"), attributes=policy))
    async with rig.running():
        await rig.in_step()
        assert candidates(rig.routers["a"]) == {(77, 100): labels("ab"), (77, 50): labels("acb")}


@asynchronous
async def test_a_router_that_hangs_up_on_associations_gets_none():
    async with rig_with((6,), {"x": "ab"}).running("") as rig:
        router = rig.routers["a"]
        router.manner = "hang up on associations"
        for _ in range(2):
            await router.connect("127.0.0.1", rig.port)
            await asyncio.wait_for(router.session, 30)
            await until(lambda: rig.router("a").session == pcep_pb2.SESSION_STATE_DOWN)
        await rig.connect("a")
        await rig.in_step()
        assert (rig.router("a").dialect, candidates(router)) == ("plain", {(77, 100): labels("ab")})


@pytest.mark.parametrize("survivor", ["new", "old"])
@asynchronous
async def test_make_before_break_loses_no_path(survivor):
    async with Rig(plan({})).running("a") as rig:
        router = rig.routers["a"]
        old = sim.Lsp("gold", ADDRESSES["b"], labels("ab"), delegated=False, instance=1)
        new = replace(old, labels=labels("acb"), instance=2)
        leaving, staying = (old, new) if survivor == "new" else (new, old)
        for report in (old.report(1), new.report(1), old.report(1), leaving.report(1, removed=True)):
            router.send(report)
        router.send(replace(old, name="marker").report(2))
        await rig.reaches("marker", "FOREIGN")
        assert tuple(rig.policy("gold").reported_labels) == staying.labels
        router.send(staying.report(1, removed=True))
        await until(lambda: rig.policy("gold") is None)


@asynchronous
async def test_an_orphan_is_claimed_until_the_router_hands_it_over():
    rig = rig_with((6,), {"kept": "ab", "dropped": "ac"}, retry=0.05)
    async with rig.running():
        await rig.in_step()
    router = rig.routers["a"]
    for path in router.paths.values():
        path.created = True
        path.delegated = False
    router.manner = "refuse"
    rig.changes()
    del rig.live.plans[0].demands[1]
    async with rig.running():
        await until(lambda: len(router.changes) > 2)
        assert {change.action for change in router.changes} == {"claim"}
        router.manner = "obey"
        await until(lambda: [path.delegated for path in router.paths.values()] == [True])
        await rig.in_step()
