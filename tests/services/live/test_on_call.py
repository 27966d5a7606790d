"""The commands for whoever is on call."""

import pytest

from pathloom.errors import UnavailableError
from pathloom.v1.coordinator_pb2 import FORWARDING_PLANE_SEGMENT_ROUTING
from tests.services.live.support import DOWN, DRAINING, UP, add, demand, link, three_ways
from tests.services.live.test_commands import run

__all__ = ["run"]


@pytest.fixture
def said(run, live, monkeypatch):
    monkeypatch.setenv("PATHLOOM_SERVER", live.address)

    def said(line, code=0):
        ended, printed = run(f"live {line}")
        assert ended == code, printed
        return " ".join(printed.split())

    return said


def test_why_names_the_event_and_what_keeps_a_demand_off_the_shortest_path(live, said):
    live.create(three_ways(demand("x", 60)))
    assert "since the network was created" in said("why core x") and "No path is shorter" in said(
        "why core x"
    )
    live.update(link("AD", DOWN), comment="ticket 7")
    live.update(add("x", 70))
    told = said("why core x")
    assert "since revision 2" in told and "link AD is down (ticket 7). Before, it was on A > D." in told
    assert "at metric 1 against metric 2: link AD is down" in told
    live.update(link("AD", UP), add("other", 50, constraints={"max_hops": 1}))
    assert "link AD has 50 Mb/s free, and it needs 70 Mb/s" in said("why core x")
    said("withdraw core other")
    assert "is up, permitted and has room" in said("why core x")
    assert "path length was +100.0%" in said("reoptimise core --max-moves 0")
    assert "path length was +100.0%" in said("show core")
    assert "1 move in 1 step" in said("reoptimise core")
    assert "has no demand 'nobody'" in said("why core nobody", 2)


def test_two_times_are_compared(live, said):
    live.create()
    then = live.get().summary.plan_time.ToJsonString()
    live.update(link("AD", DOWN))
    live.update(add("y", 5, "CE"))
    for first in ("1", then):
        told = said(f"compare core {first}")
        assert "link AD is down, and was up" in told and "1 demand added: y" in told
        assert "x A > D A > B > D" in told
    assert "Revision 1:" in said(f"show core --at {then}")
    assert "1 revision kept" in said("history core --demand y --since 1h")
    assert "'yesterday' is no time" in said("history core --since yesterday", 2)


def test_figures_change_and_a_window_is_only_previewed(live, said):
    live.create()
    assert "link AD has a capacity of 20 Mb/s; link AD has a TE metric of 3" in said(
        "set core AD --capacity 0.02G --metric 3"
    )
    assert "Fullest: AD from A 50.0%" in said("show core")
    assert "Nothing changes" in said("set core AD --metric 3")
    assert "link_figures.delay: must" in said("set core AD --delay nan", 2)
    told = said("window core --link AD --node B")
    assert "link AD is draining; router B is draining" in told and "A > C > E > D" in told
    assert len(live.history()) == 2


def test_an_inventory_brings_nothing_up_and_drops_no_segment_routing_unless_told_to(live, said):
    live.create(three_ways(forwarding_plane=FORWARDING_PLANE_SEGMENT_ROUTING, invent_sids=True))
    live.update(link("AD", DOWN), link("AB", DRAINING))
    for command in ("topology", "redefine"):
        said(f"{command} core request.json")
        definition = live.get().definition
        assert [each.state for each in definition.network.links[:2]] == [DOWN, DRAINING]
        assert definition.forwarding_plane == FORWARDING_PLANE_SEGMENT_ROUTING
    assert "link AD is up" in said("topology core request.json --reset-states")
    assert "time_limit: must be above 0" in said("redefine core request.json --time-limit nan", 2)
    said("redefine core request.json --forwarding-plane label-tables")
    assert live.get().plan.tables


@pytest.mark.usefixtures("no_retries")
def test_nothing_is_green_while_a_repair_is_owed(live, said, coordinator):
    def away(_):
        raise UnavailableError("it is away")

    live.create()
    coordinator.instead = away
    for line in ("link core AD down", "show core"):
        assert "0 of 1 demand carried in full" in (told := said(line)) and "A repair has been owed" in told
    assert " owed " in said("list")
