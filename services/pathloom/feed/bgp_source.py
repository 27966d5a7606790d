"""The topology as BGP-LS peers announce it. A lost session is a stale feed, and never an outage."""

import contextlib
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from ipaddress import ip_address

from pathloom.errors import InputError, PathloomError
from pathloom.feed.exabgp_process import BgpSettings, Exabgp, running_exabgp
from pathloom.feed.sources import Reading
from pathloom.formats.draft import Draft
from pathloom.formats.readers.routers.bgp_ls import DECODER, Json, Table
from pathloom.formats.readers.routers.topology import fitting

# A peer has sent its table when no new route has come for this long after its End-of-RIB, which FRR sends
# a second before the last of its routes. One that sends no End-of-RIB must be quiet for longer.
_QUIET_SECONDS = 1.5
_QUIET_WITHOUT_END = 4  # times as long
# One event in the IGP is several UPDATEs, which should make one revision.
_GATHER_SECONDS = 0.02


@dataclass
class _Session:
    trouble: str = "has no session yet"  # empty once it has sent its whole table
    filling: bool = False
    ever_whole: bool = False
    has_ended_rib: bool = False
    routes: set[str] = field(default_factory=set)  # announced while it fills
    grown_at: float = 0.0
    stale: set[str] = field(default_factory=set)  # the routes of its earlier sessions


class BgpSource:
    name = "BGP-LS"

    def __init__(self, peers: Iterable[str], quiet_seconds: float) -> None:
        self._sessions = {peer: _Session() for peer in peers}
        self._quiet_seconds = quiet_seconds
        self._table = Table()
        self._lock = threading.Lock()
        self._news = threading.Event()
        self._built: Reading | None = None  # of the table
        self._reading: Reading | None = None  # the same, with the state of the sessions
        self._ended = ""  # why ExaBGP has

    def read(self) -> Reading:
        with self._lock:
            if self._ended:
                raise PathloomError(self._ended)
            self._news.clear()
            for session in self._sessions.values():
                quiet = self._quiet_seconds * (1 if session.has_ended_rib else _QUIET_WITHOUT_END)
                if session.filling and session.routes and time.monotonic() > session.grown_at + quiet:
                    self._has_sent_all(session)
            troubles = [
                f"peer {peer} {each.trouble}" for peer, each in self._sessions.items() if each.trouble
            ]
            if len(troubles) == len(self._sessions):
                if any(each.filling and each.has_ended_rib for each in self._sessions.values()):
                    with contextlib.suppress(InputError):
                        self._of_table()  # so that it is ready when the wait is over
                raise InputError(self.name, "; ".join(troubles))
            if not self._reading:
                reading = self._of_table()
                view = replace(reading.view, problems=[*troubles, *reading.view.problems])
                incomplete = not all(session.ever_whole for session in self._sessions.values())
                self._reading = replace(reading, view=view, incomplete=incomplete)
            return self._reading

    def wait(self, seconds: float) -> None:
        self._news.wait(seconds)
        time.sleep(_GATHER_SECONDS)

    def hear(self, message: Json) -> None:
        """Take one of ExaBGP's messages."""
        if "neighbor" not in message:
            return
        neighbour = message["neighbor"]
        peer = str(ip_address(neighbour["address"]["peer"]))
        with self._lock:
            session = self._sessions[peer]
            if neighbour.get("state") == "up":
                session.trouble = "has not sent its whole table yet"
                session.filling = True
                session.has_ended_rib = False
                session.routes = set()
            elif neighbour.get("state") == "down":
                session.trouble = f"has no session: {neighbour.get('reason')}"
                session.filling = False
                session.stale |= self._table.lose(peer)
            elif "eor" in neighbour.get("message", ()):
                session.has_ended_rib = True
            elif update := neighbour.get("message", {}).get("update"):
                announced = self._table.update(peer, update, f"peer {peer}")
                self._built = None
                if session.filling and not session.routes.issuperset(announced):
                    session.routes.update(announced)
                    session.grown_at = time.monotonic()
            self._reading = None
            if not session.filling:
                self._news.set()

    def listen(self, exabgp: Exabgp) -> None:
        """Hear all that ExaBGP says, until it ends."""
        try:
            for line in exabgp.messages:
                with fitting("a message of ExaBGP"):
                    self.hear(DECODER.decode(line.decode()))
            self._ended = f"ExaBGP has ended: {exabgp.last_words()}".removesuffix(": ")
        except (InputError, OSError) as error:
            # A table that has missed a message can be mended only by a new session.
            self._ended = str(error)
        self._news.set()

    def _of_table(self) -> Reading:
        if not self._built:
            draft = Draft()
            view = self._table.add_to(draft, self.name, tolerant=True)
            self._built = Reading(draft.network, view, draft.take_notes(self.name))
        return self._built

    def _has_sent_all(self, session: _Session) -> None:
        if session.stale:
            self._table.sweep(session.stale)
            self._built = None
        session.stale = set()
        session.routes = set()
        session.trouble = ""
        session.filling = False
        session.ever_whole = True
        self._reading = None


@contextlib.contextmanager
def bgp_source(settings: BgpSettings, quiet_seconds: float = _QUIET_SECONDS) -> Iterator[BgpSource]:
    """While this lasts, ExaBGP keeps a session with each peer."""
    source = BgpSource(map(str, settings.peers), quiet_seconds)
    with running_exabgp(settings) as exabgp:
        threading.Thread(target=source.listen, args=[exabgp], daemon=True).start()
        yield source
