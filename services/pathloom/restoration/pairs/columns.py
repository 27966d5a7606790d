"""The pairs of paths that each demand may choose from, in a store that kernels can add to.

A demand owns a run of slots, of which the first always stands for "left out". A slot's lists lie one
after another in `data`, and its first seven fields say where each begins.
"""

from typing import NamedTuple

import numpy as np

from pathloom.engine.ledger import Loads, switch
from pathloom.engine.risks import list_failures, put_first
from pathloom.kernels.arrays import Floats, Ints, Record, Records, record_type
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.ragged import Ragged, runs
from pathloom.network.paths import Paths
from pathloom.restoration.goal import Rates
from pathloom.restoration.pairs.instance import DEDICATED, IGNORED, SHARED, Instance
from pathloom.restoration.pairs.pairs import Pairs

SLOT = record_type(
    working=np.int64,  # the arcs of the working path
    backup=np.int64,  # the arcs of the backup
    held=np.int64,  # the pools that it takes at all times
    switched=np.int64,  # the pools that it takes only after a failure
    switching=np.int64,  # the failures that make it switch
    shared=np.int64,  # the failures that leave it no path, those of its own ends among them
    end=np.int64,
    common=np.int32,  # the number of nodes that both paths enter
    overlong=np.bool_,  # a path that is not pinned exceeds the length limit
    working_cost=np.float64,  # the sum of its arcs' costs
    backup_cost=np.float64,
    cost=np.float64,  # under the present goal; infinite if it may not be chosen
    share=np.float64,  # its part of the demand in the relaxation
    reduced_cost=np.float64,  # at the relaxation's latest prices
)
_LISTS = "working", "backup", "held", "switched", "switching", "shared", "end"
# The store is rebuilt, with this much room for each entry in use, when it is this full.
_GROWTH = 2
_FULL = 0.75
_LEAST_ROOM = 1 << 16


class PairColumns(NamedTuple):
    first: Ints  # demand d owns the slots from first[d] up to first[d + 1]
    end: Ints  # per demand, where its filled slots end
    choice: Ints  # per demand, its slot in the local search
    best: Ints  # per demand, its slot in the best design
    slots: Records
    data: Ints
    used: Ints  # one number: how much of `data` is taken

    def lists(self, slots: Ints, name: str, until: str = "") -> Ragged:
        """One of the lists of each of these slots, or all from `name` up to `until`."""
        start = self.slots[name][slots]
        counts = self.slots[until or _LISTS[_LISTS.index(name) + 1]][slots] - start
        return Ragged.gather(self.data, start, counts)

    def pairs(self, demands: Ints) -> Pairs:
        """Of these demands in the best design."""
        return Pairs(demands, *(Paths(*self.lists(self.best[demands], name)) for name in _LISTS[:2]))

    def filled(self, demands: Ints) -> tuple[Ints, Ints]:
        """The filled slots of these demands, and the demand of each."""
        counts = self.end[demands] - self.first[demands]
        return runs(self.first[demands], counts), np.repeat(demands, counts)

    def with_room(self) -> "PairColumns":
        """The same columns, rid of replaced lists if the store is nearly full."""
        if self.used[0] < _FULL * len(self.data):
            return self
        slots = np.flatnonzero(self.slots["end"])
        kept = self.lists(slots, "working", "end")
        shift = kept.start[:-1] - self.slots["working"][slots]
        for name in _LISTS:
            self.slots[name][slots] += shift
        self.used[0] = len(kept.items)
        data = np.empty(max(_GROWTH * len(kept.items), len(self.data)), np.int64)
        data[: len(kept.items)] = kept.items
        return self._replace(data=data)


def build_columns(instance: Instance, pairs: Pairs, free_slots: Ints) -> PairColumns:
    """Each demand starts on its first pair. `free_slots` is per demand."""
    counts = np.bincount(pairs.owner, minlength=len(free_slots))
    first = np.concatenate(([0], np.cumsum(counts + free_slots + 1)))
    hops = len(pairs.working.arcs) + len(pairs.backup.arcs)
    needed = 2 * hops + instance.risks.of_arc.lengths[pairs.working.arcs].sum()
    start = first[:-1] + (counts > 0)
    data = np.empty(_GROWTH * needed + _LEAST_ROOM, np.int64)
    columns = PairColumns(
        first, first[:-1] + 1, start, start.copy(), np.zeros(first[-1], SLOT), data, np.zeros(1, np.int64)
    )
    _add_all(instance, columns, Rates(), pairs)
    return columns


