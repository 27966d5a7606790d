"""The likeliest traffic that fits some counters: the nearest to a prior p by relative entropy.

This is the estimator of Zhang, Roughan, Lund and Donoho (SIGCOMM 2003); with an even prior and counters
at the edges it starts from the gravity model. The answer has the form x = p exp(A' y), and with r the
middle of each counter's range and m half its width, y minimises the convex

    sum(x) - r y + m sqrt(y^2 + 1).

Where the gradient is zero, A x = r - m y / sqrt(y^2 + 1): within the range, and near its middle unless
the other counters insist. Newton's method finds that point.
"""

import numpy as np
from scipy import linalg, sparse

from pathloom.kernels.arrays import Floats
from pathloom.solver.deadline import Deadline

_MOST_STEPS = 200
# Of the greatest counter.
_ACCURACY = 1e-8
# Counters repeat each other, so the Hessian may be singular.
_RIDGE = 1e-11
_SUFFICIENT_DECREASE = 1e-4


def likeliest(
    rows: sparse.csr_array, lower: Floats, upper: Floats, prior: Floats, deadline: Deadline
) -> Floats | None:
    """None if time runs out, or no traffic fits. Only the proportions of `prior` count; it is positive."""
    middle = (upper + lower) / 2
    margin = (upper - lower) / 2
    if middle.sum() <= 0 or not rows.sum():
        return np.zeros(len(prior))
    prior = prior * middle.sum() / (rows @ prior).sum()
    columns = sparse.csr_array(rows.T)

    def measure(prices: Floats) -> tuple[float, Floats]:
        with np.errstate(over="ignore"):
            traffic = prior * np.exp(columns @ prices)
            return float(traffic.sum() - middle @ prices + margin @ np.hypot(prices, 1)), traffic

    prices = np.zeros(len(middle))
    value, traffic = measure(prices)
    for _ in range(_MOST_STEPS):
        root = np.hypot(prices, 1)
        gradient = rows @ traffic - middle + margin * prices / root
        if np.abs(gradient).max() <= _ACCURACY * upper.max() or deadline.expired:
            break
        hessian = (rows @ sparse.diags_array(traffic) @ columns).toarray()
        hessian += np.diag(margin / root**3 + _RIDGE * upper.max())
        step = -linalg.cho_solve(linalg.cho_factor(hessian), gradient)
        # The value is a difference of large sums, so the last steps gain less than its rounding.
        allowed = value + 1e-14 * (upper @ root)
        while (tried := measure(prices + step))[0] > allowed + _SUFFICIENT_DECREASE * (gradient @ step):
            step /= 2
        prices += step
        value, traffic = tried
    outside = np.abs(rows @ traffic - middle) - margin
    return traffic if outside.max() <= 10 * _ACCURACY * upper.max() else None
