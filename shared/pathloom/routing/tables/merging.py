"""Allocates labels so that paths share one wherever the rest of their way is the same.

A label stands for a *meaning*: the arc to leave on, the next label, and whether detours apply. Going from
the egress backwards, equal remainders have equal meanings, so looking the meaning up in a hash table is all
the merging there is, and no router could do with fewer labels. The table starts with the previous entries,
so an unchanged remainder keeps its label, and a new label is never one of theirs.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Ints
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.lookup import HASH_MULTIPLIER
from pathloom.network.forwarding import LOCAL, NO_LABEL, TableRequest, Transit, label_keys
from pathloom.network.label_space import LAST_LABEL
from pathloom.network.paths import Paths
from pathloom.v1 import forwarding_pb2 as pb


class Allocation(NamedTuple):
    pushed: Ints  # per path, the label that its second router expects, or NO_LABEL
    transit: Transit  # by router and label; labels above LAST_LABEL are those that there was no room for
    kept: int  # entries that are in the previous tables too


class _Meanings(NamedTuple):
    """Per meaning: first those of the previous entries, then room for one for each hop."""

    code: Ints  # see `_label_paths`
    label: Ints  # NO_LABEL until it has one
    used: Bools
    slots: Ints  # the hash table: positions in the arrays above, or -1


class _Supply(NamedTuple):
    """The labels that each router has left."""

    permitted: Ints  # in rising order, for every router
    next_permitted: Ints  # per router, a position in `permitted`, which may run past its end
    held: Ints  # the previous entries' labels, by router and in rising order
    next_held: Ints  # per router, a position in `held`
    held_end: Ints


def allocate_labels(request: TableRequest, paths: Paths, detoured: Bools) -> Allocation:
    """Every path has an arc. `detoured` says for each hop whether packets take the arc's detour."""
    graph = request.graph
    old_codes, old_labels = _reusable(request)
    room = len(old_codes) + len(paths.arcs)
    meanings = _Meanings(
        np.append(old_codes, np.zeros(len(paths.arcs), np.int64)),
        np.append(old_labels, np.full(len(paths.arcs), NO_LABEL)),
        np.zeros(room, np.bool_),
        np.full(1 << (room + room // 2).bit_length(), -1),
    )
    router = np.append(graph.arcs.tail, np.arange(graph.node_count))
    # Each path's first hop is the ingress's own, so its place is free for the pop at the egress.
    ways = 2 * paths.arcs + detoured
    pops = 2 * (graph.arc_count + graph.arcs.head[paths.arcs[paths.start[1:] - 1]])
    ways[paths.start[:-1]] = -1 if request.options.penultimate_hop_popping else pops
    pushed = np.empty(paths.size, np.int64)
    _label_paths(paths.start, ways, router, len(old_codes), meanings, _supply(request, paths.size), pushed)

    code = meanings.code[meanings.used]
    label = meanings.label[meanings.used]
    order = np.argsort(label_keys(router[code >> 33], label))
    code = code[order]
    way = code >> 33
    out_label = code & 0xFFFFFFFF
    is_local = way >= graph.arc_count
    action = np.select([is_local, out_label == NO_LABEL], [pb.LABEL_ACTION_POP_LOCAL, pb.LABEL_ACTION_POP])
    action[action == 0] = pb.LABEL_ACTION_SWAP
    arc = np.where(is_local, LOCAL, way)
    transit = Transit(router[way], label[order], action, out_label, arc, (code >> 32) % 2 == 1)
    return Allocation(pushed, transit, int(meanings.used[: len(old_codes)].sum()))


def lacks_labels(request: TableRequest, paths: Paths) -> Bools:
    """Per path, whether a router on it has no label left for it, when earlier paths are served first."""
    pushed, transit, _ = allocate_labels(request, paths, np.zeros(len(paths.arcs), np.bool_))
    keys = label_keys(transit.node, transit.in_label)
    lacking = np.zeros(paths.size, np.bool_)
    path = np.flatnonzero(pushed != NO_LABEL)
    label = pushed[path]
    hop = paths.start[path]
    while len(path):
        lacking[path[label > LAST_LABEL]] = True
        entry = np.searchsorted(keys, label_keys(request.graph.arcs.head[paths.arcs[hop]], label))
        onward = transit.out_label[entry] != NO_LABEL
        path = path[onward]
        label = transit.out_label[entry[onward]]
        hop = hop[onward] + 1
    return lacking


def _reusable(request: TableRequest) -> tuple[Ints, Ints]:
    """The meanings and labels of the previous entries that could have been allocated today."""
    old = request.previous
    swaps = old.out_label != NO_LABEL
    forwards = (old.arc >= 0) & (old.action == np.where(swaps, pb.LABEL_ACTION_SWAP, pb.LABEL_ACTION_POP))
    ends = (old.arc == LOCAL) & (old.action == pb.LABEL_ACTION_POP_LOCAL) & ~swaps & ~old.uses_detours
    reusable = (forwards | ends) & request.labels.free[np.minimum(old.in_label, LAST_LABEL + 1)]
    way = 2 * np.where(ends, request.graph.arc_count + old.node, old.arc) + old.uses_detours
    return ((way << 32) + old.out_label)[reusable], old.in_label[reusable]


def _supply(request: TableRequest, paths: int) -> _Supply:
    """A router needs at most one new label for each path."""
    old = request.previous
    start = np.append(0, np.cumsum(np.bincount(old.node, minlength=request.graph.node_count)))
    held = np.sort(label_keys(old.node, old.in_label)) & 0xFFFFFFFF
    permitted = np.fromiter(islice(request.labels, paths + np.diff(start).max(initial=0)), np.int64)
    return _Supply(permitted, np.zeros(len(start) - 1, np.int64), held, start[:-1].copy(), start[1:])


@in_place_kernel
def _slot_of(meanings: _Meanings, code: int) -> int:
    """The slot that holds this meaning, or the empty one that should."""
    mask = len(meanings.slots) - 1
    mixed = code * HASH_MULTIPLIER
    slot = (((mixed ^ (mixed >> 32)) * HASH_MULTIPLIER) >> 32) & mask
    while meanings.slots[slot] >= 0 and meanings.code[meanings.slots[slot]] != code:
        slot = (slot + 1) & mask
    return slot


@in_place_kernel
def _fresh_label(supply: _Supply, router: int) -> int:
    """Past the last permitted label it counts on from LAST_LABEL, so that a shortage can be measured."""
    while True:
        position = supply.next_permitted[router]
        supply.next_permitted[router] += 1
        if position >= len(supply.permitted):
            return int(LAST_LABEL + 1 + position)
        label = int(supply.permitted[position])
        at = supply.next_held[router]
        while at < supply.held_end[router] and supply.held[at] < label:
            at += 1
        supply.next_held[router] = at
        if at == supply.held_end[router] or supply.held[at] != label:
            return label


@in_place_kernel
def _label_paths(
    start: Ints, ways: Ints, router: Ints, count: int, meanings: _Meanings, supply: _Supply, pushed: Ints
) -> None:
    """Label each path from its egress backwards. The first `count` meanings are given.

    A way is twice an arc, plus 1 if detours apply; after the arcs comes one pop for each router. `router`
    is where each is. A path's ways are `ways[start[i]:start[i + 1]]`: the egress's, or -1 if the router
    before it pops, and then those of its second to its last hop. A meaning's code is way * 2**32 + label.
    """
    for given in range(count):
        meanings.slots[_slot_of(meanings, meanings.code[given])] = given
    for path in range(len(pushed)):
        label = NO_LABEL
        for back in range(start[path + 1] - start[path]):
            way = ways[start[path + 1] - back if back else start[path]]
            if way < 0:
                continue
            slot = _slot_of(meanings, (way << 32) + label)
            if meanings.slots[slot] < 0:
                meanings.slots[slot] = count
                meanings.code[count] = (way << 32) + label
                meanings.label[count] = _fresh_label(supply, router[way >> 1])
                count += 1
            meanings.used[meanings.slots[slot]] = True
            label = meanings.label[meanings.slots[slot]]
        pushed[path] = label
