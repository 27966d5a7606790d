"""Steering as a mixed-integer program over every list, for networks small enough to write them all.

minimise  U, then the changes, then the sum of bandwidth times delay
subject to  one list for each demand,  u_p(x) <= U in every sample,  at most `max_policies` policies,
            and no pool above the limit under any failure.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pathloom.kernels.arrays import Floats, Ints
from pathloom.segments.cheapest import Steps
from pathloom.segments.goal import Goal, Steering
from pathloom.segments.lists import ListSpace
from pathloom.segments.local.scenarios import failure_table
from pathloom.segments.permits import FIXED
from pathloom.segments.tuning import Tuning
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending, Model, Solution

# Rows are scaled to this at the first peak, so that the solver's absolute tolerance is negligible.
_SCALE = 1e4
_ROUNDING = 1e-9


def is_small(goal: Goal, tuning: Tuning) -> bool:
    """By an estimate of the lists, in which a demand chooses only among what its source reaches."""
    space = goal.space
    problem = space.problem
    reached = space.table.distance < np.inf
    nodes = reached.sum(axis=0)
    choices = nodes + np.diff(space.arcs.out_start) @ reached / nodes
    lists = (choices[space.source] ** np.maximum(problem.depth - 1, 0)).sum()
    scenarios = len(problem.samples) * (1 + len(problem.failures))
    return bool(lists <= tuning.most_lists and lists * scenarios <= tuning.most_list_scenarios)


class WholeModel:
    """Of one period, whose space watches all its samples."""

    def __init__(self, goal: Goal, ceilings: Floats, failure_limit: float) -> None:
        """`ceilings` are per pool, and not all 0."""
        space = goal.space
        problem = space.problem
        self._goal = goal
        self._scale = _SCALE / ceilings.max()
        demands, lists = _every_list(goal)
        existing = space.existing_load * space.per_rate
        effects = [space.effects(demands, lists)]
        rooms = [np.tile(ceilings, len(space.samples)) * (1 + _ROUNDING) - existing]
        for failure, links in enumerate(problem.failures.links):
            effects.append(space.effects(demands, lists, failure_table(space, failure)[0]))
            down = np.tile(np.isin(problem.graph.pool_link, links), len(space.samples))
            rooms.append(failure_limit * (1 + _ROUNDING) - np.where(down, 0.0, existing))
        matrix = sparse.hstack(effects, format="csr")
        matrix.sort_indices()
        room = np.concatenate(rooms)
        # Of lists with the same loads, the first of those with the least changes will do.
        distinct: dict[tuple[int, bytes, bytes], int] = {}
        for j in np.argsort(goal.changes(demands, lists), kind="stable").tolist():
            entries = slice(matrix.indptr[j], matrix.indptr[j + 1])
            crossed = matrix.indices[entries]
            amounts = matrix.data[entries]
            if (amounts <= room[crossed]).all():
                on_igp = lists[j, 0] == space.target[demands[j]]
                distinct.setdefault((demands[j] * 2 + on_igp, crossed.tobytes(), amounts.tobytes()), j)
        kept = np.sort(np.fromiter(distinct.values(), np.int64))
        kept = kept[np.argsort(demands[kept], kind="stable")]
        self._demands = demands[kept]
        self._lists = lists[kept]

        self._model = model = Model()
        self._columns = model.add_columns(np.zeros(len(kept)), 0, 1, integer=True)
        loads = sparse.csr_array(matrix[kept].T * self._scale)
        model.add_rows(-np.inf, room * self._scale, loads)
        once = np.ones(len(kept)), (self._demands, self._columns)
        model.add_rows(1, 1, sparse.csr_array(once, (len(space.source), len(kept))))
        self._peak = model.add_columns([0.0])
        planned = sparse.hstack([loads[: len(existing)], -np.ones((len(existing), 1))])
        model.add_rows(-np.inf, -existing * self._scale, planned)
        self._planned = loads[: len(existing)], existing * self._scale
        self._at_most(space.is_policy(self._demands, self._lists).astype(np.float64), problem.max_policies)

    def least_peak(self, gap: float, deadline: Deadline) -> tuple[Steering | None, float]:
        """The best steering found, and a bound."""
        self._model.set_costs(self._peak, 1.0)
        solution = self._model.solve(deadline, gap=gap)
        self._model.set_costs(self._peak, 0.0)
        found = self._steering(solution)
        return found, min(solution.bound / self._scale, found.peak) if found else 0.0

    def least_fullest(self, ranks: int, floor: float, deadline: Deadline) -> Steering | None:
        """The least sum of the k fullest pools, for each k in turn, counting none as below `floor`.

        That sum is the least k t + sum of max(0, u_p - t) over t (Ogryczak and Tamir 2003). Call this last.
        """
        model = self._model
        loads, existing = self._planned
        pools = self._goal.space.problem.graph.pool_count
        found = None
        for rank in range(1, min(ranks, pools) + 1):
            between = sparse.csr_array((len(existing), model.column_count - len(self._columns)))
            cost = np.append(rank, np.ones(pools))
            added = model.add_columns(cost, np.append(floor * self._scale, np.zeros(pools)))
            above = sparse.vstack(
                [sparse.hstack([np.ones((pools, 1)), sparse.eye_array(pools)])] * (len(existing) // pools)
            )
            model.add_rows(-np.inf, -existing, sparse.hstack([loads, between, -above]))
            solution = model.solve(deadline)
            if solution.ending != Ending.OPTIMAL:
                break
            found = self._steering(solution)
            model.set_costs(added, 0.0)
            total = sparse.csr_array((cost, added, [0, len(added)]), (1, model.column_count))
            model.add_rows(-np.inf, solution.objective * (1 + _ROUNDING), total)
        return found

    def fewest_changes(self, deadline: Deadline) -> Steering | None:
        """With the least delay among them. Call this last."""
        space = self._goal.space
        changes = self._goal.changes(self._demands, self._lists)
        self._model.set_costs(self._columns, changes)
        fewest = self._model.solve(deadline.share(0.6))
        if fewest.values is None:
            return None
        self._at_most(changes, fewest.objective + 1e-5)
        length = space.problem.length
        delay = space.totals(self._demands, self._lists, space.segment_costs(length), length)
        delay[delay == np.inf] = 0.0  # it has no route
        delay *= space.traffic.mean(axis=1)[self._demands]
        self._model.set_costs(self._columns, delay * _SCALE / (delay.max(initial=0) or 1))
        return self._steering(self._model.solve(deadline, start=fewest.values)) or self._steering(fewest)

    def _at_most(self, per_column: Floats, most: float) -> None:
        self._model.add_rows(-np.inf, most, sparse.csr_array(np.append(per_column, 0.0)[None]))

    def _steering(self, solution: Solution) -> Steering | None:
        if solution.values is None:
            return None
        chosen = solution.values[self._columns] > 0.5
        return self._goal.steering(self._demands[chosen], self._lists[chosen])


def _every_list(goal: Goal) -> tuple[Ints, Ints]:
    """The permitted lists of every demand, shortest first."""
    space = goal.space
    width = goal.space.problem.max_segments
    fixed = np.flatnonzero(goal.permits.rule == FIXED)
    found = [(fixed, space.igp_lists(fixed))]
    for rules, group in goal.permits.groups(space, np.arange(len(space.source))):
        rows = []
        for steps, some in space.alike(rules, np.zeros((1, len(space.arcs.pool))), group):
            choices = _choices(space, steps)
            for demand in group[some].tolist():
                target = int(space.target[demand])
                own = [
                    (target,),
                    *_walks(choices, int(space.source[demand]), target, space.problem.depth[demand]),
                ]
                rows += [(demand, *row, *[target] * (width - len(row))) for row in sorted(own, key=len)]
        table = np.array(rows, np.int64)
        demands = table[:, 0].copy()
        lists = table[:, 1:].copy()
        permitted = space.permitted(rules, demands, lists)
        found.append((demands[permitted], lists[permitted]))
    return np.concatenate([demands for demands, _ in found]), np.concatenate([lists for _, lists in found])


def _choices(space: ListSpace, steps: Steps) -> list[list[tuple[int, int]]]:
    """Per node, the usable segments from it, each with its end."""
    choices = [
        [(end, end) for end in np.flatnonzero(column < np.inf).tolist() if end != node]
        for node, column in enumerate(steps.by_node.T)
    ]
    for arc in np.flatnonzero(steps.by_adjacency < np.inf).tolist():
        choices[space.arcs.tail[arc]].append((~arc, int(space.arcs.head[arc])))
    return choices


def _walks(
    choices: list[list[tuple[int, int]]], at: int, target: int, depth: int
) -> Iterator[tuple[int, ...]]:
    for segment, end in choices[at] if depth else ():
        if end == target:
            yield (segment,)
        elif depth > 1:
            yield from ((segment, *rest) for rest in _walks(choices, end, target, depth - 1))
