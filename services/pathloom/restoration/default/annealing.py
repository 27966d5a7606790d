"""Simulated annealing over whole pairs, by Gibbs sampling.

Each step lifts one demand out of the loads, prices its slots by what they would really add, and puts
it back on the cheapest after Gumbel noise. Now and then it also searches the graph for a new pair, as in
successive survivable routing (Liu, Tipper and Siripongwutikorn, 2005). Overload is allowed at a penalty
per pool, which rises while the pool is overloaded and decays while it is not.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.ledger import Loads
from pathloom.engine.risks import list_failures
from pathloom.kernels.arrays import Floats, Ints, Record
from pathloom.kernels.decorator import in_place_kernel
from pathloom.restoration.default.marginal import Tariff, added_cost, charge, price_backup
from pathloom.restoration.goal import Goal, Rates, value_of
from pathloom.restoration.pairs.columns import PairColumns, add_column, add_load
from pathloom.restoration.pairs.instance import Instance
from pathloom.restoration.pairs.path_search import priced_path
from pathloom.restoration.pairs.workspace import Workspace

# Random numbers are read round and round from tables of this prime length.
RANDOM_NUMBERS = 8191


class Tuning(NamedTuple):
    """How penalties move, and how new pairs are drawn."""

    # Penalties rise much faster than they decay, so that pools are overloaded about a sixth of the time.
    rise: float = 1.15
    decay: float = 0.97
    # In hops.
    least_penalty: float = 0.5
    most_penalty: float = 1e9
    # Of the searches for a new pair: those that draw a new working path, and those that let the backup work.
    new_working: float = 0.5
    swap: float = 0.1
    # Of backups that cost the same, the shortest leaves the most to share. In hops.
    tie: float = 1e-3
    # Hops that a pair beyond the stretch limit is held to cost more, so that it is taken only for a reason.
    overlong: float = 4.0
    # A design is compared with the record after each move, or with many demands after one in this many of
    # them.
    demands_per_look: int = 500


TUNING = Tuning()


class Schedule(NamedTuple):
    order: Ints  # per step, the demand that moves
    temperature: Floats  # per step, in hops
    uniform: Floats  # random numbers from 0 to 1, with one more for each pool at the end
    noise: Floats  # their logarithms
    until_update: int  # steps before the penalties are next updated
    period: int  # steps between two updates
    guidance: float  # weight of the relaxation's reduced costs
    cost_weight: float  # weight of the slots' own costs
    search_chance: float  # that a step searches the graph
    rescue: bool  # a demand that would be left out always searches the graph
    focused: bool  # a demand moves only if it has a hand in an overload
    aim: float  # stop at this value


@in_place_kernel
def anneal(
    instance: Instance,
    space: Workspace,
    columns: PairColumns,
    loads: Loads,
    goal: Goal,
    tariff: Tariff,
    schedule: Schedule,
    slot_costs: float,
    record: float,
) -> float:
    """Move `columns.choice`; copy it to `columns.best` whenever it beats `record`, and return the record.

    Invariant: `loads` are the loads of `columns.choice`, and `slot_costs` the sum of its slots' costs.
    """
    data = columns.data
    slots = columns.slots
    steps = len(schedule.order)
    look = 1 + len(goal.movable) // TUNING.demands_per_look
    cursor = moves = 0
    for step in range(steps):
        owner = schedule.order[step]
        demand = instance.demands[owner]
        left_out = columns.first[owner]
        old = columns.choice[owner]
        if step % schedule.period == schedule.until_update:
            _update_penalties(loads, tariff)
        if schedule.focused and step < steps - 1 and not _overloads(data, slots[old], loads, tariff.limit):
            continue
        temperature = schedule.temperature[step] * demand.bandwidth
        add_load(data, slots[old], -demand.bandwidth, loads)
        new = old
        least = np.inf
        for index in range(left_out, columns.end[owner]):
            slot = slots[index]
            cursor = cursor + 1 if cursor + 1 < RANDOM_NUMBERS else 0
            cost = _own_cost(slot, demand, schedule.cost_weight) + temperature * schedule.noise[cursor]
            if schedule.guidance:
                cost += schedule.guidance * slot.reduced_cost
            cost += added_cost(data, slot, demand.bandwidth, loads, tariff, least - cost)
            if cost < least:
                new = index
                least = cost

        cursor = (cursor + 3) % RANDOM_NUMBERS
        draws = schedule.uniform[cursor:]
        rescuing = schedule.rescue and new == left_out
        if (rescuing or draws[0] < schedule.search_chance) and columns.first[owner + 1] > left_out + 2:
            cutoff = least + 2 * temperature
            known = slots[max(old, left_out + 1)]
            index = _search_pair(
                instance, space, columns, loads, tariff, goal.rates, owner, known, rescuing, draws, cutoff
            )
            if index >= 0:
                cost = _own_cost(slots[index], demand, schedule.cost_weight)
                if cost + added_cost(data, slots[index], demand.bandwidth, loads, tariff, np.inf) < cutoff:
                    new = index
        add_load(data, slots[new], demand.bandwidth, loads)
        columns.choice[owner] = new
        slot_costs += slots[new].cost - slots[old].cost

        moves += new != old
        if moves == look or step == steps - 1:
            moves = 0
            value = value_of(goal, loads.held, loads.spare, slot_costs)
            if value < record:
                record = value
                for i in range(len(goal.movable)):
                    columns.best[goal.movable[i]] = columns.choice[goal.movable[i]]
                if record <= schedule.aim:
                    break
    return record


@in_place_kernel
def _own_cost(slot: Record, demand: Record, weight: float) -> float:
    """What a slot is charged whatever the loads."""
    return float(weight * slot.cost + TUNING.overlong * demand.bandwidth * slot.overlong)


@in_place_kernel
def _overloads(data: Ints, slot: Record, loads: Loads, limit: Floats) -> bool:
    """Whether the slot's pair, which is in the loads, takes a pool in a state that is beyond its limit."""
    for i in range(slot.held, slot.switching):
        pool = data[i]
        if loads.held[pool] + loads.spare[pool] > limit[pool]:
            if i < slot.switched:
                return True
            for k in range(slot.switching, slot.shared):
                if loads.held[pool] + loads.switched[data[k], pool] > limit[pool]:
                    return True
    return False


