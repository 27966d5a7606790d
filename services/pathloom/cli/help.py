"""--help in sections. It is plain text, since Rich's panels would double the time that it takes."""

from collections import defaultdict
from fnmatch import fnmatch
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_COMPARISONS = "The papers' methods, for comparison"
_COMMANDS = {
    "Every day": "inspect plan steer simulate upgrade",
    "Run a network": "serve live feed pcep vpn",
    "Files and checks": "convert export export-policies verify warm",
    "Solve one problem": "paths place protect grow trees compress tables encode hose multilayer estimate",
    _COMPARISONS: "robustness sweep",
}
# Where `--method` picks an algorithm. Elsewhere it says what to optimise.
_CHOOSE_ALGORITHMS = ("place", "hose", "multilayer")
# The flags that many commands share. A command's own come first, as "Options".
_FLAGS = {
    "Search": "--time-limit --gap --seed",
    "Output": "--json --report --progress --save-request --save-response",
    "Reading files": "--routers --capacity --gravity* --percentile --unit "
    "--encoding --decimal --directed --network-id",
    "PCEP": "--pcep-*",
    "Live networks": "--live-*",
    "Connection": "--server --tls* --allow-plaintext",
    _COMPARISONS: "--algorithm --placement-method",
    "Help": "--help --version",
}


def _section(name: str, sections: dict[str, str], otherwise: str) -> str:
    matching = (title for title, names in sections.items() if any(fnmatch(name, x) for x in names.split()))
    return next(matching, otherwise)


def _write(formatter: Any, rows: dict[str, list[tuple[str, str]]], order: list[str]) -> None:
    for title in filter(rows.__contains__, order):
        with formatter.section(title):
            formatter.write_dl(rows[title])


class _Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        rows = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                rows[self._section_of(parameter)].append(record)
        _write(formatter, rows, ["Arguments", "Options", *_FLAGS])

    def _section_of(self, parameter: Any) -> str:
        if parameter.param_type_name == "argument":
            return "Arguments"
        if parameter.opts[0] == "--method" and self.name in _CHOOSE_ALGORITHMS:
            return _COMPARISONS
        return _section(parameter.opts[0], _FLAGS, "Options")


class Root(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows = defaultdict(list)
        rank = {name: at for at, name in enumerate(" ".join(_COMMANDS.values()).split())}
        for name, command in sorted(self.commands.items(), key=lambda item: rank.get(item[0], len(rank))):
            rows[_section(name, _COMMANDS, "Other commands")].append(
                (name, command.get_short_help_str(limit=200))
            )
        _write(formatter, rows, [*_COMMANDS, "Other commands"])


def with_sections(group: typer.Typer) -> typer.Typer:
    for command in group.registered_commands:
        command.cls = _Command
        # A list of commands cuts each summary short, unless it is given as `short_help`.
        command.short_help = (command.help or command.callback.__doc__ or "").partition("\n")[0]
    for member in group.registered_groups:
        assert member.typer_instance
        with_sections(member.typer_instance)
    return group
