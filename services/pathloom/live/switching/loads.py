"""A plan's pool loads while traffic leaves broken paths and takes up its spare."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import deepcopy

from pathloom.live.switching.outage import Outage
from pathloom.v1.network_pb2 import Path, PoolLoad

_ROUNDING = 1e-6  # relative


class Loads:
    def __init__(self, loads: Sequence[PoolLoad], outage: Outage) -> None:
        self._loads = loads
        self._down = outage.links
        self._pool = {(load.pool.link, load.pool.source): pool for pool, load in enumerate(loads)}
        self._working = [load.working for load in loads]
        # A second failure may go above a ceiling, since that beats dropping traffic, but not above the line.
        self._limit = [max(load.capacity, load.reservable) * (1 + _ROUNDING) for load in loads]
        self._switched: dict[int, float] = defaultdict(float)  # Mb/s, for each pool that has changed

    def release(self, path: Path, bandwidth: float) -> None:
        """The path no longer carries this."""
        for pool in self._pools(path):
            self._working[pool] -= bandwidth
            self._switched[pool] += 0.0

    def take(self, path: Path, bandwidth: float) -> bool:
        """Put this on a backup path, unless a link of it would be overloaded."""
        pools = self._pools(path)
        if bandwidth and any(self._working[pool] + bandwidth > self._limit[pool] for pool in pools):
            return False
        for pool in pools:
            self._working[pool] += bandwidth
            self._switched[pool] += bandwidth
        return True

    def gone(self) -> list[PoolLoad]:
        """The pools of links that are down, as they were."""
        return [load for load in self._loads if load.pool.link in self._down]

    def remaining(self, *, only_changed: bool = False) -> Iterator[PoolLoad]:
        """The other pools, as they are now."""
        for pool, load in enumerate(self._loads):
            if load.pool.link in self._down:
                continue
            if pool in self._switched:
                yield self._rewritten(pool)
            elif not only_changed:
                yield load

    def _rewritten(self, pool: int) -> PoolLoad:
        load = deepcopy(self._loads[pool])
        load.working = max(self._working[pool], 0.0)
        load.spare = max(load.spare - self._switched[pool], 0.0)
        reservable = load.reservable if load.HasField("reservable") else load.capacity
        load.residual = max(reservable - load.working - load.spare, 0.0)
        load.ClearField("worst_failure")
        return load

    def _pools(self, path: Path) -> list[int]:
        known = self._pool
        # The pool of a shared link has no source.
        return [
            known[hop] if hop in known else known[hop[0], ""]
            for hop in zip(path.links, path.nodes, strict=False)
        ]
