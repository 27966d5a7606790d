"""Reads a source again and again, and tells a live network of each change."""

import contextlib
import math
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from pathloom.errors import InputError
from pathloom.feed.sources import Reading, Source
from pathloom.network.links import DOWN, Element, elements
from pathloom.network.validation import quoted
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.feed_pb2 import Observation

_NAMED_IN_REFUSAL = re.compile(r"(nodes|links)\[(.+)\]")
_MOST_UNDER_WAY = 16  # observations that wait for their plans


@dataclass(frozen=True)
class FeedSettings:
    name: str = ""
    capacity: float | None = None  # Mb/s, for links that state none
    part: bool = False  # of the network is all that it sees
    route_lag: float = 5.0  # seconds by which a router's routes may follow its database
    restart: float = 30.0  # seconds for which a database that has lost most routers is taken to be filling
    retry: float = 10.0  # seconds before what the network has refused is offered again
    interval: float | None = None  # seconds between looks for new failures while a plan is awaited


class Follower:
    def __init__(
        self,
        source: Source,
        settings: FeedSettings,
        send: Callable[[Observation], None],
        warn: Callable[[str], None],
    ) -> None:
        self.problems: list[str] = []  # with the last reading
        self.refusal: InputError | None = None  # of some of it
        self._source = source
        self._settings = settings
        self._send = send
        self._warn = warn
        self._known: dict[Element, Any] = {}  # each as the network last took it
        self._sent: Observation | None = None
        self._asked: object = None  # what `_sent` was made of
        self._retry_at = math.inf
        self._told: set[str] = set()
        self._disagreeing: dict[str, float] = {}  # since when
        self._routers = 0  # in the last reading that was believed
        self._shrunk_at: float | None = None

    def poll(self, working_feeds: tuple[str, ...] = (), silent_feeds: tuple[str, ...] = ()) -> list[str]:
        """Read the source once, and send what it has unless that has been sent. Returns the problems."""
        reading = self._source.read()
        doubts = self._lasting_disagreements(reading)
        filling = self._is_filling(reading)
        due = time.monotonic() >= self._retry_at
        asked = reading, doubts, filling, working_feeds, silent_feeds
        if due or asked != self._asked:
            observation = self._observation(reading, doubts, filling, working_feeds, silent_feeds)
            is_last = True
            if due or observation != self._sent:
                self._asked = self._sent = None  # after a fault, it may or may not have been applied
                is_last = self._offer_watching(reading, observation)
            if is_last:  # or else the next poll sends it all again, in case a retry has changed the order
                self._asked, self._sent = asked, observation
        self.problems = [
            *reading.view.problems,
            *(f"{text}: no node segment is used there" for text in doubts.values()),
        ]
        if filling:
            self.problems.append(
                "most routers have left the database, which is taken for a restart of its IGP"
            )
        if self.refusal:
            self.problems.append(f"not applied: {self.refusal}")
        for text in (*reading.notes, *self.problems):
            if text not in self._told:
                self._warn(text)
        self._told = {*reading.notes, *self.problems}
        return self.problems

    def _lasting_disagreements(self, reading: Reading) -> dict[str, str]:
        now, found = time.monotonic(), reading.view.disagreements
        self._disagreeing = {name: self._disagreeing.get(name, now) for name in found}
        lag = self._settings.route_lag
        return {name: found[name] for name, since in self._disagreeing.items() if now - since >= lag}

    def _is_filling(self, reading: Reading) -> bool:
        """A failure takes links out of a database. Routers leave it only as their records expire."""
        routers = len(reading.network.nodes)
        if 2 * routers < self._routers:
            self._shrunk_at = self._shrunk_at or time.monotonic()
        elif routers >= self._routers:
            self._shrunk_at = None
        if self._shrunk_at and time.monotonic() < self._shrunk_at + self._settings.restart:
            return True
        self._routers = routers
        self._shrunk_at = None
        return False

    def _observation(
        self,
        reading: Reading,
        doubts: dict[str, str],
        filling: bool,
        working: Iterable[str],
        silent: Iterable[str],
    ) -> Observation:
        settings = self._settings
        observation = Observation(
            feed=settings.name,
            network=reading.network,
            part=settings.part,
            incomplete=filling or reading.incomplete,
            unread=reading.view.unread,
            working_feeds=working,
            silent_feeds=silent,
        )
        network = observation.network
        for node in network.nodes:
            node.no_node_segments |= node.id in doubts
        for link in network.links if settings.capacity is not None else ():
            if not link.HasField("capacity"):
                link.capacity = settings.capacity or 0
        if reading.incomplete and not filling:  # it can still tell of routers that it has had
            present = {node.system_id for node in network.nodes}
            for (kind, _), node in self._known.items():
                if kind == pb.RISK_KIND_NODE and node.system_id and node.system_id not in present:
                    network.nodes.add(id=node.system_id, system_id=node.system_id, state=pb.NODE_STATE_DOWN)
        return observation

    def _offer_watching(self, reading: Reading, observation: Observation) -> bool:
        """A failure does not wait for the answer, but is sent behind it. Returns whether none was."""
        if self._settings.interval is None:
            self._offer(observation)
            return True
        threads = ThreadPoolExecutor(_MOST_UNDER_WAY)
        offers = [threads.submit(self._offer, observation)]
        try:
            while wait(offers, self._settings.interval).not_done:
                with contextlib.suppress(InputError):  # the next poll tells of a fault of the source
                    if (newer := self._source.read()) is reading:
                        continue
                    reading = newer
                    others = observation.working_feeds, observation.silent_feeds
                    seen = self._observation(
                        newer, self._lasting_disagreements(newer), self._is_filling(newer), *others
                    )
                    if _working(observation) - _working(seen):
                        observation = seen
                        offers.append(threads.submit(self._offer, observation))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        for offer in offers:
            offer.result()
        return len(offers) == 1

    def _offer(self, observation: Observation) -> None:
        """What the network refuses is held back, so that it keeps nothing else from it."""
        seen = dict(elements(observation.network))
        changed = {key for key, element in seen.items() if self._known.get(key) != element}
        held = {(risk.kind, risk.id) for risk in observation.unread}
        offer = deepcopy(observation)
        for key in sorted(changed & self._known.keys()):
            (offer.earlier.nodes if key[0] == pb.RISK_KIND_NODE else offer.earlier.links).append(
                self._known[key]
            )
        refusal = None
        while True:
            try:
                self._send(offer)
                break
            except InputError as error:
                refusal = refusal or error
                suspects = (_named(error, seen) - held) or (changed - held if self._known else set())
                if not suspects:
                    raise
                held |= suspects
                offer.unread.extend(pb.Risk(kind=kind, id=name) for kind, name in sorted(suspects))
        # A new dictionary, since other threads may be reading this one.
        self._known = self._known | {key: deepcopy(seen[key]) for key in changed - held}
        self.refusal = refusal
        self._retry_at = time.monotonic() + self._settings.retry if refusal else math.inf


def _working(observation: Observation) -> set[Element]:
    return {key for key, element in elements(observation.network) if element.state != DOWN[key[0]]}


def _named(refusal: InputError, seen: dict[Element, Any]) -> set[Element]:
    named = {found.groups() for place, _ in refusal.violations if (found := _NAMED_IN_REFUSAL.search(place))}
    lists = {pb.RISK_KIND_NODE: "nodes", pb.RISK_KIND_LINK: "links"}
    return {key for key in seen if (lists[key[0]], quoted(key[1])) in named}
