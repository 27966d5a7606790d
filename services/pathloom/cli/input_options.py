"""The flags of every command that reads a network."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from pathloom.errors import InputError
from pathloom.formats.numbers import bandwidth, rate_unit
from pathloom.formats.options import LoadOptions


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _flag(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, show_default=False, **more)


def load_options(
    capacity: Annotated[
        str | None, _flag("For links that state none: Mb/s, or such as 10G.", "--capacity", metavar="RATE")
    ] = None,
    gravity: Annotated[
        str | None, _flag("Make up demands that total this much, such as 50G.", "--gravity", metavar="RATE")
    ] = None,
    gravity_pairs: Annotated[
        int | None, _flag("Make up only the N largest.", "--gravity-pairs", metavar="N", min=1)
    ] = None,
    gravity_seed: Annotated[int, _flag("Seed for --gravity. Default: 0.", "--gravity-seed", metavar="N")] = 0,
    percentile: Annotated[
        float | None,
        _flag("Make one matrix of a series, such as 95. Default: the maximum.", "--percentile", metavar="N"),
    ] = None,
    unit: Annotated[
        str | None, _flag("Of bare numbers, if the file names none. Default: Mbps.", "--unit", metavar="UNIT")
    ] = None,
    encoding: Annotated[
        str | None, _flag("Of text that is not Unicode, such as cp1250.", "--encoding", metavar="NAME")
    ] = None,
    decimal: Annotated[DecimalMark | None, _flag("The decimal mark of a table.", "--decimal")] = None,
    directed: Annotated[
        bool | None, _flag("Whether each record is one direction of a link.", "--directed/--undirected")
    ] = None,
    network_id: Annotated[
        str | None, _flag("Which network of an RFC 8345 file to read.", "--network-id", metavar="ID")
    ] = None,
    routers: Annotated[
        str | None, _flag("A table of router ids, SIDs, SRGBs and places.", "--routers", metavar="FILE")
    ] = None,
) -> LoadOptions:
    if unit is not None and rate_unit(unit) is None:
        raise InputError("--unit", f"must be such as kbps, Mbps or Gbps, not {unit!r}")
    if gravity is None and gravity_pairs is not None:
        raise InputError("--gravity-pairs", "needs --gravity")
    if percentile is not None and not 1 <= percentile <= 100:
        raise InputError("--percentile", f"must be from 1 to 100, such as 95, not {percentile:g}")
    return LoadOptions(
        percentile=percentile,
        capacity=None if capacity is None else bandwidth(capacity, "--capacity", "the value"),
        unit=None if unit is None else rate_unit(unit),
        encoding=encoding,
        decimal=None if decimal is None else {DecimalMark.POINT: ".", DecimalMark.COMMA: ","}[decimal],
        directed=directed,
        network_id=network_id,
        gravity=None if gravity is None else bandwidth(gravity, "--gravity", "the value"),
        gravity_pairs=gravity_pairs,
        seed=gravity_seed,
        routers=routers,
    )
