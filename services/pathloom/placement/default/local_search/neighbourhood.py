"""Candidate paths, cut down to what annealing has to decide."""

from typing import NamedTuple

import numpy as np

from pathloom.engine.columns import Columns
from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.kernels.ragged import Ragged
from pathloom.placement.columns import PathColumns
from pathloom.placement.default.local_search.annealing import Users
from pathloom.placement.problem import PathPacking


class Neighbourhood(NamedTuple):
    """Only demands with several options, and only resources that some choice of options would overload."""

    demands: Ints  # the problem's demand behind each of these
    columns: Ints  # the candidate behind each option
    scarce: Bools  # per resource of the problem, whether it is one of these
    options: Columns
    users: Users
    choice: Ints  # per demand, the option that it has now


def make_neighbourhood(
    problem: PathPacking, candidates: PathColumns, prices: Floats, free: Floats
) -> Neighbourhood:
    """The first candidates are the demands' present paths, which leave `free` of each resource."""
    usage = candidates.usage
    columns = _distinct_alternatives(problem, candidates, prices)
    is_present = columns < problem.size
    choice = np.flatnonzero(is_present)
    demands = columns[choice]
    option_count = np.bincount(candidates.owner[columns], minlength=problem.size)[demands]

    # An entry is one option's use of one resource.
    entries = Ragged(usage.start, np.arange(len(usage.resource))).take(columns)
    option = entries.owners
    resource = usage.resource[entries.items]
    amount = usage.amount[entries.items]
    user = np.repeat(np.arange(len(demands)), option_count)[option]

    # A pair is a resource and a demand. It is open if some of the demand's options do without the resource.
    _, first_entry, pair, uses = np.unique(
        resource * problem.size + user, return_index=True, return_inverse=True, return_counts=True
    )
    pair_is_open = uses < option_count[user[first_entry]]
    open_pairs = first_entry[pair_is_open]
    is_open = pair_is_open[pair]
    taken_now = np.bincount(resource, amount * (is_open & is_present[option]), len(free))
    taken_at_most = np.bincount(resource[open_pairs], amount[open_pairs], len(free))
    scarce = taken_at_most - taken_now > free

    number = np.cumsum(scarce) - 1
    kept = is_open & scarce[resource]
    start = group_by(option[kept], len(columns))[0]
    options = Columns(
        first=np.concatenate(([0], np.cumsum(option_count))),
        cost=usage.cost[columns],
        begin=start[:-1],
        end=start[1:],
        resource=number[resource[kept]],
        amount=amount[kept],
    )
    pairs = open_pairs[scarce[resource[open_pairs]]]
    users = Users(group_by(number[resource[pairs]], int(scarce.sum()))[0], user[pairs], amount[pairs])
    return Neighbourhood(demands, columns, scarce, options, users, choice)


def _distinct_alternatives(problem: PathPacking, candidates: PathColumns, prices: Floats) -> Ints:
    """The candidates of the demands that have several: smallest demand first, then cheapest at the prices."""
    owner = candidates.owner
    priced = candidates.usage.cost + candidates.usage.charges(prices)
    fingerprint = candidates.paths.totals(np.random.default_rng(0).random(len(problem.cost)))
    order = np.lexsort((fingerprint, owner))
    is_new = (np.diff(owner[order], prepend=-1) != 0) | (np.diff(fingerprint[order], prepend=-1) != 0)
    distinct = order[is_new]
    distinct = distinct[np.bincount(owner[distinct])[owner[distinct]] > 1]
    by_size = np.lexsort((priced[distinct], owner[distinct], problem.bandwidth[owner[distinct]]))
    return np.asarray(distinct[by_size])
