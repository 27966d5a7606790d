"""The settings of the search. They decide how soon and how good an answer is, never whether it is valid."""

from dataclasses import dataclass, fields


@dataclass(frozen=True)
class Tuning:
    """All are positive. A share of time is of what is left when its stage begins."""

    # Time.
    search_time: float = 0.8  # the rest is for the check and the failure analyses
    search_time_alone: float = 0.9  # without the analyses
    peak_time: float = 0.75
    changes_time: float = 0.6
    relaxation_time: float = 0.6
    bound_time: float = 0.1  # for a relaxation that only gives a bound, as changes are limited
    exact_time: float = 0.7
    brief_seconds: float = 2.0  # for the integer program where it can gain little: a small gap, or a tie

    # When to stop.
    settled_gap: float = 0.01  # with a previous steering, the share of the peak that is not worth a change
    count_gap: float = 0.03  # a number of policies this near to its bound is left as it is
    relaxation_gap: float = 0.25  # of the gap asked for; the rest is left for rounding
    # The relaxation is given up after so many rounds in which its gap has not shrunk by a tenth. The fee
    # needs some 40 rounds to fall all the way, and the gap may stand still until then.
    patience_rounds: int = 45
    close_gap: float = 0.003
    patience_rounds_when_close: int = 12

    # The integer program is written for up to so many lists, and so many lists times scenarios.
    most_lists: int = 20_000
    most_list_scenarios: int = 400_000

    # The relaxation starts with so many samples of a series, and takes in up to as many at a time.
    watched_samples: int = 4
    # Sharpness is w * U / sum(y^2): a pool that is 1/sharpness above the others about doubles its price.
    # It starts low, so that early moves heed every warm link.
    first_sharpness: float = 3.0
    sharpness: float = 20.0
    sharpening: float = 1.15
    # A round is one pricing and so many updates of the multipliers, each after so many sweeps.
    updates: int = 5
    sweeps: int = 3
    fee_step: float = 1.074  # the most that the fee changes in one update: by 0.7 in a round
    first_fee: float = 0.3  # of the largest saving
    least_fees: float = 1e-6  # for all policies, as a share of the peak
    # New lists in a round: this many, or this share of the policies.
    least_new: int = 100
    new_share: float = 0.5
    nearly_best: float = 1.02  # an unused list is kept while it costs at most this times its demand's best
    # Most pools are free, so lists tie. A price this small, rising steeply with load, prefers cool links.
    tie_break: float = 1e-6
    tie_power: int = 6
    tie_floor: float = 0.02

    # Rounding.
    rounds_between: int = 3  # of the relaxation, before each further attempt
    changes_attempts: int = 2  # that may fail in a row to save a change
    dive_ratio: float = 0.5  # each step rounds the demands down to this share of the last step's bandwidth
    dive_steps: int = 10
    # The penalty's growth in one step, and the steps: a millionfold in all.
    repair_growth: float = 1.3
    repair_steps: int = 52
    repair_sweeps: int = 2
    first_surcharge: float = 0.05  # of the fee

    # Local search. The first pass gives each attempt so many moves, and asks it for this share off the
    # level. Each later pass doubles the moves, and asks for a tenth.
    first_effort: int = 100
    first_stride: float = 0.01
    longest_stride: float = 0.2
    # Passes end once two have gained nothing, the last with so many moves for each demand, or in all.
    patience_per_demand: int = 300
    least_patience: int = 1_000
    # Moves for one attempt to save changes or delay, and for all of them.
    tidying_effort: int = 1_000
    tidying_moves: int = 6_000
    threshold: float = 0.02  # being over a ceiling at all costs as much as being this share over it
    softness: float = 0.05  # what load costs just below a ceiling, against load above it
    widest_beam: int = 32  # stops that are tried for each segment of a new list
    watched_failures: int = 4  # taken in at a time, of those that exceed the IGP's worst
    most_watched_cells: int = 20_000_000  # of their tables of nodes by nodes, and of pools by samples

    # From counters. A demand may move if it is known to send at least this share of its most.
    known_share: float = 0.25
    # The share of the peak that it must be worth to steer a demand, and to change its list again.
    first_change: float = 0.005
    further_change: float = 0.04
    headroom: float = 0.2  # a move aims this share below the target, as traffic will not stand still
    hot_links: int = 3  # that a move lowers in turn
    counters_patience: int = 30  # in place of `patience_per_demand`
    aims: int = 3  # that are tried, each half as far below the peak as the last
    # Policies that only measure are added until the new ones on each hot link are likely to carry
    # so many times its excess; so many at a time, and while there are no more policies than these in all.
    cover: float = 10.0
    meters_at_once: int = 10
    most_meters: int = 25

    def __post_init__(self) -> None:
        for field in fields(self):
            if not getattr(self, field.name) > 0:
                raise ValueError(f"{field.name} must be positive")
