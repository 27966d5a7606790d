"""The restricted master: the linear program over the paths found so far.

It is the key path formulation of Barnhart, Hane and Vance (2000). Each demand rides its *key* path,
but for the shares x[p] that the program moves to its other paths p:

    minimise    sum of (cost[p] - cost[key]) x[p]  +  penalty * sum of excess[i]
    subject to  sum of x[p] over one demand's paths  <=  1
                sum over demands k of weight[i, k] reserved[k, resource[i]]  <=  limit[i] + excess[i]

So only demands with a second path have a row, and only resources that have been overloaded.
Capacities, cuts and branches are all rows of the second kind. A demand reserves what its paths use
and may reserve more, which lets a branch charge it without dictating its path. The excess keeps the
program feasible, and its prices below the penalty.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Bools, Floats, Ints, group_by
from pathloom.kernels.ragged import Ragged
from pathloom.network.paths import Paths
from pathloom.placement.columns import PathColumns
from pathloom.placement.default.tree.point import Point
from pathloom.placement.pricing import DemandPrices
from pathloom.placement.problem import MOVES, PathPacking
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model

_ROW = np.dtype(
    [
        ("row", int),  # in the model
        ("excess", int),  # the column that pays its penalty
        ("resource", int),
        ("weights", int),  # a row of the table of weights
        ("limit", float),
        ("base", float),  # what the key paths take of the limit
        ("idle", int),  # for how many solves it has been slack
        ("branch", int),  # a code for the decision that it imposes, or -1
    ]
)
# What one column adds to one demand's reservation of one resource.
_CHANGE = np.dtype([("column", int), ("demand", int), ("resource", int), ("sign", float)])


class Tuning(NamedTuple):
    """The tolerances and the size of the master program."""

    # In typical costs for each typical demand of excess. Low prices make the first paths sensible ones.
    first_penalty: float = 2.0
    tolerance: float = 1e-7  # the solver's, of rows and reduced costs
    slack: float = 1e-5  # a row this far from its limit is idle
    huge: float = 1e12  # the solver takes far larger costs for infinite
    shared_weights: int = 2  # all the pools' capacity rows have one row of weights, and the moves another
    lifted: int = 2  # the limit of a branch's row while it does not apply: no reservation is above 1


TUNING = Tuning()


class Branch(NamedTuple):
    """The decision that a demand reserves a resource, or keeps off it."""

    demand: int
    resource: int
    reserves: bool


class Master:
    def __init__(self, problem: PathPacking, keys: Paths) -> None:
        self.problem = problem
        self.penalty = TUNING.first_penalty
        self.columns = PathColumns.of(problem, problem.everyone, keys)
        self.branches: Sequence[Branch] = ()
        self._keys = self.columns.usage
        self._key_users = self.columns.users(len(problem.room))
        # Presolve and scaling would throw the last basis away.
        self._model = Model(presolve="off", simplex_scale_strategy=0, simplex_strategy=0)
        self._path_column = np.empty(0, np.int64)  # of each path after the keys
        self._choice_row = np.full(problem.size, -1)
        # The model counts in typical demands and their typical cost, whatever the request's units.
        self._bandwidth_unit = problem.unit_bandwidth
        self._cost_unit = max(problem.unit_cost, float(self._keys.cost.mean()))
        self._rows = np.empty(0, _ROW)
        self._changes = np.empty(0, _CHANGE)
        self._weights = np.stack((problem.bandwidth / self._bandwidth_unit, np.ones(problem.size)))
        self._may_reserve: set[tuple[int, int]] = set()
        self.watch(self._keys.load(len(problem.room)) > problem.room)

    @property
    def watched(self) -> Ints:
        """The resources that have a capacity row."""
        return np.array(self._rows["resource"][self._rows["weights"] < TUNING.shared_weights])

    @property
    def least_gain(self) -> float:
        """A path that saves less than this is not worth a column: the solver would not take it."""
        return (3 * TUNING.tolerance + self.penalty / TUNING.huge) * self._cost_unit

    @property
    def weight_count(self) -> int:
        return int(self._weights.size)

    def watch(self, wanted: Bools) -> bool:
        """Give these resources a capacity row. Return whether any lacked one."""
        wanted[self.watched] = False
        if not len(resources := np.flatnonzero(wanted)):
            return False
        is_moves = resources == len(wanted) - 1
        limits = self.problem.room[resources] / np.where(is_moves, 1.0, self._bandwidth_unit)
        self._add_rows(resources, is_moves.astype(np.int64), limits)
        return True

    def add_cuts(self, resources: Ints, weights: Floats, limits: Floats) -> None:
        """`weights` is cuts by demands."""
        first = len(self._weights)
        self._weights = np.concatenate((self._weights, weights))
        self._add_rows(resources, np.arange(first, len(self._weights)), limits)

    def add_paths(self, owners: Ints, paths: Paths) -> None:
        if len(fresh := np.unique(owners[self._choice_row[owners] < 0])):
            self._choice_row[fresh] = self._model.add_rows(-np.inf, np.ones(len(fresh)))
        new = PathColumns.of(self.problem, owners, paths)
        given_up = Ragged(self._keys.start, self._keys.resource).take(owners)
        changes = np.empty(len(new.usage.resource) + len(given_up.items), _CHANGE)
        changes["column"] = np.concatenate((new.usage.column, given_up.owners))
        changes["demand"] = owners[changes["column"]]
        changes["resource"] = np.concatenate((new.usage.resource, given_up.items))
        changes["sign"] = np.repeat([1.0, -1.0], [len(new.usage.resource), len(given_up.items)])
        added = self._add_columns(new.usage.cost - self._keys.cost[owners], changes, self._choice_row[owners])
        self.columns = self.columns.extended(new)
        self._path_column = np.concatenate((self._path_column, added))

    def set_penalty(self, penalty: float) -> None:
        if penalty != self.penalty:
            self.penalty = penalty
            self._model.set_costs(self._rows["excess"], penalty)

    def set_branches(self, branches: Sequence[Branch]) -> None:
        """Impose these decisions, and lift all others."""
        resource_count = len(self.problem.room)
        codes = [
            (demand * resource_count + resource) * 2 + reserves for demand, resource, reserves in branches
        ]
        known = set(self._rows["branch"].tolist())
        for branch, code in zip(branches, codes, strict=True):
            if code not in known:
                self._add_branch(branch, code)
        self.branches = branches
        wanted = set(codes)
        at = np.flatnonzero(self._rows["branch"] >= 0)
        # Keeping off is "reserved <= 0", and reserving is "-reserved <= -1".
        limits = [
            -(code % 2) if code in wanted else TUNING.lifted for code in self._rows["branch"][at].tolist()
        ]
        self._rows["limit"][at] = limits
        self._model.set_row_bounds(self._rows["row"][at], -np.inf, limits - self._rows["base"][at])

    def drop_idle_rows(self, solves: int) -> None:
        """Forget the cuts and branches that have been slack for this many solves. Call it after one."""
        idle = (self._rows["idle"] >= solves) & (self._rows["weights"] >= TUNING.shared_weights)
        if not idle.any():
            return
        gone = self._rows[idle]
        rows = self._rows[~idle]
        self._model.delete_rows(gone["row"])
        self._model.delete_columns(gone["excess"])
        # Every later row, column and row of weights moves down.
        for places, field in (
            (rows["row"], "row"),
            (self._choice_row, "row"),
            (rows["excess"], "excess"),
            (self._path_column, "excess"),
            (self._changes["column"], "excess"),
            (rows["weights"], "weights"),
        ):
            places -= np.searchsorted(gone[field], places)
        self._rows = rows
        self._weights = np.delete(self._weights, gone["weights"], axis=0)

    def value(self, deadline: Deadline) -> float:
        """The optimum alone: an estimate, since paths are missing."""
        return self._in_problem_units(self._model.solve(deadline).objective)

    def solve(self, deadline: Deadline) -> Point | None:
        """None if the deadline passes or the solver fails."""
        solution = self._model.solve(deadline)
        if solution.ending != Ending.OPTIMAL or solution.values is None:
            return None
        rows = self._rows
        count = self.problem.size
        moved = solution.values[self._path_column]
        on_keys = np.ones(count) - np.bincount(self.columns.owner[count:], moved, count)
        activity = self._model.row_activities()[rows["row"]]
        rows["idle"] = np.where(activity < rows["limit"] - rows["base"] - TUNING.slack, rows["idle"] + 1, 0)

        # The 0 at the end is the dual of row -1, which demands without a choice have.
        duals = np.append(np.maximum(-solution.duals, 0.0), 0.0) * self._cost_unit
        dual = duals[rows["row"]]
        is_capacity = rows["weights"] < TUNING.shared_weights
        prices = np.zeros(len(self.problem.room))
        prices[rows["resource"][is_capacity]] = dual[is_capacity]
        prices[:MOVES] /= self._bandwidth_unit
        by_demand = (dual > 0) & ~is_capacity
        charge = np.ascontiguousarray(self._weights[rows["weights"][by_demand]].T * dual[by_demand])
        return Point(
            value=self._in_problem_units(solution.objective),
            exceeds=bool((solution.values[rows["excess"]] > TUNING.tolerance).any()),
            columns=self.columns,
            shares=np.concatenate((on_keys, moved), dtype=np.float64),
            prices=prices,
            demand_prices=DemandPrices(rows["resource"][by_demand], charge),
            worth=float(dual @ rows["limit"]),
            savings=duals[self._choice_row],
        )

    def _in_problem_units(self, objective: float) -> float:
        return objective * self._cost_unit + float(self._keys.cost.sum())

    def _add_branch(self, branch: Branch, code: int) -> None:
        demand, resource, reserves = branch
        if reserves and (demand, resource) not in self._may_reserve:
            # A column with which the demand reserves the resource without using it.
            self._may_reserve.add((demand, resource))
            cost = self.problem.move_cost if resource == len(self.problem.room) - 1 else 0.0
            change = np.array([(0, demand, resource, 1.0)], _CHANGE)
            self._add_columns(np.array([cost]), change, np.empty(0, np.int64))
        weights = np.zeros((1, self.problem.size))
        weights[0, demand] = -1.0 if reserves else 1.0
        self.add_cuts(np.array([resource]), weights, np.zeros(1))
        self._rows["branch"][-1] = code

    def _add_rows(self, resources: Ints, weights: Ints, limits: Floats) -> None:
        count = len(resources)
        model = self._model
        rows = np.zeros(count, _ROW)
        rows["resource"] = resources
        rows["weights"] = weights
        rows["limit"] = limits
        rows["branch"] = -1
        users = self._key_users.take(resources)
        rows["base"] = np.bincount(users.owners, self._weights[weights[users.owners], users.items], count)
        matrix = _matrix(*self._entries(rows, self._changes), (count, model.column_count))
        rows["row"] = model.add_rows(-np.inf, limits - rows["base"], matrix)
        excess = sparse.csc_array(
            (-np.ones(count), rows["row"], np.arange(count + 1)), (model.row_count, count)
        )
        rows["excess"] = model.add_columns(np.full(count, self.penalty), matrix=excess)
        self._rows = np.concatenate((self._rows, rows))

    def _add_columns(self, cost: Floats, changes: Any, choice_rows: Ints) -> Ints:
        row, column, value = self._entries(self._rows, changes)
        matrix = _matrix(
            np.concatenate((np.arange(len(choice_rows)), column)),
            np.concatenate((choice_rows, self._rows["row"][row])),
            np.concatenate((np.ones(len(choice_rows)), value)),
            (len(cost), self._model.row_count),
        )
        columns = self._model.add_columns(
            np.clip(cost / self._cost_unit, -TUNING.huge, TUNING.huge), matrix=matrix.T
        )
        changes["column"] = columns[changes["column"]]
        self._changes = np.concatenate((self._changes, changes))
        return columns

    def _entries(self, rows: Any, changes: Any) -> tuple[Ints, Ints, Floats]:
        """Where these rows meet these changes: positions in `rows`, columns and coefficients."""
        met = Ragged(*group_by(rows["resource"], len(self.problem.room))).take(changes["resource"])
        change = met.owners
        weight = self._weights[rows["weights"][met.items], changes["demand"][change]]
        return met.items, changes["column"][change], weight * changes["sign"][change]


def _matrix(row: Ints, column: Ints, value: Floats, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array((value, (row, column)), shape)
    matrix.eliminate_zeros()
    return matrix
