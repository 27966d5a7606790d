"""A steered live network: by its demands, through failures, and by counters."""

import time

import pytest

from pathloom.errors import InputError, PreconditionError, UnavailableError
from pathloom.live import control
from pathloom.live.hold_down import stamp_of
from pathloom.network.samples import sketch_network
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest
from tests.services.live.support import DOWN, UP, add, check_history, demand, link
from tests.services.live.test_commands import run
from tests.services.live.test_failures import raising, switches
from tests.services.live.test_on_call import said
from tests.tools import wait_until

__all__ = ["run", "said"]


def triangle(x=60, y=30, **steering):
    """The IGP puts x (A to D) and y (E to D) on AD. By way of B there is room."""
    network = sketch_network("A-D A-B B-D E-A", capacity=100)
    demands = [demand("x", x), demand("y", y, "ED")]
    return PlanRequest(network=network, demands=demands, steering=steering, invent_sids=True)


def policies(live):
    routes = live.get().plan.routes
    return {
        route.demand: "".join(each.node or each.link for each in route.segments.segments) for route in routes
    }


def reading(live, x, y, **counted):
    """What the routers would count now, if the demands sent this."""
    loads = {(each.id, end): 0.0 for each in triangle().network.links for end in (each.source, each.target)}
    loads["EA", "E"] = y
    steered = policies(live)
    for name, rate in (("x", x), ("y", y)):
        for hop in [("AB", "A"), ("BD", "B")] if "B" in steered.get(name, "") else [("AD", "A")]:
            loads[hop] += rate
    counters = {
        "links": [
            {"link": name, "source": end, "bandwidth": counted.get(name + end, rate)}
            for (name, end), rate in loads.items()
        ],
        "nodes": [{"node": "A", "ingress": x}, {"node": "E", "ingress": y}],
        "tolerance": 0.001,
    }
    now = stamp_of(time.time())
    return pb.Update(reading={"counters": counters, "start_time": now, "end_time": now})


def test_policies_come_and_go_with_the_demands(live):
    live.create(triangle(target_utilisation=0.7))
    assert len(policies(live)) == 1 and live.get().summary.outcome.objective == pytest.approx(0.6)
    assert live.preview(add("x", 10)).revision.summary.totals.policies == 0
    summary = live.update(add("x", 10)).revision
    assert (policies(live), summary.moves, summary.left_out) == ({}, 1, 0)
    live.update(pb.Update(policy={"hold_down": 1}))
    check_history(live)
    with pytest.raises(PreconditionError, match="no routes to move"):
        live.update(pb.Update(reoptimise={}))


@pytest.mark.usefixtures("no_retries")
def test_a_policy_whose_segment_fails_goes_back_to_the_igp_at_once(live, coordinator):
    live.create(triangle(target_utilisation=0.7))
    coordinator.instead = raising(UnavailableError("it is away"))
    with switches(live) as advance:
        stored = live.update(pb.Update(node={"id": "B", "state": "NODE_STATE_DOWN"})).revision
        summary, routes = advance()
    assert (summary.provisional, routes, summary.left_out) == (True, {}, 0)
    assert stored.repair_owed and not stored.fullest and not stored.outcome.HasField("objective")
    assert live.update(link("EA", DOWN)).revision.left_out == 1
    coordinator.instead = None
    wait_until(lambda: not live.get().summary.repair_owed)
    assert live.get().summary.outcome.objective == pytest.approx(0.6)
    check_history(live)


def test_counters_are_recommended_on_then_acted_on_and_released_with_a_margin(live, said):
    live.create(triangle(0, 0), control={"pause": 0})
    assert "not above the threshold" in live.update(reading(live, 50, 28)).remark
    cause = live.update(reading(live, 60, 30)).revision.causes[0].description
    assert cause.startswith(
        "recommended: link AD from A reads 90 Mb/s (90.0%): add 1 policy, for a promised peak of 60."
    )
    assert not policies(live) and "Recommended: link AD" in said("show core")
    assert "the recommendation stands" in live.update(reading(live, 60, 30)).remark
    said("policy core --act")
    assert live.update(reading(live, 60, 30)).changed and len(policies(live)) == 1
    assert "peak utilisation at most 60." in said("show core")

    assert not live.update(reading(live, 50, 28)).changed
    assert "remove 1 policy" in live.update(reading(live, 40, 20)).revision.causes[0].description
    assert not policies(live)
    check_history(live)