@in_place_kernel
def _update_penalties(loads: Loads, tariff: Tariff) -> None:
    """Raise `tariff.penalty`, per pool, where the pool is overloaded, and let it decay elsewhere."""
    for pool in range(len(tariff.limit)):
        if tariff.penalty[pool] < np.inf:
            factor = (
                TUNING.rise if loads.held[pool] + loads.spare[pool] > tariff.limit[pool] else TUNING.decay
            )
            tariff.penalty[pool] = min(
                max(tariff.penalty[pool] * factor, TUNING.least_penalty), TUNING.most_penalty
            )


@in_place_kernel
def _search_pair(
    instance: Instance,
    space: Workspace,
    columns: PairColumns,
    loads: Loads,
    tariff: Tariff,
    rates: Rates,
    owner: int,
    known: Record,
    rescuing: bool,
    draws: Floats,
    cutoff: float,
) -> int:
    """Draw a working path and find its cheapest backup. Their slot, or -1 unless they beat `cutoff`.

    `known` is one of the demand's slots, and `draws` are random numbers: three, and one per pool.
    """
    demand = instance.demands[owner]
    bandwidth = demand.bandwidth
    max_length = np.inf if demand.lifted and (rescuing or draws[1] < 0.5) else demand.max_length
    working = columns.data[known.working : known.backup]
    if not demand.anchored and (rescuing or draws[2] < TUNING.new_working):
        for pool in range(len(space.price)):
            free = tariff.limit[pool] - loads.held[pool] - loads.spare[pool]
            price = charge(tariff.rate, free, tariff.penalty[pool], bandwidth)
            space.price[pool] = price * (0.5 + draws[pool + 3])
        least = 0.5 * tariff.rate * bandwidth
        rate = rates.working * bandwidth
        _, hops = priced_path(
            instance, space, demand, working[:0], max_length, rate, least, 1.5 * cutoff, space.working
        )
        working = space.working[:hops]
    elif not demand.anchored and draws[2] < TUNING.new_working + TUNING.swap:
        working = columns.data[known.backup : known.held]
    for hop in range(len(working)):
        arc = instance.arcs[working[hop]]
        free = tariff.limit[arc.pool] - loads.held[arc.pool] - loads.spare[arc.pool]
        cutoff -= charge(tariff.rate, free, tariff.penalty[arc.pool], bandwidth)
        cutoff -= rates.working * bandwidth * arc.cost
    excused = columns.data[known.shared : known.end]
    failures = space.failures[: list_failures(instance.risks, working, excused, space.failures)]
    if not (cutoff > 0 and len(failures)):
        return -1
    tie = TUNING.tie * tariff.rate * bandwidth
    price_backup(instance.graph.pool, demand, working, failures, loads, tariff, tie, space.price)
    rate = rates.backup * bandwidth
    _, hops = priced_path(instance, space, demand, failures, max_length, rate, tie, cutoff, space.backup)
    return add_column(instance, columns, rates, owner, working, space.backup[:hops]) if hops else -1
