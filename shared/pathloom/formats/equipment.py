"""Completes a multilayer request from tables of prices, sites and installed equipment."""

import math
from collections import Counter
from collections.abc import Mapping

from pathloom.errors import InputError
from pathloom.formats.detect import Format, read_file
from pathloom.formats.draft import Draft
from pathloom.formats.load import Loaded
from pathloom.formats.readers.optical.installed import read_installed_table
from pathloom.formats.readers.optical.prices import read_price_list
from pathloom.formats.readers.optical.sites import read_site_table
from pathloom.formats.readers.optical.workbook import sheet_of
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted
from pathloom.v1 import multilayer_pb2 as pb

_MOST_PARALLEL = 96  # the channels of a C-band system
_NO_PRICES = (
    "has no equipment to build with. Give a price list with --equipment FILE, or as a sheet 'Equipment'. "
    "Its columns are kind (chassis, card or wavelength), name, price, slots, port type, ports and rate"
)


def add_equipment(loaded: Loaded[pb.DesignMultilayerRequest], paths: Mapping[str, str | None]) -> list[str]:
    """Edit the request, and return notes. `paths` may name the "equipment", "sites" and "installed" tables,
    in place of a workbook's own."""
    request = loaded.request
    tables = loaded.tables | {role: _open(path, role, loaded) for role, path in paths.items() if path}
    notes = [note for source in tables.values() for note in source.notes]
    draft = Draft(request.network)
    chassis = list({design.id: design for site in request.sites for design in site.designs}.values())
    if source := tables.get("equipment"):
        chassis, cards, wavelengths = read_price_list(source, draft, loaded.options)
        notes += draft.take_notes(source.name)
        nodes = [site.node for site in request.sites] or list(draft.nodes)
        del request.sites[:], request.cards[:], request.generation.catalogue[:]
        request.sites.extend(pb.Site(node=node, designs=chassis) for node in nodes)
        request.cards.extend(cards)
        request.generation.catalogue.extend(wavelengths)
    elif not loaded.is_request:
        raise InputError(loaded.files[0], _NO_PRICES)
    if source := tables.get("sites"):
        sites = read_site_table(source, chassis, draft, loaded.options)
        notes += draft.take_notes(source.name)
        del request.sites[:]
        request.sites.extend(sites)
        _require_sites(request, source.name)
    if source := tables.get("installed"):
        read_installed_table(source, request, draft, loaded.options)
        notes += draft.take_notes(source.name)
    if not loaded.is_request:
        _require_lengths(request, loaded.files[0])
        _settle_demands(request, draft)
        _allow_parallel_links(request, draft)
    return notes + draft.take_notes(loaded.files[-1])


def _open(path: str, role: str, loaded: Loaded[pb.DesignMultilayerRequest]) -> Source:
    source, kind, parsed = read_file(path, loaded.options.encoding)
    return sheet_of(parsed, role) if kind == Format.WORKBOOK else source


def _require_sites(request: pb.DesignMultilayerRequest, table: str) -> None:
    sites = {site.node for site in request.sites}
    for demand in request.demands:
        for end in (demand.source, demand.target):
            if demand.bandwidth and end not in sites:
                raise InputError(
                    table, f"has no row for {quoted(end)}, where demand {quoted(demand.id)} ends"
                )


def _require_lengths(request: pb.DesignMultilayerRequest, file: str) -> None:
    generation = request.generation
    matters = generation.HasField("reach") or any(
        entry.cost_per_length or entry.HasField("reach") for entry in generation.catalogue
    )
    if matters and not all(fibre.HasField("metric") for fibre in request.network.links):
        advice = "give a table a column 'Length (km)', and other formats the length as the metric"
        raise InputError(file, f"lacks the fibres' lengths, which reach and prices per km need; {advice}")


def _settle_demands(request: pb.DesignMultilayerRequest, draft: Draft) -> None:
    """Protection becomes the paper's model of 1+1: twice the traffic, of which a failure may take half."""
    for demand in request.demands:
        if demand.protection and not demand.HasField("diversification"):
            demand.ClearField("protection")
            demand.bandwidth = 2 * math.ceil(demand.bandwidth)
            demand.diversification = 0.5
            draft.tally("{} will be carried twice, on disjoint paths (1+1)", "protected demand")
    if request.demands and not any(0 < demand.diversification < 1 for demand in request.demands):
        draft.note("no demand has protection or a diversification, so the design need not survive a cut")
    pairs = {(demand.source, demand.target) for demand in request.demands}
    if request.duplex and pairs and not any(pair[::-1] in pairs for pair in pairs):
        draft.note("each demand is read as one direction; if each is a two-way circuit, give --shared")


def _allow_parallel_links(request: pb.DesignMultilayerRequest, draft: Draft) -> None:
    """As many on each route as the busiest site needs on each of its fibres, at the highest rate."""
    generation = request.generation
    rate = max(entry.design.capacity for entry in generation.catalogue)
    rate *= request.max_utilisation if request.HasField("max_utilisation") else 1
    if generation.HasField("links_per_route") or not rate >= 1:
        return
    fibres = Counter(end for fibre in request.network.links for end in (fibre.source, fibre.target))
    traffic: dict[tuple[str, bool], float] = {}
    for demand in request.demands:
        for way in ((demand.source, False), (demand.target, request.duplex)):
            traffic[way] = traffic.get(way, 0.0) + demand.bandwidth
    most = max((amount / max(fibres[node], 1) for (node, _), amount in traffic.items()), default=0.0)
    if most > rate:
        generation.links_per_route = min(math.ceil(most / rate), _MOST_PARALLEL)
        draft.note(f"a route may have {generation.links_per_route} wavelengths; --links-per-route sets that")
