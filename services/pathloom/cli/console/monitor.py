"""Follows one live network, and answers the page's questions. It makes no call that changes anything."""

import logging
import threading
import time
from functools import lru_cache
from typing import Any

from pathloom.cli.console.tiles import Tiles
from pathloom.cli.report.columns import Columns
from pathloom.cli.report.revision_page import revision_data
from pathloom.cli.summaries.live import causes_text, result_text, time_text
from pathloom.cli.summaries.live_past import explanation
from pathloom.client import Client
from pathloom.errors import NotFoundError, PathloomError
from pathloom.live.explaining import last_move
from pathloom.network.validation import quoted
from pathloom.solver.deadline import Deadline
from pathloom.v1 import live_pb2 as pb

_LOOK_EVERY = 0.5
# Seconds for a look at the summary, for reading a whole revision, and for its failure analysis.
_LOOK_SECONDS = 1.5
_READ_SECONDS = 30
_ANALYSIS_SECONDS = 5
_HISTORY_PAGE = 50


class Monitor:
    """The service is asked twice a second, and the newest revision analysed once, for all open pages."""

    def __init__(self, client: Client, network: str, hot: float) -> None:
        self.network = network
        self._client = client
        self._hot = hot
        self._tiles: Tiles | None = None
        self._seen: tuple[Columns, float] = {}, time.monotonic()
        self._fault = ""
        self._one_report_at_a_time = threading.Lock()
        self._report = lru_cache(4)(self._make_report)

    def look(self) -> None:
        """Ask the service how the network is now."""
        asked = time.monotonic()
        summary = self._summary()
        if self._tiles is None or self._tiles.uid != summary.revision.uid:
            self._tiles = Tiles(self._read(summary.revision.number), self._hot)
        self._seen = {"revision": _entry(summary.revision), "tiles": self._tiles.now(summary)}, asked

    def follow(self, stop: threading.Event) -> None:
        """Look until told to stop. A failed look leaves the last good one, with the fault beside it."""
        while not stop.wait(_LOOK_EVERY):
            try:
                self.look()
                self._fault = ""
            except PathloomError as error:
                self._fault = str(error)
            except Exception:
                logging.getLogger(__name__).exception("the console could not read the network")
                self._fault = "internal fault"

    def status(self) -> Columns:
        """The last good look, with its age in seconds."""
        seen, asked = self._seen
        return seen | {"age": time.monotonic() - asked, "fault": self._fault}

    def report(self, number: int) -> Columns:
        """The data of a revision's page, with its line of the history."""
        with self._one_report_at_a_time:
            # The uid tells it from its namesake in a network that was made again.
            newest = self._seen[0]["revision"]
            is_newest = newest["number"] == number
            return self._report(number, newest["uid"]) if is_newest else self._make_report(number)

    def history(self, token: str) -> Columns:
        """A page of revisions, the newest first."""
        page = self._list(page_size=_HISTORY_PAGE, page_token=token)
        return {"revisions": list(map(_entry, page.revisions)), "next": page.next_page_token}

    def why(self, number: int, demand: str) -> list[str]:
        """Why the demand had its path in that revision."""
        read = lru_cache(3)(self._read)
        revision = read(number)
        if not any(each.id == demand for each in revision.definition.demands):
            raise NotFoundError(f"revision {number} has no demand {quoted(demand)}")
        moves = self._list(demand=demand, until=revision.summary.plan_time).revisions
        move = last_move(demand, (each for each in moves if each.number <= number), read)
        return list(explanation(revision, demand, move, None))

    def _make_report(self, number: int, _uid: str = "") -> Columns:
        read = lru_cache(2)(self._read)
        data = revision_data(read, number, Deadline(_ANALYSIS_SECONDS))
        return {"revision": _entry(read(number).summary), "answer": data}

    def _summary(self) -> pb.NetworkSummary:
        request = pb.ListNetworksRequest(page_size=1000)
        while True:
            page = self._client.list_networks(
                request, timeout=_LOOK_SECONDS if self._tiles else _READ_SECONDS
            )
            for each in page.networks:
                if each.network == self.network:
                    return each
            if not page.next_page_token:
                raise NotFoundError(f"there is no live network {quoted(self.network)}")
            request.page_token = page.next_page_token

    def _read(self, number: int) -> pb.Revision:
        request = pb.GetRevisionRequest(network=self.network, number=number)
        return self._client.get_revision(request, timeout=_READ_SECONDS).revision

    def _list(self, **fields: Any) -> pb.ListRevisionsResponse:
        request = pb.ListRevisionsRequest(network=self.network, **fields)
        return self._client.list_revisions(request, timeout=_READ_SECONDS)


def _entry(summary: pb.RevisionSummary) -> Columns:
    return {
        "number": summary.number,
        "uid": summary.uid,
        "time": time_text(summary.plan_time),
        "cause": causes_text(summary),
        "result": result_text(summary),
    }
