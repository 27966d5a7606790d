"""For each demand, a pair of paths that shares the fewest failures.

Failures that cut a demand off are shared by every pair, so a pair that shares nothing else is the best.
The first try is the shortest path with the shortest backup; then comes the branch and bound of pricing.py.
SRLGs, limits and waypoints make the problem NP-hard, and where the search fails a small MIP decides.
"""

import math
from typing import NamedTuple

import numpy as np

from pathloom.engine.pairs import Diverse, Wanted, diverse_paths
from pathloom.engine.risks import list_failures
from pathloom.engine.search import path_at
from pathloom.kernels.arrays import Bools, Floats, Ints, Record, Records, record_type
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.paths import Paths
from pathloom.problems.restoration.measures import SHORTEST
from pathloom.problems.restoration.request import RestorationProblem
from pathloom.restoration.goal import Rates
from pathloom.restoration.pairs.instance import IGNORED, Instance, limits_for
from pathloom.restoration.pairs.pairs import Pair, Pairs
from pathloom.restoration.pairs.path_search import fill, priced_path
from pathloom.restoration.pairs.pricing import PriceTable, cheapest_pair
from pathloom.restoration.pairs.workspace import Tree, Workspace
from pathloom.solver.deadline import Deadline

_ENDS = 2  # the failures of a demand's source and target, with which `Workspace.met` begins

_RESULT = record_type(
    working=np.int64,  # numbers of arcs
    backup=np.int64,
    cutting=np.int64,  # numbers of failures
    shared=np.float64,
    proved=np.bool_,
)


class Tuning(NamedTuple):
    """How hard each round tries."""

    # The most backups that one branch and bound searches for: in a first round, in which no hard demand may
    # hold up the rest, and in a second, after which the MIP takes over.
    first_effort: int = 60
    full_effort: int = 1500
    # With best diversity a hard demand has a pair after the first round, so proofs get only this much time.
    proof_share: float = 0.4
    # The kernel returns for a look at the clock after about this many searches times arcs.
    work_per_call: int = 5_000_000
    # Of hops and cost, the one that the method does not count only settles ties.
    tie: float = 1e-4


TUNING = Tuning()


class Diversity(NamedTuple):
    """One row per demand."""

    pairs: Pairs  # without a pair, the working path is the shortest path if there is any
    cutting: Ragged  # the failures that every permitted path meets, those of its own ends aside
    shared: Floats  # the number of failures that the pair shares; infinite without a pair
    proved: Bools  # that no pair shares fewer or, without a pair, that none may be carried

    @property
    def has_path(self) -> Bools:
        return self.pairs.working.hops > 0

    @property
    def has_pair(self) -> Bools:
        return self.shared < math.inf

    def take(self, rows: Ints) -> "Diversity":
        return Diversity(self.pairs.take(rows), self.cutting.take(rows), self.shared[rows], self.proved[rows])

    def improved(self, rows: Ints, other: "Diversity") -> "Diversity":
        """With those rows of `other`, a further try at these rows, that are proved or share fewer."""
        better = np.flatnonzero(other.proved | (other.shared < self.shared[rows]))
        return self.overlaid(rows[better], other.take(better))

    def overlaid(self, rows: Ints, other: "Diversity") -> "Diversity":
        """With the rows of `other` in place of these rows."""
        if not len(rows):
            return self
        shared = self.shared.copy()
        shared[rows] = other.shared
        proved = self.proved.copy()
        proved[rows] = other.proved
        working = self.pairs.working.replaced(rows, other.pairs.working)
        backup = self.pairs.backup.replaced(rows, other.pairs.backup)
        cutting = Ragged(*Paths(*self.cutting).replaced(rows, Paths(*other.cutting)))
        return Diversity(Pairs(self.pairs.owner, working, backup), cutting, shared, proved)


