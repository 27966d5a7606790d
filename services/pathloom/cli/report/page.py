"""Puts the page together from its parts."""

import base64
import hashlib
import html
import json
from importlib import resources
from string import Template

from pathloom.cli.report.columns import Columns
from pathloom.cli.report.plan_page import plan_data
from pathloom.v1.coordinator_pb2 import PlanResponse

# They share one scope with dom.js and with `answer`, the page's data, and main.js starts the page.
_SCRIPTS = (
    "text",
    "model",
    "paths",
    "ecmp",
    "effects",
    "names",
    "map",
    "lists",
    "details",
    "charts",
    "overview",
    "main",
)


def render_report(plan: PlanResponse, previous: PlanResponse | None = None) -> str:
    """The page of a plan. With the plan before it, the changeover shows old paths and what is down."""
    return render_page(plan_data(plan, previous))


def render_page(columns: Columns) -> str:
    """The whole page, in ASCII. It loads nothing, and its policy lets no script but its own run."""
    script = f'const answer = JSON.parse(byId("data").textContent);\n{report_script()}'
    data = json.dumps(columns, separators=(",", ":"), allow_nan=False)
    return filled_page(columns["name"] or "Network", columns["kind"], script, data=data)


def report_script() -> str:
    """The script that draws `answer` into the element #report."""
    return "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)


def filled_page(
    title: str,
    kind: str,
    script: str,
    *,
    data: str = "",
    style: str = "",
    above: str = "",
    may_fetch: bool = False,
) -> str:
    """The report's markup with this script, and perhaps more style and more markup above it."""
    style = _asset("report.css") + style
    script = f'"use strict";\n{_asset("dom.js")}\n{script}'
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}"
    return Template(_asset("report.html")).substitute(
        title=html.escape(title).encode("ascii", "xmlcharrefreplace").decode(),
        policy=policy + "; connect-src 'self'" * may_fetch,
        kind=kind,
        style=style,
        above=above,
        script=script,
        # Only a "<" can end the element that holds the data.
        data=data.replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="ascii")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
