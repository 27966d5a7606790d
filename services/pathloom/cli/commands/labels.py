"""`pathloom trees`, `compress` and `tables`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value
from pathloom.cli.solving import solver_command
from pathloom.errors import InputError

app = typer.Typer()
_SUMMARIES = "pathloom.cli.summaries.labels"

Labels = Annotated[str | None, typer.Option(metavar="FIRST-LAST", help="Labels to use. Default: 16-1048575.")]
Avoid = Annotated[list[str] | None, typer.Option(metavar="FIRST-LAST", help="Labels not to use. Repeatable.")]
ForTables = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save the network and the trees for `pathloom tables`.")
]


@solver_command(app, "trees", rpc="labels.BuildTrees", summary=f"{_SUMMARIES}:summarise_trees")
def trees(
    request: Any,
    objective: Annotated[
        str | None, typer.Option(help="most-value (default), peak-utilisation or total-metric.")
    ] = None,
    failure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND:ID", help="A link:ID, node:ID or srlg:NAME that gets trees of its own. Repeatable."
        ),
    ] = None,
    labels: Labels = None,
    avoid_labels: Avoid = None,
    for_tables: ForTables = None,
) -> Callable[[Any], None] | None:
    """Route splittable demands optimally, in at most T + M trees."""
    from pathloom.v1 import labels_pb2, network_pb2

    if objective:
        request.objective = enum_value(labels_pb2.TreeObjective, objective, "--objective")
    for text in failure or []:
        kind, _, name = text.partition(":")
        request.failures.add(kind=enum_value(network_pb2.RiskKind, kind, "--failure"), id=name)
    _set_labels(request, labels, avoid_labels)
    return _saver(request, for_tables)


@solver_command(app, "compress", rpc="labels.CompressRouting", summary=f"{_SUMMARIES}:summarise_compress")
def compress(
    request: Any, labels: Labels = None, avoid_labels: Avoid = None, for_tables: ForTables = None
) -> Callable[[Any], None] | None:
    """Turn a routing into at most T + M trees that raise no load."""
    _set_labels(request, labels, avoid_labels)
    return _saver(request, for_tables)


@solver_command(app, "tables", rpc="labels.BuildTables", summary=f"{_SUMMARIES}:summarise_tables")
def tables(
    request: Any,
    php: Annotated[bool, typer.Option("--php", help="Penultimate-hop popping.")] = False,
    split_table_size: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Round split weights to this many slots.")
    ] = None,
    protect_links: Annotated[
        bool, typer.Option("--protect-links", help="Give every link in use a detour.")
    ] = False,
    previous: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The installed tables, as printed with --json.")
    ] = None,
    labels: Labels = None,
    avoid_labels: Avoid = None,
) -> None:
    """Build each router's MPLS forwarding table for trees and fixed paths."""
    from pathloom.formats.load import load_message
    from pathloom.v1 import labels_pb2

    options = request.table_options
    options.penultimate_hop_popping |= php
    options.protect_links |= protect_links
    if split_table_size is not None:
        options.split_table_size = split_table_size
    if previous:
        del request.previous[:]
        request.previous.extend(load_message(labels_pb2.BuildTablesResponse, previous).tables)
    _set_labels(options, labels, avoid_labels)


def _set_labels(message: Any, allowed: str | None, avoided: list[str] | None) -> None:
    if allowed:
        _read_range(allowed, "--labels", message.label_range)
    for text in avoided or []:
        _read_range(text, "--avoid-labels", message.avoid_labels.add())


def _read_range(text: str, flag: str, labels: Any) -> None:
    if not (found := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", text)):
        raise InputError(flag, f"{text!r} is not a label or a range such as 1000-1999")
    labels.first, labels.last = int(found[1]), int(found[2] or found[1])


def _saver(request: Any, file: Path | None) -> Callable[[Any], None] | None:
    from pathloom.cli import output
    from pathloom.v1 import labels_pb2

    if file is None:
        return None

    def save(response: Any) -> None:
        saved = labels_pb2.BuildTablesRequest(network=request.network, trees=response.trees)
        for alternative in getattr(response, "alternatives", []):
            saved.alternatives.add(failure=alternative.failure, trees=alternative.trees)
        output.write_message(file, saved)

    return save
