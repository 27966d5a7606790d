"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from enum import StrEnum
from typing import Any

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, doubt_circuits
from pathloom.formats.readers.graphs.gml import read_gml
from pathloom.formats.readers.graphs.graphml import read_graphml
from pathloom.formats.readers.graphs.node_link import read_node_link
from pathloom.formats.readers.request_json import is_bare_network, read_request
from pathloom.formats.readers.research.repetita import read_repetita
from pathloom.formats.readers.research.sndlib import read_sndlib_native, read_sndlib_xml
from pathloom.formats.readers.routers import bgp_ls
from pathloom.formats.readers.routers.frr import read_frr, shows_igp_database
from pathloom.formats.readers.tables.link_table import read_link_table
from pathloom.formats.readers.tables.pyntm import read_pyntm
from pathloom.formats.readers.tables.workbook_sheets import read_network_sheets
from pathloom.formats.readers.yang.rfc8345 import read_rfc8345
from pathloom.formats.syntax.json_text import parse_json
from pathloom.formats.syntax.source import MAX_TEXT_BYTES, Source, decoded, read_bytes
from pathloom.formats.syntax.workbook import is_workbook, read_workbook
from pathloom.formats.syntax.xml_text import parse_xml
from pathloom.formats.wording import quoted


class Format(StrEnum):
    REQUEST = "request JSON"
    NETWORK = "network JSON"
    NODE_LINK = "node-link JSON"
    RFC8345 = "RFC 8345 JSON"
    FRR_TED = "FRR TE database"
    BGP_LS = "BGP-LS from ExaBGP"
    GML = "GML"
    GRAPHML = "GraphML"
    SNDLIB = "SNDlib native"
    SNDLIB_XML = "SNDlib XML"
    REPETITA = "REPETITA"
    PYNTM = "pyNTM"
    CSV = "CSV"
    WORKBOOK = "Excel workbook"


# A capture from a router may start with a prompt, such as {master} or <PE1>.
_JSON = re.compile(r'\s*(?:\{(?![\w:-]+\})|\[\s*[\[\]{"])')
_XML = re.compile(r"\s*<[?!\w]")
_XML_ROOT = re.compile(r"<(?:\w+:)?(?:graphml|network|networkStructure|demands)[\s>/]")
_SIGNS = {
    Format.SNDLIB: r"\?SNDlib|(?:NODES|DEMANDS) *\( *$",
    Format.REPETITA: r"(?:NODES|DEMANDS)[ \t]+\d+[ \t]*$",
    Format.PYNTM: r'"?INTERFACES_TABLE\b',
    Format.GML: r'(?:\w+ "[^"\n]*" )*graph\s*\[',
}
_TEXT_READERS = {
    Format.GML: read_gml,
    Format.SNDLIB: read_sndlib_native,
    Format.REPETITA: read_repetita,
    Format.PYNTM: read_pyntm,
    Format.CSV: read_link_table,
}


def read_file(path: str, encoding: str | None) -> tuple[Source, Format, Any]:
    """A file's text and format, with the parsed JSON, XML or workbook. A workbook has no text of its own."""
    name, data = read_bytes(path)
    if is_workbook(data):
        return Source(name, ""), Format.WORKBOOK, read_workbook(name, data)
    source = decoded(name, data, encoding)
    return source, *detect(source)


def detect(source: Source) -> tuple[Format, Any]:
    """The format, with the parsed JSON or XML if it is either."""
    if bgp_ls.SIGN.match(source.text):
        return Format.BGP_LS, None
    if shows_igp_database(source.text):
        return Format.FRR_TED, None
    if _JSON.match(source.text) or source.name.lower().endswith(".json"):
        data = parse_json(source)
        return _json_format(data), data
    if len(source.text) > MAX_TEXT_BYTES:
        raise InputError(
            source.name, f"is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for all but JSON"
        )
    if _XML.match(source.text) and _XML_ROOT.search(source.text):
        root = parse_xml(source)
        if root.tag != "graphml" and not (root.all("networkStructure") or root.all("demands")):
            raise InputError(
                root.place, f"is in no known format: {quoted(root.tag)} starts neither GraphML nor SNDlib XML"
            )
        return Format.GRAPHML if root.tag == "graphml" else Format.SNDLIB_XML, root
    for kind, sign in _SIGNS.items():
        if re.search(rf"^[ \t]{{0,40}}(?:{sign})", source.text[:20_000], re.MULTILINE | re.IGNORECASE):
            return kind, None
    return Format.CSV, None


def read_as(kind: Format, source: Source, parsed: Any, options: LoadOptions) -> Draft:
    """The network in the file, with any demands that it holds."""
    draft = Draft()
    if kind == Format.REQUEST:
        read_request(parsed, source.name, draft)
    elif kind == Format.NETWORK and not options.directed:
        read_request(parsed, source.name, draft)
        if options.directed is None:  # It may be node-link JSON that only looks like a Network.
            doubt_circuits(draft, [Record(source.name, link) for link in draft.network.links], pair=False)
    elif kind in (Format.NODE_LINK, Format.NETWORK):
        read_node_link(parsed, source.name, draft, options)
    elif kind == Format.RFC8345:
        read_rfc8345(parsed, source.name, draft, options)
    elif kind == Format.FRR_TED:
        read_frr(source, draft).note_doubts(draft)
    elif kind == Format.BGP_LS:
        bgp_ls.read_capture(source, draft).note_doubts(draft)
    elif kind == Format.GRAPHML:
        read_graphml(parsed, draft, options)
    elif kind == Format.SNDLIB_XML:
        read_sndlib_xml(parsed, draft, options)
    elif kind == Format.WORKBOOK:
        read_network_sheets(parsed, draft, options)
    else:
        _TEXT_READERS[kind](source, draft, options)
    return draft


def _json_format(data: Any) -> Format:
    if not isinstance(data, dict):
        return Format.REQUEST
    if "ted" in data:
        return Format.FRR_TED
    if "nodes" in data and "network" not in data:
        return Format.NETWORK if is_bare_network(data) else Format.NODE_LINK
    if any(key.startswith("ietf-") or key in ("networks", "network-id") for key in data):
        return Format.RFC8345
    network = data.get("network") or data.get("data")
    first = network[0] if isinstance(network, list) and network else network
    if isinstance(first, dict) and any(key.endswith(("network-id", "networks")) for key in first):
        return Format.RFC8345
    return Format.REQUEST
