"""What one run of FRR's vtysh prints of the network, in any order.

The TE database is enough, but is not the IGP's. Where the IGP's own database is given too, that says which
routers and links there are, and the TE database only adds figures. The router's routes check the result.
"""

import contextlib
import json
import re
from copy import deepcopy
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.readers.records.link_fields import set_metrics
from pathloom.formats.readers.routers.frr_isis import LEVEL_HEADING, read_isis_database
from pathloom.formats.readers.routers.frr_ospf import read_ospf_database
from pathloom.formats.readers.routers.frr_routes import disagreements
from pathloom.formats.readers.routers.frr_ted import infer_igp, read_ted
from pathloom.formats.readers.routers.topology import Topology, View, add_topology
from pathloom.formats.syntax.json_text import as_object, parse_json
from pathloom.formats.syntax.source import Source
from pathloom.v1 import network_pb2 as pb

_OBJECT_START = re.compile(r"^[ \t]*\{", re.MULTILINE)
_IGP_DATABASE = re.compile(rf'{LEVEL_HEADING.pattern}|"routerLinkStates"', re.MULTILINE)


def shows_igp_database(text: str) -> bool:
    """Whether it is vtysh's output, and more than the TE database."""
    return ("link-state database:" in text or "routerLinkStates" in text) and bool(_IGP_DATABASE.search(text))


def network_from_ted(text: str, name: str = "the TE database") -> tuple[pb.Network, list[str]]:
    """The network, and notes on what was skipped. A cut-off or empty dump is an InputError."""
    draft = Draft()
    read_frr(Source(name, text), draft).note_doubts(draft)
    return draft.network, draft.take_notes(name)


def read_frr(source: Source, draft: Draft, *, tolerant: bool = False) -> View:
    """Add the network to the draft. If `tolerant`, a bad record is a problem of the view and no error."""
    file = source.name
    if not source.text.strip():
        raise InputError(file, "is empty; is `mpls-te on` configured?")
    shown, text = _parts(source)
    topology, te = Topology(tolerant), Topology(tolerant)
    if LEVEL_HEADING.search(text):
        read_isis_database(text, file, topology)
    elif "routerLinkStates" in shown:
        read_ospf_database(shown, file, topology)
    else:
        read_ted(shown, file, draft, topology)
        infer_igp(topology)
    if topology.asked and "ted" in shown:
        with topology.record():
            read_ted(shown, file, draft, te)
        _add_te(topology, te)
    view = add_topology(draft, topology, file)
    if routes := {key: value for key, value in shown.items() if "/" in key}:
        if topology.asked not in topology.routers:
            raise InputError(file, "has routes, which can be checked only beside the IGP's own database")
        with topology.record():
            view.disagreements = disagreements(routes, file, topology, draft.network)
    return view


def _parts(source: Source) -> tuple[dict[str, Any], str]:
    """The members of all its JSON objects together, and the text around them."""
    if not shows_igp_database(source.text):
        with contextlib.suppress(InputError):
            return as_object(parse_json(source), source.name), ""
    members: dict[str, Any] = {}
    text, at = "", 0
    while start := _OBJECT_START.search(source.text, at):
        text += source.text[at : start.start()]
        try:
            at = json.JSONDecoder().raw_decode(source.text, start.end() - 1)[1]
        except (ValueError, RecursionError):
            at = len(source.text)
        # With its lines where they were, for the place of an error.
        lines_before = "\n" * source.text.count("\n", 0, start.start())
        members |= parse_json(Source(source.name, lines_before + source.text[start.start() : at]))
    return members, text + source.text[at:] + "\n"


def _add_te(topology: Topology, te: Topology) -> None:
    """IS-IS states all but the SRLGs and extended colours itself, and OSPF none of it."""
    topology.problems += te.problems
    figures = {(edge.link.source, edge.local): edge for edge in te.edges if edge.local}
    for edge in topology.edges:
        if not edge.local or not (same := figures.get((edge.link.source, edge.local))):
            continue
        link = deepcopy(same.link)
        if edge.ospf:
            link.target = edge.link.target
            link.ClearField("igp_metric")
            set_metrics(link, same.link.metric if same.has_te_metric else None, edge.link.metric)
            edge.link = link
            if edge.lan:
                link.ClearField("adjacency_sid")
            continue
        edge.link.affinities[:] = dict.fromkeys([*link.affinities, *edge.link.affinities])
        edge.link.srlgs[:] = link.srlgs
        for name in ("capacity", "reservable"):  # the text has a digit less
            if link.HasField(name):
                setattr(edge.link, name, getattr(link, name))
    if any(edge.ospf for edge in topology.edges):
        topology.unread |= te.unread
        topology.routers |= {
            key: te.routers[key] for key in topology.routers if te.routers.get(key, pb.Node()).router_id
        }
