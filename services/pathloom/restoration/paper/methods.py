"""The design methods, as sequences of lexicographic stages.

The first four are those of Yetginer and Karasan, sections 2 to 4.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats
from pathloom.problems.restoration.measures import (
    LEAST_RESIDUALS,
    MAXIMISED,
    MEASURES,
    SEPARATE,
    SHORTEST,
    WORDING,
    Measure,
)
from pathloom.restoration.designer import CAPACITY, Designer
from pathloom.restoration.goal import Rates
from pathloom.restoration.lagrangian import LoadPrices
from pathloom.restoration.pairs.instance import path_costs
from pathloom.restoration.stage import Stage
from pathloom.restoration.state import State
from pathloom.solver.deadline import Deadline
from pathloom.solver.run import Run
from pathloom.v1 import outcome_pb2
from pathloom.v1 import restoration_pb2 as pb

_RATES = {
    pb.DESIGN_MEASURE_WORKING_METRIC: Rates(working=1.0),
    pb.DESIGN_MEASURE_WORKING_DELAY: Rates(working=1.0),
    pb.DESIGN_MEASURE_BACKUP_METRIC: Rates(backup=1.0),
    pb.DESIGN_MEASURE_BACKUP_DELAY: Rates(backup=1.0),
}
# Shares of the time left: for the working paths, for backups that fit them, and for all before polishing.
_WORKING_SHARE = 0.45
_FIT_SHARE = 0.4
_SEARCH_SHARE = 0.92


class MeasureBound(NamedTuple):
    """In the measure's own unit."""

    bound: float | None = None
    limit: outcome_pb2.Limit.ValueType = outcome_pb2.LIMIT_TIME
    prices: LoadPrices | None = None


class Method:
    """Improves a valid design. `state` always holds a valid one, and `proofs` what is known so far."""

    def __init__(self, state: State, weights: Floats, run: Run, on_better: Callable[[], None]) -> None:
        self.state = state
        self._weights = weights
        self._run = run
        self._on_better = on_better
        self.proofs: dict[Measure, MeasureBound] = {}
        self.remark = ""

    def solve(self, deadline: Deadline) -> None:
        method = self.state.problem.method
        measures = MEASURES[method]
        if method in SEPARATE | SHORTEST:
            half = len(measures) // 2
            if method in SEPARATE:
                self._choose_working_paths(measures[:half], deadline)
            else:
                self._optimise(self.state, measures[:half], deadline.share(_WORKING_SHARE))
                self.state = self.state.with_working_paths_fixed()
            measures = measures[half:]
        self._optimise(self.state, measures, deadline)

    def _choose_working_paths(self, measures: tuple[Measure, ...], deadline: Deadline) -> None:
        joint = self.state
        working = self.state.without_backups()
        self._optimise(working, measures, deadline.share(_WORKING_SHARE))
        backups = working.with_working_paths_fixed()
        if Designer(backups, self._run).fit(deadline.share(_FIT_SHARE), patient=False).value <= 0:
            self.state = backups
            return
        self.remark = "no backups were found for working paths chosen alone, so both were chosen together"
        for measure in measures[1:]:  # its bound assumed the first measure's value, which is now given up
            self.proofs[measure] = MeasureBound(limit=outcome_pb2.LIMIT_METHOD)
        Designer(joint, self._run).minimise(
            CAPACITY, 0.0, deadline.share(0.5), lambda _: self._run.report("choosing both paths together")
        )
        self.state = joint.with_working_paths_fixed()

    def _optimise(self, state: State, measures: tuple[Measure, ...], deadline: Deadline) -> None:
        designer = Designer(state, self._run)
        searching = deadline.share(_SEARCH_SHARE)
        for position, measure in enumerate(measures):
            self._step(designer, measure, searching.share(1 / (len(measures) - position)))
        designer.polish(_RATES.get(measures[-1], CAPACITY), deadline)

    def _step(self, designer: Designer, measure: Measure, deadline: Deadline) -> None:
        """A measure is `scale * (value - origin)`, where the value is its goal's."""
        state = designer.state
        unit = path_costs(state.problem)[1] if measure in _RATES else 1.0
        scale = -unit if measure in MAXIMISED else unit
        origin = 0.0
        if measure == pb.DESIGN_MEASURE_TOTAL_RESIDUAL:
            origin = float(state.problem.graph.available.sum())
        elif measure == pb.DESIGN_MEASURE_TOTAL_SPARE:
            pairs = state.pairs()
            origin = float(state.bandwidth[pairs.owner] @ pairs.working.hops)

        def on_progress(stage: Stage) -> None:
            bound = scale * (stage.bound - origin)
            self.proofs[measure] = MeasureBound(bound, stage.limit, stage.prices.scaled(unit))
            self._run.report(WORDING[measure].name, scale * (stage.value - origin), bound)
            if state is self.state:
                self._on_better()

        if measure in LEAST_RESIDUALS:
            weighted = measure == pb.DESIGN_MEASURE_LEAST_WEIGHTED_RESIDUAL
            designer.balance(
                self._weights if weighted else np.ones(len(self._weights)), deadline, on_progress
            )
        else:
            designer.minimise(_RATES.get(measure, CAPACITY), origin, deadline, on_progress)
