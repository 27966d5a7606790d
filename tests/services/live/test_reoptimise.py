"""Undoing the drift that failures leave behind."""

import pytest

from pathloom.network.samples import sketch_network
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.network_pb2 import PROTECTION_SHARED
from tests.services.live.support import DOWN, UP, check_history, demand, link, paths, three_ways
from tests.tools import wait_until

BY_METRIC = {"placement_objective": "PLACEMENT_OBJECTIVE_TOTAL_METRIC"}


def reoptimise(**limit):
    return pb.Update(reoptimise=limit)


def drifted(live, **policy):
    """All three are on A-B-D, two hops for one."""
    live.create(
        three_ways(demand("small", 5), demand("large", 40), demand("middle", 15), **BY_METRIC), **policy
    )
    live.update(link("AD", DOWN))
    live.update(link("AD", UP))


def test_the_most_useful_moves_come_first_and_the_drift_is_measured(live):
    drifted(live)
    measured = live.preview(reoptimise(max_moves=0)).revision.summary
    assert (measured.moves, measured.drift.length, measured.drift.reserved) == (0, 2, 2)
    for moved, length in (({"large"}, 80 / 60), ({"large", "middle"}, 65 / 60)):
        summary = live.update(reoptimise(max_moves=1)).revision
        assert {name for name, path in live.paths().items() if path == "AD"} == moved
        assert (summary.moves, summary.drift.length) == (1, pytest.approx(length))
    assert live.update(reoptimise()).revision.drift.length == 1
    assert live.update(link("CE", DOWN)).revision.drift.length == 1
    check_history(live)


def test_demands_that_could_only_swap_with_a_hit_stay(live):
    network = sketch_network("A-D A-B B-D", capacity=100)
    definition = PlanRequest(network=network, demands=[demand("large", 90)], max_stretch=0, **BY_METRIC)
    live.create(definition)
    live.update(link("AD", DOWN))
    live.update(link("AD", UP), pb.Update(set_demand=demand("small", 60)))
    before = live.paths()
    assert before == {"large": "ABD", "small": "AD"}
    summary = live.update(reoptimise()).revision
    assert (summary.hits, summary.left_out, live.paths()) == (0, 0, before)
    assert summary.drift.length == pytest.approx(240 / 210)


def test_pins_stay_and_backups_move_with_their_paths(live):
    pinned = [{"demand": "pinned", "path": {"nodes": "ACED", "links": ["AC", "CE", "ED"]}}]
    live.create(
        three_ways(demand("x", protection=PROTECTION_SHARED), demand("pinned"), pinned=pinned, **BY_METRIC)
    )
    first = live.get().plan
    live.update(link("AD", DOWN))
    live.update(link("AD", UP))
    assert paths(live.get().plan) != paths(first)
    live.update(reoptimise())
    assert live.get().plan.routes == first.routes


def test_a_schedule_runs_once_among_replicas(two):
    live, _ = two
    drifted(live)
    live.update(pb.Update(policy={"reoptimise_interval": 0.2, "reoptimise_moves": 1}))
    wait_until(lambda: set(live.paths().values()) == {"AD"})
    scheduled = [each for each in live.history() if each.causes[0].comment == "on schedule"]
    assert [each.moves for each in scheduled[:3]] == [1, 1, 1]
    assert len({each.causes[0].request_id for each in scheduled}) == len(scheduled)
    assert not live.update(pb.Update(policy={"reoptimise_interval": 0})).revision.HasField("reoptimise_time")
