"""Calls a second and latency with one replica and with two, and the replicas that many live networks need."""

import argparse
import contextlib
import math
import os
import random
import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.live import links_to_fail
from benchmarks.load import latency, small_calls
from benchmarks.serving import Served, served
from pathloom.client import Client
from pathloom.formats.load import LoadOptions, load_request
from pathloom.v1 import live_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.network_pb2 import LINK_STATE_DOWN, LINK_STATE_UP, PROTECTION_SHARED

_SOLVERS = ("coordinator", "restoration", "placement", "labels")
_NETWORKS = 1000
# What each network is taken to send in a day.
_UPDATES_A_DAY = 96
_FAILURES_A_DAY = 10
_BUSY_SHARE = 0.5  # of one core, for each replica


def scaling() -> None:
    """The replicas and the clients share this machine's cores, which caps the gain."""
    print("| Service | Clients | Calls/s | p50, ms | p99, ms |\n|---|---|---|---|---|")
    with contextlib.ExitStack() as stack:
        addresses = []
        for label in ("one replica", "two replicas"):
            addresses.append(stack.enter_context(served(*_SOLVERS, "--workers", "1")).address)
            with Client(f"ipv4:{','.join(addresses)}") as client:
                latency(f"coordinator, {label}", small_calls(client)["coordinator"])


def cpu_seconds(server: Served) -> float:
    """Of the server and its workers together."""
    tasks = Path(f"/proc/{server.pid}/task").iterdir()
    children = [pid for task in tasks for pid in (task / "children").read_text().split()]
    stats = [
        Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in (server.pid, *children)
    ]
    return sum(int(stat[11]) + int(stat[12]) for stat in stats) / os.sysconf("SC_CLK_TCK")


def sizing(events: int) -> None:
    definition = load_request(
        PlanRequest, "topohub:sndlib/germany50", options=LoadOptions(capacity=400)
    ).request
    for demand in definition.demands:
        demand.protection = PROTECTION_SHARED
    definition.skip_analysis = True
    definition.options.time_limit = 5
    chance = random.Random(0)
    with (
        tempfile.TemporaryDirectory(dir=".") as folder,
        served(*_SOLVERS, "--workers", "1") as planner,
        served(
            "live",
            "--database",
            str(Path(folder, "store").absolute()),
            "--peer",
            f"coordinator={planner.address}",
        ) as live,
        Client(live.address) as client,
    ):
        client.create_network(pb.CreateNetworkRequest(network="core", definition=definition))
        links = links_to_fail(client.get_revision(pb.GetRevisionRequest(network="core")).revision.plan)

        def resize_all(_: int) -> None:
            request = pb.UpdateNetworkRequest(network="core")
            for each in definition.demands:
                request.updates.add(
                    resize_demand={"id": each.id, "bandwidth": each.bandwidth * chance.uniform(0.6, 0.9)}
                )
            client.update_network(request)

        def fail_and_mend(turn: int) -> None:
            for state in (LINK_STATE_DOWN, LINK_STATE_UP):
                updates = [{"link": {"id": links[turn % len(links)], "state": state}}]
                client.update_network(pb.UpdateNetworkRequest(network="core", updates=updates))

        def costs(event: Callable[[int], None]) -> list[float]:
            event(0)  # loads what the first of its kind needs
            before = [cpu_seconds(server) for server in (live, planner)]
            for turn in range(1, events + 1):
                event(turn)
            return [
                (cpu_seconds(server) - x) / events for server, x in zip((live, planner), before, strict=True)
            ]

        measured = zip(
            ("live", "coordinator and solvers"), costs(resize_all), costs(fail_and_mend), strict=True
        )
    print(f"\n{_NETWORKS:,} networks like protected germany50 each have {_UPDATES_A_DAY} updates of every")
    print(f"demand and {_FAILURES_A_DAY} failures a day, spread evenly.")
    print(f"A replica keeps {_BUSY_SHARE:.0%} of a core busy, and one more is spare.\n")
    print("| Service | CPU ms an update | CPU ms a failure and its end | Cores | Replicas |")
    print("|---|---|---|---|---|")
    for name, update, failure in measured:
        cores = _NETWORKS * (_UPDATES_A_DAY * update + _FAILURES_A_DAY * failure) / 86_400
        replicas = math.ceil(cores / _BUSY_SHARE) + 1
        print(f"| {name} | {1000 * update:,.0f} | {1000 * failure:,.0f} | {cores:.2f} | {replicas} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10, help="of each kind, whose mean cost is taken")
    events = parser.parse_args().events
    scaling()
    sizing(events)


if __name__ == "__main__":
    main()
