"""What every reader of a series gives, and how that becomes demands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.wording import counted, quoted
from pathloom.kernels.arrays import Floats
from pathloom.v1 import network_pb2 as pb

Key = tuple[str, str, str]  # a demand's id, which may be empty, its source and its target
_READ_SAMPLES = ("SteerTrafficRequest", "SimulateRequest", "PlanUpgradesRequest", "EstimateTrafficRequest")
# A step this many times the usual one has skipped a sample.
_LONG_STEP = 1.5


@dataclass(frozen=True, eq=False)
class Series:
    keys: list[Key]
    times: list[str]
    rates: Floats  # Mb/s by key and time: NaN in a gap, and negative where a counter was reset


def moments(times: Sequence[str]) -> Floats | None:
    """Numbers as they are, or ISO 8601 in seconds; None for anything else, which is only a name."""
    for parse in (float, _seconds):
        try:
            found = np.array([parse(time) for time in times])
        except ValueError:
            continue
        return found if np.isfinite(found).all() else None
    return None


def _seconds(time: str) -> float:
    moment = datetime.fromisoformat(time)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def tabulated(readings: dict[Key, dict[str, float]], times: Sequence[str]) -> Series:
    """From each demand's rates by time. The times keep their order unless they tell another."""
    if (when := moments(times)) is not None:
        times = [times[at] for at in np.argsort(when, kind="stable")]
    rates = [[own.get(time, math.nan) for time in times] for own in readings.values()]
    return Series(list(readings), list(times), np.array(rates).reshape(len(readings), len(times)))


def add_series(series: Series, place: str, draft: Draft) -> None:
    """Each demand gets its samples, and their maximum as its bandwidth. A gap or a reset is named, and takes
    the greater of the readings on either side of it."""
    if not series.times:
        raise InputError(place, "has no samples")
    when = moments(series.times)
    if when is not None and len(when) > 2:
        steps = np.abs(np.diff(when))
        for at in np.flatnonzero(steps > _LONG_STEP * np.median(steps)).tolist():
            draft.mention("has no samples in {}, after", "interval", series.times[at])
    for (name, source, target), rates in zip(series.keys, series.rates, strict=True):
        read = np.flatnonzero(rates >= 0)
        label = name or f"{source}>{target}"
        if source != target and len(read) < len(rates):
            if not len(read):
                raise InputError(
                    place, f"{quoted(label)} has no reading at all; give it one, or leave it out"
                )
            missing = np.flatnonzero(~(rates >= 0))
            for at in missing.tolist():
                noun = "counter reset" if rates[at] < 0 else "gap"
                draft.mention(
                    "filled {} with the greater reading beside it", noun, f"{label} at {series.times[at]}"
                )
            after = np.searchsorted(read, missing)
            rates[missing] = np.maximum(
                rates[read[np.maximum(after - 1, 0)]], rates[read[after.clip(max=len(read) - 1)]]
            )
        draft.add_demand(place, name, source, target, bandwidth=rates.max(), samples=rates.tolist())
    draft.times = series.times


def percentile_of(samples: Sequence[float] | Floats, percentile: float | None) -> float:
    """By nearest rank, as transit is billed. The maximum, without a percentile."""
    return float(np.percentile(samples, 100 if percentile is None else percentile, method="inverted_cdf"))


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
    totals: dict[str, Floats] = {}
    count = max((len(demand.samples) for demand in demands), default=0) or 1
    for demand in demands:
        for way, node in enumerate((demand.source, demand.target)):
            totals.setdefault(node, np.zeros((2, count)))[way] += demand.samples[:] or demand.bandwidth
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
