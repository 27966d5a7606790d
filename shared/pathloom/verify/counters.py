"""Rechecks limits on all the traffic that fits some counters, from prices on those counters."""

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats
from pathloom.problems.counters import Counters


class CounterProofs:
    """`rows` is `counters.rows` of the check's own shares."""

    def __init__(self, counters: Counters, rows: sparse.csr_array) -> None:
        self._counters = counters
        self.rows = rows
        by_demand = sparse.csc_array(rows)
        by_demand.eliminate_zeros()
        seen = np.flatnonzero(np.diff(by_demand.indptr))
        allowed = np.maximum(counters.upper, 0)[by_demand.indices] / by_demand.data
        self._most = np.full(rows.shape[1], np.inf)
        self._most[seen] = np.minimum.reduceat(allowed, by_demand.indptr[seen])

    def limit(self, weights: Floats, prices: Floats) -> float:
        """No traffic x that fits has a greater `weights @ x`: by weak duality, where what the prices leave
        unpaid of a demand is charged at the most that any one counter lets it send."""
        counters = self._counters
        paid = np.maximum(prices * counters.upper, prices * counters.lower).sum()
        unpaid = weights - self.rows.T @ prices
        return float(paid + (unpaid[unpaid > 0] * self._most[unpaid > 0]).sum())
