"""A steering, and what one is judged by after its peak: how many policies it has, or changes."""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.segments.lists import ListSpace
from pathloom.segments.permits import Permits

# Of two changes, dropping a policy is the better one.
REMOVAL = 1 - 2**-12


class Steering(NamedTuple):
    demands: Ints  # those with a policy, in rising order
    lists: Ints
    utilisation: Floats  # per row

    @property
    def peak(self) -> float:
        return float(self.utilisation.max(initial=0.0))

    def lists_of(self, space: ListSpace, demands: Ints | None = None) -> Ints:
        """The IGP's route for those without a policy. Default: of all demands."""
        demands = np.arange(len(space.source)) if demands is None else demands
        lists = space.igp_lists(demands)
        steered = np.isin(demands, self.demands)
        lists[steered] = self.lists[np.searchsorted(self.demands, demands[steered])]
        return lists


class Goal:
    def __init__(self, space: ListSpace, permits: Permits, installed: Ints | None = None) -> None:
        """`installed` has, per demand, the permitted list that it has now. Default: the IGP's routes."""
        everyone = np.arange(len(space.source))
        self.space = space
        self.permits = permits
        igp_lists = space.igp_lists(everyone)
        self.igp_utilisation = space.existing_load * space.per_rate + self._added(everyone, igp_lists)
        self._installed = igp_lists if installed is None else installed
        self.installed = self.steering(everyone, self._installed)
        forced = permits.forced & ~space.is_policy(everyone, self._installed)
        # The steering with the fewest changes that keeps every rule.
        self.start = self.steering(everyone, np.where(forced[:, None], permits.first, self._installed))

    def steering(self, demands: Ints, lists: Ints) -> Steering:
        """With its utilisation summed afresh. `demands` rise; all others follow the IGP."""
        policy = self.space.is_policy(demands, lists)
        demands = demands[policy]
        lists = lists[policy]
        moved = self._added(demands, lists) - self._added(demands, self.space.igp_lists(demands))
        return Steering(demands, lists, self.igp_utilisation + moved)

    def _added(self, demands: Ints, lists: Ints) -> Floats:
        return self.space.loads(demands, lists, self.space.traffic).ravel() * self.space.per_rate

    def changes(self, demands: Ints, lists: Ints) -> Floats:
        """Per list: 0 if it is installed, and else about 1."""
        changed = (lists != self._installed[demands]).any(axis=1)
        return np.asarray(changed * np.where(self.space.is_policy(demands, lists), 1.0, REMOVAL))
