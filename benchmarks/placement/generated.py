"""Table 1 of Ouaja and Richards on generated networks, and the race against HiGHS."""

from functools import partial
from statistics import geometric_mean, mean, median
from typing import NamedTuple

from benchmarks.placement.instances import DEMAND_COUNTS, instance
from benchmarks.placement.running import print_table, solve, status, workers
from pathloom.v1 import placement_pb2 as pb
from pathloom.v1.outcome_pb2 import Outcome

_METHODS = {
    "Default": pb.PLACEMENT_METHOD_BRANCH_AND_PRICE,
    "HLR": pb.PLACEMENT_METHOD_HLR,
    "MIP": pb.PLACEMENT_METHOD_MIP,
    "LPF-RR": pb.PLACEMENT_METHOD_LPF_RR,
    "CSPF": pb.PLACEMENT_METHOD_CSPF,
    "Shortest-distance": pb.PLACEMENT_METHOD_SHORTEST_DISTANCE,
    "Shortest-widest": pb.PLACEMENT_METHOD_SHORTEST_WIDEST,
    "Widest-shortest": pb.PLACEMENT_METHOD_WIDEST_SHORTEST,
}
_LIMIT, _RACE_GAP = 10.0, 1e-3
# HiGHS is cut off at this many times the default's time, within these limits in seconds.
_PATIENCE, _SHORTEST_WAIT, _LONGEST_WAIT = 100, 6.0, 20.0


def table(count: int, jobs: int, slow_limit: float) -> None:
    limits = {name: slow_limit if name in ("HLR", "MIP") else _LIMIT for name in _METHODS}
    header = "Method", "Limit", "Optimal", "Infeasible", "Solved", "Resolved", "Above the best", "Median time"
    with workers(jobs) as pool:
        for test_set, (least, most) in DEMAND_COUNTS.items():
            results = list(pool.map(partial(_every_method, test_set, count, limits), range(count)))
            rows = ([name, f"{limit:g} s", *_summary(name, results)] for name, limit in limits.items())
            print_table(f"Set {test_set}: {count} instances of {least} to {most} demands", header, rows)
            default = [result["Default"] for result in results]
            worst, slowest = max(o.gap for o in default), max(o.seconds for o in default)
            print(f"\nThe default's widest gap is {worst:.3%}, and its longest time {slowest:.2f} s.")


def _every_method(test_set: str, count: int, limits: dict[str, float], position: int) -> dict[str, Outcome]:
    request = instance(test_set, position, count)
    outcomes = {name: solve(request, method, limits[name], 1e-4) for name, method in _METHODS.items()}
    _require_agreement(list(outcomes.values()))
    return outcomes


def _require_agreement(outcomes: list[Outcome]) -> None:
    best = min((o.objective for o in outcomes if o.HasField("objective")), default=None)
    if best is not None and any(status(o) == "infeasible" or o.bound > best * (1 + 1e-6) for o in outcomes):
        raise AssertionError(f"one method's proof contradicts another's placement: {outcomes}")


def _summary(name: str, results: list[dict[str, Outcome]]) -> list[str]:
    statuses = [status(result[name]) for result in results]
    kinds = ["optimal"], ["infeasible"], ["optimal", "feasible"], ["optimal", "feasible", "infeasible"]
    excess = [
        result[name].objective / min(o.objective for o in result.values() if o.HasField("objective")) - 1
        for result in results
        if result[name].HasField("objective")
    ]
    return [
        *(f"{mean(found in kind for found in statuses):.0%}" for kind in kinds),
        f"{mean(excess):.3%}" if excess else "-",
        f"{median(result[name].seconds for result in results):.3f} s",
    ]


class Race(NamedTuple):
    ours: Outcome
    highs: Outcome
    wait: float

    @property
    def cut_off(self) -> bool:
        return not _is_proved(self.highs)

    @property
    def highs_seconds(self) -> float:
        return min(self.highs.seconds, self.wait) if self.cut_off else self.highs.seconds


def speed(count: int, jobs: int) -> None:
    with workers(jobs) as pool:
        races = list(pool.map(partial(_race, count), range(count)))
    if not all(_is_proved(race.ours) for race in races):
        print("The default did not prove the gap on every instance, so the ratios flatter it.")
    groups = {
        "Feasible": [race for race in races if status(race.ours) != "infeasible"],
        "Of those, capacity raises the bound": [
            r for r in races if r.ours.explanation.startswith("link prices")
        ],
        "Infeasible": [race for race in races if status(race.ours) == "infeasible"],
    }
    header = "Instances", "Count", "Default", "HiGHS", "HiGHS cut off", "Ratio", "Least ratio"
    rows = ([name, *_race_summary(group)] for name, group in groups.items() if group)
    print_table(
        f"Set B: time to a proved gap of {_RACE_GAP:.1%}, or to infeasibility; geometric means", header, rows
    )


def _race(count: int, position: int) -> Race:
    request = instance("B", position, count)
    ours = solve(request, pb.PLACEMENT_METHOD_BRANCH_AND_PRICE, _LIMIT, _RACE_GAP)
    wait = min(max(_PATIENCE * ours.seconds, _SHORTEST_WAIT), _LONGEST_WAIT)
    highs = solve(request, pb.PLACEMENT_METHOD_MIP, wait, _RACE_GAP)
    _require_agreement([ours, highs])
    return Race(ours, highs, wait)


def _is_proved(outcome: Outcome) -> bool:
    return status(outcome) == "infeasible" or (outcome.HasField("gap") and outcome.gap <= _RACE_GAP)


def _race_summary(races: list[Race]) -> list[object]:
    ratios = [race.highs_seconds / race.ours.seconds for race in races]
    cut_off = sum(race.cut_off for race in races)
    return [
        len(races),
        f"{geometric_mean(race.ours.seconds for race in races):.3f} s",
        f"{geometric_mean(race.highs_seconds for race in races):.2f} s",
        cut_off,
        f"{'at least ' if cut_off else ''}{geometric_mean(ratios):.0f}",
        f"{min(ratios):.0f}",
    ]
