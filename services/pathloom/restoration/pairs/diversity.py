"""For each demand, a pair of paths that shares the fewest failures.

Failures that cut a demand off are shared by every pair, so a pair that shares nothing else is the best.
The first try is the shortest path with the shortest backup; then comes the branch and bound of pricing.py.
SRLGs, limits and waypoints make the problem NP-hard, and where the search fails a small MIP decides.
"""

import math
from typing import NamedTuple

import numpy as np

from pathloom.engine.pairs import Diverse, Wanted, diverse_paths
from pathloom.kernels.arrays import Bools, Floats, Ints, Records, record_type
from pathloom.kernels.decorator import in_place_kernel
from pathloom.kernels.ragged import Ragged
from pathloom.network.paths import Paths
from pathloom.problems.restoration.measures import SHORTEST
from pathloom.problems.restoration.request import RestorationProblem
from pathloom.restoration.goal import Rates
from pathloom.restoration.pairs.instance import IGNORED, Instance, limits_for
from pathloom.restoration.pairs.pairs import Pair, Pairs
from pathloom.restoration.pairs.path_search import close_pools, excuse_only, fill, list_failures, priced_path
from pathloom.restoration.pairs.pricing import PriceTable, cheapest_pair
from pathloom.restoration.pairs.workspace import Tree, Workspace
from pathloom.solver.deadline import Deadline

# The most backups that one branch and bound searches for: in a first round, in which no hard demand may
# hold up the rest, and in a second, after which the MIP takes over.
_FIRST_EFFORT = 60
_FULL_EFFORT = 1500
# With best diversity a hard demand has a pair after the first round, so proofs get only this much time.
_PROOF_SHARE = 0.4
# The kernel returns for a look at the clock after about this many searches times arcs.
_WORK_PER_CALL = 5_000_000
# Of hops and cost, the one that the method does not count only settles ties.
_TIE = 1e-4

_RESULT = record_type(
    working=np.int64,  # numbers of arcs
    backup=np.int64,
    cutting=np.int64,  # numbers of failures
    shared=np.float64,
    proved=np.bool_,
)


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
        order = np.arange(self.pairs.size)
        order[rows] = self.pairs.size + np.arange(len(rows))
        mine = self.pairs
        theirs = other.pairs
        working = mine.working.joined(theirs.working)
        backup = mine.backup.joined(theirs.backup)
        return Diversity(
            Pairs(np.concatenate((mine.owner, theirs.owner)), working, backup),
            Ragged(*Paths(*self.cutting).joined(Paths(*other.cutting))),
            np.concatenate((self.shared, other.shared)),
            np.concatenate((self.proved, other.proved)),
        ).take(order)


def most_diverse(
    problem: RestorationProblem, instance: Instance, owners: Ints, deadline: Deadline, *, exact: bool = True
) -> Diversity:
    """In the order given, as far as time allows. Without best diversity, a pair must share nothing.

    Unless `exact`, there is only the first round.
    """
    unpaid = instance.changed(mode=IGNORED)
    found = _search(problem, unpaid, owners, deadline, _FIRST_EFFORT)
    if not exact or found.proved.all():
        return found
    if problem.best_diversity:
        deadline = deadline.share(_PROOF_SHARE)
    rows = np.flatnonzero(~found.proved)
    found = found.improved(rows, _search(problem, unpaid, owners[rows], deadline.share(0.5), _FULL_EFFORT))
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
    per_hop, per_cost = (_TIE, 1.0) if problem.method in SHORTEST else (1.0, _TIE)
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
    rate = prices.rates.working
    per_hop = prices.held[0] if len(prices.held) else 1.0
    used = searches = 0
    for i in range(len(owners)):
        out_of_room = used + len(space.failures) + 2 * len(space.working) > len(lists)
        if out_of_room or searches * len(instance.arcs) > _WORK_PER_CALL:
            return i, used
        demand = instance.demands[owners[i]]
        result = results[i]
        max_length = np.inf if demand.lifted else demand.max_length
        anchor = anchors.arcs[anchors.start[owners[i]] : anchors.start[owners[i] + 1]]
        searches += 2
        if len(anchor):
            price = np.inf
            working = len(anchor)
            for hop in range(len(anchor)):
                space.working[hop] = anchor[hop]
                if instance.arcs[anchor[hop]].width < demand.bandwidth:
                    working = 0
        else:
            fill(space.price, per_hop)
            price, working = priced_path(
                instance, space, demand, max_length, rate, per_hop, np.inf, space.working
            )
        result.proved = working > 0 or price == np.inf
        if not working:
            continue

        excuse_only(space.excused, lists[:0])
        if demand.source_failure >= 0:
            space.excused[demand.source_failure] = space.excused[demand.target_failure] = True
        failures = lists[used:]  # those of the working path, the cutting ones first
        cutting = backup = 0
        for hop in range(working):
            if instance.arcs[space.working[hop]].bridge:
                bridge = space.working[hop : hop + 1]
                for _ in range(
                    list_failures(instance.risks.of_arc, bridge, space.excused, failures[cutting:])
                ):
                    space.excused[failures[cutting]] = True
                    cutting += 1
        count = cutting + list_failures(
            instance.risks.of_arc, space.working[:working], space.excused, failures[cutting:]
        )
        # Look for a path that avoids all the others; failing that, for one that avoids each in turn.
        all_at_once = cutting - 1
        hopeless = cutting == count or (cutting > 0 and not may_share)
        for turn in range(count if hopeless else all_at_once, count):
            avoided = failures[cutting:count] if turn == all_at_once else failures[turn : turn + 1]
            fill(space.price, per_hop)
            close_pools(instance, avoided, space.price)
            price, hops = priced_path(
                instance, space, demand, max_length, rate, per_hop, np.inf, space.backup
            )
            if turn == all_at_once and hops:
                backup = hops
                result.shared = cutting
                break
            searches += 1
            if turn > all_at_once and price == np.inf:
                failures[cutting], failures[turn] = failures[turn], failures[cutting]
                space.excused[failures[cutting]] = True
                cutting += 1

        if cutting == count and may_share:  # it has no other path
            result.shared = count
        elif not backup and (may_share or not cutting):
            # The first turn excuses nothing more. Each later one excuses one more of the path's failures.
            for turn in range(cutting - 1, count if may_share else cutting):
                extra = turn >= cutting
                if extra:
                    space.excused[failures[turn]] = True
                fill(tree.guide, 0.0)
                price, hops, backup = cheapest_pair(
                    instance, space, tree, prices, demand, anchor, np.inf, effort
                )
                searches += hops if backup else effort
                if backup:
                    working = hops
                    result.shared = cutting + extra
                    break
                if extra:
                    space.excused[failures[turn]] = False
                elif price < np.inf:
                    break
            result.proved = backup > 0 or (price == np.inf and not may_share)
            # For want of a proof, the backup avoids one failure after another for as long as it can.
            avoiding = 0
            for turn in range(cutting, count if may_share and not backup else cutting):
                failures[cutting + avoiding], failures[turn] = failures[turn], failures[cutting + avoiding]
                fill(space.price, per_hop)
                close_pools(instance, failures[cutting : cutting + avoiding + 1], space.price)
                hops = priced_path(instance, space, demand, max_length, rate, per_hop, np.inf, space.backup)[
                    1
                ]
                if hops:
                    backup = hops
                    avoiding += 1
                    result.shared = count - avoiding

        result.cutting = cutting
        result.working = working
        result.backup = backup
        used += cutting
        for hop in range(working + backup):
            lists[used] = space.working[hop] if hop < working else space.backup[hop - working]
            used += 1
    return len(owners), used
