"""`pathloom inspect` and `convert`."""

from pathlib import Path
from typing import Annotated

import typer

from pathloom.cli.files import load_noting, write_output
from pathloom.cli.flags import with_flags
from pathloom.cli.input_options import load_options
from pathloom.cli.solving import naming_files
from pathloom.formats.options import LoadOptions

app = typer.Typer()

NetworkFile = Annotated[str, typer.Argument(help="Request JSON, a network file, or topohub:GROUP/NAME.")]
DemandsFile = Annotated[str | None, typer.Argument(help="Demands, if they are in a file of their own.")]


@app.command("inspect")
@with_flags(options=load_options)
def inspect(
    options: LoadOptions,
    file: NetworkFile,
    demands: DemandsFile = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every id.")] = False,
) -> None:
    """Summarise a network: size, components, bridges and missing data."""
    import dataclasses
    import json

    from pathloom.cli.summaries.formats import summarise
    from pathloom.formats.survey import survey

    contents = load_noting(file, demands, options)
    with naming_files(file, demands):
        found = survey(contents.network, contents.demands)
    if as_json:
        print(json.dumps({"format": contents.format, **dataclasses.asdict(found)}))
    else:
        summarise(found, contents.format)


@app.command("convert")
@with_flags(options=load_options)
def convert(
    options: LoadOptions,
    file: NetworkFile,
    demands: DemandsFile = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Default: standard output.")] = None,
) -> None:
    """Write a network and its demands as request JSON, or in binary to NAME.binpb."""
    from pathloom.formats.survey import validate
    from pathloom.formats.syntax.proto_binary import is_binary
    from pathloom.formats.writers.request_json import request_json

    contents = load_noting(file, demands, options)
    with naming_files(file, demands):
        validate(contents.network, contents.demands)
    if is_binary(output):
        request = contents.policy
        request.network.CopyFrom(contents.network)
        request.demands.extend(contents.demands)
        write_output(output, request.SerializeToString(), (file, demands))
    else:
        write_output(
            output, request_json(contents.network, contents.demands, contents.policy), (file, demands)
        )
