"""Database errors in Pathloom's own words. A driver's text may hold SQL, data or part of a URL."""

import os
import sqlite3

from sqlalchemy import exc

from pathloom.errors import InternalError, PathloomError, PreconditionError, UnavailableError
from pathloom.store.busy import BusyError
from pathloom.store.location import Location, SqliteFile

SILENT = "the store does not answer"
_FULL = "the store's disk is full"
# SQLite has failed to extend a file with this much free: it grows its index 32 KiB at a time.
_LEAST_FREE_BYTES = 64 * 1024
# PostgreSQL's codes hold whatever language the server speaks.
_LOCK_NOT_AVAILABLE = "55P03"
_DISK_FULL = "53100"
# What a driver says, and what Pathloom says instead; a later try may work.
_PASSING = {
    "authentication failed": "the store refused the service's credentials",
    "no password supplied": "the store refused the service's credentials",
    "no pg_hba.conf entry": "the store refused the service's credentials",
    "does not exist": "the store's database, role or tables do not exist",
    "no such table": "the store's tables do not exist",
    "too many clients": "the store has no connection to spare",
    "too many connections": "the store has no connection to spare",
    "connection slots": "the store has no connection to spare",
    "timeout expired": SILENT,
    "unable to open database file": "the store's file cannot be opened",
    "readonly database": "the store is read-only",
    "read-only transaction": "the store is read-only",
    "session is read-only": "none of the store's hosts is a primary",
    "disk is full": _FULL,
    "no space left": _FULL,
    "quota exceeded": _FULL,
    "disk i/o error": "the store's file cannot be written or read: check its disk, quota and size limit",
}
_LASTING = {
    "file is not a database": "the store's file is not an SQLite database",
    "disk image is malformed": "the store's file is damaged",
    "permission denied for": "the service's database role may not create or use the store's tables",
}


def translate(error: Exception, location: Location) -> PathloomError:
    """`error` comes from SQLAlchemy or straight from a driver."""
    cause = getattr(error, "orig", None) or error
    text = str(cause).lower()
    code = getattr(cause, "sqlstate", None)
    if code == _LOCK_NOT_AVAILABLE or "database is locked" in text:
        return BusyError()
    if code == _DISK_FULL or (isinstance(cause, sqlite3.OperationalError) and _has_no_room(location)):
        return UnavailableError(_FULL)
    for kind, phrases in ((PreconditionError, _LASTING), (UnavailableError, _PASSING)):
        for phrase, meaning in phrases.items():
            if phrase in text:
                return kind(meaning)
    if isinstance(error, exc.OperationalError | exc.InterfaceError) or getattr(
        error, "connection_invalidated", False
    ):
        return UnavailableError("the store cannot be reached")
    return InternalError(f"the store failed with {type(cause).__name__}")


def _has_no_room(location: Location) -> bool:
    """SQLite names a full disk only when a page does not fit, not when a file or its index does not."""
    if not isinstance(location, SqliteFile):
        return False
    try:
        disk = os.statvfs(location.path.parent)
    except OSError:
        return False
    if disk.f_flag & os.ST_RDONLY:
        return False
    return disk.f_bavail * disk.f_frsize < _LEAST_FREE_BYTES or disk.f_favail == 0 < disk.f_files
