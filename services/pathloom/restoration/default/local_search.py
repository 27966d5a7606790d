"""Drives the annealing kernel: where a run starts, how it cools, and what overload costs at first."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pathloom.kernels.arrays import Floats, Ints
from pathloom.restoration.default.annealing import RANDOM_NUMBERS, Schedule, anneal
from pathloom.restoration.default.marginal import Tariff
from pathloom.restoration.default.sweeps import shuffled
from pathloom.restoration.goal import PEAK, Goal
from pathloom.restoration.state import State


class Tuning(NamedTuple):
    """How long a run is, how it cools, and what overload costs at first."""

    # Between two looks at the clock, a run takes about this many steps, or searches this many arcs.
    steps_per_call: int = 20_000
    arcs_per_call: int = 1_000_000
    # About this share of the demands has a hand in an overload.
    focus: float = 0.2
    # The longest run, in steps and in sweeps over the demands.
    most_steps: int = 600_000
    most_sweeps: int = 2500
    first_sweeps: int = 10
    lengthening: int = 3
    # Temperatures, in hops: a detour of one hop is taken one time in ten at first, and never at the end.
    hot: float = 0.45
    cold: float = 0.04
    # The weight of reduced costs. Where capacity is the objective, a pair's own cost already says most of it.
    guidance: float = 3.0
    capacity_guidance: float = 0.2
    search_chance: float = 0.1
    # In rounding, a share that is this part of the greatest may win.
    near_tie: float = 0.7
    # Penalties are updated after each sweep, or with many demands after this many steps.
    longest_period: int = 1000
    # In hops. Relief is to succeed at once, and leaves saving capacity to the next stage.
    first_penalty: float = 2.0
    relief_penalty: float = 10.0
    # Where the objective is the paths' cost, capacity only settles ties.
    tie_rate: float = 1e-3


TUNING = Tuning()


class _Manner(NamedTuple):
    """How the steps of a run choose."""

    guidance: float = 0.0
    search_chance: float = 0.0
    rescue: bool = False
    focused: bool = False


class LocalSearch:
    """Runs improve `columns.best`, and yield its value now and then: the caller may stop at any of these.

    `aim` is a value that ends the run. For PEAK, it also sets the load from which a pool is overloaded.
    """

    def __init__(self, state: State, goal: Goal, random: np.random.Generator) -> None:
        self._state = state
        self._goal = goal
        self._random = random
        # A few free demands among many fixed ones are a repair: it should be quick, and can gain little.
        self.freedom = (len(goal.movable) / max(int(state.carried.sum()), len(goal.movable), 1)) ** 2
        self.steps_taken = 0
        self._hard = np.full(len(goal.room), math.inf)
        self._longest_pair = 2.0 * state.problem.graph.node_count
        self._admitting = bool((goal.fee[goal.movable] < math.inf).any())
        # Fees outweigh any saving of capacity.
        fees = np.where(goal.rates.overlong, goal.rates.overlong, goal.fee[goal.movable])
        self._cost_weight = (
            2 * self._longest_pair * (state.bandwidth[goal.movable] / fees).max(initial=0) or 1.0
        )

    def lengths(self) -> list[int]:
        """Sweeps for ever longer runs."""
        size = len(self._goal.movable)
        most = (
            TUNING.most_sweeps if self._state.generate else 16 * size + 40
        )  # few given pairs need few sweeps
        longest = max(
            min(TUNING.most_steps * self.freedom / size, most), TUNING.lengthening * TUNING.first_sweeps
        )
        runs = int(math.log(longest / TUNING.first_sweeps, TUNING.lengthening) + 1e-9) + 1
        return [TUNING.first_sweeps * TUNING.lengthening**run for run in range(runs)]

    def insert(self, order: Ints) -> Iterator[float]:
        """Carry each of these demands in turn, if there is room for it."""
        self._state.columns.choice[:] = self._state.columns.best
        return self._run(order, np.zeros(1), -math.inf, self._hard, _Manner(rescue=True))

    def descend(self, sweeps: int, aim: float, *, from_best: bool = True) -> Iterator[float]:
        """For SUM: greedy sweeps. No step overloads a pool; a demand is left out first, if it may be."""
        if from_best:
            self._state.columns.choice[:] = self._state.columns.best
        return self._run(
            self._sweeps(sweeps), np.zeros(sweeps), aim, self._hard, _Manner(0.0, 1.0, rescue=True)
        )

    def relieve(self, sweeps: int, aim: float, *, from_best: bool = True) -> Iterator[float]:
        """Greedy sweeps over only the demands that overload a pool."""
        if from_best:
            self._state.columns.choice[:] = self._state.columns.best
        penalty = np.full(len(self._hard), TUNING.relief_penalty)
        manner = _Manner(0.0, 1.0, focused=True)
        return self._run(self._sweeps(sweeps), np.zeros(1), aim, penalty, manner)

    def cool(self, sweeps: int, aim: float, room_prices: Floats) -> Iterator[float]:
        """From the slot that has most of each demand in the relaxation; near ties fall at random."""
        columns = self._state.columns
        movable = self._goal.movable
        slots, _ = columns.filled(movable)
        counts = columns.end[movable] - columns.first[movable]
        shares = columns.slots["share"][slots] * self._random.uniform(TUNING.near_tie, 1, len(slots))
        greatest = np.maximum.reduceat(shares, np.cumsum(counts) - counts)
        drawn = np.maximum.reduceat(
            slots * (shares == np.repeat(greatest, counts)), np.cumsum(counts) - counts
        )
        columns.choice[:] = columns.best
        columns.choice[movable[greatest > 0]] = drawn[greatest > 0]
        penalty = TUNING.first_penalty * (1 + room_prices)
        if self._admitting:
            penalty[:] = self._longest_pair
        manner = _Manner(
            TUNING.capacity_guidance if self._goal.rates.capacity else TUNING.guidance, TUNING.search_chance
        )
        return self._run(
            self._sweeps(sweeps), np.geomspace(TUNING.hot, TUNING.cold, sweeps), aim, penalty, manner
        )

    def _sweeps(self, sweeps: int) -> Ints:
        return shuffled(self._goal.movable, sweeps, self._random).ravel()

    def _run(
        self, order: Ints, temperatures: Floats, aim: float, penalty: Floats, manner: _Manner
    ) -> Iterator[float]:
        """`order` has a demand for each step, and each temperature lasts for an equal part of it."""
        state = self._state
        goal = self._goal
        room = goal.room + goal.slope * aim if goal.kind == PEAK else goal.room
        rate = TUNING.tie_rate if goal.rates.working or goal.rates.backup else 1.0
        tariff = Tariff(rate, state.usable(room) + state.slack, penalty)
        search_chance = manner.search_chance * state.generate
        rescue = manner.rescue and state.generate
        searched = (
            len(state.instance.arcs) * max(search_chance, rescue) * (TUNING.focus if manner.focused else 1)
        )
        steps = int(min(TUNING.steps_per_call, TUNING.arcs_per_call / max(searched, 1))) + 1
        period = min(len(goal.movable), TUNING.longest_period)
        loads = state.loads(state.columns.choice)
        value = state.value(goal, state.columns.best)
        for first in range(0, len(order), steps):
            state.columns = state.columns.with_room()
            some = order[first : first + steps]
            uniform = 1 - self._random.random(RANDOM_NUMBERS + 3 + len(room))
            schedule = Schedule(
                some,
                temperatures[np.arange(first, first + len(some)) * len(temperatures) // len(order)],
                uniform,
                np.log(uniform),
                (period - 1 - first) % period,
                period,
                manner.guidance,
                float(self._cost_weight),
                search_chance,
                rescue,
                manner.focused,
                float(aim),
            )
            costs = state.cost(state.columns.choice)
            value = anneal(
                state.instance, state.space, state.columns, loads, goal, tariff, schedule, costs, value
            )
            self.steps_taken += len(some)
            yield value
            if value <= aim:
                return
