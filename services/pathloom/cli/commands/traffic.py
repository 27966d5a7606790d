"""`pathloom simulate`, `upgrade` and `estimate`."""

from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer

from pathloom.cli.flags import enum_value, rate_flag
from pathloom.cli.solving import solver_command
from pathloom.errors import InputError

app = typer.Typer()

_SUMMARIES = "pathloom.cli.summaries.traffic"
# Counters are polled at slightly different moments.
_DEFAULT_TOLERANCE = 0.01


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Growth = Annotated[str | None, _flag("FACTOR", "Of all demands: 1.3, or 30% for the same.")]
Failures = Annotated[
    list[str] | None,
    _flag(
        "KIND", "Fail each link, node or srlg; or none. Repeatable. Default: link and srlg, or the request's."
    ),
]
Pairs = Annotated[bool, typer.Option("--pairs", help="Fail every two of them too.")]
Ceiling = Annotated[
    str | None, _flag("SHARE", "The ceiling with nothing down, as 0.6 or 60%. Default: 100%.")
]
FailureCeiling = Annotated[str | None, _flag("SHARE", "The ceiling in a failure. Default: the other.")]
Policies = Annotated[str | None, _flag("FILE", "The output of `steer --json` that is installed.")]
CounterFiles = Annotated[list[str] | None, _flag("FILE", "Of links, routers' edges or demands. Repeatable.")]
Tolerance = Annotated[
    str | None, _flag("SHARE", "How far off a counter may be. Default: 1%, or the request's.")
]
CsvFile = Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Also write the answer as CSV.")]
Afterwards = Callable[[Any], None] | None


@solver_command(app, "simulate", rpc="traffic.Simulate", summary=f"{_SUMMARIES}:summarise_simulation")
def simulate(
    request: Any,
    loaded: Any,
    growth: Growth = None,
    monthly_growth: Annotated[
        str | None, _flag("SHARE", "From now on, such as 3%: when does each link fill?")
    ] = None,
    failures: Failures = None,
    pairs: Pairs = False,
    max_utilisation: Ceiling = None,
    max_failure_utilisation: FailureCeiling = None,
    down: Annotated[
        list[str] | None, _flag("NAME", "A link, router or SRLG to take down. Repeatable.")
    ] = None,
    drain: Annotated[list[str] | None, _flag("NAME", "One to cost out. Repeatable.")] = None,
    metric: Annotated[
        list[str] | None, _flag("LINK[@FROM]=N", "A new IGP metric, both ways or from one end. Repeatable.")
    ] = None,
    policies: Policies = None,
    counters: CounterFiles = None,
    tolerance: Tolerance = None,
    csv: CsvFile = None,
) -> Afterwards:
    """Show what the IGP does with measured traffic, in every sample and failure."""
    from pathloom.formats.numbers import share

    _set_study(request, loaded, growth, failures, pairs, max_utilisation, max_failure_utilisation)
    _set_measurement(request, loaded, policies, counters, tolerance, from_loads=not request.demands)
    if not (request.demands or request.HasField("counters") or loaded.is_request):
        raise InputError("", "there is no traffic: give a file of demands, a series, --counters or --gravity")
    if monthly_growth is not None:
        request.monthly_growth = share(monthly_growth, "--monthly-growth", "the growth")
        if request.monthly_growth >= 1 and "%" not in monthly_growth:
            raise InputError(
                "--monthly-growth", f"{monthly_growth!r} could be a factor or a percentage; write it as 3%"
            )
    request.down.extend(_risk(request.network, "--down", name) for name in down or ())
    request.draining.extend(_risk(request.network, "--drain", name) for name in drain or ())
    for text in metric or ():
        _add_metric(request, text)
    return _writing(csv, "outlook_csv", request, loaded)


@solver_command(app, "upgrade", rpc="traffic.PlanUpgrades", summary=f"{_SUMMARIES}:summarise_upgrades")
def upgrade(
    request: Any,
    loaded: Any,
    module: Annotated[
        float | None, rate_flag("--module", "The capacity that can be added to a link.")
    ] = None,
    module_cost: Annotated[float | None, _flag("PRICE", "Of one module. Default: 1.")] = None,
    candidates: Annotated[
        str | None, _flag("FILE", "A table of links that may be built, with a price each.")
    ] = None,
    growth: Growth = None,
    failures: Failures = None,
    pairs: Pairs = False,
    max_utilisation: Ceiling = None,
    max_failure_utilisation: FailureCeiling = None,
    csv: CsvFile = None,
) -> Afterwards:
    """Find the cheapest modules and new links that keep every link under its ceilings."""
    from pathloom.cli.output import warn
    from pathloom.formats.candidates import read_candidates

    _set_study(request, loaded, growth, failures, pairs, max_utilisation, max_failure_utilisation)
    if not request.HasField("module"):
        if module is None:
            raise InputError("--module", "is needed: the capacity that can be added to a link, such as 10G")
        if candidates and module_cost is None:
            raise InputError("--module-cost", "is needed, in the currency of the candidates' prices")
        request.module.cost = 1
    request.module.MergeFrom(type(request.module)(capacity=module))
    if module_cost is not None:
        request.module.cost = module_cost
    if candidates:
        offered, notes = read_candidates(candidates, request.network, loaded.options)
        request.candidates.extend(offered)
        for note in notes:
            warn(note)
    return _writing(csv, "bill_csv", request, loaded)


