"""The one move: take a demand off in some successive periods, and give it the list that costs least.

Lists are proposed by a beam search backwards from the target, a segment at a time. One pass over a stop's
shortest paths prices the segments to it from every node. That price is exact up to the first router that
splits the traffic, so each proposal is priced again, in full, before it is taken.

Moves are aimed at measures that are over their ceilings, and a measure that a move fails to lower gains
weight (the breakout method; Morris 1993). In time it pays to overload something else, whose demands then
move in their turn.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.decorator import in_place_kernel, kernel
from pathloom.network.graph import Arcs
from pathloom.routing.shortest import tree_from
from pathloom.segments.local.ledger import (
    DETOUR,
    Scene,
    carry,
    count,
    is_permitted,
    may_use,
    pool_fee,
    rise_in_cost,
    segment_end,
    segment_number,
    top_with,
)
from pathloom.segments.permits import FIXED

# A proposal is priced in full if its first price is within this factor of the best so far.
_NEAR = 1.3
# With more demands than this to choose from, a failed move says less, and weights rise more slowly.
_FEW = 8
# Weights alone can go round in circles. Above this one, this share of moves goes by way of a random node,
# whatever it costs; their `beam` says so.
_STUCK = 1e3
_KICKS = 0.05
_KICK = -1
# When a weight passes this, all are replaced by their roots.
_HEAVIEST = 1e9
_ROUNDING = 1e-12


class Move(NamedTuple):
    """What one move may do."""

    demand: int
    first: int  # period
    last: int
    beam: (
        int  # stops tried for each segment; with 0, only the IGP's route and the neighbouring periods' lists
    )
    thorough: bool  # whether the whole list is searched at full depth, and not a random part of it


class _ArcCosts(NamedTuple):
    """What a demand would pay, by topology and arc. The periods that it does not move in are left unset."""

    whole: Floats  # for all of its traffic
    linear: Floats  # the part of that which is in proportion to its share
    rise: Floats  # in utilisation
    amount: float  # the share of the demand that `rise` is for


@kernel
def meet_ceilings(scene: Scene, moves: int, growth: float, widest: int, seed: int) -> int:
    """Move until no measure is over its ceiling. Returns the moves made; that is `moves` if some still is."""
    np.random.seed(seed)
    value = scene.ledger.value
    weight = scene.costs.weight
    periods, demands, _ = scene.ledger.lists.shape
    # Only a demand that has had a policy adds to a count, and those may be one in a thousand.
    is_listed = np.zeros(demands, np.bool_)
    steered = np.empty(demands, np.int64)
    listed = 0
    for demand in range(demands):
        if _has_policy(scene, demand):
            is_listed[demand] = True
            steered[listed] = demand
            listed += 1
    for made in range(moves):
        measure = _draw_excess(value, scene.costs.ceiling)
        if measure < 0:
            return made
        demand, period, crowd = _draw_demand(scene, measure, steered[:listed])
        before = value[measure]
        if demand >= 0:
            first = period
            last = period
            reach = np.random.randint(4)
            if reach == 0:
                first = np.random.randint(period + 1)
                last = np.random.randint(period, periods)
            elif reach > 1:
                first = 0
                last = periods - 1
            beam = int((widest + 1) ** np.random.random())
            if weight[measure] > _STUCK and np.random.random() < _KICKS:
                beam = _KICK
            _move(scene, Move(demand, first, last, beam, False))
            if not is_listed[demand] and _has_policy(scene, demand):
                is_listed[demand] = True
                steered[listed] = demand
                listed += 1
        if value[measure] >= before - _ROUNDING * abs(before):
            weight[measure] *= growth ** (1 / max(crowd / _FEW, 1.0))
        if weight[measure] > _HEAVIEST:
            for other in range(len(weight)):
                weight[other] = np.sqrt(weight[other])
    return moves


@kernel
def move_each(scene: Scene, spans: Ints, beam: int) -> None:
    """Make a thorough move for each line of `spans`: a demand, and its first and last period."""
    for line in range(len(spans)):
        _move(scene, Move(spans[line, 0], spans[line, 1], spans[line, 2], beam, True))


@in_place_kernel
def _draw_excess(value: Floats, ceiling: Floats) -> int:
    """A random measure that is over its ceiling, or -1."""
    drawn = -1
    seen = 0
    for measure in range(len(value)):
        if value[measure] > ceiling[measure]:
            seen += 1
            if np.random.random() * seen < 1:
                drawn = measure
    return drawn


@in_place_kernel
def _has_policy(scene: Scene, demand: int) -> bool:
    """Installed, or in some period."""
    target = scene.traffic.target[demand]
    found = scene.traffic.installed[demand, 0] != target
    for period in range(len(scene.ledger.lists)):
        found |= scene.ledger.lists[period, demand, 0] != target
    return bool(found)


@in_place_kernel
def _draw_demand(scene: Scene, measure: int, steered: Ints) -> tuple[int, int, float]:
    """A demand that adds to a measure, or -1; a period to move it in; and about how many such there are.

    Of a few drawn at random it is the largest or, half the time, the nearest in size to a pool's excess.
    """
    arcs, topologies, traffic, _, ledger, costs, scratch = scene
    periods, demands, _ = ledger.lists.shape
    topology, pool = divmod(measure - len(scratch.counts), len(traffic.per_rate))
    period = np.random.randint(periods)
    sample = 0
    one_way = -1
    other_way = -1
    if topology < 0:
        demands = len(steered)
    else:
        period = topologies.period[topology]
        for other in range(ledger.load.shape[2]):
            if ledger.load[topology, pool, other] > ledger.load[topology, pool, sample]:
                sample = other
        for arc in range(len(arcs.pool)):
            if arcs.pool[arc] == pool:
                other_way = arc if one_way < 0 else one_way
                one_way = arc
    wanted = int(12 ** np.random.random())
    size = np.inf
    if topology >= 0 and np.random.random() < 0.5:
        size = (ledger.value[measure] - costs.ceiling[measure]) / traffic.per_rate[pool]
    drawn = -1
    most = 0.0
    found = 0
    tries = 0
    while found < wanted and tries < 2 * demands:
        tries += 1
        demand = int(np.random.random() * demands)
        part = 0.0
        if topology < 0:
            demand = steered[demand]
            count(arcs, traffic, demand, ledger.lists[:, demand], scratch.counts)
            part = scratch.counts[measure]
        else:
            distance = topologies.distance[topology]
            at = traffic.source[demand]
            for segment in ledger.lists[period, demand]:
                for arc in (one_way, other_way):
                    if _crosses(arcs, distance, topologies.weight[topology, arc], at, segment, arc):
                        part = traffic.rate[period, demand, sample]
                at = segment_end(arcs, segment)
        found += part > 0
        fit = part if part <= size else size * size / part
        if fit > most:
            most = fit
            drawn = demand
    return drawn, period, demands * found / max(tries, 1)


@in_place_kernel
def _crosses(arcs: Arcs, distance: Floats, weight: float, at: int, segment: int, arc: int) -> bool:
    """Whether some branch of a segment from `at` takes the arc, which has this IGP weight."""
    if segment < 0 or segment == at:
        return ~segment == arc
    through = distance[arcs.tail[arc], at] + weight + distance[segment, arcs.head[arc]]
    return bool(through == distance[segment, at] < np.inf)


@kernel
def _move(scene: Scene, move: Move) -> None:
    """The demand keeps its lists unless others cost less."""
    demand = move.demand
    lists = scene.ledger.lists
    periods, _, width = lists.shape
    best = np.empty((periods, width), np.int64)
    trial = np.empty((periods, width), np.int64)
    for period in range(periods):
        _copy(lists[period, demand], best[period])
        _copy(lists[period, demand], trial[period])
    carry(scene, demand, best, move.first, move.last, -1.0)
    least = carry(scene, demand, best, move.first, move.last, 0.0)
    row = np.full(width, scene.traffic.target[demand])
    least = _try(scene, move, row, trial, best, least)
    if move.beam == _KICK and width > 1:
        row[0] = np.random.randint(len(scene.arcs.out_start) - 1)
        if row[0] != scene.traffic.source[demand]:
            least = -np.inf if _try(scene, move, row, trial, best, np.inf) < np.inf else least
    for period in range(move.first - 1, min(move.last + 2, periods)):
        _copy(lists[period, demand] if period >= 0 else scene.traffic.installed[demand], row)
        if row[0] != scene.traffic.target[demand] and (period < move.first or periods > 1):
            least = _try(scene, move, row, trial, best, least)
    movable = move.beam > 0
    for period in range(move.first, move.last + 1):
        movable &= scene.freedom.rule[period, demand] != FIXED
    if movable:
        model = np.random.randint(max(move.first - 1, 0), min(move.last + 2, periods))
        _search(scene, move, lists[model, demand], trial, best, least)
    carry(scene, demand, best, move.first, move.last, 1.0)
    for period in range(periods):
        _copy(best[period], lists[period, demand])


@in_place_kernel
def _copy(source: Ints, target: Ints) -> None:
    """`target[:] = source`, without reference counts."""
    for position in range(len(source)):
        target[position] = source[position]


@in_place_kernel
def _try(scene: Scene, move: Move, row: Ints, trial: Ints, best: Ints, least: float) -> float:
    """Make `best` have this list in the move's periods, if that costs less than `least`. Returns its cost."""
    for period in range(move.first, move.last + 1):
        if not is_permitted(scene.arcs, scene.traffic, scene.freedom, period, move.demand, row):
            return least
        _copy(row, trial[period])
    cost = carry(scene, move.demand, trial, move.first, move.last, 0.0)
    if not cost + _ROUNDING * abs(cost) < least:
        return least
    for period in range(move.first, move.last + 1):
        _copy(row, best[period])
    return cost


