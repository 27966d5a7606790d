"""The answer of Prometheus to a range query, with a series for each pair."""

import math
import re
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import DEMAND_COLUMNS, recognise
from pathloom.formats.series.series import Key, Series, tabulated
from pathloom.formats.wording import listed, quoted
from pathloom.network.limits import MAX_NUMBER

# Prometheus's convention for what only counts up, and the interface MIB's.
_COUNTER = re.compile(r"[^:]*(?:_total|Octets)")
_MEGABITS_IN = {"bytes": 8e-6, "octets": 8e-6, "bits": 1e-6}


def is_prometheus(data: Any) -> bool:
    return isinstance(data, dict) and "status" in data and ("data" in data or "error" in data)


def read_prometheus(data: dict[str, Any], name: str, draft: Draft, options: LoadOptions) -> Series:
    """Labels name the ends as columns do. A counter is turned into rates; a rate needs its unit."""
    if "error" in data:
        raise InputError(name, f"the query failed: {quoted(data.get('error'))}")
    try:
        if data["data"]["resultType"] != "matrix":
            raise InputError(name, "is not the answer to a range query; ask /api/v1/query_range")
        results = [
            (
                dict(x["metric"]),
                [(float(t), datetime.fromtimestamp(t, UTC), float(v)) for t, v in x["values"]],
            )
            for x in data["data"]["result"]
        ]
    except (KeyError, TypeError, ValueError, OverflowError, OSError):
        raise InputError(name, "is not a whole answer of Prometheus, with labels and values") from None
    readings: dict[Key, dict[str, float]] = {}
    ids = Names()
    for position, (labels, points) in enumerate(results):
        place = f"{name}: data.result[{position}]"
        source, target = (_end(labels, end, place, draft) for end in ("source", "target"))
        metric = str(labels.get("__name__", ""))
        unit = next((scale for word, scale in _MEGABITS_IN.items() if word in metric.lower()), options.unit)
        if unit is None:
            raise InputError(
                place, "its name gives no unit: give --unit B/s for a rate of bytes, or --unit bps"
            )
        if _COUNTER.fullmatch(metric):
            rates = [
                (at, (b - a) / (end - start))
                for (start, _, a), (end, at, b) in pairwise(points)
                if end > start
            ]
        else:
            rates = [(at, rate) for _, at, rate in points]
        own = {
            at.isoformat().replace("+00:00", "Z"): x * unit if x * unit <= MAX_NUMBER else math.nan
            for at, x in rates
        }
        readings[ids.fresh(f"{source}>{target}"), source, target] = own
    return tabulated(readings, list({time: None for own in readings.values() for time in own}))


def _end(labels: dict[str, Any], end: str, place: str, draft: Draft) -> str:
    found = [
        str(x)
        for label, x in labels.items()
        if (meant := recognise(label, DEMAND_COLUMNS)) and meant.field == end
    ]
    if len(set(found)) != 1:
        raise InputError(
            place, f"needs one label for its {end}, and has {listed(list(labels)) or 'no labels'}"
        )
    draft.require_nodes(place, found[0])
    return found[0]
