"""The method of multipliers (Hestenes; Powell, 1969) for steering, with lists generated as it goes.

The relaxation lets a demand spread over its lists. With x_j the share on list j, it is

    minimise  U + fee * (changes in x)   subject to   u_p(x) <= U  on every row.

Its augmented Lagrangian has the price max(0, y_p + w * (u_p - U)) on row p. Sweeps minimise that
over x, and the prices then become the multipliers y. They are kept summing to 1, so the *fee* is the
peak that one policy must save. As it falls, the largest demands move first and policies stay few.

Holding U at a goal instead makes the sum of the prices drift: scaling it back to 1 adjusts the fee,
until the goal is met with the fewest changes.
"""

import numpy as np

from pathloom.engine.sweep import Penalty, level_of, sweep
from pathloom.kernels.arrays import Bools, Floats, Ints
from pathloom.segments.default.mixture import Mixture
from pathloom.segments.goal import Goal, Steering
from pathloom.segments.pricing import PriceBound, Pricer
from pathloom.segments.tuning import Tuning


class Descent:
    def __init__(
        self, goal: Goal, pricer: Pricer, start: Steering, rng: np.random.Generator, tuning: Tuning
    ) -> None:
        self.tuning = tuning
        self.goal = goal
        self.pricer = pricer
        self.rng = rng
        self.mixture = Mixture(goal, start)
        self.multipliers = np.zeros(len(start.utilisation))
        self.multipliers[start.utilisation.argmax()] = 1.0
        self.fee = 0.0
        self.sharpness = tuning.first_sharpness
        self._scale = start.peak or 1.0

    @property
    def peak(self) -> float:
        return float(self.mixture.utilisation.max())

    @property
    def weight(self) -> float:
        return (
            self.sharpness * float(self.multipliers @ self.multipliers) / max(self.peak, 1e-9 * self._scale)
        )

    def tie_break(self) -> Floats:
        """Per row, on the scale of prices that sum to 1."""
        tuning = self.tuning
        fullness = np.maximum(self.mixture.utilisation, 0.0) / max(self.peak, 1e-9 * self._scale)
        noise = self.rng.uniform(0.5, 1.5, len(fullness))
        return np.asarray(
            tuning.tie_break / len(fullness) * (fullness**tuning.tie_power + tuning.tie_floor) * noise
        )

    def generate(self, largest: float = np.inf) -> PriceBound:
        """Offer their cheapest lists to the demands that would gain most, of those below this bandwidth."""
        space = self.goal.space
        mixture = self.mixture
        tuning = self.tuning
        price = self.multipliers + self.tie_break()
        per_megabit = price * space.per_rate
        proof, least = self.pricer.price(per_megabit)
        paying = self.pricer.on_igp(per_megabit) * space.bandwidth
        if not self.fee:
            self.fee = tuning.first_fee * max(
                (paying - least * space.bandwidth).max(initial=0), tuning.least_fees * self._scale
            )
        costs = mixture.costs(price) + self.fee * mixture.changes
        best = mixture.least_of_block(costs)
        paying[mixture.block_demand] = best
        mixture.trim(costs <= tuning.nearly_best * np.repeat(best, np.diff(mixture.columns.first)))
        gain = paying - least * space.bandwidth - self.fee
        chosen = np.flatnonzero((gain > 0) & (space.bandwidth < largest))
        most = int(max(tuning.least_new, tuning.new_share * mixture.policies))
        if len(chosen) > most:
            chosen = chosen[
                np.argpartition(-gain[chosen] * self.rng.uniform(0.5, 1, len(chosen)), most)[:most]
            ]
        mixture.add(*self.pricer.cheapest(chosen, per_megabit))
        return proof

    def descend(self, level: float, budget: int, whole_from: float = np.inf) -> None:
        """One round towards a peak of `level`, which is 0 for the least, with about `budget` policies.

        Demands of bandwidth `whole_from` and more take one list each.
        """
        mixture = self.mixture
        tuning = self.tuning
        self.sharpness = min(self.sharpness * tuning.sharpening, tuning.sharpness)
        whole = self.goal.space.bandwidth[mixture.block_demand] >= whole_from
        weight = np.full(len(self.multipliers), self.weight)
        for _ in range(tuning.updates):
            shift = self.multipliers / weight
            # The sum of the prices is what the fee is divided by.
            wanted = float(
                np.clip(
                    ((budget + 0.01) / (mixture.policies + 0.01)) ** 0.5, 1 / tuning.fee_step, tuning.fee_step
                )
            )
            for _ in range(tuning.sweeps):
                held = self._level(mixture.utilisation + shift, weight, level, wanted)
                self.sweep(
                    held - shift,
                    weight,
                    self.fee * mixture.changes,
                    self.rng.permutation(len(whole)),
                    whole,
                    2**62,
                )
            onset = mixture.utilisation + shift
            prices = weight * np.maximum(onset - self._level(onset, weight, level, wanted), 0.0)
            self.multipliers = prices / prices.sum()
            self.fee = max(self.fee / prices.sum(), tuning.least_fees * self.peak / max(mixture.policies, 1))

    def sweep(self, onset: Floats, weight: Floats, fee: Floats, order: Ints, whole: Bools, room: int) -> None:
        """`onset` is, per row, the utilisation at which its penalty starts. `fee` is per column."""
        mixture = self.mixture
        penalty = Penalty(mixture.utilisation - onset, weight)
        sweep(mixture.columns._replace(cost=fee), penalty, mixture.share, order, whole, mixture.policy, room)
        mixture.utilisation = penalty.excess + onset

    def _level(self, onset: Floats, weight: Floats, level: float, most: float) -> float:
        """The nearest to `level` at which the prices sum to at most `most`, and not far below 1."""
        return min(max(level, level_of(onset, weight / most)), level_of(onset, weight * self.tuning.fee_step))