@kernel
def _search(scene: Scene, move: Move, model: Ints, trial: Ints, best: Ints, least: float) -> None:
    """Try lists that differ from `model` between two of its stops, `begin` and `end`.

    ahead[k, u] is the least cost found from u to `end` with k segments; onward[k, u] is the first of them.
    """
    arcs = scene.arcs
    freedom = scene.freedom
    nodes = len(arcs.out_start) - 1
    source = scene.traffic.source[move.demand]
    target = scene.traffic.target[move.demand]
    used = 1
    while segment_end(arcs, model[used - 1]) != target:
        used += 1
    kept = 0
    resumed = used
    if not move.thorough and np.random.random() < 0.5:
        kept = np.random.randint(used)
        resumed = np.random.randint(kept, used) + 1
    begin = segment_end(arcs, model[kept - 1]) if kept else source
    end = segment_end(arcs, model[resumed - 1])
    depth = freedom.depth[move.demand] - kept - (used - resumed)
    if begin == end or depth < 1:
        return

    # ECMP may spread the traffic, so that only a share of it lands on each link.
    amount = 1.0 if move.thorough or np.random.random() < 0.6 else 1 / np.random.randint(2, 5)
    costs = _arc_costs(scene, move, amount)
    by_adjacency = np.zeros(len(arcs.pool))
    for topology in range(len(scene.topologies.period)):
        if move.first <= scene.topologies.period[topology] <= move.last:
            for arc in range(len(by_adjacency)):
                by_adjacency[arc] += costs.whole[topology, arc]
    # The cost of the best plain path ranks the stops. ECMP may undercut it, so it does not always prune.
    behind = tree_from(arcs, by_adjacency, begin, -1)[0]
    trust = 0.0 if move.thorough else np.random.randint(2)
    ahead = np.full((depth, nodes), np.inf)
    onward = np.empty((depth, nodes), np.int64)
    spent = np.zeros((depth, nodes, 2))
    cheapest = np.full(nodes, np.inf)
    by_node = np.empty(nodes)
    row = model.copy()
    direct = segment_number(nodes, source, target)
    ahead[0, end] = 0.0
    for layer in range(depth):
        for _ in range(move.beam):
            stop = _next_stop(ahead[layer], behind, trust, _NEAR * cheapest[begin])
            if stop < 0:
                break
            rest = ahead[layer, stop]
            ahead[layer, stop] = np.inf
            _node_costs(scene, move, costs, stop, by_node, scene.scratch.waiting)
            for choice in range(nodes + arcs.in_start[stop + 1] - arcs.in_start[stop]):
                segment = stop if choice < nodes else ~arcs.in_arcs[arcs.in_start[stop] + choice - nodes]
                at = choice if choice < nodes else arcs.tail[~segment]
                cost = rest + (by_node[at] if choice < nodes else by_adjacency[~segment])
                if at == begin:
                    wanted = cost <= _NEAR * cheapest[begin] or np.random.random() < 0.2
                else:
                    wanted = cost < cheapest[at] * (1 - _ROUNDING) and layer + 1 < depth
                if not wanted or cost == np.inf or at in (stop, end, target):
                    continue
                number = segment_number(nodes, at, segment)
                for period in range(move.first, move.last + 1):
                    wanted &= may_use(freedom, period, number, direct)
                hops = spent[layer, stop, 0]
                length = spent[layer, stop, 1]
                if freedom.longest.shape[1]:
                    hops += freedom.longest[move.first, number, 0]
                    length += freedom.longest[move.first, number, 1]
                    # The node segment from the source is only a guess at the way there.
                    guess = freedom.longest[move.first, at * nodes + source, 1] * max(
                        trust, layer + 2 == depth
                    )
                    wanted &= hops <= freedom.limit[move.first, move.demand, 0]
                    wanted &= length + guess <= freedom.limit[move.first, move.demand, 1]
                if not wanted:
                    continue
                cheapest[at] = min(cheapest[at], cost)
                if at != begin:
                    ahead[layer + 1, at] = cost
                    onward[layer + 1, at] = segment
                    spent[layer + 1, at, 0] = hops
                    spent[layer + 1, at, 1] = length
                    continue
                row[kept] = segment
                for k in range(layer):
                    row[kept + k + 1] = onward[layer - k, segment_end(arcs, row[kept + k])]
                for position in range(kept + layer + 1, len(row)):
                    old = resumed + position - (kept + layer + 1)
                    row[position] = model[old] if old < used else target
                least = _try(scene, move, row, trial, best, least)


