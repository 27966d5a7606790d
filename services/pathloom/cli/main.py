"""The `pathloom` command. Commands import what they need when they run, so that --help is quick."""

import errno
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from pathloom.cli.exits import ExitCode, exit_code_for
from pathloom.cli.help import Root, with_sections
from pathloom.errors import PathloomError

_COMMANDS = (
    "coordinator",
    "pathset",
    "placement",
    "restoration",
    "labels",
    "segments",
    "traffic",
    "hose",
    "vpn",
    "multilayer",
    "live",
    "pcep",
    "verify",
    "formats",
    "export",
    "serve",
)
_EXIT_CODES = (
    "Exit codes: 0 an answer, 1 an internal or connection fault, 2 bad input, 3 proved infeasible, "
    "4 no answer within the limit."
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"pathloom {version('pathloom')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Traffic engineering for SDN/MPLS networks, with proved answers."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=Root,
        callback=_root,
        epilog=_EXIT_CODES,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in _COMMANDS:
        app.add_typer(with_sections(import_module(f"pathloom.cli.commands.{name}").app))
    return app


def main() -> None:
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    debugging = bool(os.environ.get("PATHLOOM_DEBUG"))
    if debugging:
        from pathloom.rpc.logs import log_to_stderr

        log_to_stderr("error")
    try:
        try:
            build_app()(prog_name="pathloom")
        finally:
            sys.stdout.flush()
    except PathloomError as error:
        from pathloom.cli.output import printable

        print("pathloom:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(exit_code_for(error))
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EPIPE):
            if error.errno != errno.EPIPE:
                print("pathloom: the output cannot be written: the disk is full", file=sys.stderr, flush=True)
            os._exit(ExitCode.FAULT)  # an orderly exit would try the write again
        if debugging:
            raise
        print(
            f"pathloom: internal fault ({type(error).__name__}); PATHLOOM_DEBUG=1 shows more", file=sys.stderr
        )
        sys.exit(ExitCode.FAULT)
