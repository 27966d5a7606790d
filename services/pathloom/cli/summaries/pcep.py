"""What `pathloom pcep` prints for a person."""

from collections import Counter
from collections.abc import Iterable

from pathloom.cli.output import counted, say, table
from pathloom.cli.summaries.reporters import show_reporters
from pathloom.v1 import pcep_pb2


def show_status(status: pcep_pb2.GetPcepStatusResponse) -> None:
    behind = [router for router in status.routers if router.node and not router.in_step]
    wanted = f"revision {status.wanted_revision} of {status.network}"
    if not status.wanted_revision:
        say(f"The PCE has no revision of {status.network} yet, and changes no router.")
    elif status.in_step:
        say(f"The routers are in step with {wanted}.")
    elif behind:
        say(
            f"Out of step with {wanted}: {counted(len(behind), 'router')}. `pathloom pcep policies` says why."
        )
    elif status.steps_left:
        say(f"The routers have {counted(status.steps_left, 'step')} left on the way to {wanted}.")
    else:
        say(f"The routers have the lists of {wanted}, which may not be what the network needs.")
    if status.problem:
        say(f"It cannot follow the live network: {status.problem}")
    for doubt in status.doubts:
        say(f"In doubt: {doubt}")
    say(f"The PCE listens on {status.address}, and {_role(status)}")
    show_reporters(status.reporters)
    header = ("Router", "Address", "Session", "Dialect", "Has its lists", "Policies", "Note")
    table(header, map(_router_row, status.routers), most=None)


def show_switch(response: pcep_pb2.SetProgrammingResponse) -> None:
    if response.status.programming:
        say(
            "The PCE now programs the routers, unless another holds the lease. "
            "After a restart it does so only with --pcep-program."
        )
    else:
        say("The PCE now only previews. If it was started with --pcep-program, a restart undoes that.")


def show_policies(response: pcep_pb2.ListPcepPoliciesResponse) -> None:
    counts = Counter(policy.state for policy in response.policies)
    say(f"Policies: {_tally(sorted(counts.items()))}.")
    header = ("Router", "Demand", "Role", "Colour", "Endpoint", "Wanted", "Reported", "State", "Why")
    rows = (
        (
            policy.router,
            policy.demand or policy.name,
            policy.role,
            policy.color or "-",
            policy.endpoint,
            _stack(policy.wanted_labels),
            _stack(policy.reported_labels),
            _word(pcep_pb2.PolicyState.Name(policy.state)),
            policy.reason,
        )
        for policy in response.policies
    )
    table(header, rows, most=None)


def _role(status: pcep_pb2.GetPcepStatusResponse) -> str:
    if not status.programming:
        return "only previews. `pathloom pcep program` lets it act."
    return "stands by, since it does not hold the lease." if status.standby else "programs the routers."


def _router_row(router: pcep_pb2.PcepRouter) -> tuple[str, ...]:
    return (
        router.node or "-",
        router.address or "-",
        _word(pcep_pb2.SessionState.Name(router.session)),
        router.dialect or "-",
        ("yes" if router.in_step else "no") if router.session == pcep_pb2.SESSION_STATE_UP else "unknown",
        _tally((count.state, count.count) for count in router.policies),
        router.reason if router.node else "no node of the network has this address or name",
    )


def _tally(counts: Iterable[tuple[pcep_pb2.PolicyState.ValueType, int]]) -> str:
    return (
        ", ".join(f"{count:,} {_word(pcep_pb2.PolicyState.Name(state))}" for state, count in counts) or "none"
    )


def _stack(labels: Iterable[int]) -> str:
    return "/".join(map(str, labels)) or "-"


def _word(constant: str) -> str:
    return constant.partition("_STATE_")[2].lower().replace("_", " ")
