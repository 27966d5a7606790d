"""The readers on public data. Run `python -m benchmarks.formats [PART ...] [--data DIR]`."""

import argparse
import contextlib
import io
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from google.protobuf import json_format

from pathloom.cli.output import write_message
from pathloom.formats.load import Contents, load_contents, load_message, load_request
from pathloom.launch import in_process
from pathloom.network.limits import MAX_DEMANDS, MAX_LINKS
from pathloom.solver.run import Run
from pathloom.v1 import network_pb2 as pb
from pathloom.v1.coordinator_pb2 import PlanRequest, PlanResponse

_FOLDERS = ("topology-zoo", "repetita", "pyntm", "rfc8345", "sndlib-format")
# One match per node, link record and demand: a count that owes nothing to the readers.
_PATTERNS = {
    ".gml": (r"node \[", r"edge \[", r"(?!)"),
    ".graphml": ("<node ", "<edge ", r"(?!)"),
    ".xml": ("<node ", "<link ", "<demand "),
    ".json": ('"node-id"', '"link-id"', r"(?!)"),
}
# `pathloom inspect`, which prints its peak memory in KiB as it ends.
_INSPECT = """
import atexit, re, sys
from pathloom.cli.main import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
sys.argv.insert(1, "inspect")
main()
"""


def _counts_in_text(text: str, suffix: str) -> list[int]:
    if suffix in _PATTERNS:
        return [len(re.findall(pattern, text)) for pattern in _PATTERNS[suffix]]
    if suffix == ".graph":
        return [int(count) for count in re.findall(r"^(?:NODES|EDGES|DEMANDS) (\d+)", text, re.MULTILINE)]
    if suffix == ".txt":
        sections = dict(re.findall(r"^(\w+) \(\s*\n(.*?)^\)", text, re.MULTILINE | re.DOTALL))
        return [sections[name].count("\n") for name in ("NODES", "LINKS", "DEMANDS")]
    tables = dict(re.findall(r"(\w+)_TABLE\n.*\n((?:.+\n)*)", text + "\n"))
    return [tables[name].count("\n") for name in ("NODES", "INTERFACES", "DEMANDS")]


def _counts_loaded(contents: Contents) -> list[int]:
    """With what the notes own up to: records that were paired or skipped."""
    notes = "\n".join(contents.notes).replace(",", "")
    links, demands = (
        sum(map(int, re.findall(pattern, notes)))
        for pattern in (r"(\d+) (?:two-way|self-loop)", r"(\d+) self-demand")
    )
    return [len(contents.network.nodes), len(contents.network.links) + links, len(contents.demands) + demands]


def counts(data: Path) -> None:
    print("| Folder | Networks | Counts agree |\n|---|---:|---:|")
    by_name: defaultdict[Path, list[pb.Network]] = defaultdict(list)
    for folder in _FOLDERS:
        paths = [path for path in sorted((data / folder).iterdir()) if path.suffix not in ("", ".demands")]
        agreeing = 0
        for path in paths:
            files = [path, *path.parent.glob(f"{path.stem}*.demands")]
            contents = load_contents(path, files[1] if files[1:] else None)
            text = "\n".join(file.read_text(encoding="utf-8-sig") for file in files)
            agreeing += _counts_in_text(text, path.suffix) == _counts_loaded(contents)
            by_name[path.with_suffix("")].append(contents.network)
        print(f"| {folder} | {len(paths)} | {agreeing} |")
    same = [_same(*pair) for name, pair in by_name.items() if name.parent.name == "topology-zoo"]
    print(f"\nGML and GraphML give the same network for {sum(same)} of {len(same)}.\n")


def _same(first: pb.Network, second: pb.Network) -> bool:
    return all(
        sorted(map(str, getattr(first, part))) == sorted(map(str, getattr(second, part)))
        for part in ("nodes", "links")
    )


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _rf1239(data: Path) -> PlanRequest:
    files = [data / "repetita" / f"rf1239_real_hard.{kind}" for kind in ("graph", "demands")]
    return load_request(PlanRequest, files[0], files[1]).request


