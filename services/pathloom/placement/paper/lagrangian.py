"""The Lagrangian subproblem at one node of the tree, and subgradient steps on it (section 3.1).

The capacities and the cover cuts move into the objective, each with a multiplier m >= 0:

    L(m)  =  least  cost(x) + m . (rows(x) - limits)   over one path x for each demand

L is concave, and `rows(x) - limits` at its minimiser is a subgradient. The steps are Polyak's,
deflected as by Holmberg and Yuan, whose variant the paper uses.
"""

from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.network.paths import Paths
from pathloom.placement.columns import usage_of
from pathloom.placement.pricing import DemandPrices, price_demands
from pathloom.placement.problem import MOVES, PathPacking


class Tuning(NamedTuple):
    """The deflected subgradient steps."""

    deflection: float = 0.7  # the weight of the last direction in the next
    # Where the directions cancel, the step is at most this many times as long as an undeflected one.
    most_stretch: int = 4
    flat: float = 1e-12  # a squared subgradient this small is none
    bound_margin: float = 1e-13


TUNING = Tuning()


class Covers(NamedTuple):
    """Sets of demands that are too much for one resource together."""

    resource: Ints
    members: Bools  # covers by demands

    @property
    def limits(self) -> Floats:
        return np.asarray(self.members.sum(axis=1) - 1.0)


class Subproblem(NamedTuple):
    bound: float
    paths: Paths
    is_exact: bool  # whether the paths are proved to be the cheapest
    paid: Floats  # per demand, at the least, besides the pools that are imposed on it
    reserved: Bools  # demands by resources: on its path, or imposed on it
    load: Floats  # per resource, of those reservations


def relax(
    problem: PathPacking, state: Ints, prices: Floats, covers: Covers, cover_prices: Floats
) -> Subproblem:
    """An imposed arc is paid for whether or not the path takes it, so shortest paths still solve this."""
    reserved = np.zeros((problem.size, len(prices)), np.bool_)
    demand, arc = np.nonzero(state > 0)
    reserved[demand, problem.arcs.pool[arc]] = True
    imposed = np.unique(problem.arcs.pool[arc])
    prepaid = reserved[:, imposed] * np.outer(problem.bandwidth, prices[imposed])
    priced_covers = np.flatnonzero(cover_prices)
    cover_charge = covers.members[priced_covers].T * cover_prices[priced_covers]
    cover_is_imposed = reserved[:, covers.resource[priced_covers]]
    extra = DemandPrices(
        np.concatenate((imposed, covers.resource[priced_covers])),
        np.ascontiguousarray(np.hstack((-prepaid, cover_charge * ~cover_is_imposed))),
    )
    least, charged, paths = price_demands(_within(problem, state), prices, extra)
    worth = prices @ problem.room + cover_prices @ covers.limits
    bound = (
        least.sum()
        + prepaid.sum()
        + (cover_charge * cover_is_imposed).sum()
        - worth * (1 + TUNING.bound_margin)
    )
    usage = usage_of(problem, paths)
    reserved[usage.column, usage.resource] = True
    load = problem.bandwidth @ reserved
    load[MOVES] = reserved[:, MOVES].sum()
    is_exact = bool(np.allclose(least, charged, rtol=1e-12, atol=1e-12 * problem.unit_cost))
    return Subproblem(float(bound), paths, is_exact, least, reserved, load)


def _within(problem: PathPacking, state: Ints) -> PathPacking:
    """The problem with a rule for each demand, which holds it to the arcs that are not forbidden to it."""
    current = problem.current
    owner = np.repeat(problem.everyone, current.hops)
    if len(barred := np.unique(owner[state[owner, current.arcs] < 0])):
        current = current.replaced(barred, problem.nothing_placed.take(barred))
    waypoints = problem.rules.waypoints.take(problem.rules.rule)
    rules = problem.rules._replace(allowed=state >= 0, waypoints=waypoints, rule=problem.everyone)
    return problem._replace(rules=rules, current=current)


class Subgradient:
    """Moves the multipliers of the resources, and after them those of the covers, towards a target bound."""

    def __init__(self, problem: PathPacking, covers: Covers, multipliers: Floats) -> None:
        self._problem = problem
        self._covers = covers
        self.multipliers = np.zeros(len(problem.room) + len(covers.resource))
        self.multipliers[: len(multipliers)] = multipliers
        self._direction = np.zeros(len(self.multipliers))
        # In typical demands, so that pools, moves and covers weigh alike.
        self._scale = np.ones(len(self.multipliers))
        self._scale[: len(problem.room) - 1] = problem.unit_bandwidth

    @property
    def prices(self) -> Floats:
        return self.multipliers[: len(self._problem.room)]

    def relax(self, state: Ints) -> Subproblem:
        return relax(self._problem, state, self.prices, self._covers, self.multipliers[len(self.prices) :])

    def step(self, relaxed: Subproblem, rise: float) -> bool:
        """Step as far as would raise the bound by `rise`, were it linear. False if no step can raise it."""
        covers = self._covers
        covered = (covers.members & relaxed.reserved[:, covers.resource].T).sum(axis=1)
        slope = np.concatenate((relaxed.load - self._problem.room, covered - covers.limits)) / self._scale
        slope[(self.multipliers == 0) & (slope < 0)] = 0.0
        if slope @ slope < TUNING.flat:
            return False
        self._direction = (slope + TUNING.deflection * self._direction) / (1 + TUNING.deflection)
        squared_norm = max(self._direction @ self._direction, slope @ slope / TUNING.most_stretch)
        self.multipliers = np.maximum(
            self.multipliers + rise / squared_norm * self._direction / self._scale, 0.0
        )
        return True
