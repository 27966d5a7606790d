"""The time from a link-down update to a watcher, beside the last release; and the size of the history."""

import argparse
import contextlib
import math
import random
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.admission.postgres import Cluster, find_binaries
from benchmarks.released import RELEASE, released_environment
from benchmarks.serving import served
from pathloom.client import Client
from pathloom.formats.load import LoadOptions, load_request
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, LINK_STATE_UP, PROTECTION_SHARED

_FAILURES = 11
_FIRST_PLAN_SECONDS = 10
_QUIET_SECONDS = 0.3  # before each failure, so that the last event's work has ended
_BURST = 50
_UPDATES_A_DAY = 96
_DAYS = 30
_SOLVERS = ("coordinator", "pathset", "restoration", "placement", "labels")


def definitions(data: Path) -> dict[str, PlanRequest]:
    found = {
        "germany50": load_request(PlanRequest, "topohub:sndlib/germany50", options=LoadOptions(capacity=400))
    }
    graph = data / "repetita" / "rf1755_real_hard.graph"
    if graph.exists():
        found["rf1755"] = load_request(PlanRequest, graph, graph.with_suffix(".demands"))
    else:
        print(f"rf1755 is skipped: {graph} is absent.\n")
    for loaded in found.values():
        request = loaded.request
        for demand in request.demands:
            demand.protection = PROTECTION_SHARED
        # A failure can leave a router on one link; its traffic should still be carried.
        request.best_diversity = True
        request.skip_analysis = True
        request.options.time_limit = _FIRST_PLAN_SECONDS
    return {name: loaded.request for name, loaded in found.items()}


