"""The history by age, time and demand, and what it costs to keep."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.errors import NotFoundError
from pathloom.v1 import live_pb2 as pb
from tests.services.live.support import DOWN, UP, add, demand, link, replica, three_ways
from tests.stores import run_sql
from tests.tools import wait_until


def listed(live, **fields):
    request = pb.ListRevisionsRequest(network="core", **fields)
    return [summary.number for summary in live.client.list_revisions(request).revisions]


def test_every_revision_reads_back_from_differences_at_a_replica_that_never_saw_it(two, database):
    writer, reader = two
    writer.create(history=20)
    written = {}
    for size in range(2, 41):
        written[size] = writer.get(writer.update(pb.Update(policy={"hold_down": size})).revision.number)
    assert [reader.get(number) for number in (40, 21, 33, 32)] == [written[n] for n in (40, 21, 33, 32)]
    with pytest.raises(NotFoundError, match="has left the history"):
        reader.get(20)
    sizes = dict(run_sql(database, "SELECT number, length(content) FROM live_revisions"))
    assert sizes[34] < sizes[33] / 3


def test_revisions_leave_by_age_but_the_one_in_force_then_stays(two, database):
    live, _ = two
    live.create()
    for size in range(1, 36):
        live.update(pb.Update(policy={"hold_down": size}))
    run_sql(database, "UPDATE live_revisions SET made_at = made_at - 31 * 86400 WHERE number <= 35")
    live.update(add("y"))
    assert listed(live) == [37, 36, 35]
    assert run_sql(database, "SELECT min(number) FROM live_revisions") == [(33,)]
    month_ago = {"seconds": int(time.time()) - 30 * 86400}
    assert live.client.get_revision(
        pb.GetRevisionRequest(network="core", time=month_ago)
    ).revision == live.get(35)
    with pytest.raises(NotFoundError, match="does not reach back"):
        live.client.get_revision(pb.GetRevisionRequest(network="core", time={"seconds": 1}))


def test_the_history_is_asked_by_time_and_by_demand(live):
    live.create(three_ways(demand("x"), demand("tree", ends="CE", splittable=True)))
    times = {
        summary.number: summary.plan_time
        for update in (
            link("AD", DOWN),
            link("CE", DOWN),
            add("y", ends="AB"),
            pb.Update(withdraw_demand="x"),
        )
        for summary in [live.update(update).revision]
    }
    assert listed(live, since=times[3], until=times[4]) == [4, 3]
    assert [listed(live, demand=name) for name in ("x", "tree", "y", "nobody")] == [[5, 2], [3], [4], []]
    assert listed(live, demand="x", page_size=1) == [5]


def test_calls_that_share_a_revision_store_its_summary_once(tmp_path, coordinator):
    database = tmp_path / "store.sqlite3"
    with replica(database, coordinator) as live, ThreadPoolExecutor(41) as threads:
        live.create(history=2)

        def send(number):
            return live.update(add(f"d{number}", 0.1), request_id=str(number), comment="x" * 1000)

        coordinator.may_plan.clear()
        first = threads.submit(send, 0)
        wait_until(lambda: len(coordinator.requests) == 2)
        others = [threads.submit(send, number) for number in range(1, 41)]
        coordinator.may_plan.set()
        answers = [future.result() for future in (first, *others)]
        for state in (DOWN, UP):
            live.update(link("AD", state))
        assert [send(number) for number in range(41)] == answers
    ((in_answers,),) = run_sql(str(database), "SELECT sum(length(answer)) FROM live_answers")
    ((shared,),) = run_sql(str(database), "SELECT sum(length(summary)) FROM live_answer_summaries")
    assert in_answers + shared < 41 * 2000
