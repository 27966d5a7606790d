"""A store of schema 0002, with a held link and a trimmed history, on both kinds of database."""

import contextlib
import sqlite3
import zlib
from pathlib import Path

import psycopg
import pytest
from alembic import command, config
from sqlalchemy import create_engine

from pathloom.errors import NotFoundError
from pathloom.live.planning import planning_request
from pathloom.store import versions
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanResponse
from pathloom.verify.plan.whole import verify_plan
from tests.services.live.support import DOWN, link, replica
from tests.stores import run_sql
from tests.tools import wait_until

SECOND_SCHEMA = Path(__file__).with_name("second_schema.sql")


def fill(database):
    """Returns the revisions, as that release would read them."""
    on_server = database.startswith("postgresql")
    with contextlib.closing(sqlite3.connect(":memory:" if on_server else database)) as sample:
        sample.executescript(SECOND_SCHEMA.read_text())
        if on_server:
            copy_to_postgresql(sample, database)
        rows = sample.execute("SELECT content FROM live_revisions ORDER BY number")
        return [pb.Revision.FromString(zlib.decompress(content)) for (content,) in rows]


def copy_to_postgresql(sample, database):
    engine = create_engine("postgresql+psycopg://", creator=lambda: psycopg.connect(database))
    with engine.begin() as connection:
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(versions.MIGRATIONS))
        command.upgrade(settings, "0002")
        for table in ("live_networks", "live_revisions", "live_answers"):
            for row in sample.execute(f"SELECT * FROM {table}"):
                connection.exec_driver_sql(
                    f"INSERT INTO {table} VALUES ({', '.join(['%s'] * len(row))})", row
                )
    engine.dispose()


def test_it_opens_whole_and_goes_on(database, coordinator):
    stored = fill(database)
    run_sql(database, "UPDATE live_networks SET release_at = NULL")  # or the long overdue hold ends at once
    with replica(database, coordinator) as live:
        assert [live.get(number) for number in (2, 3, 4)] == stored
        assert live.history() == [revision.summary for revision in stored]
        with pytest.raises(NotFoundError, match="has left the history"):
            live.get(1)
        asked = pb.GetRevisionRequest(network="core", time=stored[1].summary.plan_time)
        assert live.client.get_revision(asked).revision == stored[1]
        moves = live.client.list_revisions(pb.ListRevisionsRequest(network="core", demand="y")).revisions
        assert [summary.number for summary in moves] == [2]

        request = planning_request(stored[2])
        request.previous.CopyFrom(stored[1].plan)
        verify_plan(request, stored[2].plan)
        assert live.update(link("AB", DOWN)).revision.number == 5
        assert not any("AB" in path for path in live.paths().values())
        assert [live.get(number) for number in (3, 4)] == stored[1:]
        repeat = live.update(link("AD", DOWN), request_id="down", comment="ticket 7")
        assert repeat.revision == stored[1].summary


@pytest.mark.usefixtures("no_retries")
def test_an_answer_without_a_plan_that_it_holds_is_shown_as_such_and_repaired(tmp_path, coordinator):
    database = str(tmp_path / "store.sqlite3")
    newest = fill(database)[-1]
    newest.plan.CopyFrom(PlanResponse(outcome={"status": "SOLVE_STATUS_UNKNOWN"}))
    newest.summary.outcome.CopyFrom(newest.plan.outcome)
    newest.summary.ClearField("totals")
    content, summary = zlib.compress(newest.SerializeToString()), newest.summary.SerializeToString()
    run_sql(
        database,
        f"UPDATE live_revisions SET content = X'{content.hex()}', summary = X'{summary.hex()}' "
        "WHERE number = 4",
    )
    coordinator.instead = lambda _: newest.plan
    with replica(database, coordinator) as live:
        for summary in (live.get().summary, live.history()[-1], live.update(link("CE", DOWN)).revision):
            assert (summary.left_out, summary.repair_owed) == (3, True)
        coordinator.instead = None
        wait_until(lambda: len(live.paths()) == 3)
