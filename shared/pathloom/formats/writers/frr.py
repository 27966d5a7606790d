"""FRR configuration: static label switching, and ingress routes with weights.

FRR's static routes have neither weights nor marks, so splits and marked entries become policy routes.
Commands hold only numbers and parsed addresses; names appear in comments alone, escaped.
"""

import re
from collections.abc import Iterator, Sequence

from pathloom.errors import InputError
from pathloom.formats.wording import quoted
from pathloom.formats.writers.addressing import Prefix
from pathloom.formats.writers.routers import (
    Export,
    Router,
    Routers,
    as_comment,
    describe,
    ingress_marks,
    whole_weights,
)
from pathloom.formats.writers.spreadsheet import csv_text
from pathloom.v1 import forwarding_pb2 as fw

_MAX_WEIGHT = 255
_MAX_RULES = 700
_BACKUP_DISTANCE = 200
_INTERFACE = re.compile(r"[A-Za-z][A-Za-z0-9._-]{0,14}")

_SPLIT = f"FRR weights run from 1 to {_MAX_WEIGHT}, so the shares of {{}} are rounded", "split"
_UNBOUND = (
    "pbrd applies policy routes only on named interfaces, so {} will be ignored; give --edge-interface",
    "split or marked route",
)
_MARKED = (
    "a destination does not tell flows apart: {} will match only the packet mark in its comment",
    "route",
)
_FLOATING = (
    "FRR sees only a first hop fail: for a failure further on, a controller must switch to the {}",
    "backup",
)
_NO_BACKUP = "FRR has no backup for a policy route: left out {}", "backup"
_NO_DETOUR = "FRR has no static fast reroute: left out {}, whose labels are switched all the same", "detour"
_NO_STANDBY = "FRR cannot change routes on a named failure: left out {}", "standby set"
_LOCAL_POP = (
    "FRR has no local pop, so {} will pop towards the router id; penultimate-hop popping needs none",
    "label",
)


def frr_export(routers: Routers, edge_interfaces: Sequence[str] = ()) -> Export:
    """A `.conf` for each router, and `routers.csv` with the addresses that they assume."""
    for name in edge_interfaces:
        if not _INTERFACE.fullmatch(name):
            raise InputError("--edge-interface", f"{quoted(name)} is not an interface name such as eth0")
    export = Export()
    for router in routers.all:
        lines = _Writer(routers, router, export).lines(edge_interfaces)
        export.files[f"{router.file_stem}.conf"] = "".join(f"{line}\n" for line in lines)
    rows = (
        (node.id, f"{stem}.conf", node.router_id, link.id, address)
        for node, _, stem, links in routers.all
        for link in links
        for address in [link.source_address if link.source == node.id else link.target_address]
    )
    export.files["routers.csv"] = csv_text(("node", "file", "router_id", "link", "address"), rows)
    return export


class _Writer:
    def __init__(self, routers: Routers, router: Router, export: Export) -> None:
        self._routers, self._table, self._limits = routers, router.table, export.limits
        self._rules: list[tuple[Prefix, int, str]] = []  # with the mark and the next-hop group

    def lines(self, edge_interfaces: Sequence[str]) -> Iterator[str]:
        table = self._table
        yield f"! Pathloom forwarding entries of {as_comment(table.node)}"
        yield from map(self._transit, table.transit)
        for position, (entry, mark) in enumerate(
            zip(table.ingress, ingress_marks(table.ingress), strict=True)
        ):
            if not entry.branches:
                continue
            yield f"! {describe(entry)}" + (f", packet mark {mark}" if mark else "")
            if mark or len(entry.branches) > 1:
                yield from self._group(entry, mark, f"pathloom{position + 1}")
            else:
                yield from self._static_routes(entry)
        yield from self._policy(edge_interfaces)
        self._limits[_NO_DETOUR] += len(table.detours)
        self._limits[_NO_STANDBY] += len(table.standby)

    def _transit(self, entry: fw.TransitEntry) -> str:
        if entry.action == fw.LABEL_ACTION_POP_LOCAL:
            self._limits[_LOCAL_POP] += 1
            return f"mpls lsp {entry.in_label} {self._routers.router_id(self._table.node)} implicit-null"
        label = entry.out_label if entry.action == fw.LABEL_ACTION_SWAP else "implicit-null"
        return f"mpls lsp {entry.in_label} {self._routers.next_hop(entry)} {label}"

    def _static_routes(self, entry: fw.IngressEntry) -> Iterator[str]:
        ways = [(entry.branches[0], "")]
        if entry.HasField("backup"):
            ways.append((entry.backup, f" {_BACKUP_DISTANCE}"))
            self._limits[_FLOATING] += 1
        for prefix in self._prefixes(entry, [branch for branch, _ in ways]):
            command = "ip route" if prefix.version == 4 else "ipv6 route"
            for branch, distance in ways:
                yield f"{command} {prefix} {self._routers.next_hop(branch)}{distance}{_label(branch)}"

    def _group(self, entry: fw.IngressEntry, mark: int, name: str) -> Iterator[str]:
        weights = whole_weights(entry.branches, _MAX_WEIGHT) if len(entry.branches) > 1 else [1]
        yield f"nexthop-group {name}"
        for branch, weight in zip(entry.branches, weights, strict=True):
            yield f" nexthop {self._routers.next_hop(branch)}{_label(branch)} weight {weight}"
        yield "exit"
        self._rules += [(prefix, mark, name) for prefix in self._prefixes(entry, entry.branches)]
        self._limits[_SPLIT] += len(weights) > 1 and weights != [branch.weight for branch in entry.branches]
        self._limits[_MARKED] += mark > 0
        self._limits[_NO_BACKUP] += entry.HasField("backup")

    def _policy(self, edge_interfaces: Sequence[str]) -> Iterator[str]:
        if len(self._rules) > _MAX_RULES:
            problem = f"needs {len(self._rules):,} policy routes, and an FRR map holds {_MAX_RULES}"
            raise InputError("", f"router {quoted(self._table.node)} {problem}")
        marked_first = sorted(self._rules, key=lambda rule: not rule[1])
        for sequence, (prefix, mark, group) in enumerate(marked_first, 1):
            if prefix in self._routers.enclosing:
                raise InputError(
                    "--prefixes", f"a policy route for {prefix} would capture the prefixes inside it"
                )
            yield f"pbr-map pathloom seq {sequence}"
            yield f" match dst-ip {prefix}"
            if mark:
                yield f" match mark {mark}"
            yield from (f" set nexthop-group {group}", "exit")
        for name in edge_interfaces if self._rules else ():
            yield from (f"interface {name}", " pbr-policy pathloom", "exit")
        self._limits[_UNBOUND] += 0 if edge_interfaces else len(self._rules)

    def _prefixes(self, entry: fw.IngressEntry, branches: Sequence[fw.Branch]) -> Sequence[Prefix]:
        prefixes = self._routers.prefixes_of(entry.destination)
        for prefix in prefixes:
            for hop in map(self._routers.next_hop, branches):
                if hop.version != prefix.version:
                    raise InputError("", f"FRR cannot route {prefix} by {hop}, of another address family")
        return prefixes


def _label(branch: fw.Branch) -> str:
    return f" label {branch.push_label}" if branch.HasField("push_label") else ""