@solver_command(app, "estimate", rpc="traffic.EstimateTraffic", summary=f"{_SUMMARIES}:summarise_estimate")
def estimate(
    request: Any,
    loaded: Any,
    counters: CounterFiles = None,
    tolerance: Tolerance = None,
    policies: Policies = None,
    largest: Annotated[
        int | None,
        typer.Option(min=0, max=2**31, metavar="N", help="Prove limits for so many. Default: 200."),
    ] = None,
    csv: CsvFile = None,
) -> Afterwards:
    """Find the likeliest matrix from counters, with limits. DEMANDS is an earlier matrix."""
    _set_measurement(request, loaded, policies, counters, tolerance, from_loads=True)
    if not request.HasField("counters"):
        raise InputError("--counters", "is needed, unless the table of links has their loads")
    if largest is not None:
        request.largest = largest
    return _writing(csv, "matrix_csv", request, loaded)


def _set_study(
    request: Any,
    loaded: Any,
    growth: str | None,
    failures: list[str] | None,
    pairs: bool,
    ceiling: str | None,
    failure_ceiling: str | None,
) -> None:
    from pathloom.formats.numbers import amount, share
    from pathloom.v1.network_pb2 import RiskKind

    if growth is not None:
        is_increase = growth.strip().endswith("%")
        request.growth = (
            1 + share(growth, "--growth", "the growth")
            if is_increase
            else amount(growth, "--growth", "the factor")
        )
    if failures or not loaded.is_request:
        words = ",".join(failures or ["link,srlg"]).split(",")
        request.failures[:] = [
            enum_value(RiskKind, word.strip(), "--failures") for word in words if word != "none"
        ]
    request.pairs |= pairs
    for field, text in (("max_utilisation", ceiling), ("max_failure_utilisation", failure_ceiling)):
        if text is not None:
            setattr(request, field, share(text, f"--{field.replace('_', '-')}", "the ceiling"))


def _set_measurement(
    request: Any,
    loaded: Any,
    policies: str | None,
    files: list[str] | None,
    tolerance: str | None,
    from_loads: bool,
) -> None:
    from pathloom.cli.output import counted, warn
    from pathloom.formats.load import load_message
    from pathloom.formats.numbers import share
    from pathloom.formats.series.counters import add_counters, take_loads
    from pathloom.v1.segments_pb2 import SteerTrafficResponse

    if policies:
        request.ClearField("policies")
        request.policies.extend(load_message(SteerTrafficResponse, policies).policies)
    had_counters = request.HasField("counters")
    for file in files or ():
        request.counters.SetInParent()
        for note in add_counters(request.counters, file, request.network, loaded.options):
            warn(note)
    wants_loads = (from_loads or files) and not request.counters.links and not had_counters
    if wants_loads and (taken := take_loads(request.counters, request.network.links)):
        warn(
            f"took {counted(taken, 'load')} of the links as counters; a direction without one was not counted"
        )
    if tolerance is not None:
        request.counters.tolerance = share(tolerance, "--tolerance", "the tolerance")
    elif request.HasField("counters") and not had_counters:
        request.counters.tolerance = request.counters.tolerance or _DEFAULT_TOLERANCE


def _risk(network: Any, flag: str, name: str) -> Any:
    """A name that several kinds have needs `link:`, `node:` or `srlg:` before it."""
    from pathloom.formats.wording import quoted, suggestion
    from pathloom.v1.network_pb2 import Risk, RiskKind

    ids = {
        "link": {link.id for link in network.links},
        "node": {node.id for node in network.nodes},
        "srlg": {srlg for link in network.links for srlg in link.srlgs},
    }
    found = [(kind, x) for kind, known in ids.items() for x in {name, name.removeprefix(f"{kind}:")} & known]
    if not found:
        hint = suggestion(name, set().union(*ids.values()))
        raise InputError(flag, f"no link, router or SRLG is called {quoted(name)}{hint}")
    if len(found) > 1:
        raise InputError(flag, f"{quoted(name)} names several things; put link:, node: or srlg: before it")
    return Risk(kind=enum_value(RiskKind, found[0][0], flag), id=found[0][1])


def _add_metric(request: Any, text: str) -> None:
    from pathloom.formats.numbers import amount

    name, _, value = text.rpartition("=")
    for link in request.network.links:
        for source in ("", link.source, link.target):
            if name == (f"{link.id}@{source}" if source else link.id):
                request.metrics.add(
                    link=link.id, source=source, metric=amount(value, "--metric", "the metric")
                )
                return
    raise InputError("--metric", f"{text!r} is not LINK=N or LINK@FROM=N, for a link and one of its ends")


def _writing(file: Path | None, writer: str, request: Any, loaded: Any) -> Afterwards:
    from pathloom.cli.files import write_output
    from pathloom.cli.output import warn

    def write(response: Any) -> None:
        write_output(
            file,
            resolve_name(f"pathloom.formats.writers.traffic_sheets:{writer}")(request, response),
            loaded.files,
        )
        warn(f"wrote {file}")

    return write if file else None
