"""Rates from a Prometheus server. One that cannot be trusted has a fault, and is never zero."""

import json
import math
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass, field
from http.client import HTTPException
from itertools import pairwise
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.readers.routers.topology import fitting

_QUERY_SECONDS = 20


class Rate(NamedTuple):
    labels: dict[str, str]
    megabits: float  # per second; NaN with a fault
    fault: str = ""

    @property
    def series(self) -> str:
        pairs = (f"{name}={json.dumps(value)}" for name, value in self.labels.items() if name != "__name__")
        return f"{self.labels.get('__name__', '')}{{{', '.join(pairs)}}}"


class Exporter(NamedTuple):
    """The ready-made queries for one exporter's interfaces."""

    sent: str
    received: str
    addresses: str  # a series for each, with the label `address`, and the interface's `port` label
    port: str  # the label that tells the interfaces of an instance apart


EXPORTERS = {
    "node": Exporter(
        "node_network_transmit_bytes_total[$window]",
        "node_network_receive_bytes_total[$window]",
        "node_network_address_info",
        "device",
    ),
    "snmp": Exporter(
        "ifHCOutOctets[$window]",
        "ifHCInOctets[$window]",
        'label_replace(count_values by (instance, ipAdEntAddr) ("ifIndex", ipAdEntIfIndex),'
        ' "address", "$1", "ipAdEntAddr", "(.*)")',
        "ifIndex",
    ),
}


@dataclass(frozen=True)
class Prometheus:
    url: str
    window: int  # seconds
    token: str = field(default="", repr=False)

    def rates(self, query: str, now: float) -> list[Rate]:
        """A range of samples is of counters of bytes. A single sample is a rate, in bits per second."""
        results = self._ask(query.replace("$window", f"{self.window}s"), now)
        with fitting(query):
            return [self._rate(each, now) for each in results]

    def _ask(self, query: str, now: float) -> Any:
        form = urllib.parse.urlencode({"query": query, "time": f"{now:.3f}"}).encode()
        request = urllib.request.Request(f"{self.url.rstrip('/')}/api/v1/query", form)
        if self.token:
            request.add_unredirected_header("Authorization", f"Bearer {self.token}")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(request, timeout=_QUERY_SECONDS) as page, fitting("Prometheus's answer"):
                answer = json.load(page)
                if answer.get("warnings"):  # such as that a part of its store did not answer
                    raise InputError(query, f"Prometheus warns: {answer['warnings'][0]}")
                return answer["data"]["result"]
        except urllib.error.HTTPError as error:
            said = error.read(300).decode(errors="replace").strip()
            raise InputError(query, f"Prometheus answered with status {error.code}: {said}") from None
        except (OSError, HTTPException) as error:
            raise InputError("--prometheus", f"cannot be asked: {getattr(error, 'reason', error)}") from None

    def _rate(self, result: dict[str, Any], now: float) -> Rate:
        """Not PromQL's `rate`, which smooths a reset over, and goes on for a while after the last sample."""
        labels = dict(result["metric"])
        if "value" in result:
            megabits = float(result["value"][1]) / 1e6
        else:
            times = [float(time) for time, _ in result["values"]]
            counts = [float(count) for _, count in result["values"]]
            if now - times[-1] > self.window / 2:
                return Rate(labels, math.nan, "is stale")
            if any(later < earlier for earlier, later in pairwise(counts)):
                return Rate(labels, math.nan, "was reset")
            if times[-1] - times[0] < self.window / 3:
                return Rate(labels, math.nan, "covers too little of the window")
            megabits = (counts[-1] - counts[0]) * 8e-6 / (times[-1] - times[0])
        return Rate(labels, megabits) if 0 <= megabits < math.inf else Rate(labels, math.nan, "is no rate")