def json_speed(data: Path) -> None:
    request = _rf1239(data)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "request.json"
        path.write_text(json_format.MessageToJson(request))
        assert load_request(PlanRequest, path).request == request
        ours = _seconds(lambda: load_request(PlanRequest, path))
        theirs = _seconds(lambda: json_format.Parse(path.read_text(), PlanRequest()))
    print("| Demands | `load_request` | `json_format.Parse` | Ratio |\n|---:|---:|---:|---:|")
    print(f"| {len(request.demands):,} | {ours:.2f} s | {theirs:.2f} s | {theirs / ours:.1f} |\n")


def binary_speed(data: Path) -> None:
    request = _rf1239(data)
    request.skip_analysis = True
    plan = in_process.plan(request, Run(request.options))
    print("| Form | MB | Writing | Reading |\n|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        for name in "plan.json", "plan.binpb":
            path = Path(folder) / name
            writing = _seconds(partial(write_message, path, plan))
            reading = _seconds(partial(load_message, PlanResponse, path))
            assert load_message(PlanResponse, path) == plan
            print(f"| `{name}` | {path.stat().st_size / 1e6:.0f} | {writing:.2f} s | {reading:.2f} s |")
    print()


def _oversized(links: int, demands: int) -> Iterator[tuple[str, str, bool]]:
    """The name and text of a file in each format, and whether it holds demands."""
    ends = [(link % 1000, 1000 + link // 1000) for link in range(links)]
    nodes = range(1000 + links // 1000 + 1)
    listed = ",".join(
        f'{{"id":"l{i}","source":"{a}","target":"{b}","capacity":1}}' for i, (a, b) in enumerate(ends)
    )
    named = ",".join(f'{{"id":"{node}"}}' for node in nodes)
    yield "Links, CSV", "from,to,capacity\n" + "".join(f"{a},{b},1\n" for a, b in ends), False
    yield "Links, request JSON", f'{{"network":{{"nodes":[{named}],"links":[{listed}]}}}}', False
    yield "Links, node-link JSON", f'{{"directed":true,"nodes":[{named}],"edges":[{listed}]}}', False
    edges = "".join(f"edge [ source {a} target {b} capacity 1 ]\n" for a, b in ends)
    yield "Links, GML", "graph [\n" + "".join(f"node [ id {node} ]\n" for node in nodes) + edges + "]", False
    edges = "".join(f'<edge source="{a}" target="{b}"/>\n' for a, b in ends)
    vertices = "".join(f'<node id="{node}"/>' for node in nodes)
    yield "Links, GraphML", f"<graphml><graph>{vertices}{edges}</graph></graphml>", False
    yield "Demands, CSV", "from,to,bandwidth\n" + "a,b,1\n" * demands, True
    listed = ",".join(f'{{"id":"d{i}","source":"a","target":"b","bandwidth":1}}' for i in range(demands))
    yield "Demands, JSON", f'{{"demands":[{listed}]}}', True


def limits(_: Path) -> None:
    print("| One too many | Refused after | Memory |\n|---|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small"), Path(folder, "large")
        small.write_text("from,to\na,b")
        for name, text, holds_demands in _oversized(MAX_LINKS + 1, MAX_DEMANDS + 1):
            large.write_text(text)
            files = [small, large] if holds_demands else [large]
            started = time.perf_counter()
            done = subprocess.run([sys.executable, "-c", _INSPECT, *files], capture_output=True, text=True)
            assert "limit" in done.stderr, done.stderr
            print(f"| {name} | {time.perf_counter() - started:.1f} s | {int(done.stdout) / 1024:,.0f} MiB |")
    print()


def main() -> None:
    parts = {"counts": counts, "json": json_speed, "binary": binary_speed, "limits": limits}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    if not arguments.data.is_dir():
        print(f"Skipped: {arguments.data} is absent.")
        return
    for name in arguments.parts or parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