@in_place_kernel
def _add_all(instance: Instance, columns: PairColumns, rates: Rates, pairs: Pairs) -> None:
    """`add_column` for each of the pairs."""
    for i in range(len(pairs.owner)):
        working = pairs.working.arcs[pairs.working.start[i] : pairs.working.start[i + 1]]
        backup = pairs.backup.arcs[pairs.backup.start[i] : pairs.backup.start[i + 1]]
        add_column(instance, columns, rates, pairs.owner[i], working, backup)


@in_place_kernel
def add_column(
    instance: Instance, columns: PairColumns, rates: Rates, owner: int, working: Ints, backup: Ints
) -> int:
    """The slot that now holds this pair, or -1 if there is no room for it.

    Without a free slot, it replaces the one of greatest reduced cost among those that nothing uses.
    """
    data = columns.data
    risks = instance.risks.of_arc
    demand = instance.demands[owner]
    # The new lists are written beyond `used`, where they do no harm unless they are adopted.
    start = columns.used[0]
    hops = len(working) + len(backup)
    most = start + 2 * hops
    for hop in range(len(working)):
        most += risks.start[working[hop] + 1] - risks.start[working[hop]]
    if most > len(data):
        return -1
    for hop in range(hops):
        data[start + hop] = working[hop] if hop < len(working) else backup[hop - len(working)]

    chosen = -1
    for index in range(columns.first[owner] + 1, columns.end[owner]):
        slot = columns.slots[index]
        compared = len(working) if demand.mode == IGNORED else hops
        if slot.backup - slot.working == len(working) and slot.held - slot.working >= compared:
            hop = 0
            while hop < compared and data[slot.working + hop] == data[start + hop]:
                hop += 1
            if hop == compared:
                return index
        idle = slot.share == 0 and index != columns.choice[owner] and index != columns.best[owner]
        if idle and (chosen < 0 or slot.reduced_cost > columns.slots[chosen].reduced_cost):
            chosen = index
    if columns.end[owner] < columns.first[owner + 1]:
        chosen = columns.end[owner]
        columns.end[owner] += 1
    if chosen < 0:
        return -1

    slot = columns.slots[chosen]
    slot.working = start
    slot.backup = start + len(working)
    slot.held = start + hops
    slot.switched = slot.held + (hops if demand.mode == DEDICATED else len(working))
    slot.switching = slot.held + hops
    slot.common = 0
    slot.working_cost = slot.backup_cost = slot.reduced_cost = 0.0
    working_length = backup_length = 0.0
    for at in range(slot.working, slot.held):
        arc = instance.arcs[data[at]]
        data[at + hops] = arc.pool
        if at < slot.backup:
            slot.working_cost += arc.cost
            working_length += arc.length
            continue
        slot.backup_cost += arc.cost
        backup_length += arc.length
        for other in range(slot.working, slot.backup):
            slot.common += instance.arcs[data[other]].head == arc.head
    slot.overlong = backup_length > demand.max_length or (
        working_length > demand.max_length and not demand.anchored
    )
    slot.cost = demand.bandwidth * (rates.working * slot.working_cost + rates.backup * slot.backup_cost)
    slot.cost += rates.overlong * slot.overlong

    failures = data[slot.switching :]
    count = list_failures(instance.risks, working, failures[:0], failures)
    switches = demand.mode == SHARED
    ahead = put_first(instance.risks, failures[:count], backup, switches)
    slot.shared = slot.switching + (ahead if switches else 0)
    slot.end = columns.used[0] = slot.switching + (count if switches else ahead)
    return chosen


def loads_of(columns: PairColumns, slots: Ints, amounts: Floats, failures: int, pools: int) -> Loads:
    """The loads when each of these slots carries its amount."""
    loads = Loads.none(failures, pools)
    _add_loads(columns.data, columns.slots, slots, amounts, loads)
    return loads


@in_place_kernel
def _add_loads(data: Ints, slots: Records, chosen: Ints, amounts: Floats, loads: Loads) -> None:
    """`add_load` for each of the `chosen` slots, with its entry of `amounts`."""
    for i in range(len(chosen)):
        add_load(data, slots[chosen[i]], amounts[i], loads)


@in_place_kernel
def add_load(data: Ints, slot: Record, amount: float, loads: Loads) -> None:
    """Put this many Mb/s on a slot's pair, or take them off if negative."""
    for i in range(slot.held, slot.switched):
        loads.held[data[i]] += amount
    failures = data[slot.switching : slot.shared]
    for i in range(slot.switched, slot.switching):
        switch(loads, failures, data[i], amount)
