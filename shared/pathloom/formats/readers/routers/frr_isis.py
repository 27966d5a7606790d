"""FRR's IS-IS database, from `show isis database detail` and `show isis hostname`.

Only the text is whole: in FRR 8, the JSON of the same command keeps one LSP of each level.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import ip_address, ip_network

from pathloom.errors import InputError
from pathloom.formats.numbers import amount
from pathloom.formats.readers.records.link_fields import set_metrics
from pathloom.formats.readers.routers.topology import (
    Edge,
    Interface,
    Topology,
    colours,
    fitting,
    set_bandwidths,
)
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

LEVEL_HEADING = re.compile(r"^IS-IS Level-([12]) link-state database:", re.MULTILINE)
_SYSTEM_ID = r"[0-9a-f]{4}\.[0-9a-f]{4}\.[0-9a-f]{4}"
_HOSTNAME = re.compile(rf"^[12]? +\*? ?({_SYSTEM_ID}) (\S+)", re.MULTILINE)
_LSP = re.compile(
    r"^(?P<name>\S+)\.(?P<pseudonode>[0-9a-f]{2})-(?P<fragment>[0-9a-f]{2}) +(?P<own>\*)? *"
    r"\d+ +0x\w+ +0x\w+ +(?P<holdtime>\S+) +\d/\d/(?P<overload>\d) *\n(?P<body>(?:  .*\n)*)",
    re.MULTILINE,
)
_COUNT = re.compile(r"^ +(\d+) LSPs", re.MULTILINE)
_TLV = re.compile(r"^  (\S[^:\n]*): (.*)\n((?:   .*\n)*)", re.MULTILINE)
_SUB_TLV = re.compile(r"^ +([^:\n]+): (\S+)", re.MULTILINE)
_REACH = re.compile(r"(\S+) \(Metric: (\d+)\)")
_ADJACENCY_SID = re.compile(
    rf"Adjacency-SID: (\d+), .*Flags: F:(\d),? B:(\d), V:1.*(?:\n +Neighbor-ID: ({_SYSTEM_ID}))?"
)
_PREFIX_SID = re.compile(r"Prefix-SID Index: (\d+), Algorithm: 0, Flags:(.*)")
_NAME_IN_LSP_ID = 14  # characters


@dataclass
class _Lsp:
    place: str
    level: str
    router: str
    pseudonode: str  # "00" for the router's own
    overloaded: bool
    tlvs: list[tuple[str, str, str]]  # name, value, and the lines below


def read_isis_database(text: str, file: str, topology: Topology) -> None:
    """Fill an empty topology. A database that is cut off is an InputError."""
    lsps = list(_lsps(text, file, topology))
    members: defaultdict[tuple[str, str], set[str]] = defaultdict(set)  # by LAN and level
    for lsp in lsps:
        if lsp.pseudonode != "00":
            named = (value.rpartition(".00 ")[0] for name, value, _ in lsp.tlvs if _is_neighbour(name))
            members[f"{lsp.router}.{lsp.pseudonode}", lsp.level].update(named)
    own = [lsp for lsp in lsps if lsp.pseudonode == "00"]
    for lsp in own:
        router = topology.routers.setdefault(lsp.router, pb.Node())
        with topology.record(lsp.router), fitting(lsp.place):
            _read_router(lsp, router)
    for lsp in own:
        for name, value, below in lsp.tlvs:
            with topology.record(lsp.router), fitting(lsp.place):
                if name in ("Extended IP Reachability", "IP Reachability", "IPv6 Reachability"):
                    _read_prefix(value, below, lsp.router, topology)
                elif _is_neighbour(name):
                    edge = _edge(lsp, value, below)
                    # A dead router's LSP stays for minutes, and only the pseudonode's drops it.
                    if lsp.router in members.get((edge.lan, lsp.level), [lsp.router]):
                        topology.edges.append(edge)
    named_by_others = {edge.link.target for edge in topology.edges}.union(*members.values())
    missing = named_by_others - topology.routers.keys() - {""}
    topology.unread |= missing
    topology.routers |= {key: pb.Node() for key in sorted(missing)}
    topology.report("the database has no LSP of {} that others name", "router", missing)


def _is_neighbour(tlv: str) -> bool:
    return tlv in ("Extended Reachability", "IS Reachability")


def _lsps(text: str, file: str, topology: Topology) -> Iterator[_Lsp]:
    """Those that are not purged. They are listed by system id, which tells routers of one name apart."""
    namesakes = defaultdict(set)
    for key, name in _HOSTNAME.findall(text):
        namesakes[name[:_NAME_IN_LSP_ID]].add(key)
    _, *parts = LEVEL_HEADING.split(text)
    for level, part in zip(parts[::2], parts[1::2], strict=True):
        found, stated = list(_LSP.finditer(part)), _COUNT.search(part)
        if not stated or int(stated[1]) != len(found):
            raise InputError(file, f"the level-{level} database is cut off after {len(found):,} LSPs")
        firsts = Counter(lsp["name"] for lsp in found if lsp["pseudonode"] == lsp["fragment"] == "00")
        passed: Counter[str] = Counter()
        for lsp in found:
            name, first = lsp["name"], lsp["pseudonode"] == lsp["fragment"] == "00"
            passed[name] += first
            if not (lsp["holdtime"].isdecimal() and int(lsp["holdtime"])):
                continue
            keys = [name] if re.fullmatch(_SYSTEM_ID, name) else sorted(namesakes[name])
            if len(keys) not in (1, firsts[name] or 1):
                advice = "give routers names of their own" if keys else "add `show isis hostname`"
                raise InputError(file, f"does not tell the system id of {quoted(name)}; {advice}")
            router = keys[min(passed[name], len(keys)) - 1]
            if lsp["own"]:
                topology.asked = router
            place = f"{file}: LSP {name}.{lsp['pseudonode']}-{lsp['fragment']}"
            overloaded = first and lsp["overload"] == "1"
            yield _Lsp(place, level, router, lsp["pseudonode"], overloaded, _TLV.findall(lsp["body"]))


def _read_router(lsp: _Lsp, router: pb.Node) -> None:
    router.overloaded |= lsp.overloaded
    for name, value, below in lsp.tlvs:
        if name == "Hostname":
            router.id = value.strip()
        elif name == "TE Router ID":
            router.router_id = str(ip_address(value.strip()))
        elif name == "Router Capability":
            router.router_id = router.router_id or str(ip_address(value.split()[0]))
            if block := re.search(r"Global Block Base: (\d+) Range: (\d+)", below):
                del router.srgb[:]
                router.srgb.add(first=int(block[1]), size=int(block[2]))
            if depth := re.search(r"Node Maximum SID Depth: ([1-9]\d*)", below):
                router.max_sid_depth = int(depth[1])


def _reach(value: str) -> tuple[str, int]:
    if not (found := _REACH.match(value)):
        raise ValueError(f"{quoted(value)} has no metric")
    return found[1], int(found[2])


def _read_prefix(value: str, below: str, key: str, topology: Topology) -> None:
    text, metric = _reach(value)
    prefix, router = ip_network(text, strict=False), topology.routers[key]
    topology.subnets[prefix] += 1
    is_router_id = text == f"{router.router_id}/32"
    if is_router_id:
        topology.loopback_metrics[key] = metric
    if prefix.num_addresses == 1 and (sid := _PREFIX_SID.search(below)):
        its_own = "NODE" in sid[2] and "READVERTISED" not in sid[2]
        if is_router_id or (its_own and not router.HasField("sid_index")):
            router.sid_index = int(sid[1])


def _edge(lsp: _Lsp, value: str, below: str) -> Edge:
    neighbour, cost = _reach(value)
    given = dict(_SUB_TLV.findall(below))

    def figure(name: str, scale: float = 1.0) -> float | None:
        return amount(given[name], lsp.place, name, scale) if name in given else None

    def interface(end: str, number: str) -> Interface:
        address = given.get(f"{end} Interface IP Address(es)") or given.get(
            f"{end} Interface IPv6 Address(es)"
        )
        return ip_address(address) if address else int(given.get(number, 0)) or None

    link = pb.Link(source=lsp.router, affinities=colours(int(given.get("Administrative Group", "0"), 0)))
    set_metrics(link, figure("Traffic Engineering Metric"), cost)
    set_bandwidths(link, figure("Maximum Bandwidth"), figure("Maximum Reservable Bandwidth"))
    for kind in ("Normal", "Anomalous"):
        if (delay := figure(f"{kind} Average Link Delay", 1e-3)) is not None:
            link.delay = delay
    ends = interface("Local", "Link Local  ID"), interface("Remote", "Link Remote ID")
    edge = Edge(lsp.place, link, *ends, backbone=lsp.level == "2")
    # An unprotected IPv4 SID comes last, and so counts.
    sids = sorted(_ADJACENCY_SID.findall(below), key=lambda sid: sid[1:3], reverse=True)
    edge.lan_sids = {to: int(label) for label, _, _, to in sids}
    if neighbour.endswith(".00"):
        link.target = neighbour.removesuffix(".00")
        if "" in edge.lan_sids:
            link.adjacency_sid = edge.lan_sids[""]
    else:
        edge.lan = neighbour
    return edge
