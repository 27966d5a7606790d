"""The moment at which a solve must stop."""

import time
from collections.abc import Callable


class Deadline:
    def __init__(self, seconds: float, cancelled: Callable[[], bool] = lambda: False) -> None:
        self._end = time.monotonic() + seconds
        self._cancelled = cancelled

    @property
    def remaining(self) -> float:
        """Seconds left; none once the caller has gone."""
        return 0.0 if self._cancelled() else max(self._end - time.monotonic(), 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def within(self, seconds: float) -> "Deadline":
        """A deadline for one step: `seconds` from now, or this one if it is sooner."""
        return Deadline(min(seconds, self.remaining), self._cancelled)

    def share(self, fraction: float) -> "Deadline":
        return self.within(fraction * self.remaining)
