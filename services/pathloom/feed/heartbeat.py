"""A feed's loop, and its heartbeat: in a thread, so that a slow re-plan does not make the feed look dead."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

from pathloom.errors import (
    DeadlineError,
    ExhaustedError,
    InputError,
    InternalError,
    PathloomError,
    UnavailableError,
)
from pathloom.problems.names import MAX_FREE_TEXT, MOST_PROBLEMS
from pathloom.v1 import feed_pb2 as pb
from pathloom.v1.network_pb2 import PoolLoad

_BEATS_PER_HOLD = 4
# These may pass by themselves, so the feed goes on.
_PASSING = (InputError, UnavailableError, DeadlineError, ExhaustedError, InternalError)
_HEARD = (pb.REPORTER_STATE_WORKING, pb.REPORTER_STATE_PARTIAL)


class Heart:
    """Says what it was last told. If that was over `patience` seconds ago, the feed is cut off."""

    def __init__(
        self,
        name: str,
        kind: pb.ReporterKind.ValueType,
        hold_seconds: float,
        patience: float,
        send: Callable[[pb.Heartbeat], pb.SendHeartbeatResponse],
    ) -> None:
        self.other_feeds: tuple[tuple[str, ...], tuple[str, ...]] = (), ()  # working, and silent
        self.fullest: list[PoolLoad] = []  # as a counter feed last read them
        self._name = name
        self._kind = kind
        self._hold_seconds = hold_seconds
        self._patience = patience
        self._send = send
        self._report = pb.REPORTER_STATE_PARTIAL, ["it has not read its source yet"]
        self._told_at = time.monotonic()
        self._news = threading.Event()

    def run(
        self,
        poll: Callable[[], list[str]],
        wait: Callable[[float], None],
        seconds: float,
        warn: Callable[[str], None],
    ) -> None:
        """Beat, and call `poll` for its problems, without end. A fault is told once, and so is its end."""
        fault = ""
        with self._beating():
            while True:
                started = time.monotonic()
                try:
                    problems = poll()
                except _PASSING as error:
                    self._tell(pb.REPORTER_STATE_CUT_OFF, str(error).splitlines())
                    if str(error) != fault:
                        warn(f"not applied: {error}")
                    fault = str(error)
                else:
                    self._tell(pb.REPORTER_STATE_PARTIAL if problems else pb.REPORTER_STATE_WORKING, problems)
                    if fault:
                        warn("the feed works again")
                    fault = ""
                wait(max(started + seconds - time.monotonic(), 0))

    def _beat(self) -> None:
        """Send one heartbeat, and learn of the network's other feeds."""
        state, problems = self._report
        is_late = time.monotonic() > self._told_at + self._patience
        if is_late:
            state, problems = pb.REPORTER_STATE_CUT_OFF, [f"no reading has ended for {self._patience:g} s"]
        heartbeat = pb.Heartbeat(
            name=self._name,
            kind=self._kind,
            fullest=() if is_late else self.fullest,
            hold_seconds=self._hold_seconds,
            state=state,
            problems=[text[:MAX_FREE_TEXT] for text in problems[:MOST_PROBLEMS]],
        )
        others = {
            each.heartbeat.name: each.state in _HEARD
            for each in self._send(heartbeat).reporters
            if each.heartbeat.kind == heartbeat.kind and each.heartbeat.name != self._name
        }
        working = tuple(name for name, heard in others.items() if heard)
        self.other_feeds = working, tuple(name for name in others if name not in working)

    @contextlib.contextmanager
    def _beating(self) -> Iterator[None]:
        """The first beat comes before the block, and the last says that the feed has stopped."""
        stopped = False

        def try_beat() -> None:
            with contextlib.suppress(PathloomError):  # the feed's own calls meet the fault, and tell of it
                self._beat()

        def beat_on() -> None:
            while not stopped:
                self._news.wait(self._hold_seconds / _BEATS_PER_HOLD)
                self._news.clear()
                try_beat()

        try_beat()
        thread = threading.Thread(target=beat_on, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stopped = True
            self.fullest = []
            self._tell(pb.REPORTER_STATE_CUT_OFF, ["it was stopped"])
            thread.join()
            try_beat()

    def _tell(self, state: pb.ReporterState.ValueType, problems: list[str]) -> None:
        self._told_at = time.monotonic()
        if (state, problems) != self._report:
            self._report = state, list(problems)
            self._news.set()
