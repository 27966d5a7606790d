"""Takes readings, and sends a live network those that are sound."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pathloom.errors import InputError, Violation
from pathloom.feed.counters.prometheus import Prometheus
from pathloom.feed.counters.survey import Accuracy, Counted, Queries, Survey
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.counters_pb2 import Counters
from pathloom.v1.network_pb2 import Demand, PoolLoad

_MOST_NAMED = 20


@dataclass(frozen=True)
class Resizing:
    percentile: float  # from 0 to 100, of the readings of one period
    threshold: float  # the share of its size by which a demand must differ from that
    readings: int  # in a period


class Resizer:
    """A demand is resized only once it has a whole period of readings, and then begins the next."""

    def __init__(self, settings: Resizing) -> None:
        self._settings = settings
        self._rates: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=settings.readings))

    def resizes(self, counters: Counters, demands: Iterable[Demand]) -> list[pb.DemandResize]:
        sizes = {demand.id: demand.bandwidth for demand in demands}
        found = []
        for counter in counters.demands:
            rates = self._rates[counter.demand]
            rates.append(counter.bandwidth)
            if len(rates) < self._settings.readings or counter.demand not in sizes:
                continue
            rank = math.ceil(self._settings.percentile * len(rates) / 100)
            wanted, size = sorted(rates)[max(rank, 1) - 1], sizes[counter.demand]
            if abs(wanted - size) > self._settings.threshold * size:
                found.append(pb.DemandResize(id=counter.demand, bandwidth=wanted))
                rates.clear()
        return found


@dataclass
class CounterReporter:
    prometheus: Prometheus
    queries: Queries
    accuracy: Accuracy
    part: bool  # whether a link may have no counter, if it has never had one
    resizer: Resizer | None
    read_revision: Callable[[], pb.Revision]
    send: Callable[[Sequence[pb.Update]], None]

    def __post_init__(self) -> None:
        self.fullest: list[PoolLoad] = []  # of the last reading if it was whole, even if that is refused
        self._ever_counted: set[Counted] = set()

    def poll(self) -> None:
        """Take one reading. A fault is an InputError, and nothing is sent."""
        self.fullest = []
        revision, now = self.read_revision(), time.time()
        survey = Survey(self.prometheus, self.queries, self.accuracy, revision, now)
        counters = survey.counters()
        self._ever_counted.update(counted for counted, rates in survey.matches.items() if rates)
        faults = survey.faults()
        if self.part and counters.links:
            faults = {
                key: text for key, text in faults.items() if key in self._ever_counted or key.kind != "link"
            }
        if faults:
            first, *others = (Violation(str(counted), text) for counted, text in faults.items())
            raise InputError(*first, others[:_MOST_NAMED], len(others[_MOST_NAMED:]))
        self.fullest = survey.fullest(counters)
        if revision.policy.HasField("control"):
            reading = pb.Reading(counters=counters)
            reading.start_time.FromNanoseconds(int((now - self.prometheus.window) * 1e9))
            reading.end_time.FromNanoseconds(int(now * 1e9))
            self.send([pb.Update(reading=reading)])
        elif self.resizer and (resizes := self.resizer.resizes(counters, revision.definition.demands)):
            self.send([pb.Update(resize_demand=resize) for resize in resizes])
