"""Each demand's first pairs of paths, or the reason that it has none."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.problems.restoration.request import Path, RestorationProblem
from pathloom.restoration.pairs.causes import OUT_OF_TIME, Refusal, explain_refusals, too_narrow_for_both
from pathloom.restoration.pairs.columns import build_columns
from pathloom.restoration.pairs.diversity import Diversity, most_diverse
from pathloom.restoration.pairs.instance import Instance, build_instance
from pathloom.restoration.pairs.listing import ListedPairs, Listing
from pathloom.restoration.pairs.pairs import Pairs
from pathloom.routing.disjoint import DisjointPaths
from pathloom.solver.deadline import Deadline

_DOUBT = "time ran out before {:,} of the demands were proved to share the fewest risks that they can"


class Tuning(NamedTuple):
    """When every pair is listed, and how the searches share the time."""

    # A request with no more free demands and pairs than these is given every pair, so that the MIP settles
    # it.
    few_demands: int = 100
    few_pairs: int = 3000
    # Shares of the time left: for pairs within the stretch limit, and for proving that a demand has none.
    within_share: float = 0.8
    lift_proof_share: float = 0.2


TUNING = Tuning()


@dataclass(frozen=True, eq=False)
class FirstPairs:
    instance: Instance  # says which demands are regular, and which cannot keep to the stretch limit
    reference: Floats  # per demand, its reference length
    pairs: Pairs  # in order of demand; each demand's first is its start
    refusals: dict[int, Refusal]  # for the demands without a pair
    chosen_sets: dict[int, list[Path]]  # where the search keeps to candidates and the request gave none
    started: Bools  # per demand, whether its first pair is the request's `start`
    complete: bool  # there are no other pairs that the request allows
    warnings: list[str]


def find_candidates(problem: RestorationProblem, reference: Floats, deadline: Deadline) -> FirstPairs:
    """`reference` is each demand's reference length."""
    return _Finder(problem, reference, deadline).find()


