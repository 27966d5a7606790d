import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client import REGISTRY

from pathloom.errors import InputError, NotFoundError
from pathloom.v1 import feed_pb2 as pb
from pathloom.v1.live_pb2 import GetRevisionRequest, ListNetworksRequest
from tests.tools import wait_until


def beat(live, name, network="core", **more):
    fields = {"kind": pb.REPORTER_KIND_PCE, "hold_seconds": 600, "state": pb.REPORTER_STATE_WORKING} | more
    request = pb.SendHeartbeatRequest(network=network, heartbeat=pb.Heartbeat(name=name, **fields))
    return live.client.send_heartbeat(request).holds_lease


def states(live):
    reporters = live.client.get_revision(GetRevisionRequest(network="core")).reporters
    return {each.heartbeat.name: each.state for each in reporters}


def test_one_of_many_rivals_on_two_replicas_gets_the_lease_until_it_ends(two):
    two[0].create()
    with ThreadPoolExecutor(8) as threads:
        granted = list(threads.map(lambda at: beat(two[at % 2], f"pce{at}", wants_lease=True), range(8)))
    assert granted.count(True) == 1
    holder = f"pce{granted.index(True)}"
    assert beat(two[0], holder, wants_lease=True) and not beat(two[1], holder)
    assert beat(two[0], "brief", wants_lease=True, hold_seconds=0.1)
    time.sleep(0.1)
    assert beat(two[1], "next", wants_lease=True) and not beat(two[0], "brief", wants_lease=True)


def test_a_reporter_turns_stale_everywhere_makes_no_revision_and_can_be_forgotten(live):
    live.create()
    beat(live, "feed", kind=pb.REPORTER_KIND_TOPOLOGY, hold_seconds=0.1)
    beat(live, "pce", failed_policies=[{"demand": "x"}])
    labels = {"kind": "topology", "state": "stale"}
    wait_until(lambda: REGISTRY.get_sample_value("pathloom_live_reporters", labels) == 1)
    wait_until(lambda: REGISTRY.get_sample_value("pathloom_live_failed_policies") == 1)
    assert states(live) == {"feed": pb.REPORTER_STATE_STALE, "pce": pb.REPORTER_STATE_WORKING}
    assert len(live.client.list_networks(ListNetworksRequest()).networks[0].reporters) == 2
    forget = pb.ForgetReporterRequest(network="core", name="feed")
    assert [live.client.forget_reporter(forget).forgotten for _ in range(2)] == [True, False]
    assert (list(states(live)), len(live.history())) == (["pce"], 1)


def test_a_bad_heartbeat_is_refused(live):
    live.create()
    for bad in (
        {"kind": 0},
        {"hold_seconds": float("nan")},
        {"state": pb.REPORTER_STATE_STALE},
        {"problems": ["x" * 1001]},
    ):
        with pytest.raises(InputError, match="heartbeat"):
            beat(live, "pce", **bad)
    with pytest.raises(NotFoundError):
        beat(live, "pce", network="other")
