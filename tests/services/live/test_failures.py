"""A failure counts at once, whatever the coordinator does."""

import contextlib
import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.client.watched_plan import WatchedPlan
from pathloom.errors import DeadlineError, InputError, InternalError, UnavailableError
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanResponse
from pathloom.v1.network_pb2 import PROTECTION_SHARED
from tests.services.live.support import (
    DOWN,
    UP,
    Live,
    add,
    check_history,
    demand,
    link,
    paths,
    replica,
    three_ways,
)
from tests.services.live.test_faults import serve
from tests.tools import wait_until


def both_kinds():
    """Both are on AD, and "safe" has its backup by way of B."""
    demands = demand("safe", protection=PROTECTION_SHARED), demand("bare", constraints={"max_hops": 2})
    return three_ways(*demands, placement_objective="PLACEMENT_OBJECTIVE_TOTAL_METRIC")


def raising(error):
    def plan(_):
        raise error

    return plan


@contextlib.contextmanager
def switches(live):
    """Yields a function that takes the next message, and returns its summary and the paths after it."""
    plan = WatchedPlan()
    with live.watch(switches=True) as watch:
        messages = filter(plan.apply, watch)

        def advance():
            return next(messages).revision, paths(plan.plan())

        advance()
        yield advance


def test_a_watcher_at_any_replica_hears_of_the_switch_before_the_repair(two, coordinator):
    first, second = two
    first.create(both_kinds())
    coordinator.may_plan.clear()
    with (
        switches(first) as here,
        switches(second) as there,
        first.watch(after_revision=1) as released,
        ThreadPoolExecutor(2) as threads,
    ):
        update = threads.submit(first.update, link("AD", DOWN), comment="cut")
        for advance in (here, there):
            summary, now = advance()
            assert (summary.provisional, summary.repair_owed, summary.number) == (True, True, 1)
            assert (now, summary.left_out, summary.causes[0].comment) == ({"safe": "ABD"}, 1, "cut")
        shown = second.client.get_revision(pb.GetRevisionRequest(network="core"))
        assert [risk.id for risk in shown.failing] == ["AD"]

        # A second failure does not wait for the repair of the first.
        later = threads.submit(first.update, link("AB", DOWN))
        assert here()[1] == {}
        coordinator.may_plan.set()
        assert (update.result().revision.number, later.result().revision.number) == (2, 3)
        while (seen := here())[0].provisional:
            assert not {"AD", "ABD"} & set(seen[1].values())
        assert seen == (later.result().revision, {"safe": "ACED"})
        told = [
            message.revision for message in itertools.islice(filter(lambda m: m.revision.number, released), 2)
        ]
    assert told == first.history()[1:] and not any(each.repair_owed for each in told)


@pytest.mark.parametrize(
    "instead",
    [
        raising(UnavailableError("it is away")),
        raising(InputError("table_options", "labels run short")),
        raising(InternalError("it has a fault")),
        lambda _: PlanResponse(outcome={"status": "SOLVE_STATUS_UNKNOWN"}),
        None,
    ],
    ids=["away", "refusing", "faulty", "overrun", "stalled"],
)
@pytest.mark.usefixtures("no_retries")
def test_without_a_plan_the_switch_is_stored_and_the_repair_follows_by_itself(live, coordinator, instead):
    live.create(both_kinds(), replan_time_limit=0.5)
    coordinator.instead = instead
    if not instead:
        coordinator.may_plan.clear()
    summary = live.update(link("AD", DOWN)).revision
    assert (summary.repair_owed, summary.left_out, summary.totals.degraded) == (True, 1, 1)
    assert summary.repair_obstacle and live.paths() == {"safe": "ABD"}
    assert [list(home.path.links) for home in live.get().plan.homes] == [["AD"], ["AD"]]
    coordinator.instead = None
    coordinator.may_plan.set()
    wait_until(lambda: not live.get().summary.repair_owed)
    repaired = live.get()
    assert (paths(repaired.plan), repaired.summary.totals.degraded) == ({"safe": "ABD", "bare": "ABD"}, 0)
    assert repaired.summary.causes[0].description == "the repair that was owed"
    check_history(live)


