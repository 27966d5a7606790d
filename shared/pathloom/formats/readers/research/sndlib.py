"""SNDlib networks and demand matrices, in native and XML syntax (Orlowski et al. 2010)."""

import re
from collections.abc import Iterator

from pathloom.errors import InputError
from pathloom.formats.draft import Draft, Names
from pathloom.formats.numbers import amount, number, rate_unit
from pathloom.formats.options import LoadOptions
from pathloom.formats.pairing import Record, add_records, opposite_records
from pathloom.formats.readers.records.fields import demand_fields
from pathloom.formats.size_limits import refuse_more, refuse_more_links
from pathloom.formats.syntax.source import Source
from pathloom.formats.syntax.xml_text import Element
from pathloom.formats.wording import quoted
from pathloom.v1 import network_pb2 as pb

_NAME = r"([^\s()]+)"
_ENDS = rf"{_NAME} \( {_NAME} {_NAME} \)"
_DEMANDS_SECTION = re.compile(r"\nDEMANDS *\(")
_ENTRIES = {
    "META": (re.compile(r"([^=]+?) ?= ?(.*)"), "name = value"),
    "NODES": (re.compile(rf"{_NAME}(?: \( {_NAME} {_NAME} \))?"), "id ( x y )"),
    "LINKS": (
        re.compile(rf"{_ENDS} {_NAME} \S+ {_NAME} \S+ \(([^()]*)\)"),
        "id ( source target ) capacity cost routing_cost setup_cost ( modules )",
    ),
    "DEMANDS": (re.compile(rf"{_ENDS} \S+ {_NAME} {_NAME}"), "id ( source target ) unit value max_hops"),
}


class _Instance:
    """Both syntaxes fill in one of these."""

    def __init__(self, draft: Draft, options: LoadOptions, unit: str, place: str) -> None:
        self._draft, self._options = draft, options
        self._records: list[Record] = []
        self._link_ids, self._demand_ids = Names(), Names()
        stated = rate_unit(unit.lower().replace("persec", "/s"))
        if unit and stated is None and options.unit is None:
            raise InputError(place, f"the unit {quoted(unit)} is not known; give --unit")
        self._unit = stated or options.unit or 1.0

    def add_node(self, place: str, name: str, x: str, y: str, y_sign: float = 1.0) -> None:
        position = (number(x, place, "x"), y_sign * number(y, place, "y")) if x or y else None
        self._draft.add_node(place, name, position)

    def add_link(
        self, place: str, name: str, ends: list[str], capacity: str, cost: str, modules: bool
    ) -> None:
        link = pb.Link(id=self._link_ids.fresh(name), source=ends[0], target=ends[1])
        # Zero means that nothing is installed yet, and that routing is not priced.
        if installed := amount(capacity or "0", place, "the capacity", self._unit):
            link.capacity = installed
        if metric := amount(cost or "0", place, "the routing cost"):
            link.metric = metric
        self._draft.tally("did not count the modules that could be added to {}", "link", modules)
        self._records.append(Record(place, link))

    def add_demand(self, place: str, name: str, ends: list[str], volume: str, max_hops: str) -> None:
        fields = demand_fields({} if max_hops == "UNLIMITED" else {"max_hops": max_hops}, place, None)
        fields["bandwidth"] = amount(volume, place, "the demand value", self._unit)
        self._draft.add_demand(place, self._demand_ids.fresh(name), ends[0], ends[1], **fields)

    def finish(self) -> None:
        """The format's links are undirected, but some instances list every link once each way."""
        directed = self._options.directed
        if directed is None:
            pairs, single = opposite_records(self._records)
            directed = not single
            template = "kept {} of opposite links as separate circuits; if they are not, give --directed"
            self._draft.tally(template, "pair", len(pairs) if single else 0)
        add_records(self._draft, self._records, directed)


def read_sndlib_native(source: Source, draft: Draft, options: LoadOptions) -> None:
    if demands := _DEMANDS_SECTION.search(source.text):
        end = source.text.find("\n)", demands.end())
        refuse_more(source.name, source.text.count("(", demands.end(), max(end, 0)), "demands")
    entries = list(_entries(source, draft))
    ends = [(cells[1], cells[2]) for section, _, cells in entries if section == "LINKS"]
    refuse_more_links(source.name, len(ends), ends)
    units = [
        (cells[1], place) for section, place, cells in entries if (section, cells[0]) == ("META", "unit")
    ]
    instance = _Instance(draft, options, *(units[0] if units else ("", "")))
    for section, place, cells in entries:
        if section == "NODES":
            instance.add_node(place, cells[0], cells[1], cells[2])
        elif section == "LINKS":
            instance.add_link(place, cells[0], cells[1:3], cells[3], cells[4], bool(cells[5].strip()))
        elif section == "DEMANDS":
            instance.add_demand(place, cells[0], cells[1:3], cells[3], cells[4])
    instance.finish()


def read_sndlib_xml(root: Element, draft: Draft, options: LoadOptions) -> None:
    instance = _Instance(draft, options, root.text_of("meta", "unit"), root.place)
    for nodes in root.all("networkStructure", "nodes"):
        y_sign = -1.0 if nodes.attributes.get("coordinatesType") == "pixel" else 1.0
        for node in nodes.all("node"):
            x, y = (node.text_of("coordinates", axis) for axis in "xy")
            instance.add_node(node.place, node.required("id"), x, y, y_sign)
    links = root.all("networkStructure", "links", "link")
    refuse_more_links(
        root.place, len(links), ((link.text_of("source"), link.text_of("target")) for link in links)
    )
    for link in links:
        capacity, cost = link.text_of("preInstalledModule", "capacity"), link.text_of("routingCost")
        modules = bool(link.all("additionalModules", "addModule"))
        instance.add_link(link.place, link.required("id"), _ends(link), capacity, cost, modules)
    for demand in root.all("demands", "demand"):
        volume, max_hops = demand.text_of("demandValue"), demand.text_of("maxPathLength")
        instance.add_demand(demand.place, demand.required("id"), _ends(demand), volume, max_hops)
        if demand.all("admissiblePaths", "admissiblePath"):
            draft.unread("admissiblePaths")
    instance.finish()


def _ends(element: Element) -> list[str]:
    return [element.text_of("source"), element.text_of("target")]


def _entries(source: Source, draft: Draft) -> Iterator[tuple[str, str, list[str]]]:
    """The section, place and cells of each line of the sections that are read."""
    section, opened, depth = "", "", 0
    for line, raw in enumerate(source.text.split("\n"), 1):
        words = re.sub(r"([()])", r" \1 ", raw.partition("#")[0]).split()
        if not words or words[0].startswith("?"):
            continue
        place = source.at(line)
        if depth == 0:
            if words[1:] not in (["("], ["(", ")"]):
                raise InputError(place, f"expected a section such as `LINKS (`, not {quoted(raw.strip())}")
            section, opened, depth = words[0].upper(), place, 3 - len(words)
        elif words == [")"]:
            depth -= 1
        elif section not in _ENTRIES:
            draft.unread(section)
            depth = max(depth + words.count("(") - words.count(")"), 0)
        elif match := _ENTRIES[section][0].fullmatch(" ".join(words)):
            yield section, place, list(match.groups(""))
        elif section != "META":
            raise InputError(place, f"expected `{_ENTRIES[section][1]}`, not {quoted(raw.strip())}")
    if depth:
        raise InputError(opened, "the file ends before this section does")
