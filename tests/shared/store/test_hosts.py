"""PostgreSQL behind a standby in the host list, and behind a pooler."""

import contextlib
import os
import socket
import subprocess
from urllib.parse import urlsplit

import psycopg
import pytest
from sqlalchemy import text

from benchmarks.admission.postgres import Cluster, find_binaries
from pathloom.errors import UnavailableError
from pathloom.store.database import Database
from pathloom.store.location import read_location
from tests.stores import run_sql
from tests.tools import require, wait_until

SETTINGS = "SELECT current_setting('synchronous_commit'), current_setting('lock_timeout')"


def opened(url):
    return contextlib.closing(Database(read_location(url)))


def port_of(url):
    return urlsplit(url).port


def test_the_primary_is_found_behind_a_standby(postgres):
    url = postgres.new_database()
    standby = Cluster(find_binaries())
    standby.password = postgres.password
    with standby:
        with contextlib.closing(psycopg.connect(standby.url("postgres"), autocommit=True)) as connection:
            connection.execute(f"CREATE DATABASE {urlsplit(url).path[1:]}")
        standby.demote()
        both = url.replace("@", f"@127.0.0.1:{port_of(standby.url(''))},")
        assert run_sql(both, "SELECT pg_is_in_recovery()") == [(True,)]
        with opened(both) as database, database.writing() as connection:
            connection.exec_driver_sql("CREATE TABLE written ()")
        assert run_sql(url, "SELECT count(*) FROM written") == [(0,)]
        no_primary = both.replace(f":{port_of(url)}/", f":{port_of(standby.url(''))}/")
        with (
            opened(no_primary) as database,
            pytest.raises(UnavailableError, match="is a primary"),
            database.writing(),
        ):
            pass


@contextlib.contextmanager
def pgbouncer(url, folder):
    """Yields the URL of a pooler that gives each transaction the other of two sessions."""
    behind = urlsplit(url)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "pgbouncer.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={behind.port} "
        f"user={behind.username} password={behind.password}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 2\nserver_round_robin = 1\n"
    )
    user = ["--user", "postgres"] if os.geteuid() == 0 else []  # it refuses to run as root
    pooled = url.replace(f":{behind.port}/", f":{port}/")

    def listening():
        with socket.socket() as caller:
            return caller.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([require("pgbouncer"), "--quiet", *user, folder / "pgbouncer.ini"]) as process:
        try:
            wait_until(listening)
            yield pooled
        finally:
            process.kill()


def test_behind_pgbouncer_every_transaction_works_and_has_its_settings(postgres, tmp_path):
    url = postgres.new_database()
    run_sql(url, f"ALTER DATABASE {urlsplit(url).path[1:]} SET synchronous_commit = off")
    with pgbouncer(url, tmp_path) as pooled, opened(pooled) as database:
        with database.reading(), database.reading():
            pass  # the pooler now has both its sessions
        sessions = set()
        for turn in range(21):
            with database.reading() as connection:
                sessions.add(
                    connection.execute(text("SELECT pg_backend_pid() + :zero"), {"zero": 0}).scalar()
                )
            if turn % 2:
                with database.writing() as connection:
                    assert tuple(connection.exec_driver_sql(SETTINGS).one()) == ("on", "100ms")
        assert len(sessions) == 2
        assert run_sql(pooled, SETTINGS) == [("off", "0")], "nothing may leak to the pooler's other users"
