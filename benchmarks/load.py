"""Throughput and latency of each service on loopback, and memory over many calls."""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from benchmarks.networks import mesh, random_demands
from benchmarks.serving import served
from pathloom.client import Client
from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import (
    coordinator_pb2,
    hose_design_pb2,
    labels_pb2,
    multilayer_pb2,
    pathset_pb2,
    placement_pb2,
    restoration_pb2,
)

_CLIENTS = (1, 8, 64)
_SECONDS_PER_LEVEL = 2.0
_MEMORY_CALLS, _MEMORY_SAMPLES = 10_000, 5


def triangle_design() -> multilayer_pb2.DesignMultilayerRequest:
    request = multilayer_pb2.DesignMultilayerRequest(
        network=sketch_network("A-B B-C A-C"), demands=sketch_demands("A-C:20", diversification=0.5)
    )
    for link in request.network.links:
        logical = request.logical_links.add(
            id=link.id, source=link.source, target=link.target, physical_links=[link.id]
        )
        logical.designs.add(id="stm1", capacity=63, cost=10)
    return request


def small_calls(client: Client) -> dict[str, Callable[[], object]]:
    """A controller's everyday questions: a few demands on 50 routers. The design services get toy cases."""
    network = mesh(50, 90, seed=1)
    ten = random_demands(network, [100.0] * 10, seed=1)
    hoses = hose_design_pb2.DesignHoseRequest(network=sketch_network("A-B B-C A-C", capacity=10))
    protected = restoration_pb2.DesignRestorationRequest(network=network, demands=ten[:1])
    return {
        "pathset": partial(
            client.find_path_sets, pathset_pb2.FindPathSetsRequest(network=network, demands=ten[:1])
        ),
        "placement": partial(
            client.place_demands, placement_pb2.PlaceDemandsRequest(network=network, demands=ten)
        ),
        "restoration": partial(client.design_restoration, protected),
        "labels": partial(client.build_trees, labels_pb2.BuildTreesRequest(network=network, demands=ten)),
        "hose": partial(client.design_hose, hoses),
        "multilayer": partial(client.design_multilayer, triangle_design()),
        "coordinator": partial(client.plan, coordinator_pb2.PlanRequest(network=network, demands=ten)),
    }


def call_until(call: Callable[[], object], end: float) -> list[float]:
    latencies = []
    while (start := time.perf_counter()) < end:
        call()
        latencies.append(time.perf_counter() - start)
    return latencies


def latency(name: str, call: Callable[[], object]) -> None:
    call_until(call, time.perf_counter() + 0.2)
    for clients in _CLIENTS:
        start = time.perf_counter()
        with ThreadPoolExecutor(clients) as threads:
            loops = [threads.submit(call_until, call, start + _SECONDS_PER_LEVEL) for _ in range(clients)]
            taken = np.concatenate([loop.result() for loop in loops])
        rate, (p50, p99) = len(taken) / (time.perf_counter() - start), 1e3 * np.percentile(taken, [50, 99])
        print(f"| {name} | {clients} | {rate:.0f} | {p50:.1f} | {p99:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="a service's name, or memory; default: all")
    parts = parser.parse_args().parts
    with served() as server, Client(server.address) as client:
        calls = small_calls(client)
        print("| Service | Clients | Calls/s | p50, ms | p99, ms |\n|---|---|---|---|---|")
        for name, call in calls.items():
            if name in parts or not parts:
                latency(name, call)
        if "memory" in parts or not parts:
            mix = ([calls["pathset"]] * 7 + [calls["placement"]] * 2 + [calls["coordinator"]]) * (
                _MEMORY_CALLS // 10 // _MEMORY_SAMPLES
            )
            print("\n| Calls | Server and workers, MiB |\n|---|---|")
            with ThreadPoolExecutor(8) as threads:
                for sample in range(1, _MEMORY_SAMPLES + 1):
                    list(threads.map(lambda call: call() and None, mix))
                    print(f"| {sample * len(mix):,} | {server.resident_mib():.0f} |", flush=True)


if __name__ == "__main__":
    main()
