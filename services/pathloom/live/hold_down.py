"""Keeps plans off a flapping link, where they have another way, until it has stayed up for a while.

A failure always counts at once; only the return is delayed. A link that has failed `flap_limit` times
within `flap_window` is held: it is used again `hold_down` after it last came up. The state is part of
the revision, so it outlasts a restart and is the same on every replica.
"""

from collections.abc import Container, Iterable
from copy import deepcopy

from google.protobuf.timestamp_pb2 import Timestamp

from pathloom.live.policy import with_defaults
from pathloom.v1 import live_pb2 as pb


def seconds_of(stamp: Timestamp) -> float:
    return stamp.ToNanoseconds() / 1e9


def stamp_of(seconds: float) -> Timestamp:
    stamp = Timestamp()
    stamp.FromMicroseconds(round(seconds * 1e6))
    return stamp


def next_release(revision: pb.Revision) -> float | None:
    """Unix seconds at which the first hold ends."""
    ends = (seconds_of(link.release_time) for link in revision.flaps if link.HasField("release_time"))
    return min(ends, default=None)


def held_links(revision: pb.Revision) -> list[str]:
    return [link.link for link in revision.flaps if link.held]


class HoldDown:
    """The flapping links at one moment, `now`, in Unix seconds."""

    def __init__(self, flaps: Iterable[pb.LinkFlaps], policy: pb.LivePolicy, now: float) -> None:
        """`policy` may be changed in place later."""
        self._links = {link.link: deepcopy(link) for link in flaps}
        self._policy = policy
        self._now = now

    def fail(self, name: str) -> None:
        link = self._links.setdefault(name, pb.LinkFlaps(link=name))
        limit = with_defaults(self._policy).flap_limit
        failures = [*self._recent(link), stamp_of(self._now)][-limit:] if limit else []
        self._links[name] = pb.LinkFlaps(
            link=name, failure_times=failures, held=link.held or 0 < limit <= len(failures)
        )

    def recover(self, name: str) -> None:
        if self.holds(name):
            link = self._links[name]
            # One that has been down for a whole window is no longer flapping.
            link.held = bool(self._recent(link))
            if link.held:
                link.release_time.CopyFrom(stamp_of(self._now + with_defaults(self._policy).hold_down))

    def holds(self, name: str) -> bool:
        return name in self._links and self._links[name].held

    def forget(self, name: str) -> bool:
        """Whether there was anything to forget."""
        return self._links.pop(name, None) is not None

    def release_due(self) -> list[str]:
        """End the holds whose time has come, and name their links."""
        turned_off = not with_defaults(self._policy).flap_limit
        released = []
        for link in self._links.values():
            due = link.HasField("release_time") and seconds_of(link.release_time) <= self._now
            if link.held and (due or turned_off):
                link.held = False
                link.ClearField("release_time")
                released.append(link.link)
        return released

    def worth_keeping(self, links: Container[str]) -> list[pb.LinkFlaps]:
        """`links` are the ids of those that still exist."""
        return [
            link for name, link in self._links.items() if name in links and (link.held or self._recent(link))
        ]

    def _recent(self, link: pb.LinkFlaps) -> list[Timestamp]:
        since = self._now - with_defaults(self._policy).flap_window
        return [time for time in link.failure_times if seconds_of(time) >= since]
