"""OpenFlow 1.3 flows and groups, in the syntax of Open vSwitch's `ovs-ofctl`.

Table 0 is the operator's, for classifiers that write metadata. Table 1 matches the destination or the
top label, and table 2 the label that the end of a detour uncovers.
Commands hold only numbers and parsed addresses; names appear in comments alone, escaped.
"""

from collections.abc import Iterator, Sequence

from pathloom.errors import InputError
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
from pathloom.formats.writers.spreadsheet import Cell, csv_text
from pathloom.v1 import forwarding_pb2 as fw

EDGE_PORT = 1
_MAX_WEIGHT = 65535
_MPLS = "0x8847"
_PAYLOADS = {4: "0x0800", 6: "0x86dd"}

_MARKED = "a destination does not tell flows apart: {} will match only metadata set in table 0", "flow"
_FAILOVER = (
    "a switch sees only its own ports fail: for a failure further on, a controller must switch to the {}",
    "backup group",
)
_NO_STANDBY = "OpenFlow cannot change flows on a named failure: left out {}", "standby set"


def openflow_export(routers: Routers) -> Export:
    """A `.groups` and a `.flows` for each router, and `ports.csv` with the ports that they assume."""
    tables = [router.table for router in routers.all]
    egresses = {entry.destination for table in tables for entry in table.ingress if entry.branches}
    versions = {prefix.version for node in sorted(egresses) for prefix in routers.prefixes_of(node)} or {4}
    if len(versions) > 1:
        raise InputError("", "OpenFlow must name the payload to pop a label: use IPv4 or IPv6, not both")
    payload, stacked = _PAYLOADS[versions.pop()], any(table.detours for table in tables)
    export = Export()
    ports: list[Sequence[Cell]] = []
    for router in routers.all:
        switch = _Switch(routers, router, export, payload, stacked)
        title = f"# Pathloom forwarding entries of {as_comment(router.node.id)}"
        flows = [title, *switch.flows(router.node.id in egresses)]
        export.files[f"{router.file_stem}.groups"] = "\n".join([title, *switch.groups, ""])
        export.files[f"{router.file_stem}.flows"] = "\n".join([*flows, ""])
        numbered = [("", EDGE_PORT), *switch.ports.items()]
        ports += [(router.node.id, router.file_stem, router.node.router_id, n, link) for link, n in numbered]
    export.files["ports.csv"] = csv_text(("node", "file", "router_id", "port", "link"), ports)
    return export


class _Switch:
    def __init__(self, routers: Routers, router: Router, export: Export, payload: str, stacked: bool) -> None:
        self._routers, self._table, self._limits = routers, router.table, export.limits
        self._payload, self._stacked = payload, stacked
        self.ports = {link.id: port for port, link in enumerate(router.links, EDGE_PORT + 1)}
        self.groups: list[str] = []  # each after the groups that it names
        self._guards = {detour.link: self._guard(detour) for detour in router.table.detours}

    def flows(self, is_egress: bool) -> Iterator[str]:
        table = self._table
        yield "table=0,priority=0,actions=goto_table:1"
        if self._stacked:
            yield "# A detour may leave by the port that the packet came in on."
            yield "table=0,priority=1,mpls,actions=set_field:0->in_port,goto_table:1"
        for prefix in self._routers.prefixes_of(table.node) if is_egress else ():
            yield f"table=1,{_match(prefix, 0)},actions=output:{EDGE_PORT}"
        for transit in table.transit:
            yield from self._transit(transit)
        for entry, mark in zip(table.ingress, ingress_marks(table.ingress), strict=True):
            if entry.branches:
                actions, remark = self._ingress(entry)
                yield f"# {describe(entry)}{remark}"
                for prefix in self._routers.prefixes_of(entry.destination):
                    yield f"table=1,{_match(prefix, mark)},actions={actions}"
                self._limits[_MARKED] += mark > 0
        self._limits[_NO_STANDBY] += len(table.standby)

    def _transit(self, entry: fw.TransitEntry) -> Iterator[str]:
        for table, bottom in ((1, True), (1, False), (2, True)) if self._stacked else ((1, True),):
            pop = f"pop_mpls:{self._payload if bottom else _MPLS}"
            if entry.action == fw.LABEL_ACTION_POP_LOCAL:
                actions = f"{pop},output:{EDGE_PORT}" if bottom else f"{pop},goto_table:2"
            else:
                swap = f"set_field:{entry.out_label}->mpls_label,dec_mpls_ttl"
                edit = swap if entry.action == fw.LABEL_ACTION_SWAP else pop
                # No third label is ever pushed, so a packet on a detour takes no other.
                actions = f"{edit},{self._send(entry.link, entry.uses_detours and bottom)}"
            yield f"table={table},mpls,mpls_label={entry.in_label},mpls_bos={bottom:d},actions={actions}"

    def _ingress(self, entry: fw.IngressEntry) -> tuple[str, str]:
        """The actions, and a remark for the comment."""
        first = entry.branches[0]
        if len(entry.branches) > 1:
            actions = f"group:{self._select(entry.branches, entry.uses_detours)}"
        else:
            actions = self._branch(first, entry.uses_detours)
        if not entry.HasField("backup"):
            return actions, ""
        self._limits[_FAILOVER] += 1
        backup = self._add_group("indirect", [f"actions={self._branch(entry.backup, False)}"])
        if len(entry.branches) == 1:
            buckets = [
                f"watch_port:{self.ports[first.link]},actions={actions}",
                f"watch_port:{self.ports[entry.backup.link]},actions=group:{backup}",
            ]
            actions = f"group:{self._add_group('ff', buckets)}"
        return actions, f", backup in group {backup}"

    def _guard(self, detour: fw.DetourEntry) -> int:
        """A group that sends on the link while it is up, and else on its detour."""
        port, around = self.ports[detour.link], self._select(detour.branches, False)
        buckets = [f"watch_port:{port},actions=output:{port}", f"watch_group:{around},actions=group:{around}"]
        return self._add_group("ff", buckets)

    def _select(self, branches: Sequence[fw.Branch], guarded: bool) -> int:
        weighted = zip(branches, whole_weights(branches, _MAX_WEIGHT), strict=True)
        return self._add_group(
            "select", [f"weight:{w},actions={self._branch(b, guarded)}" for b, w in weighted]
        )

    def _branch(self, branch: fw.Branch, guarded: bool) -> str:
        push = f"push_mpls:{_MPLS},set_field:{branch.push_label}->mpls_label,"
        return (push if branch.HasField("push_label") else "") + self._send(branch.link, guarded)

    def _send(self, link: str, guarded: bool) -> str:
        return (
            f"group:{self._guards[link]}"
            if guarded and link in self._guards
            else f"output:{self.ports[link]}"
        )

    def _add_group(self, kind: str, buckets: list[str]) -> int:
        number = len(self.groups) + 1
        self.groups.append(",bucket=".join([f"group_id={number},type={kind}", *buckets]))
        return number


def _match(prefix: Prefix, mark: int) -> str:
    """The longest prefix wins, and then a mark."""
    destination = f"ip,nw_dst={prefix}" if prefix.version == 4 else f"ipv6,ipv6_dst={prefix}"
    metadata = f",metadata={mark}" if mark else ""
    return f"priority={2 * prefix.prefixlen + bool(mark) + 1},{destination}{metadata}"
