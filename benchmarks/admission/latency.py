"""The time of one durable admission over gRPC, on an empty store and with 10,000 VPNs in it."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.admission.instances import designed_mesh, random_vpn
from benchmarks.admission.postgres import Cluster, find_binaries
from pathloom.hose.admission.ledger import Ledgers
from pathloom.hose.admission.store.database import Database
from pathloom.hose.admission.store.location import read_location
from pathloom.rpc.connection import CallOptions, Connection
from pathloom.v1 import hose_pb2 as pb

EDGE_NODES, SITES, LARGEST_RATE = 20, 15, 10
STORED, WARM_UP, TIMED = 10_000, 20, 1000
RULES = {"edge check": pb.ADMISSION_RULE_EDGE_CHECK, "link accounting": pb.ADMISSION_RULE_LINK_ACCOUNTING}


def on_sqlite() -> None:
    with tempfile.TemporaryDirectory(dir=".") as folder:  # the system's own may be in memory
        _measure("SQLite", lambda: str(Path(folder, f"{uuid.uuid4()}.sqlite3")))


def on_postgresql() -> None:
    if not (binaries := find_binaries()):
        return print("PostgreSQL is not installed: skipped.")
    with Cluster(binaries) as cluster:
        return _measure("PostgreSQL", cluster.new_database)


def _measure(store: str, new_database: Callable[[], str]) -> None:
    request, design = designed_mesh(40, 80, EDGE_NODES, capacity=1e6, seed=1, gap=0.01)
    print("| Store | Rule | Empty: p50 | p99 | 10,000 stored: p50 | p99 | Ratio of p50s | Ratio of p99s |")
    print("|---" * 8 + "|")
    for name, rule in RULES.items():
        databases = new_database(), new_database()
        with _served(databases[0]) as empty, _served(databases[1]) as full:
            for call in (empty, full):
                call("InstallDomain", design_request=request, design=design, rule=rule)
            _fill(databases[1])
            assert full("GetHeadroom").domain.vpn_count == STORED
            # The two take turns, so that the machine's own ups and downs fall on both alike.
            random = np.random.default_rng(2)
            vpns = (random_vpn(random, EDGE_NODES, SITES, LARGEST_RATE) for _ in range(WARM_UP + TIMED))
            times = [(_time_admission(empty, vpn), _time_admission(full, vpn)) for vpn in vpns]
        before, after = np.percentile(times[WARM_UP:], [50, 99], axis=0).T
        cells = [f"{1000 * seconds:.1f} ms" for seconds in (*before, *after)]
        print(f"| {store} | {name} | {' | '.join([*cells, *(f'{r:.2f}' for r in after / before)])} |")
    print()


def _time_admission(call: Callable[..., Any], vpn: pb.Vpn) -> float:
    vpn.id = str(uuid.uuid4())
    started = time.perf_counter()
    answer = call("AdmitVpn", vpn=vpn, request_id=vpn.id)
    seconds = time.perf_counter() - started
    assert answer.admitted
    call("ReleaseVpn", id=vpn.id)
    return seconds


def _fill(database: str) -> None:
    """The rows that 10,000 admissions with request ids leave, written in one transaction to save time."""
    random = np.random.default_rng(1)
    with (
        contextlib.closing(Database(read_location(database))) as store,
        Ledgers(store).open("core", to_change=True) as ledger,
    ):
        shapes = [random_vpn(random, EDGE_NODES, SITES, LARGEST_RATE) for _ in range(100)]
        charges = [ledger.accounts.charges(vpn.endpoints) for vpn in shapes]
        for number in range(STORED):
            answer = pb.AdmitVpnResponse(admitted=True, vpn=pb.AdmittedVpn(vpn=shapes[number % len(shapes)]))
            answer.vpn.vpn.id = name = str(uuid.uuid4())
            ledger.records.add_vpn(answer.vpn, charges[number % len(shapes)])
            ledger.records.add_answer(name, bytes(32), answer.SerializeToString(), int(time.time()))
        ledger.book(np.sum(charges, axis=0) * (STORED // len(shapes)), STORED)


@contextlib.contextmanager
def _served(database: str) -> Iterator[Callable[..., Any]]:
    """Starts `pathloom serve hose`, and yields what calls it on the domain "core"."""
    flags = ["--port", "0", "--metrics-port", "0", "--workers", "1", "--database", database]
    with tempfile.NamedTemporaryFile() as log:
        server = subprocess.Popen([sys.executable, "-m", "pathloom.cli", "serve", "hose", *flags], stderr=log)
        try:
            with contextlib.closing(Connection(_address(server, Path(log.name)))) as connection:
                yield lambda method, **fields: connection.call(
                    f"hose.{method}", getattr(pb, f"{method}Request")(domain="core", **fields), CallOptions()
                )
        finally:
            server.kill()
            server.wait()


def _address(server: subprocess.Popen[bytes], log: Path) -> str:
    while server.poll() is None:
        for line in log.read_text().splitlines(keepends=True):
            if '"event": "serving"' in line and line.endswith("\n"):
                return str(json.loads(line)["address"])
        time.sleep(0.05)
    raise RuntimeError(f"the server did not start: {log.read_text()}")