@pytest.mark.parametrize("rest", [0, 0.01, 10])
def test_the_routers_own_hellos_keep_no_policy_from_coming_or_going(live, rest):
    """They are on links that no demand crosses, and are all that is left when the traffic stops."""

    def with_hellos(x, y, noise):
        update = reading(live, x, y)
        update.reading.counters.noise = noise
        for position, counter in enumerate(update.reading.counters.links):
            counter.bandwidth += 0.001 * (1 + position)
        return update

    live.create(triangle(0, 0), control={"act": True, "pause": 0})
    assert live.update(with_hellos(60, 30, 0.01)).changed and policies(live)
    for noise, fault in ((0, "no traffic fits"), (-1, "noise")):
        with pytest.raises(InputError, match=fault):
            live.update(with_hellos(rest, rest, noise))
    assert live.update(with_hellos(rest, rest, 0.01)).changed and not policies(live)
    check_history(live)


def test_a_link_is_relieved_of_the_only_demand_that_can_cross_it(live):
    request = triangle(0, 0)
    del request.demands[1]
    request.network.links[1].capacity = request.network.links[2].capacity = 1000
    live.create(request, control={"act": True})
    update = reading(live, 90, 0)
    update.reading.counters.ClearField("nodes")
    summary = live.update(update).revision
    assert policies(live) == {"x": "BD"} and summary.outcome.objective == pytest.approx(0.09, rel=0.01)


def test_doubtful_readings_change_nothing(live):
    live.create(triangle(0, 0), control={"act": True})
    early = reading(live, 60, 30)
    live.update(link("EA", DOWN))
    live.update(link("EA", UP))
    assert "before the routing last changed" in live.update(early).remark
    with pytest.raises(InputError, match="counters"):
        live.update(reading(live, 60, 30, EAE=99))
    old = reading(live, 60, 30)
    old.reading.start_time.seconds = old.reading.end_time.seconds = 1000
    with pytest.raises(InputError, match="s old"):
        live.update(old)
    assert not policies(live)

    live.update(reading(live, 60, 30))
    assert "the pause after the last change" in live.update(reading(live, 1, 1)).remark
    kept = policies(live)
    summary = live.update(pb.Update(link_figures={"id": "EA", "capacity": 200})).revision
    assert policies(live) == kept != {} and not summary.fullest


def test_a_pce_that_is_out_of_step_stops_changes():
    response = pb.GetRevisionResponse()
    pce = response.reporters.add(
        heartbeat={"name": "pce-0", "kind": "REPORTER_KIND_PCE", "wants_lease": True}
    )
    assert control.doubt(response) == "no PCE programs the routers"
    pce.holds_lease = True
    pce.state = "REPORTER_STATE_WORKING"
    assert not control.doubt(response)
    pce.heartbeat.failed_policies.add(demand="pcep:A:gold")
    assert not control.doubt(response)
    pce.heartbeat.failed_policies.add(demand="x", reason="it is refused")
    assert control.doubt(response) == "pce-0 has failed to program x: it is refused"
    pce.state = "REPORTER_STATE_PARTIAL"
    assert control.doubt(response) == "pce-0 is not in order"


def test_it_stops_itself_when_policies_come_and_go(live, said):
    live.create(triangle(0, 0), control={"act": True, "pause": 0, "oscillation_limit": 2})
    for _ in range(2):
        assert live.update(reading(live, 60, 30)).changed and policies(live)
        assert live.update(reading(live, 10, 10)).changed and not policies(live)
    summary = live.update(reading(live, 60, 30)).revision
    assert summary.control.stopped and not policies(live) and "STOPPED" in said("show core")
    said("policy core --act")
    assert not live.update(reading(live, 60, 30)).revision.control.stopped and policies(live)


def test_control_needs_steering_and_steering_takes_no_other_options(live, said):
    with pytest.raises(InputError, match=r"policy\.control: is for a network that was created with steering"):
        live.create(control={})
    assert "max_stretch: is for plans that route every demand" in said("create core request.json --steer", 2)
