"""How long a transaction may wait for a lock, and what it raises when that is not free."""

from pathloom.errors import UnavailableError

LOCK_WAIT_SECONDS = 20


class BusyError(UnavailableError):
    """A lock or a connection was not free. The transaction has changed nothing."""

    def __init__(self, text: str = "the store is busy") -> None:
        super().__init__(text)
