"""Pairs among paths that are listed: path sets, or all the paths of a demand that has few."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Ints
from pathloom.kernels.ragged import Ragged
from pathloom.problems.restoration.request import Path, RestorationProblem
from pathloom.restoration.pairs.diversity import Diversity
from pathloom.restoration.pairs.instance import Instance
from pathloom.restoration.pairs.pairs import Pair, Pairs
from pathloom.routing.k_shortest import paths_by_cost

# Listing a demand's paths is given up beyond this many.
_MOST_PATHS = 40


class ListedPairs(NamedTuple):
    """A demand's most diverse pairs among some paths."""

    pairs: list[Pair]  # those within the stretch limit first, and then the shortest first
    shared: list[int]  # the failures that the first pair shares
    overlong: bool  # the first pair exceeds the stretch limit


class Listing:
    """Sets of failures are bit masks here."""

    def __init__(self, problem: RestorationProblem, instance: Instance) -> None:
        self._problem = problem
        self._instance = instance
        start = instance.risks.of_arc.start.tolist()
        risks = instance.risks.of_arc.items.tolist()
        self._risks = [_mask(risks[first:end]) for first, end in itertools.pairwise(start)]
        self._width = instance.arcs["width"].tolist()
        self._length = instance.arcs["length"].tolist()

    def paired(self, owner: int, paths: Iterable[Path], *, any_length: bool) -> ListedPairs:
        """Paths that the demand may not use are dropped, and a pinned working path is added."""
        problem = self._problem
        demand = self._instance.demands[owner]
        bandwidth = float(demand["bandwidth"])
        max_length = float(demand["max_length"])
        anchor = tuple(problem.pins.working.path(owner).tolist())
        own = _mask([demand["source_failure"], demand["target_failure"]]) if problem.nodes_fail else 0
        rules = problem.demands.rules[demand["rule"]] if demand["rule"] else None
        risks = {}
        too_long = set()
        for path in sorted([*paths, anchor] if anchor else paths, key=len):
            if min(self._width[arc] for arc in path) < bandwidth:
                continue
            if rules and not rules.permits(problem.graph, np.array(path)):
                continue
            if path != anchor and sum(self._length[arc] for arc in path) > max_length:
                if not any_length:
                    continue
                too_long.add(path)
            met = 0
            for arc in path:
                met |= self._risks[arc]
            risks[path] = met & ~own
        if not risks or (anchor and anchor not in risks):
            return ListedPairs([], [], False)
        if len(risks) == 1:
            ((path, met),) = risks.items()
            return ListedPairs([(path, ())], _members(met), bool(too_long))
        pairs = [(one, other) for one in ([anchor] if anchor else risks) for other in risks if one != other]
        counts = [(risks[one] & risks[other]).bit_count() for one, other in pairs]
        fewest = min(counts)
        pairs = [pair for pair, count in zip(pairs, counts, strict=True) if count == fewest]
        start = tuple(problem.pins.backup.path(owner).tolist()) if anchor else ()
        pairs.sort(key=lambda pair: (not too_long.isdisjoint(pair), pair[1] != start))
        working, backup = pairs[0]
        return ListedPairs(pairs, _members(risks[working] & risks[backup]), not too_long.isdisjoint(pairs[0]))

    def most_diverse(self, owners: Ints, paths: Mapping[int, list[Path]]) -> Diversity:
        """As diversity.py's, within the limit. What the best pair shares stands for the cutting failures."""
        found = [self.paired(owner, paths[owner], any_length=False) for owner in owners.tolist()]
        firsts = (listed.pairs[:1] or [((), ())] for listed in found)
        shared = np.array([len(listed.shared) if listed.pairs else math.inf for listed in found], np.float64)
        if not self._problem.best_diversity:
            shared[shared > 0] = math.inf
        return Diversity(
            Pairs.pack(zip(owners.tolist(), firsts, strict=True)),
            Ragged.pack([listed.shared for listed in found]),
            shared,
            np.ones(len(owners), np.bool_),
        )

    def all_paths(self, owner: int, *, any_length: bool) -> list[Path] | None:
        """All that the demand may use, and those that miss its waypoints; None if they are many."""
        demand = self._instance.demands[owner]
        cost = np.where(self._instance.arcs["width"] >= demand["bandwidth"], 1.0, math.inf)
        rules = self._problem.demands.rules_of(owner)
        max_length = math.inf if any_length else demand["max_length"]
        every = paths_by_cost(
            self._problem.graph, rules, cost, demand["source"], demand["target"], max_length
        )
        paths = [tuple(path.tolist()) for path in itertools.islice(every, _MOST_PATHS + 1)]
        return paths if len(paths) <= _MOST_PATHS else None


def _mask(failures: Iterable[int]) -> int:
    return sum(1 << int(failure) for failure in set(failures))


def _members(mask: int) -> list[int]:
    return [failure for failure in range(mask.bit_length()) if mask >> failure & 1]
