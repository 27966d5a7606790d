"""A lifted stretch limit means the shortest pair that fits.

Beside the other routes, a pool has room for a backup if it has under each failure of the working path. So
room is a price of 0 or infinity per failure and pool, and pricing finds a pair within any limit exactly.
The limit is lowered for as long as there is one.
"""

import math

import numpy as np

from pathloom.engine.instance import FIT
from pathloom.engine.ledger import Loads
from pathloom.kernels.arrays import Floats, Ints
from pathloom.network.paths import Paths
from pathloom.restoration.goal import Rates
from pathloom.restoration.pairs.columns import add_column, add_load
from pathloom.restoration.pairs.instance import DEDICATED
from pathloom.restoration.pairs.pricing import PriceTable, cheapest_pair
from pathloom.restoration.pairs.workspace import Tree
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline

_EFFORT = 200  # backups that one search may try
_SHORTER = 1 - 1e-6


def shorten_lifted(state: State, deadline: Deadline) -> None:
    """Give each lifted demand the shortest pair that has room, the worst first, and make that its limit."""
    records = state.instance.demands
    owners = np.flatnonzero(records["lifted"] & state.carried & ~state.problem.pins.frozen)
    if not len(owners):
        return
    loads = state.loads(state.columns.best)
    tree = Tree.build(state.instance)
    stretch = _lengths(state, state.columns.best[owners], owners) / records["max_length"][owners]
    for owner in owners[np.argsort(-stretch, kind="stable")].tolist():
        if state.flexible[owner] and not deadline.expired:
            _shorten(state, owner, loads, tree)
    lengths = _lengths(state, state.columns.best[owners], owners)
    records["max_length"][owners] = np.maximum(records["max_length"][owners], FIT * lengths)
    records["lifted"][owners] = False
    slots, owners = state.columns.filled(owners)
    state.columns.slots["overlong"][slots] = _lengths(state, slots, owners) > records["max_length"][owners]


def _shorten(state: State, owner: int, loads: Loads, tree: Tree) -> None:
    """`loads` are those of the best design, before and after."""
    columns = state.columns = state.columns.with_room()
    size = state.bandwidth[owner]
    room = state.problem.graph.available + state.slack
    _load(state, columns.best[owner], -size, loads)
    if state.generate:
        _add_shortest(state, owner, loads, room, tree)
    slots, owners = columns.filled(np.array([owner]))
    lengths = _lengths(state, slots, owners)
    shorter = (lengths < lengths[slots == columns.best[owner]]) & (slots != columns.first[owner])
    for slot in slots[shorter][np.argsort(lengths[shorter], kind="stable")].tolist():
        _load(state, slot, size, loads)
        if (loads.reserved <= room).all():
            columns.best[owner] = columns.choice[owner] = slot
            return
        _load(state, slot, -size, loads)
    _load(state, columns.best[owner], size, loads)


def _add_shortest(state: State, owner: int, loads: Loads, room: Floats, tree: Tree) -> None:
    """Store the shortest pair that has room beside `loads`, if that is shorter than the demand's own."""
    columns = state.columns
    space = state.space
    own = columns.best[owner : owner + 1]
    demand = state.instance.demands[owner : owner + 1].copy()[0]
    limit = demand["max_length"]
    free = room - loads.held - demand["bandwidth"]
    held = np.where(loads.spare <= free, 0.0, math.inf)
    moved = (
        np.empty((0, 0)) if demand["mode"] == DEDICATED else np.where(loads.switched <= free, 0.0, math.inf)
    )
    prices = PriceTable(held, moved, Rates(working=1.0, backup=1.0))
    anchor = columns.lists(own, "working").items if demand["anchored"] else np.empty(0, np.int64)
    excused = columns.lists(own, "shared").items
    demand["lifted"] = False
    longest = _lengths(state, own, np.array([owner]))[0]
    found = None
    while longest > limit:
        demand["max_length"] = _SHORTER * longest
        tree.guide[:] = 0.0
        _, working, backup = cheapest_pair(
            state.instance, space, tree, prices, demand, anchor, excused, math.inf, _EFFORT
        )
        if not backup:
            break
        found = space.working[:working].copy(), space.backup[:backup].copy()
        longest = max(state.problem.graph.length[path].sum() for path in found[bool(len(anchor)) :])
    if found:
        add_column(state.instance, columns, Rates(), owner, *found)


def _load(state: State, slot: int, amount: float, loads: Loads) -> None:
    add_load(state.columns.data, state.columns.slots[slot], amount, loads)


def _lengths(state: State, slots: Ints, owners: Ints) -> Floats:
    """Per slot, the length of its longer path that is not pinned."""
    working, backup = (
        Paths(*state.columns.lists(slots, name)).totals(state.problem.graph.length)
        for name in ("working", "backup")
    )
    return np.asarray(np.maximum(working * ~state.instance.demands["anchored"][owners], backup))