@in_place_kernel
def _next_stop(ahead: Floats, behind: Floats, trust: float, below: float) -> int:
    """The node on the cheapest way, and of several the one nearest to its start; or -1."""
    stop = -1
    least = np.inf
    for node in range(len(ahead)):
        rank = ahead[node] + 1.01 * behind[node]
        if rank < least and ahead[node] + trust * behind[node] <= below:
            least = rank
            stop = node
    return stop


@kernel
def _arc_costs(scene: Scene, move: Move, amount: float) -> _ArcCosts:
    """As if every link saw only this share of what it is sent, and charged in proportion."""
    arcs, topologies, traffic, freedom, ledger, costs, scratch = scene
    shape = len(topologies.period), len(arcs.pool)
    found = _ArcCosts(np.empty(shape), np.empty(shape), np.empty(shape), amount)
    per_length = costs.fee[DETOUR]
    if costs.ceiling[DETOUR] < np.inf:
        per_length += costs.weight[DETOUR] * costs.unit[DETOUR]
    for topology in range(len(topologies.period)):
        period = topologies.period[topology]
        if not move.first <= period <= move.last:
            continue
        rate = traffic.rate[period, move.demand]
        allowed = freedom.allowed[freedom.rule[period, move.demand]]
        for arc in range(len(arcs.pool)):
            pool = arcs.pool[arc]
            measure = len(scratch.counts) + topology * len(traffic.per_rate) + pool
            before = ledger.value[measure]
            after = top_with(ledger.load[topology, pool], rate, amount * traffic.per_rate[pool])
            linear = pool_fee(costs, measure, before, after) / amount
            if topology == period:
                linear += per_length * traffic.mean[period, move.demand] * traffic.length[arc]
                if not allowed[pool]:
                    linear = np.inf
            found.rise[topology, arc] = after - before
            found.linear[topology, arc] = max(linear, 0.0)
            found.whole[topology, arc] = max(
                linear + rise_in_cost(costs, measure, before, after) / amount, 0.0
            )
    return found


@in_place_kernel
def _node_costs(scene: Scene, move: Move, costs: _ArcCosts, stop: int, total: Floats, part: Floats) -> None:
    """Set `total`, per node, to the cost of the segment to `stop`. `part` is zero on entry and on return."""
    arcs = scene.arcs
    topologies = scene.topologies
    for node in range(len(total)):
        total[node] = 0.0
    for topology in range(len(topologies.period)):
        if not move.first <= topologies.period[topology] <= move.last:
            continue
        first_measure = len(scene.scratch.counts) + topology * len(scene.traffic.per_rate)
        for entry in range(topologies.start[topology, stop], topologies.start[topology, stop + 1]):
            arc = topologies.arc[entry]
            share = topologies.share[entry]
            cost = costs.whole[topology, arc]
            if share < 1:
                measure = first_measure + arcs.pool[arc]
                before = scene.ledger.value[measure]
                cost = rise_in_cost(scene.costs, measure, before, before + share * costs.rise[topology, arc])
                cost = cost / costs.amount + share * costs.linear[topology, arc]
            part[arcs.tail[arc]] += cost + share * part[arcs.head[arc]]
        for node in range(len(total)):
            total[node] += part[node]
            part[node] = 0.0
