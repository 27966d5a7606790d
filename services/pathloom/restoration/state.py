"""The columns of one search with the best choice among them so far, kept from stage to stage."""

import math

import numpy as np

from pathloom.engine.ledger import Loads
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.problems.restoration.request import RestorationProblem
from pathloom.restoration.goal import Goal, value_of
from pathloom.restoration.pairs.candidates import FirstPairs
from pathloom.restoration.pairs.columns import build_columns, loads_of
from pathloom.restoration.pairs.instance import IGNORED, Instance
from pathloom.restoration.pairs.pairs import Pairs
from pathloom.restoration.pairs.workspace import Workspace
from pathloom.restoration.rounding import common_grain

# Slots for generated pairs: per demand at least and at most, and in all, which bounds memory.
_LEAST_FREE_SLOTS = 3
_MOST_FREE_SLOTS = 14
_ALL_FREE_SLOTS = 300_000
# The share of a pool's capacity that is put down to rounding.
_SLACK = 1e-10


class State:
    def __init__(
        self, problem: RestorationProblem, candidates: FirstPairs, instance: Instance, pairs: Pairs
    ) -> None:
        """Each demand starts on its first of `pairs`, and is left out if it has none."""
        demands = problem.demands
        self.problem = problem
        self.candidates = candidates
        self.instance = instance
        self.generate = not candidates.complete
        self.bandwidth = demands.bandwidth
        self.offered: Bools = np.bincount(pairs.owner, minlength=len(demands)) > 0
        backed = np.bincount(pairs.owner, pairs.backup.hops, len(demands)) > 0
        # The demands that have a choice of pair; and those that take capacity and may be left out.
        self.flexible: Bools = backed & ~problem.pins.frozen
        self.optional: Bools = (
            self.offered & ~problem.pins.frozen & (demands.bandwidth > 0) & (demands.source != demands.target)
        )
        free_slots = np.clip(
            _ALL_FREE_SLOTS // max(self.flexible.sum(), 1), _LEAST_FREE_SLOTS, _MOST_FREE_SLOTS
        )
        self.columns = build_columns(instance, pairs, free_slots * (self.flexible & self.generate))
        self.space = Workspace.build(instance, problem.graph.pool_count)
        sizes = demands.bandwidth[self.offered & (demands.bandwidth > 0)]
        self.typical = float(sizes.mean()) if len(sizes) else 1.0
        self.grain = common_grain(sizes)
        self.slack = _SLACK * problem.graph.capacity

    @staticmethod
    def start(problem: RestorationProblem, candidates: FirstPairs) -> "State":
        return State(problem, candidates, candidates.instance.changed(), candidates.pairs)

    def without_backups(self) -> "State":
        """The same design, in which backups cost nothing."""
        own = self.pairs().joined(self.candidates.pairs.take(self.carried[self.candidates.pairs.owner]))
        return State(self.problem, self.candidates, self.instance.changed(mode=IGNORED), own)

    def with_working_paths_fixed(self) -> "State":
        """The same design, in which only backups may move."""
        best = self.pairs()
        others = self.candidates.pairs
        alike = others.working_on(best.working.spread(best.owner, len(self.bandwidth)))
        instance = self.instance.changed(mode=self.candidates.instance.demands["mode"], anchored=True)
        return State(self.problem, self.candidates, instance, best.joined(others.take(alike)))

    @property
    def carried(self) -> Bools:
        return np.not_equal(self.columns.best, self.columns.first[:-1])

    def leave_out(self, demands: Bools) -> None:
        self.columns.best[demands] = self.columns.first[:-1][demands]

    def carry(self, demands: Bools) -> None:
        """Put those of these demands that are left out on a pair that they may use, fit or not."""
        slots, owners = self.columns.filled(np.flatnonzero(demands & ~self.carried))
        usable = ~self.columns.slots["overlong"][slots] | self.instance.demands["lifted"][owners]
        usable &= slots != self.columns.first[owners]
        chosen, firsts = np.unique(owners[usable], return_index=True)
        self.columns.best[chosen] = slots[usable][firsts]

    def pairs(self) -> Pairs:
        """The best design."""
        return self.columns.pairs(np.flatnonzero(self.carried))

    def adopt(self, goal: Goal) -> None:
        """Set the slots' costs for this goal, and forget the last relaxation."""
        slots = self.columns.slots
        rates = goal.rates
        owner = np.repeat(np.arange(len(self.bandwidth)), np.diff(self.columns.first))
        per_megabit = rates.working * slots["working_cost"] + rates.backup * slots["backup_cost"]
        may_exceed = self.instance.demands["lifted"] | self.problem.pins.frozen
        for_length = np.where(may_exceed[owner], rates.overlong, math.inf)
        slots["cost"] = self.bandwidth[owner] * per_megabit + np.where(slots["overlong"], for_length, 0.0)
        slots["cost"][self.columns.first[:-1]] = goal.fee
        slots["share"] = slots["reduced_cost"] = 0

    def loads(self, slots: Ints, without: Ints | None = None) -> Loads:
        """The loads of one slot per demand, but for the demands in `without`."""
        amounts = self.bandwidth
        if without is not None:
            slots = np.delete(slots, without)
            amounts = np.delete(amounts, without)
        return loads_of(
            self.columns, slots, amounts, len(self.problem.failures), self.problem.graph.pool_count
        )

    def cost(self, slots: Ints) -> float:
        return float(self.columns.slots["cost"][slots].sum())

    def value(self, goal: Goal, slots: Ints) -> float:
        loads = self.loads(slots)
        return value_of(goal, loads.held, loads.spare, self.cost(slots))

    def usable(self, room: Floats) -> Floats:
        """As much of `room` as sums of bandwidths can fill."""
        return np.floor((room + self.slack) / self.grain) * self.grain if self.grain else room
