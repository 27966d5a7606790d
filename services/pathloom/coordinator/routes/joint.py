"""The best routing of a few demands together, exactly, while all the others stay where they are.

Each column c is a flow of demand d(c), with b(c) Mb/s. x[c] is 0 or 1, or a fraction for a demand that
splits. Besides the capacity rows of `engine.program`, with their e[p],

    sum of x[c] over the columns of d  <=  1                                  for each demand d
    sum of b(c) x[c] over those that work on pool p  <=  what its ceiling leaves  where it has one
    x of the columns that put two demands of a group on one risk  <=  1       likewise for co-routed pairs

The measures of `score` are optimised one after the other, each keeping those before it.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pathloom.coordinator.routes.admission import Admission
from pathloom.coordinator.routes.flows import BACKUP, EARLIER_TRAFFIC, ROUNDING_GIVE, SPARE_ROWS, WORKING
from pathloom.coordinator.routes.instance import NEW
from pathloom.coordinator.routes.program import MixedProgram, WholeProgram, whole_unit
from pathloom.coordinator.routes.score import EARLIER, FLOWING, OFFERED
from pathloom.coordinator.routes.search import DUST
from pathloom.engine.program import held_rows, spare_rows
from pathloom.kernels.arrays import Floats, Ints
from pathloom.kernels.ragged import Ragged
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Ending


class Tuning(NamedTuple):
    """Where the columns come from, and how exactly the program counts."""

    # Where paths are too many to list, each demand gets a column from this many searches at random prices.
    priced_searches: int = 8
    mean_random_price: float = 3.0
    # What absorbs the error of dividing a decimal amount by a power of ten, in whole units.
    decimal_error: float = 1e-4
    # The last goal only keeps paths short, so it is not worth the time that a proof may take.
    tidying_seconds: float = 0.25


TUNING = Tuning()


def solve_jointly(
    admission: Admission, demands: Ints, random: np.random.Generator, deadline: Deadline
) -> bool:
    """Reroute these demands, which are in order and include all that are tied to them.

    Returns whether it is proved that no other routing of them carries more.
    """
    routing = admission.router.routing
    present = routing.active(demands)
    routing.release(present)
    columns, complete = _columns(admission, demands, present, random, deadline)
    if not len(columns):
        return complete
    program = _JointProgram(admission, demands, columns, int(random.integers(2**31)))
    shares, optimal = program.solve(np.isin(columns, present).astype(np.float64), deadline)
    splits = routing.instance.table.splits[routing.flows.demand[columns]]
    parts = splits & (shares > DUST / 10)
    sizes = routing.flows.bandwidth[columns[parts]] * np.where(
        shares[parts] > 1 - DUST / 10, 1.0, shares[parts]
    )
    refused = routing.admit(columns[~splits & (shares > 0.5)])
    routing.admit(routing.copies(columns[parts], sizes))
    return complete and optimal and not len(refused)


def _columns(
    admission: Admission, demands: Ints, present: Ints, random: np.random.Generator, deadline: Deadline
) -> tuple[Ints, bool]:
    """Flows to choose from, and whether they are all that the demands can have."""
    router = admission.router
    routing = admission.router.routing
    instance = routing.instance
    table = routing.instance.table
    previous = routing.flows.previous
    known = np.concatenate([present, *(np.arange(previous[d], previous[d + 1]) for d in demands.tolist())])
    owner = routing.flows.demand[known]
    degradable = known[table.protected[owner] & (table.earlier[owner] != NEW)]
    found = [routing.copies(degradable, table.earlier[routing.flows.demand[degradable]])]
    resizable = known[
        ~routing.is_underprotected(known) & ~routing.is_off_policy(known) & (routing.flows.strays[known] == 0)
    ]
    found.append(
        routing.copies(resizable, instance.bandwidth[routing.flows.demand[resizable]], with_backups=True)
    )

    live = demands[(table.earlier[demands] != NEW) & ~table.splits[demands]]
    growing = live[table.earlier[live] < instance.bandwidth[live]]
    protected = live[table.protected[live]]
    variants = (
        (demands, instance.bandwidth, False),
        (growing, table.earlier, False),
        (protected, table.earlier, True),
    )
    complete = True
    listing = deadline.share(0.5)
    for chosen, sizes, bare in variants:
        unlisted = []
        for demand in chosen.tolist():
            all_listed = False
            if not listing.expired:
                flows, all_listed = router.listed_flows(demand, float(sizes[demand]), bare=bare)
                found.append(flows)
            if not all_listed:
                complete = False
                unlisted.append(demand)
        if not unlisted:
            continue
        for search in range(TUNING.priced_searches):
            price = random.exponential(
                TUNING.mean_random_price * search / TUNING.priced_searches, instance.graph.pool_count
            )
            costs = router.costs._replace(price=price**2)
            flows = router.propose(np.array(unlisted), sizes[unlisted], alone=False, bare=bare, costs=costs)
            found.append(flows[flows >= 0])
    distinct: dict[Any, int] = {}
    for flow in np.concatenate([known, *found]).tolist():
        key = routing.flows.demand[flow], routing.flows.bandwidth[flow], routing.flows.faults[flow]
        distinct.setdefault((*key, routing.path(flow), routing.path(flow, BACKUP)), flow)
    return np.union1d(present, np.array(list(distinct.values()), np.int64)), complete


class _JointProgram:
    """The variables are x, then e, then per demand that splits its FLOWING and EARLIER shares."""

    def __init__(self, admission: Admission, demands: Ints, columns: Ints, seed: int) -> None:
        self._router = admission.router
        self._score = admission.score
        self._routing = admission.router.routing
        instance = self._routing.instance
        self._demands = demands
        self._columns = columns
        self._owner = self._routing.flows.demand[columns]
        self._size = self._routing.flows.bandwidth[columns]
        self._splits = instance.table.splits[self._owner]
        self._splitting = np.unique(self._owner[self._splits])
        self._whole = not len(self._splitting)
        self._unit = whole_unit(self._size.max()) if self._whole else float(self._size.max()) or 1.0
        self._entries: list[tuple[Any, Any, Any]] = []  # row, variable and coefficient
        self._limits: list[Floats] = []
        self._upper = [np.ones(len(columns))]
        self._add_choices()
        self._add_capacities()
        self._add_relations()
        self._first_share = sum(map(len, self._upper))
        self._add_shares()
        rows, variables, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        limits = np.concatenate(self._limits)
        upper = np.concatenate(self._upper)
        self._matrix = sparse.csr_array((coefficients, (rows, variables)), (len(limits), len(upper)))
        self._all_limits = limits
        is_whole = np.concatenate([~self._splits, np.zeros(len(upper) - len(columns), np.bool_)])
        self._program = (
            WholeProgram(self._matrix, limits, upper, seed)
            if self._whole
            else MixedProgram(self._matrix, limits, upper, is_whole)
        )

    def solve(self, start: Floats, deadline: Deadline) -> tuple[Floats, bool]:
        """x, and whether what it carries is proved the most. It is never worse than `start`."""
        point = self._completed(start)
        optimal = True
        moved = False
        for goal, ideal in self._goals():
            if goal @ point < ideal - DUST * abs(ideal):
                better, ending = self._program.maximise(goal, point, deadline.share(0.6))
                optimal &= ending is Ending.OPTIMAL or ideal == 0
                if better is not None and goal @ better > goal @ point + DUST * np.abs(goal).max():
                    point = better
                    moved = True
            self._program.keep(goal, point)
        if moved and (tidiness := self._tidiness(start)).any():
            better, _ = self._program.maximise(tidiness, point, deadline.within(TUNING.tidying_seconds))
            point = point if better is None else better
        return point[: len(self._columns)], optimal

    def _goals(self) -> Iterator[tuple[Floats, float]]:
        """Each measure that some variable affects, and the most that it could be."""
        routing = self._routing
        score = self._score
        priority = self._routing.instance.priority
        exposed = routing.exposure(self._columns)
        gains = score.gains(self._owner, self._size, exposed == 0)
        gains[self._splits, :OFFERED] = 0.0
        gains[self._splits, OFFERED] = (self._size * score.weight[self._owner])[self._splits]
        levels = np.unique(priority[self._demands]).tolist()
        goals = []
        for level in levels:
            members = self._demands[priority[self._demands] == level]
            for measure in range(gains.shape[1]):
                goal = self._padded(gains[:, measure] * (priority[self._owner] == level))
                if measure in (FLOWING, EARLIER):
                    worth = (score.weight * routing.instance.bandwidth)[self._splitting]
                    goal[self._first_share + measure :: 2] = worth * (priority[self._splitting] == level)
                goals.append((goal, float(score.claims[members, measure] @ score.weight[members])))
        goals += [(self._padded(-1.0 * exposed * (priority[self._owner] == level)), 0.0) for level in levels]
        goals.append(
            (self._padded(-score.share_of(self._columns) * routing.lesser_faults(self._columns)), 0.0)
        )
        return ((goal, ideal) for goal, ideal in goals if goal.any())

    def _tidiness(self, start: Floats) -> Floats:
        """The least change, and then the cheapest paths."""
        cost = self._router.cost_of(self._columns) * np.maximum(self._size, DUST)
        cost[self._splits & (start > 0)] = 0.0
        change = self._score.share_of(self._columns) * self._routing.flows.change[self._columns]
        return self._padded(-change - cost / (cost.max() * len(self._demands) or 1.0))

    def _padded(self, per_column: Floats) -> Floats:
        return np.concatenate([per_column, np.zeros(self._matrix.shape[1] - len(per_column))])

    def _completed(self, x: Floats) -> Floats:
        """All the variables: the least spare and the greatest shares that go with x."""
        point = self._padded(x)
        excess = self._matrix @ point - self._all_limits
        entries = self._matrix.tocoo()
        of_spare = (entries.col >= len(x)) & (entries.data < 0)
        np.maximum.at(point, entries.col[of_spare], excess[entries.row[of_spare]])
        of_share = entries.col >= self._first_share
        upper = np.concatenate(self._upper)[entries.col[of_share]]
        point[entries.col[of_share]] = np.minimum(-excess[entries.row[of_share]], upper)
        return point

    def _add_rows(self, limits: Floats, *entries: tuple[Any, Any, Any]) -> None:
        """The entries' rows count from the first new one."""
        first = sum(map(len, self._limits))
        for rows, variables, coefficients in entries:
            self._entries.append(
                (rows + first, variables, np.broadcast_to(coefficients, len(rows)).astype(float))
            )
        self._limits.append(limits)

    def _add_variables(self, upper: Floats) -> Ints:
        first = sum(map(len, self._upper))
        self._upper.append(upper)
        return np.arange(first, first + len(upper))

    def _add_choices(self) -> None:
        row = self._demands.searchsorted(self._owner)
        share = self._score.share_of(self._columns)
        self._add_rows(np.ones(len(self._demands)), (row, np.arange(len(row)), share))

    def _add_capacities(self) -> None:
        """Rounding favours the solver, so that its proofs hold; the ledger has the last word."""
        routing = self._routing
        ledger = routing.ledger
        graph = routing.instance.graph
        sides = (routing.lists(self._columns, side) for side in (WORKING, BACKUP))
        working, backups = (Ragged(paths.start, graph.arcs.pool[paths.arcs]) for paths in sides)
        size = self._size / self._unit
        if self._whole:
            size = np.floor(size + TUNING.decimal_error / 100)
        on_working = held_rows(working, size, graph.pool_count)
        held = on_working + held_rows(
            backups, size * routing.flows.dedicated[self._columns], graph.pool_count
        )

        # Only pools that all these demands together could overfill need rows.
        most_added = np.zeros(graph.pool_count)
        for pools in (working, backups):
            owner, pool = np.divmod(
                np.unique(self._owner[pools.owners] * len(most_added) + pools.items), len(most_added)
            )
            np.add.at(most_added, pool, routing.instance.bandwidth[owner])
        is_tight = most_added > np.maximum(routing.room, 0.0) + ROUNDING_GIVE * ledger.give
        room = self._in_units(routing.room)[is_tight]
        spare = np.full(graph.pool_count, -1)
        spare[is_tight] = self._add_variables(room)
        self._add_rows(room, sparse.find(held[is_tight]), (np.arange(len(room)), spare[is_tight], 1))

        failures = Ragged(*routing.lists(self._columns, SPARE_ROWS))
        switched, pool, free = spare_rows(backups, failures, size, ledger.loads)
        rows = np.flatnonzero(is_tight[pool])
        free = free[rows] / self._unit
        if self._whole:
            free = np.ceil(free - TUNING.decimal_error)
        self._add_rows(free, sparse.find(switched[rows]), (np.arange(len(rows)), spare[pool[rows]], -1))

        # The ceilings of earlier traffic are never the lower.
        below = self._in_units(ledger.ceiling[EARLIER_TRAFFIC] - ledger.working)
        if len(capped := np.flatnonzero(below < np.inf)):
            self._add_rows(below[capped], sparse.find(on_working[capped]))

    def _in_units(self, room: Floats) -> Floats:
        """Per pool, with what rounding may use up."""
        room = (np.maximum(room, 0.0) + ROUNDING_GIVE * self._routing.ledger.give) / self._unit
        return np.floor(room + TUNING.decimal_error) if self._whole else room

    def _add_relations(self) -> None:
        routing = self._routing
        relations = self._router.relations
        on_path: dict[int, dict[Any, list[int]]] = defaultdict(
            lambda: defaultdict(list)
        )  # by demand and path
        for column in np.flatnonzero(
            relations.bound[self._owner] & ~routing.is_off_policy(self._columns)
        ).tolist():
            on_path[int(self._owner[column])][routing.path(self._columns[column])].append(column)
        exclusive: list[list[int]] = []  # sets of columns of which at most one is taken
        for demand, ours in on_path.items():
            if (partner := relations.partner.get(demand)) in on_path:
                for path, columns in ours.items():
                    mirror = relations.reversed(path)
                    others = (c for way, theirs in on_path[partner].items() if way != mirror for c in theirs)
                    exclusive.append([*columns, *others])
            for other, group in relations.rivals(demand):
                if other in on_path and other > demand:
                    at_risk: dict[Any, list[int]] = defaultdict(list)
                    for one, two in ((demand, other), (other, demand)):
                        for path, columns in on_path[one].items():
                            for risk in sorted(relations.risks(one, path, two, group)):
                                at_risk[risk] += columns
                    exclusive += at_risk.values()
        rows = Ragged.pack(exclusive)
        self._add_rows(np.ones(rows.size), (rows.owners, rows.items, 1))

    def _add_shares(self) -> None:
        """What counts as earlier traffic of a split is at most that, and at most what is carried."""
        claims = self._score.claims[self._splitting][:, [FLOWING, EARLIER]]
        shares = self._add_variables(
            (claims / self._routing.instance.bandwidth[self._splitting, None]).ravel()
        )
        columns = np.flatnonzero(self._splits)
        row = 2 * self._splitting.searchsorted(self._owner[columns])
        share = self._score.share_of(self._columns[columns])
        carried = ((row + measure, columns, -share) for measure in (FLOWING, EARLIER))
        self._add_rows(np.zeros(len(shares)), (np.arange(len(shares)), shares, 1), *carried)
