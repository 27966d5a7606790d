"""The stages of steering: the least peak or the target, the fewest changes, the least delay, and release.

The local search holds the best steering, since it alone sees all periods, samples and failures. The
relaxation, and on a small network the integer program, prove bounds and give it steerings to start from.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.segments.default.relaxation import Relaxation
from pathloom.segments.exact import WholeModel, is_small
from pathloom.segments.goal import Goal, Steering
from pathloom.segments.local.search import ROUNDING, Ceilings, LocalSearch
from pathloom.segments.local.stages import (
    held_ceilings,
    is_lower,
    lower_fullest,
    pass_on_load,
    save_changes,
    shorten,
)
from pathloom.segments.permits import installed_lists
from pathloom.segments.pricing import PriceBound, Pricer
from pathloom.segments.tuning import Tuning
from pathloom.solver.deadline import Deadline
from pathloom.solver.incumbent import SMALL_GAP, Incumbent
from pathloom.solver.run import OPTIMAL_GAP, Run

# A gap that counts as closed, even if none at all is asked for.
_NO_GAP = 1e-9
# Keeps a peak at the edge of the gap on the right side of it.
_INSIDE = 0.98


@dataclass(eq=False)
class PeriodResult:
    """The steering of one period, and what is proved of it."""

    goal: Goal  # it counts policies
    lists: Ints  # per demand
    failure_peak: float = 0.0
    igp_failure_peak: float = 0.0
    peak_proof: PriceBound | None = None
    count_proof: PriceBound | None = None


@dataclass(eq=False)
class Result:
    """A steering of all periods."""

    periods: list[PeriodResult] = field(default_factory=list)
    bound: float = 0.0


def steer(
    run: Run, goals: list[Goal], tuning: Tuning, deadline: Deadline, keep: Callable[[Result], None]
) -> Result:
    """`goals` count the policies of each period; those that constraints force must be within `max_policies`.

    `keep` is given the best steering so far before HiGHS runs, as it may overrun its time.
    """
    stages = _Stages(run, goals, tuning, keep)
    search = stages.search
    target = stages.target
    if not search.is_within_limits:
        search.mend(stages.patience, deadline.share(tuning.bound_time))
    stages.resume(deadline)
    if target and search.peak > target and stages.is_plain:
        stages.save_changes(np.full(search.peaks.shape, target), deadline.share(tuning.changes_time))
    met_at_once = search.peak <= target * (1 + ROUNDING)
    if not met_at_once:
        stages.lower(deadline.share(tuning.peak_time))
    ceilings = stages.ceilings()
    if not met_at_once and stages.is_plain:
        stages.save_changes(ceilings, deadline.share(tuning.changes_time))
    stages.finish(ceilings, deadline)
    result = stages.result()
    for period in result.periods:
        if proof := period.peak_proof:
            pricer = Pricer(period.goal.space.watching(proof.samples), period.goal.permits, run.deadline)
            period.peak_proof = pricer.plain(proof)
    return result


class _Stages:
    def __init__(self, run: Run, goals: list[Goal], tuning: Tuning, keep: Callable[[Result], None]) -> None:
        self._run = run
        self._tuning = tuning
        self._keep = keep
        self._problem = problem = goals[0].space.problem
        self._gap = max(
            tuning.settled_gap if problem.previous is not None and not run.gap_is_given else run.gap, _NO_GAP
        )
        self._periods = [PeriodResult(goal, goal.start.lists_of(goal.space)) for goal in goals]
        self._by_changes = [_by_changes(goals[0]), *goals[1:]]
        self._relaxations: dict[int, Relaxation] = {}
        self._small = all(is_small(goal, tuning) for goal in goals)
        self._stage = "lowering the peak"
        self._count_level = 0.0
        self._resumed_peak = np.inf
        self._resumed = np.array([period.lists for period in self._periods])
        self.search = LocalSearch(self._by_changes, self._resumed, tuning, run.seed)
        self.target = problem.target or 0.0
        # The relaxation counts changes in one period, under one ceiling for all pools.
        self.is_plain = len(goals) == 1 and problem.fullest_links == 1
        self.patience = max(tuning.patience_per_demand * len(problem.demands), tuning.least_patience)
        self._incumbent = Incumbent[None](run)
        self._incumbent.prove(0.0)

    def result(self) -> Result:
        """The search's best steering, which must be confirmed."""
        for i, period in enumerate(self._periods):
            period.lists = self.search.lists[i]
            period.failure_peak = float(self.search.failure_peak[i])
            period.igp_failure_peak = float(self.search.igp_failure_peak[i])
        return Result(self._periods, self._incumbent.bound)

    def resume(self, deadline: Deadline) -> None:
        """Go on from the previous steering, as far as that is permitted, however high its peak is now."""
        if self._by_changes[0].installed.demands.size:
            start = np.array(
                [
                    _by_changes(x.goal, self._periods[0].goal).start.lists_of(x.goal.space)
                    for x in self._periods
                ]
            )
            anything = Ceilings(np.full(self.search.peaks.shape, np.inf))
            if self.search.meet(anything, self._tuning.tidying_effort, deadline, start):
                self.search.meet(Ceilings(np.full(self.search.peaks.shape, self.search.peak)), 0, deadline)
                self.search.confirm(self._tuning.tidying_effort, deadline)
            self._resumed = self.search.lists
            self._resumed_peak = self.search.peak

    def lower(self, deadline: Deadline) -> None:
        """Passes of ever greater effort, until nothing is left to gain or they have long gained nothing."""
        tuning = self._tuning
        search = self.search
        ranks = self._problem.fullest_links
        fruitless = 0
        for number in count():
            before = search.peaks
            effort = tuning.first_effort * 2**number
            if number or len(self._periods) == 1:
                self._propose(number, effort, deadline)
            settled = self._is_settled()
            if ranks > 1 and number == 2 and self._small and len(self._periods) == 1:
                self._lower_exactly(deadline.within(tuning.brief_seconds))
            if ranks > 1 or not settled:
                stride = max(tuning.first_stride * 0.1 ** min(number, 9), min(self._gap, OPTIMAL_GAP) / 10)
                floor = self.target if ranks > 1 else self._enough
                # The first pass leaves time for a bound.
                time = deadline if number else deadline.share(tuning.relaxation_time)
                known = search.lists, search.peaks
                if ranks > 1 and number:
                    pass_on_load(search, number % ranks, effort, time)
                lower_fullest(search, ranks, floor, stride, effort, tuning, time, self._is_settled)
                search.confirm(effort, deadline)
                if is_lower(known[1], search.peaks, ranks):
                    search.meet(Ceilings(held_ceilings(known[1], ranks)), 0, deadline, known[0])
                    search.confirm(0, deadline)
            fruitless = 0 if is_lower(search.peaks, before, ranks, OPTIMAL_GAP) else fruitless + 1
            insisting = self._run.gap_is_given and not settled
            if (
                deadline.expired
                or search.peak <= self.target * (1 + ROUNDING)
                or (ranks == 1 and self._is_settled())
            ):
                return
            if fruitless >= 2 and effort * ranks >= self.patience and not insisting:
                self._run.stalled |= not settled
                return

    def ceilings(self) -> Floats:
        """[period, pool]: what later stages may fill. What is left of the gap is theirs to spend."""
        search = self.search
        if search.peak <= self.target * (1 + ROUNDING):
            return np.full(search.peaks.shape, max(self.target, search.peak))
        ranks = self._problem.fullest_links
        ceilings = np.maximum(held_ceilings(search.peaks, ranks), self.target)
        if ranks == 1:
            ceilings = np.maximum(ceilings, self._incumbent.bound / (1 - _INSIDE * min(self._gap, 0.99)))
            if self._resumed_peak * (1 - self._gap) <= search.peak:
                ceilings = np.maximum(ceilings, self._resumed_peak)
        return ceilings

    def save_changes(self, ceilings: Floats, deadline: Deadline) -> None:
        """Round the relaxation for the fewest changes under one ceiling, which need not be met yet."""
        tuning = self._tuning
        search = self.search
        self._stage = "saving policies"
        self._count_level = ceiling = float(ceilings.max(initial=0))
        if ceiling == 0 or search.meet(Ceilings(ceilings, changes=0), 0, deadline, self._resumed):
            search.confirm(tuning.tidying_effort, deadline)
            return
        if met := search.peak <= ceiling * (1 + ROUNDING):
            search.tidy(Ceilings(ceilings, search.changes), deadline.share(tuning.bound_time))
            search.confirm(tuning.tidying_effort, deadline)
        relaxation = self._relaxation(0)
        failures = 0
        for steering in relaxation.fewest_changes(_by_changes(relaxation.goal), ceiling, deadline):
            changes = search.changes if met else np.inf
            self._offer(0, steering, Ceilings(ceilings, changes), tuning.tidying_effort, deadline)
            if met := search.peak <= ceiling * (1 + ROUNDING):
                search.tidy(Ceilings(ceilings, search.changes), deadline.share(tuning.bound_time))
                search.confirm(tuning.tidying_effort, deadline)
            failures = 0 if met and search.changes < changes - 0.5 else failures + 1
            if failures >= tuning.changes_attempts or (met and self._has_few_enough(tuning.count_gap)):
                return

    def finish(self, ceilings: Floats, deadline: Deadline) -> None:
        """Within ceilings that are met: fewer changes, less delay, and no policy that is not needed."""
        tuning = self._tuning
        search = self.search
        effort = min(tuning.tidying_effort, self.patience)
        self._stage = "shortening lists"
        self._is_settled()
        search.meet(Ceilings(ceilings, search.changes), 0, deadline, self._resumed)
        if not self._has_few_enough(0.0):
            save_changes(search, ceilings, effort, tuning, deadline.share(0.5))
        search.confirm(effort, deadline)
        if self._small and len(self._periods) == 1 and search.changes > 0.5 and ceilings.any():
            self._keep(self.result())
            model = self._whole_model(0, ceilings[0])
            if found := model.fewest_changes(deadline.within(tuning.brief_seconds)):
                self._offer(0, found, Ceilings(ceilings, search.changes), 0, deadline)
        # Less delay is no reason to give up any of the peak.
        ceilings = np.minimum(ceilings, search.peak) if search.peak > self.target else ceilings
        shorten(search, ceilings, effort, tuning, deadline.share(0.8))
        search.confirm(effort, deadline)
        search.release(ceilings, self._problem.release_margin, self._run.deadline)
        search.confirm(0, deadline)

    @property
    def _enough(self) -> float:
        """The peak that is low enough."""
        return max(self.target, self._incumbent.bound / (1 - 0.9 * min(self._gap, 0.5)))

    def _is_settled(self) -> bool:
        """Whether the peak is as near to its bound as it need be. It also reports progress."""
        incumbent = self._incumbent
        incumbent.value = self.search.peak
        self._run.report(self._stage, incumbent.value, incumbent.bound)
        return incumbent.gap <= self._gap or (self._stage == "lowering the peak" and incumbent.settled)

    def _has_few_enough(self, gap: float) -> bool:
        proof = self._periods[0].count_proof
        afresh = not self._by_changes[0].installed.demands.size
        least = proof.least_policies(self._count_level) if proof and afresh else 0
        return self.search.changes <= least * (1 + gap)

    def _propose(self, number: int, effort: int, deadline: Deadline) -> None:
        """Have each period that may hold up the peak bounded, and if its changes are free, rounded."""
        tuning = self._tuning
        search = self.search
        self._stage = "lowering the peak"
        problems = [period.goal.space.problem for period in self._periods]
        free = all(min(x.max_changes, x.max_segment_changes) == np.inf for x in problems)
        for period in np.argsort(-search.peaks.max(axis=1, initial=0)).tolist():
            if self._is_settled() or search.peaks[period].max(initial=0) <= self._enough:
                continue
            if free:
                time = deadline.share(tuning.bound_time if number > 1 else 1 / len(problems))
                self._offer_lower(
                    period, self._relaxation(period).lowest(self.target, time), effort, deadline
                )
            else:
                self._relaxation(period).solve(deadline.share(tuning.bound_time / len(problems)))
            if self._small and number == 1 and not self._is_settled() and search.peak > self.target:
                self._keep(self.result())
                close = self._incumbent.gap <= SMALL_GAP
                time = (
                    deadline.within(tuning.brief_seconds)
                    if close
                    else deadline.share(tuning.exact_time / len(problems))
                )
                own = search.peaks[period].max()
                model = self._whole_model(period, np.full(search.peaks.shape[1], own))
                found, bound = model.least_peak(self._gap / 2, time)
                self._incumbent.prove(min(bound, own))
                if found:
                    self._offer_lower(period, found, effort, deadline)

    def _lower_exactly(self, deadline: Deadline) -> None:
        search = self.search
        ranks = self._problem.fullest_links
        self._keep(self.result())
        model = self._whole_model(0, np.full(search.peaks.shape[1], search.peak))
        if found := model.least_fullest(ranks, self.target, deadline):
            peaks = found.utilisation.reshape(-1, search.peaks.size).max(axis=0, keepdims=True)
            if is_lower(peaks, search.peaks, ranks):
                self._offer(0, found, Ceilings(held_ceilings(peaks, ranks)), 0, deadline)

    def _offer_lower(self, period: int, steering: Steering, effort: int, deadline: Deadline) -> None:
        """A steering that was made for some of the samples may peak higher in the others."""
        search = self.search
        space = self._periods[period].goal.space
        peak = space.utilisation(steering.lists_of(space)).max(initial=0)
        if peak < search.peaks[period].max() * (1 - ROUNDING):
            ceilings = np.full(search.peaks.shape, search.peak)
            ceilings[period] = peak
            self._offer(period, steering, Ceilings(ceilings), effort, deadline)

    def _offer(
        self, period: int, steering: Steering, ceilings: Ceilings, effort: int, deadline: Deadline
    ) -> None:
        lists = self.search.lists.copy()
        lists[period] = steering.lists_of(self._periods[period].goal.space)
        if self.search.meet(ceilings, effort, deadline, lists):
            self.search.confirm(max(effort, self._tuning.tidying_effort), deadline)

    def _relaxation(self, period: int) -> Relaxation:
        """It starts afresh if the fullest pools of the best steering peak in samples that it does not see."""
        goal = self._periods[period].goal
        load = self.search.load[period]
        fullest = np.argsort(-load.max(axis=1))[: self._tuning.watched_samples]
        known = self._relaxations.get(period)
        if known:
            fullest = fullest[load[fullest].max(axis=1) > self._incumbent.bound]
        seen = known.goal.space.samples if known else np.empty(0, np.int64)
        samples = np.union1d(seen, load[fullest].argmax(axis=1))
        if known is None or len(samples) > len(seen):
            watching = Goal(goal.space.watching(samples), goal.permits)
            self._relaxations[period] = Relaxation(
                self._run, watching, self._gap, self._tuning, partial(self._note, period)
            )
        return self._relaxations[period]

    def _note(self, period: int, proof: PriceBound) -> bool:
        result = self._periods[period]
        if self._incumbent.prove(proof.bound(self._problem.max_policies)):
            result.peak_proof = proof
        if self._count_level:
            rivals = result.count_proof or proof, proof
            result.count_proof = max(rivals, key=lambda rival: rival.least_policies(self._count_level))
        self._is_settled()
        return self._incumbent.gap <= self._gap

    def _whole_model(self, period: int, ceilings: Floats) -> WholeModel:
        goal = self._periods[period].goal
        space = goal.space.watching(np.arange(len(goal.space.problem.samples)))
        whole = _by_changes(Goal(space, goal.permits))
        return WholeModel(whole, ceilings, float(self.search.failure_limit[period]))


def _by_changes(goal: Goal, first: Goal | None = None) -> Goal:
    """The goal that counts changes from the previous steering, which the `first` period's problem holds."""
    space = goal.space
    previous = (first or goal).space.problem.previous
    if not previous:
        return goal
    lists, stays = installed_lists(space, goal.permits, previous)
    return Goal(space, goal.permits, np.where(stays[:, None], lists, space.igp_lists(np.arange(len(lists)))))
