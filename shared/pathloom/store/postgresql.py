"""Connections to PostgreSQL that give up on a server that has stopped answering."""

import time
from collections.abc import Generator
from typing import Any

import psycopg

from pathloom.errors import PreconditionError

# Keepalives do not notice a frozen server, since its host still acknowledges them. No statement of ours
# is silent for this long on a working one: none waits for a lock as long.
_SILENCE_SECONDS = 5.0
# A host that vanishes is noticed in seconds. The URL may override each of these.
_LIBPQ_DEFAULTS = {
    "application_name": "pathloom",
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}
# Nothing is set for a whole session, since behind a pooler each transaction may have another. A locked row
# costs a connection only a moment (see access.py), a frozen replica loses its locks, and a server tuned
# to acknowledge early still flushes our commits.
BEGIN_READ = """
    BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
    SET LOCAL lock_timeout = '100ms';
    SET LOCAL idle_in_transaction_session_timeout = '60s'
"""
BEGIN_WRITE = """
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = '100ms';
    SET LOCAL idle_in_transaction_session_timeout = '10s';
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'
"""
BEGIN_MIGRATION = f"""{BEGIN_WRITE};
    SET LOCAL lock_timeout = '4s';
    SET LOCAL idle_in_transaction_session_timeout = '60s';
    SELECT pg_advisory_xact_lock({int.from_bytes(b"pathloom")})
"""


class _Connection(psycopg.Connection[Any]):
    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        """Every exchange with the server passes through here."""
        try:
            return super().wait(_until_silent(gen), *args, **kwargs)
        except TimeoutError:
            self.pgconn.finish()
            raise psycopg.OperationalError("reply timeout expired") from None


def _until_silent(exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
    """Psycopg resumes an exchange when the socket is ready, and with 0 at intervals while it is not."""
    heard = time.monotonic()
    try:
        awaited = next(exchange)
        while True:
            if ready := (yield awaited):
                heard = time.monotonic()
            elif time.monotonic() - heard > _SILENCE_SECONDS:
                raise TimeoutError
            awaited = exchange.send(ready)
    except StopIteration as end:
        return end.value


def connect(url: str) -> psycopg.Connection[Any]:
    """Among several hosts it takes the primary."""
    try:
        options: dict[str, Any] = _LIBPQ_DEFAULTS | psycopg.conninfo.conninfo_to_dict(url)
        if "," in options.get("host", "") + options.get("hostaddr", ""):
            options.setdefault("target_session_attrs", "read-write")
        connection = _Connection.connect(autocommit=True, **options)
    except (psycopg.ProgrammingError, UnicodeError):
        raise PreconditionError("the store's PostgreSQL URL is malformed") from None
    # Prepared statements halve the server's work, but a pooler loses them. It is known by its made-up pid.
    if connection.execute("SELECT pg_backend_pid()").fetchone() != (connection.info.backend_pid,):
        connection.prepare_threshold = None
    return connection
