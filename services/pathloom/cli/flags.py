"""Groups of flags that many commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pathloom.errors import InputError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the response as JSON instead of a summary.")]
SaveRequest = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Keep the request as sent, for `pathloom verify`.")
]


def with_flags(**groups: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the flags of other functions.

    Under `@with_flags(target=target_flags)`, the command has the flags that are the parameters of
    `target_flags`, and its own parameter `target` gets what that function returns.
    """

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}
        own = [p for p in inspect.signature(command).parameters.values() if p.name not in groups]
        every = [*own, *(p for parameters in members.values() for p in parameters.values())]

        @functools.wraps(command)
        def spliced(**values: Any) -> Any:
            made = {
                name: groups[name](**{key: values.pop(key) for key in keys}) for name, keys in members.items()
            }
            return command(**values, **made)

        return with_parameters(spliced, every)

    return decorate


def with_parameters(command: Callable[..., Any], parameters: list[inspect.Parameter]) -> Callable[..., Any]:
    """Make Typer see these parameters; it passes them all by keyword."""
    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return command


def enum_value(enum: Any, word: str, flag: str) -> Any:
    """The value that a word such as "joint-balanced" names in a protobuf enum."""
    prefix = enum.Name(0).removesuffix("UNSPECIFIED")
    words = {
        name.removeprefix(prefix).lower().replace("_", "-"): value for name, value in enum.items() if value
    }
    if (value := words.get(word.lower().replace("_", "-"))) is None:
        raise InputError(flag, f"{word!r} is not one of {', '.join(words)}")
    return value


def read_rate(text: str, place: str = "RATE") -> float:
    """Mb/s in `2500`, `10G` or `2.5 Gbps`."""
    from pathloom.formats.numbers import bandwidth

    return bandwidth(text, place, "the rate")


def read_rates_in_and_out(text: str, place: str) -> tuple[float, float]:
    """Mb/s in `10G/2G`. One rate stands for both."""
    # A slash before a digit parts two rates; any other belongs to a unit such as Mb/s.
    rates = [read_rate(part, place) for part in re.split(r"/(?=[-+.\d])", text, maxsplit=1)]
    return rates[0], rates[-1]


def rate_flag(name: str, text: str, **more: Any) -> Any:
    """A flag that takes Mb/s or such as 10G: `Annotated[float | None, rate_flag("--floor", "...")]`."""
    return typer.Option(name, help=text, metavar="RATE", parser=lambda value: read_rate(value, name), **more)


def serve_flag(name: str, text: str, **more: Any) -> Any:
    """A flag of `pathloom serve`, with the environment variable that stands for it."""
    return typer.Option(f"--{name}", envvar=f"PATHLOOM_{name.upper().replace('-', '_')}", help=text, **more)
