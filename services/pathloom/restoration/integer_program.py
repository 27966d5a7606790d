"""The integer programs of Yetginer and Karasan (sections 2 to 5), as one model over a goal.

Each demand takes one of its slots, and the capacity rows are those of `engine.program`, with
room[p] + slope[p] * peak for the room.

The paper prints one row per pair of links. Its working load and residual belong to the surviving link,
which is what its spare stands for. Its "small alpha" is the order of the stages.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pathloom.engine.program import held_rows, spare_rows
from pathloom.kernels.arrays import Ints
from pathloom.restoration.goal import PEAK
from pathloom.restoration.rounding import just_below, rounded_up
from pathloom.restoration.stage import Stage
from pathloom.solver.deadline import Deadline
from pathloom.solver.model import Model

_PROOF_ONLY = {
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Tuning(NamedTuple):
    """Which models HiGHS gets, and in what form."""

    # With bandwidths of up to this many grains, spare is modelled as a whole number of them.
    coarse: int = 1000
    # HiGHS is given no model with more entries than this, nor more than it reads and presolves in the time.
    most_entries: int = 10_000_000
    entries_per_second: int = 500_000
    # A start this close to the bound is nearly always the best, and the proof comes sooner without these.
    close: float = 0.03


TUNING = Tuning()


class PaperProgram(Stage):
    """The paper's way: all the candidates at once."""

    def improve(self) -> None:
        slots, _ = self.state.columns.filled(self.goal.movable)
        solve_exactly(self, slots, self.deadline)


def solve_exactly(stage: Stage, slots: Ints, deadline: Deadline, most_nodes: int | None = None) -> None:
    """Look for a better design among these slots, which include the best design's.

    Unless pairs are generated, no better design may need another slot: the stage's bound is then raised.
    """
    state = stage.state
    goal = stage.goal
    columns = stage.state.columns
    slots = slots[columns.slots["cost"][slots] < math.inf]
    owners = columns.first.searchsorted(slots, side="right") - 1
    records = columns.slots[slots]
    entries = (records["switching"] - records["switched"]) @ (records["shared"] - records["switching"] + 1)
    if entries > min(TUNING.most_entries, TUNING.entries_per_second * deadline.remaining):
        return
    high = stage.worth_finding
    low = min(max(stage.bound, stage.stopping.enough), high)
    coarse = state.bandwidth[owners].max() <= TUNING.coarse * state.grain
    unit = state.grain if coarse else state.typical
    model = _build(stage, slots, owners, low, high, unit, whole_spare=coarse)
    if most_nodes:
        model.set_options(mip_max_nodes=most_nodes)
    if goal.rates.capacity and high - low <= TUNING.close * high:
        model.set_options(**_PROOF_ONLY)
    start = None
    if goal.kind != PEAK:
        extra_spare = (state.loads(columns.best).spare - stage.lagrangian.fixed.spare) / unit
        start = np.concatenate((slots == columns.best[owners], extra_spare, [0.0]))
    solution = model.solve(deadline, gap=stage.run.gap, start=start)

    # What the model leaves out is above `high`.
    beyond = stage.value if high >= just_below(goal, stage.value) else math.nextafter(high, math.inf)
    if solution.values is not None:
        chosen = solution.values[: len(slots)] > 0.5
        choice = columns.best.copy()
        choice[owners[chosen]] = slots[chosen]
        if (value := state.value(goal, choice)) < stage.value:
            stage.value = value
            columns.best[:] = choice
    if not state.generate and stage.value > stage.stopping.enough:
        bound = rounded_up(goal, solution.bound * unit + stage.stopping.origin)
        stage.bound = max(stage.bound, min(bound, beyond, stage.value))


def _build(
    stage: Stage, slots: Ints, owners: Ints, low: float, high: float, unit: float, *, whole_spare: bool
) -> Model:
    """Columns: one per slot; per pool, spare beyond the fixed routes'; for PEAK, the gain on `high`.

    Amounts are in units of `unit` Mb/s.
    """
    state = stage.state
    goal = stage.goal
    fixed = stage.lagrangian.fixed
    pools = len(goal.room)
    capacity_rate = goal.rates.capacity
    amount = state.bandwidth[owners] / unit
    lists = state.columns.lists
    held = held_rows(lists(slots, "held"), amount, pools)
    moved, cell_pool, free = spare_rows(lists(slots, "switched"), lists(slots, "switching"), amount, fixed)
    most_gain = (high - low) / unit if goal.kind == PEAK else 0.0
    costs = capacity_rate * held.sum(axis=0) + state.columns.slots["cost"][slots] / unit
    model = Model() if whole_spare else Model(mip_feasibility_tolerance=1e-8)
    model.add_columns(costs, 0.0, 1.0, integer=True)
    model.add_columns(np.full(pools, capacity_rate), integer=whole_spare)
    model.add_columns([-1.0], 0.0, most_gain)
    of_fixed = capacity_rate * fixed.reserved.sum() + state.cost(np.delete(state.columns.best, goal.movable))
    model.set_constant(((high if goal.kind == PEAK else of_fixed) - stage.stopping.origin) / unit)

    one_each = sparse.eye_array(len(state.bandwidth), format="csr")[owners].T.tocsr()[goal.movable]
    model.add_rows(1.0, 1.0, one_each)
    spare = sparse.eye_array(pools, format="csr")
    headroom = free / unit
    needed = moved.sum(axis=1) > headroom
    model.add_rows(-math.inf, headroom[needed], sparse.hstack((moved[needed], -spare[cell_pool[needed]])))
    room = goal.room + goal.slope * high
    # Room that nothing could fill is cut down, to keep the model's numbers close together.
    most = 2 * state.bandwidth[goal.movable].sum() / unit + goal.slope * most_gain
    whole_room = np.minimum((state.usable(room) - fixed.reserved) / unit, most)
    model.add_rows(-math.inf, whole_room, sparse.hstack((held, spare)))
    if most_gain:
        with_gain = sparse.hstack((held, spare, goal.slope[:, None]))
        model.add_rows(-math.inf, np.minimum((room - fixed.reserved) / unit, most), with_gain)
    return model
