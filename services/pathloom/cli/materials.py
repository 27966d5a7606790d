"""What a multilayer design must buy, site by site, as CSV."""

from collections.abc import Iterator

from pathloom.formats.writers.spreadsheet import Cell, csv_text
from pathloom.network.read_network import read_network
from pathloom.v1 import multilayer_pb2 as pb
from pathloom.verify.multilayer.equipment import checked_links, inventory, purchases

_HEADER = ("Kind", "Item", "Site", "To", "Fibres", "Quantity", "Unit price", "Cost")
_KINDS = {
    pb.MATERIAL_KIND_CHASSIS: "chassis",
    pb.MATERIAL_KIND_CARD: "card",
    pb.MATERIAL_KIND_LINK: "wavelength",
}


def materials_csv(request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse) -> str:
    """For a response that has a design."""
    return csv_text(_HEADER, _rows(request, response))


def _rows(request: pb.DesignMultilayerRequest, response: pb.DesignMultilayerResponse) -> Iterator[list[Cell]]:
    links = checked_links(request, response, read_network(request.network, need_capacity=False))
    for item in purchases(inventory(request, response, links)):
        where = [item.place, "", ""]
        if item.kind == pb.MATERIAL_KIND_LINK:
            link = links[item.place]
            where = [*link.ends, "; ".join(fibre.id for fibre in link.fibres)]
        yield [_KINDS[item.kind], item.id, *where, item.quantity, item.price, item.quantity * item.price]
