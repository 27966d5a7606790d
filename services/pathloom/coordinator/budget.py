"""The time that routing may take: all but what it takes to finish a plan of the size reached so far."""

from collections.abc import Callable

from pathloom.solver.deadline import Deadline


class RoutingDeadline(Deadline):
    """It comes nearer as the routing grows, so that nothing is routed that cannot be finished in time."""

    def __init__(self, whole: Deadline, finishing_seconds: Callable[[], float]) -> None:
        self._whole = whole
        self._finishing_seconds = finishing_seconds

    @property
    def remaining(self) -> float:
        return max(self._whole.remaining - self._finishing_seconds(), 0.0)

    def within(self, seconds: float) -> Deadline:
        return self._whole.within(min(seconds, self.remaining))