def most_diverse(
    problem: RestorationProblem, instance: Instance, owners: Ints, deadline: Deadline, *, exact: bool = True
) -> Diversity:
    """In the order given, as far as time allows. Without best diversity, a pair must share nothing.

    Unless `exact`, there is only the first round.
    """
    unpaid = instance.changed(mode=IGNORED)
    found = _search(problem, unpaid, owners, deadline, TUNING.first_effort)
    if not exact or found.proved.all():
        return found
    if problem.best_diversity:
        deadline = deadline.share(TUNING.proof_share)
    rows = np.flatnonzero(~found.proved)
    found = found.improved(
        rows, _search(problem, unpaid, owners[rows], deadline.share(0.5), TUNING.full_effort)
    )
    rows = np.flatnonzero(~found.proved)
    solved = []
    for owner in owners[rows].tolist():
        if deadline.expired:
            break
        solved.append(_by_program(problem, instance, owner, deadline))
    rows = rows[: len(solved)]
    shared = np.array([result.shared for result in solved], np.float64)
    if not problem.best_diversity:
        shared[shared > 0] = math.inf
    pairs = Pairs.pack((owners[row], [_pair_of(result)]) for row, result in zip(rows, solved, strict=True))
    proved = np.array([result.proved for result in solved], np.bool_)
    return found.improved(rows, Diversity(pairs, found.cutting.take(rows), shared, proved))


def _by_program(problem: RestorationProblem, instance: Instance, owner: int, deadline: Deadline) -> Diverse:
    demand = instance.demands[owner]
    usable = instance.rules.allowed[demand["rule"]] & (instance.arcs["width"] >= demand["bandwidth"])
    backup = Wanted(usable, limits_for(instance, owner, any_length=demand["lifted"]))
    working = backup
    if demand["anchored"]:
        on_anchor = np.isin(np.arange(len(usable)), problem.pins.working.path(owner))
        working = Wanted(usable & on_anchor, limits_for(instance, owner, any_length=True))
    stops = int(demand["source"]), *problem.demands.rules_of(owner).waypoints, int(demand["target"])
    return diverse_paths(problem.failures, stops, [working, backup], deadline)


def _pair_of(found: Diverse) -> Pair:
    """A path that is missing has no arcs."""
    working, backup = [tuple(path.tolist()) for path in found.paths] or [(), ()]
    return working, backup if backup != working else ()


def _search(
    problem: RestorationProblem, instance: Instance, owners: Ints, deadline: Deadline, effort: int
) -> Diversity:
    pools = problem.graph.pool_count
    nodes = problem.graph.node_count
    space = Workspace.build(instance, pools)
    tree = Tree.build(instance)
    per_hop, per_cost = (TUNING.tie, 1.0) if problem.method in SHORTEST else (1.0, TUNING.tie)
    prices = PriceTable(np.full(pools, per_hop), np.empty((0, 0)), Rates(working=per_cost))
    results = np.zeros(len(owners), _RESULT)
    results["shared"] = math.inf
    lists = np.empty(64 * (2 * nodes + instance.risks.broken.size), np.int64)
    chunks = [np.empty(0, np.int64)]
    done = 0
    while done < len(owners) and not deadline.expired:
        count, used = _find_pairs(
            instance,
            space,
            tree,
            prices,
            problem.pins.working,
            problem.best_diversity,
            effort,
            owners[done:],
            results[done:],
            lists,
        )
        chunks.append(lists[:used].copy())
        done += count
    counts = np.column_stack([results[name] for name in ("cutting", "working", "backup")])
    starts = (np.cumsum(counts) - counts.ravel()).reshape(-1, 3)
    data = np.concatenate(chunks)
    cutting, working, backup = (
        Ragged.gather(data, start, count) for start, count in zip(starts.T, counts.T, strict=True)
    )
    pairs = Pairs(owners, Paths(*working), Paths(*backup))
    return Diversity(pairs, cutting, results["shared"], results["proved"])


@in_place_kernel
def _find_pairs(
    instance: Instance,
    space: Workspace,
    tree: Tree,
    prices: PriceTable,
    anchors: Paths,
    may_share: bool,
    effort: int,
    owners: Ints,
    results: Records,
    lists: Ints,
) -> tuple[int, int]:
    """Fill the results of the first few demands, and return how many, and how much of `lists` they took.

    For each, `lists` gets the cutting failures, the working path and the backup. Unless `may_share`, a
    pair shares nothing.
    """
    used = 0
    searches = 0
    for i in range(len(owners)):
        out_of_room = used + len(space.failures) + 2 * len(space.working) > len(lists)
        if out_of_room or searches * len(instance.arcs) > TUNING.work_per_call:
            return i, used
        demand = instance.demands[owners[i]]
        result = results[i]
        anchor = path_at(anchors, owners[i])
        searches += _find_pair(instance, space, tree, prices, demand, anchor, may_share, effort, result)
        cutting = space.met[_ENDS : _ENDS + result.cutting]
        for items in (cutting, space.working[: result.working], space.backup[: result.backup]):
            for at in range(len(items)):
                lists[used] = items[at]
                used += 1
    return len(owners), used