def links_to_fail(plan: PlanResponse) -> list[str]:
    """Evenly spaced from the link that carries the most demands to the one that carries the fewest."""
    used = [
        link for link, _ in Counter(link for route in plan.routes for link in route.path.links).most_common()
    ]
    return used[:: max(len(used) // _FAILURES, 1)][:_FAILURES]


@dataclass
class Watched:
    """A live network with a watcher, and the seconds that its failures have taken."""

    name: str
    writer: Client
    messages: Iterator[pb.WatchNetworkResponse]
    switches: list[float] = field(default_factory=list)
    repairs: list[float] = field(default_factory=list)
    planning: list[float] = field(default_factory=list)

    def fail_and_mend(self, link: str) -> None:
        time.sleep(_QUIET_SECONDS)
        with ThreadPoolExecutor(1) as caller:
            started = time.perf_counter()
            update = caller.submit(self._set_link, link, LINK_STATE_DOWN)
            while (summary := next(self.messages).revision).provisional:
                self.switches.append(time.perf_counter() - started)
            self.repairs.append(time.perf_counter() - started)
            update.result()
        if summary.repair_owed:
            raise RuntimeError(f"{link} was not repaired: {summary.repair_obstacle}")
        self.planning.append(summary.planning_seconds)
        self._set_link(link, LINK_STATE_UP)
        next(self.messages)

    def _set_link(self, link: str, state: int) -> None:
        updates = [{"link": {"id": link, "state": state}}]
        self.writer.update_network(pb.UpdateNetworkRequest(network=self.name, updates=updates))


def failures(name: str, definition: PlanRequest, stores: dict[str, tuple[Client, Client]]) -> None:
    """Each store has a writer and a watcher; the first is the baseline. They take each link in turn."""
    rows = {}
    with contextlib.ExitStack() as stack:
        for store, (writer, watcher) in stores.items():
            writer.create_network(pb.CreateNetworkRequest(network=name, definition=definition))
            watch = watcher.watch_network(pb.WatchNetworkRequest(network=name, switches=True))
            rows[store] = Watched(name, writer, iter(stack.enter_context(watch)))
            next(rows[store].messages)
        for link in links_to_fail(definition.previous):
            for row in rows.values():
                row.fail_and_mend(link)
    baseline = statistics.median(next(iter(rows.values())).repairs)
    for store, row in rows.items():
        share = statistics.median(row.repairs) / baseline
        cells = name, store, *map(milliseconds, (row.switches, row.repairs, row.planning)), f"{share:.2f}"
        print(f"| {' | '.join(cells)} |", flush=True)


def milliseconds(seconds: list[float]) -> str:
    return f"{1000 * statistics.median(seconds):,.0f} ({1000 * max(seconds):,.0f})" if seconds else ""


def burst(client: Client, name: str, definition: PlanRequest) -> None:
    def resize(position: int, factor: float) -> int:
        demand = definition.demands[position]
        update = {"resize_demand": {"id": demand.id, "bandwidth": factor * demand.bandwidth}}
        return client.update_network(pb.UpdateNetworkRequest(network=name, updates=[update])).revision.number

    print(f"\n| {_BURST} resizes on protected {name} | Revisions | All stored, ms |\n|---|---|---|")
    for label, callers, factor in (("one after another", 1, 0.9), ("at once", _BURST, 0.8)):
        with ThreadPoolExecutor(callers) as threads:
            started = time.perf_counter()
            numbers = set(threads.map(resize, range(_BURST), [factor] * _BURST))
            print(f"| {label} | {len(numbers)} | {1000 * (time.perf_counter() - started):,.0f} |")


def history(client: Client, store: Path, definition: PlanRequest, days: int) -> None:
    """Every demand follows a daily wave with noise, to full precision, so each update changes all."""
    chance = random.Random(0)
    client.create_network(pb.CreateNetworkRequest(network="history", definition=definition))
    for step in range(days * _UPDATES_A_DAY):
        wave = 0.65 + 0.25 * math.sin(2 * math.pi * step / _UPDATES_A_DAY)
        updates = [
            {"resize_demand": {"id": each.id, "bandwidth": each.bandwidth * wave * chance.uniform(0.9, 1.1)}}
            for each in definition.demands
        ]
        client.update_network(pb.UpdateNetworkRequest(network="history", updates=updates))
    megabytes = store.stat().st_size / 1e6
    scaled = f", so {megabytes * _DAYS / days:,.0f} MB for {_DAYS}" if days < _DAYS else ""
    print(f"\n{days} days of 15-minute updates to germany50: {megabytes:,.1f} MB in SQLite{scaled}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="germany50, rf1755, history; default: all")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--all", action="store_true", help=f"store {_DAYS} days of updates, and not 2")
    args = parser.parse_args()
    every = definitions(args.data)
    parts = args.parts or [*every, "history"]
    with contextlib.ExitStack() as stack:
        # The system's own folder may be in memory.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="."))).absolute()
        old = stack.enter_context(released_environment())

        def serve(*words: str, env: dict[str, str] | None = None) -> str:
            return stack.enter_context(served(*words, env=env)).address

        def replica(database: Path | str, coordinator: str, env: dict[str, str] | None = None) -> Client:
            words = "live", "--database", str(database), "--peer", f"coordinator={coordinator}"
            return stack.enter_context(Client(serve(*words, env=env)))

        planner = serve(*_SOLVERS, "--workers", "1")
        if chosen := [name for name in every if name in parts]:
            old_planner = serve(*_SOLVERS, "--workers", "1", env=old)
            baseline = replica(folder / "old.sqlite3", old_planner, old)
            local = replica(folder / "new.sqlite3", planner)
            stores = {f"SQLite, {RELEASE}": (baseline, baseline), "SQLite": (local, local)}
            if binaries := find_binaries():
                database = stack.enter_context(Cluster(binaries)).new_database()
                pair = replica(database, planner), replica(database, planner)
                stores["PostgreSQL, watched at a second replica"] = pair
            print("| Protected network | Store | Switch | Repaired plan | Of that, the coordinator | Ratio |")
            print("|---" * 6 + "|")
        for name in chosen:
            with Client(old_planner) as client:
                every[name].previous.CopyFrom(client.plan(every[name]))  # all start from the same plan
            failures(name, every[name], stores)
        if "germany50" in chosen:
            burst(local, "germany50", every["germany50"])
        if "history" in parts:
            store = folder / "history.sqlite3"
            history(replica(store, planner), store, every["germany50"], _DAYS if args.all else 2)


if __name__ == "__main__":
    main()
