"""Looks in the store for what no call announces: other replicas' revisions, and work that is due."""

import asyncio
import heapq
import time
import traceback
from collections.abc import Callable

from pathloom.errors import PathloomError
from pathloom.live import metrics
from pathloom.live.failing import read_failing
from pathloom.live.feed_heartbeats import ReporterMetrics
from pathloom.live.hold_down import seconds_of
from pathloom.live.records import Head, read_heads, read_newest
from pathloom.live.summary import utilisation
from pathloom.live.watches import Watches
from pathloom.rpc.logs import log_fault
from pathloom.store.access import Store
from pathloom.v1.live_pb2 import Reoptimise, RevisionSummary, Update, UpdateNetworkRequest

# Without watchers, only metrics and work that is due depend on the poll.
_IDLE_SECONDS = 1.0
_FULLEST = 10


class Poller:
    def __init__(self, store: Store, watches: Watches, tend: Callable[[UpdateNetworkRequest], None]) -> None:
        self._store = store
        self._watches = watches
        self._tend = tend
        self._reporters = ReporterMetrics()
        self._heads: dict[str, Head] = {}
        self._summaries: dict[str, RevisionSummary] = {}  # of the newest revisions
        self._fullest: set[tuple[str, str, str]] = set()  # the labels that the metric has

    async def run(self, poll_seconds: float) -> None:
        last = -_IDLE_SECONDS
        while True:
            if self._watches.watched or time.monotonic() >= last + _IDLE_SECONDS:
                last = time.monotonic()
                await self._poll()
            await asyncio.sleep(poll_seconds)

    async def _poll(self) -> None:
        try:
            heads, renewed = ({}, {}) if self._store.absent else await self._store.run(self._read)
        except Exception as error:
            if not isinstance(error, PathloomError):  # the store logs its own faults
                log_fault("live poll", traceback.format_exc())
            metrics.STORE_UP.set(0)
            self._wake_watchers({})  # they meet the fault too, and may find a replica that works
            return
        self._wake_watchers(heads)
        self._summaries = {name: renewed.get(name) or self._summaries[name] for name in heads}
        self._publish()
        for name, head in heads.items():
            if request := _due_call(head, self._summaries[name]):
                self._tend(request)

    def _read(self) -> tuple[dict[str, Head], dict[str, RevisionSummary]]:
        with self._store.database.reading() as connection:
            self._reporters.refresh(connection)
            heads = {head.name: head for head in read_heads(connection)}
            known = {name: summary.uid for name, summary in self._summaries.items()}
            return heads, read_newest(
                connection, [n for n, head in heads.items() if known.get(n) != head.uid]
            )

    def _wake_watchers(self, heads: dict[str, Head]) -> None:
        for name in self._watches.watched:
            if name not in heads or heads[name] != self._heads.get(name):
                self._watches.wake(name)
        self._heads = heads

    def _publish(self) -> None:
        heads = self._heads.values()
        summaries = self._summaries.values()
        metrics.STORE_UP.set(1)
        metrics.NETWORKS.set(len(heads))
        metrics.DEGRADED.set(sum(head.degraded for head in heads))
        metrics.LEFT_OUT.set(sum(head.left_out for head in heads))
        metrics.HELD_LINKS.set(sum(head.held_links for head in heads))
        owed = [since for head in heads if (since := _owed_since(head, self._summaries[head.name]))]
        metrics.REPAIRS_OWED.set(len(owed))
        metrics.OWED_SECONDS.set(time.time() - min(owed) if owed else 0)
        metrics.DRIFT.set(max((max(each.drift.length, each.drift.reserved) for each in summaries), default=0))
        metrics.POLICIES.set(sum(each.totals.policies for each in summaries))
        metrics.RECOMMENDING.set(sum(bool(each.control.recommendation) for each in summaries))
        metrics.STOPPED.set(sum(each.control.stopped for each in summaries))
        pools = (
            (utilisation(load), (name, load.pool.link, load.pool.source))
            for name, summary in self._summaries.items()
            for load in summary.fullest
        )
        fullest = {labels: share for share, labels in heapq.nlargest(_FULLEST, pools)}
        for labels in self._fullest - fullest.keys():
            metrics.FULLEST.remove(*labels)
        for labels, share in fullest.items():
            metrics.FULLEST.labels(*labels).set(share)
        self._fullest = set(fullest)


def _owed_since(head: Head, summary: RevisionSummary) -> float | None:
    """Unix seconds."""
    if summary.repair_owed:
        return seconds_of(summary.owed_since)
    return min((failing.arrived for failing in read_failing(head.failing)), default=None)


def _due_call(head: Head, summary: RevisionSummary) -> UpdateNetworkRequest | None:
    """Any revision repairs, ends holds and adopts a dead replica's failures, so those need no update."""
    now = time.time()
    times = [failing.overdue for failing in read_failing(head.failing)]
    if head.release_at is not None:
        times.append(head.release_at)
    if summary.repair_owed or any(due <= now for due in times):
        return UpdateNetworkRequest(network=head.name)
    is_routed = not summary.totals.HasField("policies")
    if is_routed and summary.HasField("reoptimise_time") and seconds_of(summary.reoptimise_time) <= now:
        return UpdateNetworkRequest(
            network=head.name,
            updates=[Update(reoptimise=Reoptimise(max_moves=summary.reoptimise_moves))],
            request_id=f"schedule {summary.reoptimise_time.ToJsonString()}",  # so that one replica does it
            comment="on schedule",
        )
    return None