@pytest.mark.usefixtures("no_retries")
def test_any_other_answer_without_a_plan_is_an_error_and_its_failures_still_count(live, coordinator):
    coordinator.instead = lambda _: PlanResponse()
    with pytest.raises(DeadlineError, match="no plan within"):
        live.create()
    coordinator.instead = None
    live.create(both_kinds())
    coordinator.instead = lambda _: PlanResponse()
    with pytest.raises(DeadlineError):
        live.update(add("y"))
    assert len(live.history()) == 1
    with pytest.raises(DeadlineError):
        live.update(add("y"), link("AD", DOWN))
    assert live.paths() == {"safe": "ABD"} and len(live.get().definition.demands) == 2


def test_a_feed_loses_a_link_even_in_an_observation_that_is_refused(live):
    live.create(both_kinds())
    seen = three_ways().network
    del seen.links[0]
    seen.links[-1].metric = -1
    with contextlib.suppress(InputError):
        live.update(pb.Update(observed=seen))
    assert live.get().definition.network.links[0].state == DOWN
    wait_until(lambda: live.paths() == {"safe": "ABD", "bare": "ABD"})


def test_an_invalid_figure_on_a_held_link_is_refused_when_it_comes(live):
    live.create(flap_limit=1)
    live.update(link("AD", DOWN), link("AD", UP))
    topology = three_ways().network
    topology.links[0].ClearField("capacity")
    with pytest.raises(InputError, match="capacity"):
        live.update(pb.Update(topology=topology))
    assert not live.update(link("AB", DOWN)).revision.repair_owed


def test_a_failure_does_not_wait_for_another_plan_and_outlasts_its_caller(live, coordinator):
    live.create(both_kinds())
    coordinator.may_plan.clear()
    with ThreadPoolExecutor(1) as threads:
        slow = threads.submit(live.update, add("y"))
        wait_until(lambda: len(coordinator.requests) == 2)
        with pytest.raises(DeadlineError):
            request = pb.UpdateNetworkRequest(network="core", updates=[link("AD", DOWN)])
            live.client.update_network(request, timeout=0.5)
        wait_until(lambda: len(coordinator.requests) == 3)
        coordinator.may_plan.set()
        assert [cause.description for cause in slow.result().revision.causes] == [
            "demand y is added",
            "link AD is down",
        ]


def test_a_late_repeat_or_a_refused_call_leaves_no_switch_behind(live):
    live.create(both_kinds())
    live.update(link("AD", DOWN), request_id="once")
    live.update(link("AD", UP))
    with switches(live) as advance:
        live.update(link("AD", DOWN), request_id="once")
        with pytest.raises(InputError):
            live.update(link("AB", DOWN), add("y", ends="AZ"))
        added = live.update(add("z")).revision
        while (seen := advance())[0] != added:
            assert [cause.description for cause in seen[0].causes] != ["link AD is down"]
        assert seen[1] == live.paths()
    assert not live.client.get_revision(pb.GetRevisionRequest(network="core")).failing


@pytest.mark.usefixtures("no_retries")
def test_a_failure_outlasts_the_replica_that_was_told_of_it(tmp_path, coordinator):
    database = tmp_path / "store.sqlite3"
    with (
        serve(database, coordinator) as server,
        contextlib.closing(Live(server.address)) as doomed,
        replica(database, coordinator) as other,
        ThreadPoolExecutor(1) as threads,
    ):
        doomed.create(both_kinds(), replan_time_limit=0.5)
        coordinator.may_plan.clear()
        threads.submit(doomed.update, link("AD", DOWN), comment="cut")
        wait_until(lambda: len(coordinator.requests) == 2)
        server.process.kill()
        coordinator.may_plan.set()
        wait_until(lambda: other.paths() == {"safe": "ABD", "bare": "ABD"})
        assert other.history()[1].causes[0].comment == "cut"
