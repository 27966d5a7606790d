"""The ways to carry each demand, as the columns of a program."""

from typing import NamedTuple

from pathloom.kernels.arrays import Floats, Ints


class Columns(NamedTuple):
    """Demand d has the columns from `first[d]` up to `first[d + 1]`.

    Column j takes `amount[k]` of `resource[k]`, for k from `begin[j]` up to `end[j]`.
    """

    first: Ints
    cost: Floats  # per column
    begin: Ints
    end: Ints
    resource: Ints
    amount: Floats
