"""What routes reserve on each pool, when backups share their spare.

With held[p] the load that is always there, and switched[f, p] what failure f moves onto pool p, a routing
reserves  held[p] + spare[p],  where spare[p] is the greatest switched[f, p] over the failures.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel


class Loads(NamedTuple):
    """In Mb/s."""

    held: Floats  # per pool: working paths and dedicated backups
    switched: Floats  # failures by pools
    spare: Floats  # per pool

    @staticmethod
    def none(failures: int, pools: int) -> "Loads":
        """Those of an empty network."""
        return Loads(np.zeros(pools), np.zeros((failures, pools)), np.zeros(pools))

    @property
    def reserved(self) -> Floats:
        """Per pool."""
        return self.held + self.spare


@in_place_kernel
def hold(loads: Loads, pool_of: Ints, path: Ints, amount: float) -> None:
    """Put `amount` on a path at all times, or take it off if it is negative. `pool_of` is per arc."""
    for hop in range(len(path)):
        loads.held[pool_of[path[hop]]] += amount


@in_place_kernel
def switch(loads: Loads, failures: Ints, pool: int, amount: float) -> None:
    """Have each of these failures move `amount` more onto the pool, or less if it is negative."""
    peak = -np.inf
    for i in range(len(failures)):
        peak = max(peak, loads.switched[failures[i], pool])
        loads.switched[failures[i], pool] += amount
    if amount >= 0:
        loads.spare[pool] = max(loads.spare[pool], peak + amount)
    elif peak >= loads.spare[pool]:
        spare = 0.0
        for failure in range(len(loads.switched)):
            spare = max(spare, loads.switched[failure, pool])
            if spare >= peak:  # another failure needs as much
                break
        loads.spare[pool] = spare


@in_place_kernel
def added_spare(loads: Loads, failures: Ints, pool: int, size: float) -> float:
    """What the pool's spare gains if each of these failures moves `size` more onto it."""
    peak = -np.inf
    for i in range(len(failures)):
        peak = max(peak, loads.switched[failures[i], pool])
    return float(max(peak + size - loads.spare[pool], 0.0))


@in_place_kernel
def fill_added_spare(loads: Loads, failures: Ints, size: float, added: Floats) -> None:
    """Set `added` to the `added_spare` of every pool."""
    for pool in range(len(added)):
        added[pool] = -np.inf
    for i in range(len(failures)):
        row = loads.switched[failures[i]]
        for pool in range(len(added)):
            added[pool] = row[pool] if row[pool] > added[pool] else added[pool]
    for pool in range(len(added)):
        added[pool] = max(added[pool] + size - loads.spare[pool], 0.0)
