"""What every reader of a series gives, and how that becomes demands."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from operator import add
from statistics import median
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.wording import counted, quoted
from pathloom.v1 import network_pb2 as pb

Key = tuple[str, str, str]  # a demand's id, which may be empty, its source and its target
_READ_SAMPLES = ("SteerTrafficRequest", "SimulateRequest", "PlanUpgradesRequest", "EstimateTrafficRequest")
# A step this many times the usual one has skipped a sample.
_LONG_STEP = 1.5


@dataclass(frozen=True, eq=False)
class Series:
    keys: list[Key]
    times: list[str]
    rates: list[list[float]]  # Mb/s by key and time: NaN in a gap, and negative where a counter was reset


def moments(times: Sequence[str]) -> list[float] | None:
    """Numbers as they are, or ISO 8601 in seconds; None for anything else, which is only a name."""
    for parse in (float, _seconds):
        try:
            found = [parse(time) for time in times]
        except ValueError:
            continue
        return found if all(map(math.isfinite, found)) else None
    return None


def _seconds(time: str) -> float:
    moment = datetime.fromisoformat(time)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def tabulated(readings: dict[Key, dict[str, float]], times: Sequence[str]) -> Series:
    """From each demand's rates by time. The times keep their order unless they tell another."""
    if (when := moments(times)) is not None:
        times = [time for _, time in sorted(zip(when, times, strict=True))]
    rates = [[own.get(time, math.nan) for time in times] for own in readings.values()]
    return Series(list(readings), list(times), rates)


def add_series(series: Series, place: str, draft: Draft) -> None:
    """Each demand gets its samples, and their maximum as its bandwidth. A gap or a reset is named, and takes
    the greater of the readings on either side of it."""
    if not series.times:
        raise InputError(place, "has no samples")
    steps = [abs(b - a) for a, b in pairwise(moments(series.times) or ())]
    usual = median(steps or [0.0])
    for time, step in zip(series.times, steps, strict=False):
        if step > _LONG_STEP * usual:
            draft.mention("has no samples in {}, after", "interval", time)
    for (name, source, target), rates in zip(series.keys, series.rates, strict=True):
        label = name or f"{source}>{target}"
        missing = [at for at, rate in enumerate(rates) if not rate >= 0 and source != target]
        if len(missing) == len(rates):
            raise InputError(place, f"{quoted(label)} has no reading at all; give it one, or leave it out")
        read = sorted(set(range(len(rates))).difference(missing)) if missing else []
        for at in missing:
            noun = "counter reset" if rates[at] < 0 else "gap"
            draft.mention(
                "filled {} with the greater reading beside it", noun, f"{label} at {series.times[at]}"
            )
            after = bisect(read, at)
            rates[at] = max(rates[beside] for beside in read[max(after - 1, 0) : after + 1])
        draft.add_demand(place, name, source, target, bandwidth=max(rates), samples=rates)
    draft.times = series.times


def percentile_of(samples: Sequence[float], percentile: float | None) -> float:
    """By nearest rank, as transit is billed. The maximum, without a percentile."""
    return (
        max(samples)
        if percentile is None
        else sorted(samples)[math.ceil(percentile * len(samples) / 100) - 1]
    )


def to_one_matrix(demands: Sequence[pb.Demand], percentile: float | None) -> list[str]:
    """Put a percentile of each demand's samples in their place, and return a note if there were any.

    Without a percentile, a bandwidth that is given stands.
    """
    if not (demands and demands[0].samples):
        return [] if percentile is None else ["--percentile changes nothing, as the demands are no series"]
    note = _reduction("demand", len(demands[0].samples), percentile)
    stands = percentile is None and any(x.bandwidth not in (0, max(x.samples, default=0)) for x in demands)
    for demand in demands:
        if demand.samples and not (stands and demand.bandwidth):
            demand.bandwidth = percentile_of(demand.samples[:], percentile)
        demand.ClearField("samples")
    return [] if stands else [note]


def fit_series(
    request: Any,
    demands: Sequence[pb.Demand],
    times: list[str] | None,
    percentile: float | None,
    as_hoses: bool,
) -> list[str]:
    """Leave samples only for a request that reads them, and return notes. `times` replace its own."""
    if as_hoses:
        del request.hoses[:]
        return [_add_hoses(request.hoses, demands, percentile)]
    stays = percentile is None and request.DESCRIPTOR.name in _READ_SAMPLES
    if hasattr(request, "times") and (times is not None or not stays):
        request.times[:] = times if times and stays else []
    return [] if stays else to_one_matrix(demands, percentile)


def _add_hoses(hoses: Any, demands: Sequence[pb.Demand], percentile: float | None) -> str:
    """What each router sends and receives in all, at a percentile of the samples. Returns a note."""
    totals: dict[str, list[list[float]]] = {}
    count = max((len(demand.samples) for demand in demands), default=0) or 1
    for demand in demands:
        for way, node in enumerate((demand.source, demand.target)):
            both = totals.setdefault(node, [[0.0] * count, [0.0] * count])
            both[way] = list(map(add, both[way], demand.samples[:] or [demand.bandwidth] * count))
    for node, both in totals.items():
        ingress, egress = (percentile_of(rates, percentile) for rates in both)
        if ingress or egress:
            hoses.add(node=node, ingress=ingress, egress=egress)
    return _reduction("hose", count, percentile)


def _reduction(what: str, count: int, percentile: float | None) -> str:
    if percentile is None:
        return (
            f"each {what} is the maximum of {counted(count, 'sample')}; --percentile 95 leaves out the peaks"
        )
    return f"each {what} is percentile {percentile:g} of {counted(count, 'sample')}"
