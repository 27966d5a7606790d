"""All that differs between SQLite and PostgreSQL.

Both drivers are left in autocommit mode, so that a transaction begins exactly as stated here.
"""

import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pathloom.store.busy import LOCK_WAIT_SECONDS
from pathloom.store.location import Location, SqliteFile


@dataclass(frozen=True)
class Driver:
    dialect: str
    connect: Callable[[], Any]
    begin_read: str  # sees one snapshot
    begin_write: str  # sees every earlier commit, once it has its lock
    begin_migration: str  # excludes every other migration
    # Readies a store whose version has been accepted, outside any transaction.
    adopt: Callable[[Any], None] = lambda _: None
    single_writer: bool = False


def driver_for(location: Location) -> Driver:
    if isinstance(location, SqliteFile):
        return Driver(
            "sqlite://",
            partial(_connect_sqlite, location.path),
            begin_read="BEGIN",
            begin_write="BEGIN IMMEDIATE",
            begin_migration="BEGIN IMMEDIATE",
            adopt=_use_write_ahead_log,
            single_writer=True,
        )
    from pathloom.store import postgresql

    return Driver(
        "postgresql+psycopg://",
        partial(postgresql.connect, location.url),
        begin_read=postgresql.BEGIN_READ,
        begin_write=postgresql.BEGIN_WRITE,
        begin_migration=postgresql.BEGIN_MIGRATION,
    )


def _connect_sqlite(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    return connection


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """Readers then never wait for a writer. SQLite does not itself wait for the lock that this needs."""
    give_up = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > give_up:
                raise
            time.sleep(0.01)