@in_place_kernel
def _find_pair(
    instance: Instance,
    space: Workspace,
    tree: Tree,
    prices: PriceTable,
    demand: Record,
    anchor: Ints,
    may_share: bool,
    effort: int,
    result: Record,
) -> int:
    """Fill one result, and return the number of searches. Its lists are left in `space`.

    Invariant: `failures[:count]` break the first working path, and `failures[:cutting]` every path.
    """
    met = space.met
    failures = met[_ENDS:]
    searches = 2
    if len(anchor):
        price = np.inf
        result.working = len(anchor)
        for hop in range(len(anchor)):
            space.working[hop] = anchor[hop]
            if instance.arcs[anchor[hop]].width < demand.bandwidth:
                result.working = 0
    else:
        price, result.working = _shortest(instance, space, prices, demand, met[:0], space.working)
    result.proved = result.working > 0 or price == np.inf
    if not result.working:
        return searches

    path = space.working[: result.working]
    met[0] = demand.source_failure
    met[1] = demand.target_failure
    cutting = 0
    for hop in range(len(path)):
        if instance.arcs[path[hop]].bridge:
            cutting += list_failures(
                instance.risks, path[hop : hop + 1], met[: _ENDS + cutting], failures[cutting:]
            )
    count = cutting + list_failures(instance.risks, path, met[: _ENDS + cutting], failures[cutting:])
    # Look for a path that avoids all the others; failing that, for one that avoids each in turn.
    if cutting < count and (may_share or not cutting):
        _, result.backup = _shortest(instance, space, prices, demand, failures[cutting:count], space.backup)
        if not result.backup:
            searches += 1 + count - cutting
            for turn in range(cutting, count):
                price, _ = _shortest(instance, space, prices, demand, failures[turn : turn + 1], space.backup)
                if price == np.inf:
                    failures[cutting], failures[turn] = failures[turn], failures[cutting]
                    cutting += 1
    result.cutting = cutting
    if result.backup or (cutting == count and may_share):
        result.shared = cutting
        return searches
    if cutting and not may_share:
        return searches

    # The first turn excuses nothing more. Each later one excuses one more of the path's failures.
    for turn in range(cutting - 1, count if may_share else cutting):
        shared = cutting
        if turn >= cutting:
            failures[cutting], failures[turn] = failures[turn], failures[cutting]
            shared += 1
        fill(tree.guide, 0.0)
        excused = met[: _ENDS + shared]
        price, hops, result.backup = cheapest_pair(
            instance, space, tree, prices, demand, anchor, excused, np.inf, effort
        )
        if result.backup:
            result.working = hops
            result.shared = shared
            return searches + hops
        searches += effort
        if shared > cutting:
            failures[cutting], failures[turn] = failures[turn], failures[cutting]
        elif price < np.inf:
            break
    result.proved = price == np.inf and not may_share
    if may_share:  # for want of a proof, the backup avoids one failure after another for as long as it can
        end = cutting
        for turn in range(cutting, count):
            failures[end], failures[turn] = failures[turn], failures[end]
            _, hops = _shortest(instance, space, prices, demand, failures[cutting : end + 1], space.backup)
            if hops:
                end += 1
                result.backup = hops
                result.shared = cutting + count - end
    return searches


@in_place_kernel
def _shortest(
    instance: Instance, space: Workspace, prices: PriceTable, demand: Record, avoided: Ints, path: Ints
) -> tuple[float, int]:
    """`priced_path`, where every pool has the same price."""
    per_hop = prices.held[0] if len(prices.held) else 1.0
    max_length = np.inf if demand.lifted else demand.max_length
    fill(space.price, per_hop)
    return priced_path(
        instance, space, demand, avoided, max_length, prices.rates.working, per_hop, np.inf, path
    )
