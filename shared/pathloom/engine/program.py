"""The ledger as rows of an integer program, whose column c carries amount[c] on a pair of paths.

With e[p] the spare that pool p gains (Yetginer and Karasan, section 4):

    sum of amount[c] x[c] over those that hold p,  + e[p]  <=  room[p]
    sum of amount[c] x[c] over those that failure f switches onto p,  - e[p]  <=  spare[p] - switched[f, p]
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.engine.ledger import Loads
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.ragged import Ragged


class SpareRows(NamedTuple):
    """One for each failure and pool onto which it switches some column."""

    switched: sparse.csr_array  # rows by columns
    pool: Ints
    free: Floats  # Mb/s of the pool's spare that the failure does not need yet


def held_rows(pools: Ragged, amount: Floats, pool_count: int) -> sparse.csr_array:
    """Pools by columns. Row c of `pools` has those that column c holds."""
    column = pools.owners
    return sparse.csr_array((amount[column], (pools.items, column)), (pool_count, pools.size))


def spare_rows(pools: Ragged, failures: Ragged, amount: Floats, others: Loads) -> SpareRows:
    """Each failure in row c of `failures` switches column c onto the pools in row c of `pools`."""
    pool_count = len(others.spare)
    by_pool = failures.take(pools.owners)
    column = pools.owners[by_pool.owners]
    cells, row = np.unique(by_pool.items * pool_count + pools.items[by_pool.owners], return_inverse=True)
    switched = sparse.csr_array((amount[column], (row, column)), (len(cells), pools.size))
    pool = cells % pool_count
    return SpareRows(switched, pool, others.spare[pool] - others.switched.ravel()[cells])
