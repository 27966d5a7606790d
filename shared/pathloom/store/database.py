"""Transactions on a store that is opened and migrated on first use, and again after any fault."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, QueuePool, create_engine, exc

from pathloom.errors import PathloomError, UnavailableError
from pathloom.rpc.logs import log
from pathloom.store import faults, schema, versions
from pathloom.store.busy import LOCK_WAIT_SECONDS, BusyError
from pathloom.store.drivers import driver_for
from pathloom.store.location import Location

# Transactions are short, so one process gains nothing from more. PostgreSQL allows 100 by default.
CONNECTIONS = 4
# After a server has failed to answer, calls fail at once for this long, and do not each wait in turn.
_REST_SECONDS = 2.0


class Database:
    def __init__(self, location: Location) -> None:
        self.location = location
        self._driver = driver_for(location)
        self._engine = create_engine(
            self._driver.dialect,
            creator=self._driver.connect,
            poolclass=QueuePool,
            pool_size=CONNECTIONS,
            hide_parameters=True,
        )
        self._writer = threading.Lock()
        self._connections = threading.Semaphore(CONNECTIONS)
        self._resting_until = 0.0
        self._current = False
        self._last_fault = ""

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._slot(), self._transaction(self._driver.begin_read) as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """What the block did is durable when it ends, and undone if it raises."""
        with self._turn(), self._slot(), self._transaction(self._driver.begin_write) as connection:
            yield connection

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite's waiting writers poll with ever longer sleeps, so this process's writers queue here."""
        if not self._driver.single_writer:
            yield
            return
        if not self._writer.acquire(timeout=LOCK_WAIT_SECONDS):
            raise BusyError
        try:
            yield
        finally:
            self._writer.release()

    @contextmanager
    def _slot(self) -> Iterator[None]:
        """The engine's own limit starts from nothing whenever a fault renews its connections."""
        if not self._connections.acquire(timeout=LOCK_WAIT_SECONDS):
            raise BusyError
        try:
            if time.monotonic() < self._resting_until:
                raise UnavailableError(faults.SILENT)
            yield
        finally:
            self._connections.release()

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                try:
                    self._begin(connection, begin)
                except exc.DBAPIError as error:
                    silent = str(faults.translate(error, self.location)) == faults.SILENT
                    if silent or not error.connection_invalidated:
                        raise
                    # The server closed it while it lay idle. A ping would cost every call a round trip.
                    connection.rollback()
                    self._begin(connection, begin)
                # A newer replica may have migrated the store since this one opened it.
                versions.known_version(connection)
                yield connection
                connection.commit()
        except (exc.SQLAlchemyError, sqlite3.Error) as error:
            fault = faults.translate(error, self.location)
        else:
            self._last_fault = ""
            return
        if not isinstance(fault, BusyError):
            self._start_afresh(fault)
        raise fault from None

    def _begin(self, connection: Connection, begin: str) -> None:
        if not self._current:
            self._migrate(connection)
        connection.exec_driver_sql(begin)

    def _migrate(self, connection: Connection) -> None:
        if versions.stored_version(connection) != schema.VERSION:
            connection.exec_driver_sql(self._driver.begin_migration)
            # Another replica may have held the lock first.
            if versions.stored_version(connection) != schema.VERSION:
                versions.upgrade(connection)
            connection.commit()
        self._driver.adopt(connection.connection.driver_connection)
        self._current = True

    def _start_afresh(self, fault: PathloomError) -> None:
        """After a failover, the open connections may lead to a server that is now a standby."""
        problem = str(fault)
        if problem == faults.SILENT:
            self._resting_until = time.monotonic() + _REST_SECONDS
        self._current = False
        self._engine.dispose()
        if problem != self._last_fault:
            self._last_fault = problem
            log("store fault", logging.WARNING, problem=problem)
