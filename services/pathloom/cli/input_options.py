"""The flags of every command that reads a network."""

from typing import Annotated, Any

import typer

from pathloom.formats.numbers import bandwidth
from pathloom.formats.options import LoadOptions


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading files", show_default=False)


def load_options(
    capacity: Annotated[str | None, _flag("RATE", "For links that state none: Mb/s, or such as 10G.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "Of text that is not Unicode, such as cp1250.")] = None,
) -> LoadOptions:
    return LoadOptions(
        capacity=None if capacity is None else bandwidth(capacity, "--capacity", "it"), encoding=encoding
    )
