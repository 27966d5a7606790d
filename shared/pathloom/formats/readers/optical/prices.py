"""A price list with one row per chassis, card or wavelength."""

import re
from typing import Any, NamedTuple

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.numbers import MONEY, money
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.records.columns import PRICES, fold, vocabulary
from pathloom.formats.readers.records.fields import typed
from pathloom.formats.readers.records.layout import NOTHING
from pathloom.formats.readers.tables.table import fields_of, records
from pathloom.formats.syntax.sheet import Row, Sheet, find_sheet
from pathloom.formats.syntax.source import Source
from pathloom.formats.wording import quoted, suggestion
from pathloom.v1 import multilayer_pb2 as pb

ITEM_NAMES = "item | model | equipment product part | name | partnumber sku"
_COLUMNS = vocabulary(
    kind="category | type",
    id=ITEM_NAMES,
    price="unitprice | cost unitcost | listprice capex",
    price_per_km="pricekm costperkm costkm perkm",
    slots="slot slotcount",
    ports="portcount numberofports",
    port_type="port interface",
    capacity="rate linerate speed bandwidth",
    reach="maxreach maxlength maxdistance",
)
# A transponder is priced for one end, and a wavelength for both, so the word is not taken.
_KINDS = {
    "chassis": ("chassis", "router", "shelf"),
    "card": ("card", "cards", "linecard"),
    "wavelength": ("wavelength", "wavelengths", "wave", "lambda", "link", "circuit"),
}
_FIELDS = {
    "chassis": {"slots"},
    "card": {"slots", "ports", "port_type"},
    "wavelength": {"ports", "port_type", "capacity", "reach", "price_per_km"},
}
_CURRENCY_FIRST = re.compile(rf"^({MONEY.pattern}) ?(\d[\d.,'’ ]*)$")


class Catalogue(NamedTuple):
    chassis: list[pb.NodeDesign]
    cards: list[pb.Card]
    wavelengths: list[pb.CatalogueEntry]


def find_prices(source: Source) -> Sheet | None:
    return find_sheet(source, lambda cells: {"id", "price"} <= fields_of(cells, _COLUMNS))


def read_price_list(source: Source, draft: Draft, options: LoadOptions) -> Catalogue:
    sheet = find_prices(source)
    if sheet is None:
        raise InputError(source.name, "has no header: a price list needs kind, name and price columns")
    body = [Row(place, [_CURRENCY_FIRST.sub(r"\2 \1", x) for x in cells]) for place, cells in sheet.body]
    catalogue = Catalogue([], [], [])
    currencies: dict[str, str] = {}
    seen: dict[tuple[bool, str], str] = {}
    port_types: dict[str, str] = {}  # as first spelled
    for place, values in records(
        sheet._replace(body=body), _COLUMNS, ("kind", "id", "price"), draft, options
    ):
        kind = _kind(str(values.pop("kind")), place)
        fields = _fields(values, place, options, currencies)
        if (first := seen.setdefault((kind == "wavelength", fields["id"]), place)) != place:
            raise InputError(place, f"the name {quoted(fields['id'])} repeats {first}")
        for field in fields.keys() - _FIELDS[kind] - {"id", "price"}:
            if fields[field]:
                draft.mention(f"passed over the {field.replace('_', ' ')} of {{}}", "item", fields["id"])
        if "port_type" in fields:
            fields["port_type"] = port_types.setdefault(fields["port_type"].casefold(), fields["port_type"])
        _add(catalogue, kind, fields, place)
    if not catalogue.wavelengths:
        raise InputError(source.name, "has no wavelength: add a row of that kind, with its rate and price")
    if catalogue.cards and not catalogue.chassis:
        raise InputError(source.name, "has cards, but no chassis to hold them")
    for entry in catalogue.wavelengths:
        _check_ports(entry.design, catalogue.cards, seen[True, entry.design.id])
    return catalogue


def _kind(text: str, place: str) -> str:
    for kind, words in _KINDS.items():
        if fold(text) in words:
            return kind
    raise InputError(place, f"the kind must be chassis, card or wavelength, not {quoted(text)}")


def _fields(
    values: dict[str, object], place: str, options: LoadOptions, currencies: dict[str, str]
) -> dict[str, Any]:
    """`currencies` gathers where each was first seen: prices are added up, so there may be only one."""
    fields = typed({name: cell for name, cell in values.items() if name not in PRICES}, place, options.unit)
    for name in PRICES:
        if name == "price" or str(values.get(name, "")).lower() not in NOTHING:
            fields[name], currency = money(values[name], place, f"the {name.replace('_', ' ')}")
            if currency:
                currencies.setdefault(currency, place)
    if len(currencies) > 1:
        (first, where), (second, _), *_ = currencies.items()
        raise InputError(place, f"has a price in {quoted(second)}, but {where} in {quoted(first)}; use one")
    return fields


def _add(catalogue: Catalogue, kind: str, fields: dict[str, Any], place: str) -> None:
    def required(field: str, what: str) -> Any:
        if field not in fields:
            raise InputError(place, f"the {kind} {quoted(fields['id'])} needs its {what}")
        return fields[field]

    item = {"id": fields["id"], "cost": fields["price"]}
    if kind == "chassis":
        catalogue.chassis.append(pb.NodeDesign(slots=required("slots", "slots"), **item))
    elif kind == "card":
        ports = {required("port_type", "port type"): required("ports", "number of ports")}
        catalogue.cards.append(pb.Card(slots=fields.get("slots", 1), ports=ports, **item))
    else:
        ports = {fields["port_type"]: fields.get("ports", 1)} if "port_type" in fields else {}
        design = pb.LinkDesign(capacity=required("capacity", "rate"), ports=ports, **item)
        per_km = fields.get("price_per_km", 0.0)
        catalogue.wavelengths.append(
            pb.CatalogueEntry(design=design, cost_per_length=per_km, reach=fields.get("reach"))
        )


def _check_ports(design: pb.LinkDesign, cards: list[pb.Card], place: str) -> None:
    offered = [kind for card in cards for kind in card.ports]
    if cards and not design.ports:
        raise InputError(place, f"the wavelength {quoted(design.id)} needs the port type that it takes")
    for kind in design.ports:
        if kind not in offered:
            raise InputError(place, f"no card has ports of type {quoted(kind)}{suggestion(kind, offered)}")
