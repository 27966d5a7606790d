"""The experiment of Chu and Lea's section 4.4: the share of VPNs refused as they come and go."""

import heapq
import time
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from benchmarks.admission.instances import designed_mesh, random_vpn
from benchmarks.admission.per_vpn_trees import PerVpnTrees
from pathloom.hose.admission.verified_design import VerifiedDesign
from pathloom.kernels.arrays import Ints
from pathloom.network.read_network import read_network
from pathloom.store.vpn.accounts import Accounts
from pathloom.v1 import hose_pb2 as pb

NODES, LINKS, CAPACITY = 15, 33, 1000.0
SEEDS = (1, 2, 3)
LARGEST_RATES = (10, 15, 20, 30, 40)
SCHEMES = ("Edge check", "Link accounting", "Per-VPN trees", "Per-VPN trees, tuned")
ERLANGS = 100
WARM_UP, COUNTED = 400, 1000


class Arrival(NamedTuple):
    start: float
    end: float
    vpn: pb.Vpn


class Scheme(Protocol):
    def admit(self, vpn: pb.Vpn) -> Any:
        """What `release` takes, or None for a refusal."""

    def release(self, held: Any, /) -> None: ...


class RuleInMemory:
    """The service's own arithmetic, without its store."""

    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._used = np.zeros(len(accounts.entries), np.int64)

    def admit(self, vpn: pb.Vpn) -> Ints | None:
        charges = self._accounts.charges(vpn.endpoints)
        if self._accounts.shortfalls(self._used, charges):
            return None
        self._used += charges
        return charges

    def release(self, charges: Ints) -> None:
        self._used -= charges


def poisson_arrivals(seed: int, largest: int) -> Iterator[Arrival]:
    """The mean holding time is the unit of time."""
    random, now = np.random.default_rng(seed), 0.0
    for _ in range(WARM_UP + COUNTED):
        now += random.exponential(1 / ERLANGS)
        sites = int(random.integers(5, 15, endpoint=True))
        yield Arrival(now, now + random.exponential(), random_vpn(random, NODES, sites, largest))


def rejection_ratio(scheme: Scheme, arrivals: list[Arrival]) -> float:
    leaving: list[tuple[float, int, Any]] = []
    refused = 0
    for number, arrival in enumerate(arrivals):
        while leaving and leaving[0][0] <= arrival.start:
            scheme.release(heapq.heappop(leaving)[2])
        if (held := scheme.admit(arrival.vpn)) is not None:
            heapq.heappush(leaving, (arrival.end, number, held))
        elif number >= WARM_UP:
            refused += 1
    return refused / COUNTED


def compare() -> None:
    ratios = np.zeros((len(LARGEST_RATES), len(SCHEMES), len(SEEDS)))
    seconds = np.zeros(len(SCHEMES))
    for run, seed in enumerate(SEEDS):
        request, design = designed_mesh(NODES, LINKS, NODES, CAPACITY, seed)
        rules = (pb.ADMISSION_RULE_EDGE_CHECK, pb.ADMISSION_RULE_LINK_ACCOUNTING)
        accounts = [VerifiedDesign(request, design, rule).accounts for rule in rules]
        graph = read_network(request.network)
        for row, largest in enumerate(LARGEST_RATES):
            arrivals = list(poisson_arrivals(seed, largest))
            trees = [PerVpnTrees(graph, tuned=tuned) for tuned in (False, True)]
            schemes: list[Scheme] = [*map(RuleInMemory, accounts), *trees]
            for column, scheme in enumerate(schemes):
                started = time.process_time()
                ratios[row, column, run] = rejection_ratio(scheme, arrivals)
                seconds[column] += time.process_time() - started
    print(f"| Largest site, K (Mb/s) | {' | '.join(SCHEMES)} |")
    print("|---" * (1 + len(SCHEMES)) + "|")
    for largest, row_ratios in zip(LARGEST_RATES, 100 * ratios, strict=True):
        cells = (f"{runs.mean():.1f} % ({runs.min():.1f} to {runs.max():.1f})" for runs in row_ratios)
        print(f"| {largest} | {' | '.join(cells)} |")
    each = 1000 * seconds / (len(SEEDS) * len(LARGEST_RATES) * (WARM_UP + COUNTED))
    print(f"| CPU time per decision | {' | '.join(f'{ms:.2f} ms' for ms in each)} |\n")