class _Finder:
    def __init__(self, problem: RestorationProblem, reference: Floats, deadline: Deadline) -> None:
        self._problem = problem
        self._reference = reference
        self._deadline = deadline
        self._instance = build_instance(problem, self._reference)
        self._refusals: dict[int, Refusal] = {}
        self._doubtful = 0  # demands whose pair is not proved to share the fewest failures
        self._paths: dict[int, list[Path]] = {}  # by demand, the paths that are listed for it
        self._listed: dict[int, ListedPairs] = {}  # and its pairs among them

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self._problem, self._instance)

    def find(self) -> FirstPairs:
        problem = self._problem
        pins = self._problem.pins
        records = self._instance.demands
        fixed = pins.frozen | (records["source"] == records["target"])
        # If time runs out, the more important demands have been seen to.
        free = np.flatnonzero(~fixed)[np.argsort(problem.demands.priority[~fixed], kind="stable")]
        unsettled = self._pair_listed(free)
        searched = self._search(unsettled)
        complete = not problem.generate or self._list_all(free)
        listed = Pairs.pack((demand, found.pairs) for demand, found in self._listed.items())
        for demand, found in self._listed.items():
            records["lifted"][demand] = found.overlong
        searched = searched.take(~np.isin(searched.owner, listed.owner))
        # Every pair of a regular demand crosses the same links twice, and without limits the same way.
        unlimited = np.array([not rules.has_limits for rules in problem.demands.rules])[problem.demands.rule]
        open_pairs = listed.joined(searched)
        sure = complete | (records["regular"] & unlimited)[open_pairs.owner]
        self._refusals |= too_narrow_for_both(problem, self._instance, open_pairs.take(sure))

        either_way = searched.take(~pins.anchored[searched.owner] & (searched.backup.hops > 0))
        pairs = Pairs(np.arange(len(records)), pins.working, pins.backup).take(fixed)
        pairs = pairs.joined(open_pairs).joined(either_way.swapped())
        pairs = pairs.take(~np.isin(pairs.owner, list(self._refusals)))
        start = Pairs.pack([]) if complete else self._usable_start(pairs)
        return FirstPairs(
            self._instance,
            self._reference,
            start.joined(pairs) if start.size else pairs,
            self._refusals,
            {d: paths for d, paths in self._paths.items() if not problem.generate and d not in problem.given},
            np.bincount(start.owner, minlength=len(records)) > 0,
            complete,
            [_DOUBT.format(self._doubtful)] if self._doubtful and not (complete and problem.generate) else [],
        )

    def _usable_start(self, pairs: Pairs) -> Pairs:
        """The routes of the request's `start` that are as good as these pairs in all but cost."""
        start = self._problem.start
        instance = self._instance
        owners, firsts = np.unique(pairs.owner, return_index=True)
        wanted = start.frozen[owners] & ~self._problem.pins.anchored[owners]
        owners = owners[wanted]
        offered = Pairs(owners, start.working.take(owners), start.backup.take(owners))
        if not offered.size:
            return offered
        no_slots = np.zeros(len(instance.demands), np.int64)
        given, found = (
            build_columns(instance, some, no_slots) for some in (offered, pairs.take(firsts[wanted]))
        )
        shared = [columns.lists(columns.best[owners], "shared").lengths for columns in (given, found)]
        usable = shared[0] <= shared[1]
        usable &= ~given.slots["overlong"][given.best[owners]] | instance.demands["lifted"][owners]
        arcs = given.lists(given.best[owners], "working", "held")
        narrow = instance.arcs["width"][arcs.items] < instance.demands["bandwidth"][owners[arcs.owners]]
        usable[arcs.owners[narrow]] = False
        return offered.take(usable)

    def _pair_listed(self, free: Ints) -> Ints:
        """Pair up the path sets and the backups in service. Returns the demands that need a search."""
        problem = self._problem
        records = self._instance.demands
        has_paths = np.isin(free, list(problem.given)) | (problem.pins.backup.hops[free] > 0)
        settled = np.zeros(len(records), np.bool_)
        refused = []
        for demand in free[has_paths | (not problem.generate)].tolist():
            if self._deadline.expired:
                break
            paths = problem.given.get(demand, [] if problem.generate else None)
            paths = self._disjoint_paths(demand) if paths is None else paths
            backup = tuple(problem.pins.backup.path(demand).tolist())
            self._paths[demand] = [*paths, backup] if backup else paths
            found = self._listing.paired(demand, self._paths[demand], any_length=problem.lift_stretch)
            confined = demand in problem.given and not problem.generate
            usable = found.pairs and (not found.shared or problem.best_diversity)
            if usable and (confined or not (found.shared or found.overlong)):
                self._listed[demand] = found
                records["regular"][demand] = not found.shared
            elif confined:
                refused.append(demand)
            settled[demand] = confined or demand in self._listed
        if refused:
            self._refuse_listed(np.array(refused))
        return free[~settled[free]]

    def _refuse_listed(self, owners: Ints) -> None:
        def find(instance: Instance, owners: Ints) -> Diversity:
            return Listing(self._problem, instance).most_diverse(owners, self._paths)

        found = find(self._with_lifts, owners)
        self._refusals |= explain_refusals(self._problem, self._instance, found, find, listed=True)

    @property
    def _with_lifts(self) -> Instance:
        """The instance as it is for a demand that would otherwise be left out."""
        return self._instance.changed(max_length=math.inf) if self._problem.lift_stretch else self._instance

    @cached_property
    def _disjoint(self) -> DisjointPaths:
        return DisjointPaths(self._problem.graph, node_disjoint=self._problem.nodes_fail)

    def _disjoint_paths(self, owner: int) -> list[Path]:
        """The paper's path set: the most disjoint paths, with the fewest hops in all."""
        demand = self._instance.demands[owner]
        instance = self._instance
        usable = instance.rules.allowed[demand["rule"]] & (instance.arcs["width"] >= demand["bandwidth"])
        ends = int(demand["source"]), int(demand["target"])
        found = self._disjoint.find(np.where(usable, 1.0, math.inf), *ends, len(usable))
        return [tuple(path.tolist()) for path in found]

    def _search(self, owners: Ints) -> Pairs:
        """A most diverse pair for each of these demands, or a refusal."""
        problem = self._problem
        records = self._instance.demands

        def find(instance: Instance, owners: Ints) -> Diversity:
            return most_diverse(problem, instance, owners, self._deadline)

        if not len(owners):
            return Pairs.pack([])
        found = self._search_lifting(owners) if problem.lift_stretch else find(self._instance, owners)
        carried = found.has_pair
        self._doubtful = int((carried & ~found.proved).sum())
        records["regular"][owners] |= carried & (found.shared == found.cutting.lengths)
        self._refusals |= dict.fromkeys(owners[~found.proved & ~carried].tolist(), OUT_OF_TIME)
        if len(refused := np.flatnonzero(found.proved & ~carried)):
            self._refusals |= explain_refusals(
                problem, self._instance, found.take(refused), find, listed=False
            )
        for row in np.flatnonzero(carried & np.isin(owners, list(self._paths))).tolist():
            demand = int(owners[row])
            paths = (found.pairs.working.path(row), found.pairs.backup.path(row))
            self._paths[demand] = [*self._paths[demand], *(tuple(p.tolist()) for p in paths if len(p))]
            self._listed[demand] = self._listing.paired(
                demand, self._paths[demand], any_length=problem.lift_stretch
            )
        return found.pairs.take(carried)

    def _search_lifting(self, owners: Ints) -> Diversity:
        """Within the stretch limit, but for the demands that share fewer failures without it."""
        problem = self._problem
        instance = self._instance
        deadline = self._deadline
        found = most_diverse(problem, instance, owners, deadline.share(TUNING.within_share), exact=False)
        tried = found.proved | found.has_path
        rows = np.flatnonzero(tried & (found.shared > 0))
        unlimited = most_diverse(problem, self._with_lifts, owners[rows], deadline)
        within = found.take(rows)
        # No pair within the limit shares fewer than its cutting failures, so only these are in doubt.
        doubt = ~within.proved & unlimited.has_pair & (unlimited.shared >= within.cutting.lengths)
        doubt &= within.shared > unlimited.shared
        again = most_diverse(problem, instance, owners[rows[doubt]], deadline.share(TUNING.lift_proof_share))
        within = within.overlaid(np.flatnonzero(doubt), again)
        keeps: Bools = within.has_pair & (within.shared <= unlimited.shared)
        instance.demands["lifted"][owners[rows]] = unlimited.has_pair & ~keeps
        # What cuts it off without the limit says whether it stays regular should it be lifted later.
        within = within._replace(cutting=unlimited.cutting, proved=within.proved | unlimited.proved)
        kept = np.flatnonzero(keeps)
        return found.overlaid(rows, unlimited.overlaid(kept, within.take(kept)))

    def _list_all(self, free: Ints) -> bool:
        """List every pair of every demand if those are few, and say whether they were."""
        if len(free) - len(self._refusals) > TUNING.few_demands:
            return False
        listed = {}
        total = 0
        any_length = self._problem.lift_stretch
        for demand in (demand for demand in free.tolist() if demand not in self._refusals):
            paths = self._listing.all_paths(demand, any_length=any_length)
            if paths is None or self._deadline.expired:
                return False
            listed[demand] = self._listing.paired(demand, paths, any_length=any_length)
            total += len(listed[demand].pairs)
            if total > TUNING.few_pairs:
                return False
        self._listed = listed
        return True
