"""What the live commands share: calling the service, and printing its answer."""

import uuid
from typing import Any

from pathloom.cli.target import Target


def call_live(target: Target, method: str, **fields: Any) -> Any:
    from pathloom.cli.live_calls import call

    if "request_id" in fields:
        # So that a call retried after a lost reply cannot act twice.
        fields["request_id"] = fields["request_id"] or str(uuid.uuid4())
    return call(target, method, **fields)


def print_answer(as_json: bool, summary: str, response: Any, *context: Any) -> None:
    from pathloom.cli.output import print_json
    from pathloom.cli.summaries import live as summaries

    if as_json:
        print_json(response)
    else:
        getattr(summaries, summary)(response, *context)


def get_revision(target: Target, name: str, number: int) -> Any:
    return call_live(target, "GetRevision", network=name, number=number).revision
