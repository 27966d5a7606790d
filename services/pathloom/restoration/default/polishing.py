"""Among the pairs that do no worse for the goal, each demand takes the one that an operator would.

Spare that is reserved anyway is free, so the search lets backups wander. In order of preference, a pair
keeps to the stretch limit, has few nodes on both paths, a short working path, and a short backup.
"""

import math
from typing import NamedTuple

import numpy as np

from pathloom.engine.batches import by_search
from pathloom.engine.ledger import Loads
from pathloom.engine.risks import list_failures
from pathloom.kernels.arrays import Ints, Record
from pathloom.kernels.decorator import in_place_kernel
from pathloom.restoration.default.marginal import Tariff, added_cost, price_backup
from pathloom.restoration.goal import Goal, Rates
from pathloom.restoration.pairs.columns import PairColumns, add_column, add_load
from pathloom.restoration.pairs.instance import Instance
from pathloom.restoration.pairs.path_search import priced_path
from pathloom.restoration.pairs.workspace import Workspace
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline


class Tuning(NamedTuple):
    """How often each demand is visited, and how its ties are settled."""

    # One demand's move can free spare for another's, but a third pass finds next to nothing.
    passes: int = 2
    # What the search for a backup charges, in hops, for a node of the working path and for a typical arc.
    common_node: float = 1e-4
    arc: float = 1e-8
    all_ties: float = 0.05  # more than those add up to
    rounding: float = 1e-12


TUNING = Tuning()


def polish(state: State, goal: Goal, deadline: Deadline) -> None:
    """`goal` is the last one that was optimised, and of the kind SUM."""
    state.adopt(goal)
    columns = state.columns
    columns.choice[:] = columns.best
    owners = np.flatnonzero(state.flexible & state.carried)
    # If time runs out, the longest backups have been seen to.
    owners = owners[np.argsort(-columns.slots["backup_cost"][columns.best[owners]], kind="stable")]
    loads = state.loads(columns.best)
    tariff = Tariff(goal.rates.capacity, goal.room + goal.slack, np.full(len(goal.room), math.inf))
    for batch in by_search(np.tile(owners, TUNING.passes), len(state.instance.arcs)):
        if deadline.expired:
            return
        state.columns = state.columns.with_room()
        _polish(state.instance, state.space, state.columns, loads, tariff, goal.rates, batch, state.generate)


@in_place_kernel
def _polish(
    instance: Instance,
    space: Workspace,
    columns: PairColumns,
    loads: Loads,
    tariff: Tariff,
    rates: Rates,
    order: Ints,
    generate: bool,
) -> None:
    """Invariant: `loads` are the loads of `columns.best`, which fits, and whose value never rises."""
    data = columns.data
    for turn in range(len(order)):
        owner = order[turn]
        demand = instance.demands[owner]
        present = columns.slots[columns.best[owner]]
        add_load(data, present, -demand.bandwidth, loads)
        allowance = present.cost + added_cost(data, present, demand.bandwidth, loads, tariff, np.inf)
        allowance += TUNING.rounding * demand.bandwidth
        scale = demand.bandwidth if demand.bandwidth else 1.0
        max_length = np.inf if present.overlong else demand.max_length
        excused = data[present.shared : present.end]
        may_swap = present.backup_cost < present.working_cost and not demand.anchored
        # The best backup for the working path; then the same with the two paths swapped.
        for swapped in (False, True):
            if not generate or (swapped and not may_swap):
                break
            working = (
                data[present.backup : present.held] if swapped else data[present.working : present.backup]
            )
            failures = space.failures[: list_failures(instance.risks, working, excused, space.failures)]
            price_backup(instance.graph.pool, demand, working, failures, loads, tariff, 0.0, space.price)
            for hop in range(1, len(working)):
                node = instance.arcs[working[hop]].tail
                for index in range(instance.graph.out_start[node], instance.graph.out_start[node + 1]):
                    space.price[instance.arcs[index].pool] += TUNING.common_node * scale
            rate = rates.backup * demand.bandwidth + TUNING.arc * scale
            cutoff = allowance + TUNING.all_ties * scale - rates.capacity * demand.bandwidth * len(working)
            _, hops = priced_path(
                instance, space, demand, failures, max_length, rate, 0.0, cutoff, space.backup
            )
            if hops:
                index = add_column(instance, columns, rates, owner, working, space.backup[:hops])
                if index >= 0:
                    columns.slots[index].reduced_cost = -1.0  # so that the next one does not replace it
        for index in range(columns.first[owner] + 1, columns.end[owner]):
            slot = columns.slots[index]
            if _is_preferred(slot, columns.slots[columns.best[owner]]):
                cost = slot.cost + added_cost(data, slot, demand.bandwidth, loads, tariff, np.inf)
                if cost <= allowance and cost < np.inf:
                    columns.best[owner] = columns.choice[owner] = index
        add_load(data, columns.slots[columns.best[owner]], demand.bandwidth, loads)


@in_place_kernel
def _is_preferred(one: Record, other: Record) -> bool:
    """Whether an operator would rather have the one slot than the other."""
    if one.overlong != other.overlong:
        return bool(other.overlong)
    if one.common != other.common:
        return bool(one.common < other.common)
    if one.working_cost != other.working_cost:
        return bool(one.working_cost < other.working_cost)
    return bool(one.backup_cost < other.backup_cost)
