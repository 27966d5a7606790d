"""Today's code against the last release, on the same requests. It fails if a row is over 10 % slower."""

import argparse
import contextlib
import multiprocessing
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.regression_rows import PARTS, Row, Sources
from benchmarks.released import RELEASE, released_environment
from pathloom.rpc.methods import find_method, message_class
from pathloom.v1 import outcome_pb2

_MOST_RATIO = 1.10
# A row takes turns for this long, and has the least number of them unless that takes the longer time.
_ROW_SECONDS = 2.0
_LEAST_TURNS = 3
_LONG_ROW_SECONDS = 10.0
_MOST_TURNS = 31
# Added to both gaps, so that 0.02 % is not called twice as bad as 0.01 %.
_SMALL_GAP = 0.01


class Turn(NamedTuple):
    """One version's answer to one request."""

    seconds: float
    ran_out: bool = False  # of time
    gap: float = 0.0


class Version(NamedTuple):
    """A warm process."""

    connection: Connection
    by_cpu: bool

    def run(self, job: str, *inputs: Any) -> tuple[float, Any]:
        """The seconds, and the response if there is one."""
        self.connection.send((job, [x if isinstance(x, Path) else x.SerializeToString() for x in inputs]))
        wall, cpu, answer = self.connection.recv()
        if answer is not None:
            method = find_method("coordinator.Plan" if job == "finish" else job)
            answer = message_class(method.output_type).FromString(answer)
        return cpu if self.by_cpu else wall, answer

    def take_turn(self, row: Row, turn: int) -> Turn:
        """Each turn has its own seed, since one seed's luck says little about a search."""
        inputs = row.inputs[turn % len(row.inputs)]
        if row.job in ("load", "finish"):
            return Turn(self.run(row.job, *inputs)[0])
        (request,) = inputs
        request.options.seed = turn
        if len(row.inputs) == 1:
            request.network.name = f"turn {turn}"  # or the reader would remember the network
        seconds, response = self.run(row.job, request)
        return Turn(seconds, response.outcome.limit == outcome_pb2.LIMIT_TIME, _gap(request, response))


@contextlib.contextmanager
def started(environment: dict[str, str] | None, *, by_cpu: bool) -> Iterator[Version]:
    ours, theirs = multiprocessing.Pipe()
    command = [sys.executable, "-m", "benchmarks.regression_worker", str(theirs.fileno())]
    with subprocess.Popen(command, env=environment, pass_fds=[theirs.fileno()]) as process:
        theirs.close()
        try:
            yield Version(ours, by_cpu)
        finally:
            process.terminate()


def _gap(request: Any, response: Any) -> float:
    """The share of the bandwidth that is left out or, if none is, the gap of the last objective."""
    left_out = [
        *getattr(response, "left_out", ()),
        *getattr(getattr(response, "nearest", ()), "left_out", ()),
    ]
    if left_out:
        return float(sum(x.bandwidth for x in left_out) / sum(x.bandwidth for x in request.demands))
    outcomes = [response.outcome, *(x.outcome for x in getattr(response, "objectives", ()))]
    return 1.0 if response.outcome.status == outcome_pb2.SOLVE_STATUS_UNKNOWN else float(outcomes[-1].gap)


class Comparison:
    """The turns of one row."""

    def __init__(self, row: Row, released: Version, today: Version) -> None:
        self._row = row
        self._versions = released, today
        self._turns: tuple[list[Turn], list[Turn]] = [], []

    def measure(self) -> None:
        """Add turns, in which each version goes first by turns."""
        spent = 0.0
        for count in range(1, _MOST_TURNS + 1):
            turn = len(self._turns[0])
            for side in (turn % 2, 1 - turn % 2):
                self._turns[side].append(self._versions[side].take_turn(self._row, turn))
                spent += self._turns[side][-1].seconds
            is_enough = count >= max(_LEAST_TURNS, len(self._row.inputs)) and spent >= _ROW_SECONDS
            if is_enough or spent >= _LONG_ROW_SECONDS:
                return

    @property
    def by_gap(self) -> bool:
        """Whether both versions mostly run to the time limit, so that their times say nothing."""
        return min(self._medians("ran_out")) >= 0.5

    @property
    def ratio(self) -> float:
        """Today's over the release's."""
        if self.by_gap:
            released, today = self._medians("gap")
            return (today + _SMALL_GAP) / (released + _SMALL_GAP)
        released, today = self._medians("seconds")
        return today / released

    def cells(self) -> list[str]:
        seconds = [f"{value:.3g}" for value in self._medians("seconds")]
        gaps = (
            " and ".join(f"{value:.2%}" for value in self._medians("gap"))
            if any(self._medians("gap"))
            else ""
        )
        ratio = f"{self.ratio:.2f}{' by gap' if self.by_gap else ''}"
        return [
            str(len(self._turns[0])),
            *seconds,
            gaps,
            f"**{ratio}**" if self.ratio > _MOST_RATIO else ratio,
        ]

    def _medians(self, field: str) -> list[float]:
        return [median(getattr(turn, field) for turn in turns) for turns in self._turns]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART[:WORD]", help=f"of {', '.join(PARTS)}; default: all"
    )
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--cases", type=Path, default=Path("../shared/acceptance/cases"))
    parser.add_argument("--cpu", action="store_true", help="compare CPU time, for a machine that is not idle")
    given = parser.parse_args()
    parts = [name.partition(":")[::2] for name in given.parts or PARTS]
    if unknown := {part for part, _ in parts} - PARTS.keys():
        parser.error(f"unknown part {min(unknown)}")
    for folder in given.data, given.cases:
        if not folder.is_dir():
            print(f"Skipped the rows that read {folder}, which is absent.\n")
    ratios = {}
    with (
        released_environment() as environment,
        started(environment, by_cpu=given.cpu) as released,
        started(None, by_cpu=given.cpu) as today,
        tempfile.TemporaryDirectory() as scratch,
    ):
        sources = Sources(given.data, given.cases, Path(scratch), lambda *task: released.run(*task)[1])
        print(f"| Part | Row | Turns | {RELEASE}, s | Today, s | Gaps | Ratio |\n|---|---|{'---:|' * 5}")
        for part, word in parts:
            for row in (row for row in PARTS[part](sources) if word in row.name):
                comparison = Comparison(row, released, today)
                comparison.measure()
                if comparison.ratio > _MOST_RATIO:
                    comparison.measure()
                ratios[f"{part}: {row.name}"] = comparison.ratio
                print(f"| {' | '.join([part, row.name, *comparison.cells()])} |", flush=True)
    slower = [name for name, ratio in ratios.items() if ratio > _MOST_RATIO]
    print(f"\n{len(slower)} of {len(ratios)} rows are over {_MOST_RATIO:.2f}.", *slower, sep="\n- ")
    sys.exit(bool(slower) or not ratios)


if __name__ == "__main__":
    main()
