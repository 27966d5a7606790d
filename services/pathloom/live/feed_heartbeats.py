"""The heartbeats of feeds and PCEs. They make no revision, and turn stale by the clock."""

import time
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable
from typing import Any

from prometheus_client import Gauge
from sqlalchemy import Connection, delete, insert, select

from pathloom.errors import InputError
from pathloom.live.records import NetworkRecords, no_network
from pathloom.network.validation import Faults
from pathloom.problems.names import MAX_FREE_TEXT, MOST_PROBLEMS, check_name
from pathloom.store.access import Store
from pathloom.store.schema import live_reporters as table
from pathloom.v1 import feed_pb2 as pb
from pathloom.v1.live_pb2 import UpdateNetworkRequest

MOST_REPORTERS = 100  # of one network
_HOLD_SECONDS = (0.1, 86_400)
_METRICS_SECONDS = 0.5

_REPORTERS = Gauge("pathloom_live_reporters", "Feeds and PCEs, by their heartbeats.", ("kind", "state"))
_FAILED_POLICIES = Gauge("pathloom_live_failed_policies", "Demands whose policy has failed at a router.")


class Heartbeats:
    """The calls SendHeartbeat and ForgetReporter."""

    def __init__(self, store: Store, update: Callable[[UpdateNetworkRequest], Awaitable[object]]) -> None:
        self._store = store
        self._update = update
        self.methods: dict[str, Callable[[Any], Any]] = {
            "SendHeartbeat": self._receive,
            "ForgetReporter": self._forget,
        }

    async def _receive(self, request: pb.SendHeartbeatRequest) -> pb.SendHeartbeatResponse:
        beat = request.heartbeat
        _check(beat)

        def write(connection: Connection, others: list[pb.Reporter]) -> pb.SendHeartbeatResponse:
            if len(others) >= MOST_REPORTERS:
                raise InputError("heartbeat.name", f"the network has {MOST_REPORTERS} reporters; forget some")
            now = time.time()
            rivals = [other for other in others if other.heartbeat.kind == beat.kind]
            lease = beat.wants_lease and not any(rival.holds_lease for rival in rivals)
            reporter = pb.Reporter(heartbeat=beat, state=beat.state, holds_lease=lease)
            reporter.heard_time.FromNanoseconds(int(now * 1e9))
            row = {"network": request.network, "name": beat.name, "stale_at": now + beat.hold_seconds}
            connection.execute(insert(table), {**row, "reporter": reporter.SerializeToString()})
            everyone = sorted([*others, reporter], key=lambda each: each.heartbeat.name)
            return pb.SendHeartbeatResponse(holds_lease=lease, reporters=everyone)

        def replace() -> pb.SendHeartbeatResponse:
            with self._store.database.writing() as connection:
                _remove(connection, request.network, beat.name)
                return write(connection, read_reporters(connection, [request.network])[request.network])

        self._check_network(request.network)
        return await self._store.run(replace)

    async def _forget(self, request: pb.ForgetReporterRequest) -> pb.ForgetReporterResponse:
        self._check_network(request.network)
        check_name("name", request.name)

        def remove() -> bool:
            with self._store.database.writing() as connection:
                return _remove(connection, request.network, request.name)

        retirement = UpdateNetworkRequest(network=request.network)
        retirement.updates.add(observation=pb.Observation(feed=request.name, retired=True))
        await self._update(retirement)
        return pb.ForgetReporterResponse(forgotten=await self._store.run(remove))

    def _check_network(self, name: str) -> None:
        check_name("network", name)
        if self._store.absent:
            raise no_network(name)


def _remove(connection: Connection, network: str, name: str) -> bool:
    """It locks the network, so that two replicas cannot both grant the lease."""
    NetworkRecords(connection, network).existing_head(lock=True)
    return bool(
        connection.execute(delete(table).where(table.c.network == network, table.c.name == name)).rowcount
    )


def read_reporters(
    connection: Connection, networks: Collection[str] | None = None
) -> defaultdict[str, list[pb.Reporter]]:
    """The reporters of these networks, or of all, as they stand now and in order of name."""
    query = select(table).order_by(table.c.name)
    if networks is not None:
        query = query.where(table.c.network.in_(networks))
    found = defaultdict(list)
    for row in connection.execute(query):
        reporter = pb.Reporter.FromString(row.reporter)
        if row.stale_at <= time.time():
            reporter.state = pb.REPORTER_STATE_STALE
            reporter.holds_lease = False
        found[row.network].append(reporter)
    return found


class ReporterMetrics:
    def __init__(self) -> None:
        self._due = 0.0

    def refresh(self, connection: Connection) -> None:
        """Set the metrics from the reporters of every network, unless that has just been done."""
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + _METRICS_SECONDS
            _publish(read_reporters(connection).values())


def _publish(networks: Iterable[list[pb.Reporter]]) -> None:
    counts: Counter[tuple[int, int]] = Counter()
    failed = 0
    for reporters in networks:
        counts.update((each.heartbeat.kind, each.state) for each in reporters)
        fresh = [each for each in reporters if each.state != pb.REPORTER_STATE_STALE]
        failed += len({policy.demand for each in fresh for policy in each.heartbeat.failed_policies})
    _FAILED_POLICIES.set(failed)
    for kind_name, kind in pb.ReporterKind.items()[1:]:
        for state_name, state in pb.ReporterState.items()[1:]:
            labels = (name.split("_", 2)[2].lower() for name in (kind_name, state_name))
            _REPORTERS.labels(*labels).set(counts[kind, state])


def _check(beat: pb.Heartbeat) -> None:
    check_name("heartbeat.name", beat.name)
    faults = Faults()
    if beat.kind not in pb.ReporterKind.values()[1:]:
        faults.add("heartbeat.kind", "is missing or unknown")
    if not pb.REPORTER_STATE_WORKING <= beat.state <= pb.REPORTER_STATE_CUT_OFF:
        faults.add("heartbeat.state", "must be WORKING, PARTIAL or CUT_OFF")
    least, most = _HOLD_SECONDS
    if not least <= beat.hold_seconds <= most:
        faults.add("heartbeat.hold_seconds", f"must be from {least} to {most:,}, not {beat.hold_seconds:g}")
    if len(beat.problems) > MOST_PROBLEMS:
        faults.add("heartbeat.problems", f"has {len(beat.problems):,}; the limit is {MOST_PROBLEMS}")
    if not all(policy.demand for policy in beat.failed_policies):
        faults.add("heartbeat.failed_policies", "one names no demand")
    texts = [*beat.problems, *(policy.reason for policy in beat.failed_policies)]
    if any(len(text) > MAX_FREE_TEXT for text in texts):
        faults.add("heartbeat", f"a problem or reason has more than {MAX_FREE_TEXT:,} characters")
    faults.raise_any()
