"""Printing for people and for programs."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from google.protobuf.message import Message

from pathloom.cli.exits import ExitCode
from pathloom.cli.files import write_output
from pathloom.cli.terminal import printable as printable
from pathloom.cli.terminal import warn as warn
from pathloom.formats.wording import counted as counted
from pathloom.formats.writers.proto_json import json_content, json_pieces
from pathloom.v1 import network_pb2, outcome_pb2

MOST_ROWS = 8
_NUMBER = re.compile(r"[-+]?[\d,.]+(e[-+]\d+)?( ?[%\w/]{1,4})?|-|")
_LIMITS = {
    outcome_pb2.LIMIT_TIME: "stopped by the time limit",
    outcome_pb2.LIMIT_GAP: "stopped at the gap asked for",
    outcome_pb2.LIMIT_PROGRESS: "stopped when progress had ended",
}


def say(line: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def json_text(message: Message, indent: int | None = None) -> str:
    return json.dumps(json_content(message), indent=indent) if indent else "".join(json_pieces(message))


def print_json(message: Message) -> None:
    print(json_text(message, indent=1 if sys.stdout.isatty() else None))


def write_file(file: Path, text: str | bytes) -> None:
    write_output(file, text)
    warn(f"wrote {file}")


def write_message(file: Path, message: Message, indent: int | None = None) -> None:
    """As JSON, or in binary if the file's name asks for that."""
    from pathloom.formats.syntax.proto_binary import is_binary

    write_file(file, message.SerializeToString() if is_binary(file) else json_text(message, indent))


def amount(value: float) -> str:
    """A bandwidth or cost, without needless digits."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def route_text(path: network_pb2.Path) -> str:
    return " > ".join(path.nodes)


def segments_text(segments: Iterable[network_pb2.Segment]) -> str:
    return " > ".join(segment.node or f"link {segment.link}" for segment in segments)


def pool_text(pool: network_pb2.Pool) -> str:
    return f"{pool.link} from {pool.source}" if pool.source else pool.link


def table(header: Sequence[str], rows: Iterable[Sequence[object]], most: int | None = MOST_ROWS) -> None:
    """The first rows, aligned, after a blank line; nothing if there are none."""
    every = list(rows)
    shown = [[printable(str(cell)) for cell in row] for row in every[:most]]
    if not shown:
        return
    columns = list(zip(header, *shown, strict=True))
    widths = [max(map(len, column)) for column in columns]
    aligns = [">" if all(map(_NUMBER.fullmatch, column[1:])) else "<" for column in columns]
    say()
    for row in (header, *shown):
        say("  ".join(f"{cell:{a}{w}}" for cell, a, w in zip(row, aligns, widths, strict=True)).rstrip())
    if len(every) > len(shown):
        say(f"... and {len(every) - len(shown):,} more; --json lists all")


def outcome_text(outcome: outcome_pb2.Outcome, objective: str = "objective") -> str:
    """One line: the status, the objective under its own name, the proved distance and the time."""
    parts = []
    if outcome.HasField("objective"):
        parts.append(f"{objective} {outcome.objective:,.6g}")
    if outcome.HasField("bound"):
        parts.append(
            f"proved bound {outcome.bound:,.6g}" + (f", gap {outcome.gap:.3%}" * outcome.HasField("gap"))
        )
    if outcome.scope == outcome_pb2.SCOPE_CANDIDATES:
        parts.append("over the candidate paths only")
    if outcome.limit in _LIMITS:
        parts.append(_LIMITS[outcome.limit])
    status = outcome_pb2.SolveStatus.Name(outcome.status).removeprefix("SOLVE_STATUS_").capitalize()
    return f"{status}{': ' if parts else ''}{', '.join(parts)} ({outcome.seconds:.2f} s)"


def show_loads(loads: Sequence[network_pb2.PoolLoad], most: int = 5) -> None:
    """The fullest pools."""
    used = sorted(((x.working + x.spare) / x.capacity, i) for i, x in enumerate(loads) if x.capacity)[::-1]
    rows = [
        (pool_text(x.pool), f"{share:.1%}", amount(x.working), amount(x.spare), amount(x.capacity))
        for share, x in ((share, loads[i]) for share, i in used[:most])
    ]
    table(("Fullest links (Mb/s)", "Reserved", "Working", "Spare", "Capacity"), rows)


def show_left_out(left_out: Sequence[network_pb2.LeftOut], most: int = MOST_ROWS) -> None:
    table(
        ("Left out", "Mb/s", "Why"), ((x.demand, amount(x.bandwidth), x.explanation) for x in left_out), most
    )


def exit_code_of(response: Any) -> ExitCode:
    status = getattr(response, "outcome", outcome_pb2.Outcome()).status
    codes = {
        outcome_pb2.SOLVE_STATUS_INFEASIBLE: ExitCode.INFEASIBLE,
        outcome_pb2.SOLVE_STATUS_UNKNOWN: ExitCode.UNRESOLVED,
    }
    return codes.get(status, ExitCode.ANSWER)
