"""A steering, and an encoded plan, for a person."""

from collections import Counter
from collections.abc import Iterable

from pathloom.cli.output import amount, counted, pool_text, say, segments_text, show_left_out, table
from pathloom.network.failures import describe_risk
from pathloom.problems.segments.periods import PeriodMessage, periods_of
from pathloom.v1 import coordinator_pb2, network_pb2, outcome_pb2
from pathloom.v1 import segments_pb2 as pb

_CURVE_ROWS = 7
_FULLEST_ROWS = 5
_ROUNDING = 1e-6
_NEXT_STEPS = {
    outcome_pb2.LIMIT_TIME: "Time ran out; a longer --time-limit may find a better answer.",
    outcome_pb2.LIMIT_PROGRESS: "The search stopped when it no longer made progress; --gap 0 makes it go on.",
}


Effects = tuple[coordinator_pb2.FailureEffect, coordinator_pb2.FailureEffect]


def opening_lines(
    response: pb.SteerTrafficResponse, request: pb.SteerTrafficRequest | None = None
) -> list[str]:
    """The result, how far from the best it can be, and what to do next."""
    request = request or pb.SteerTrafficRequest()
    outcome = response.outcome
    periods = periods_of(response)
    on_igp = max(period.igp_peak for period in periods)
    count = max(len(period.policies) for period in periods)
    when = " in the worst period" if len(periods) > 1 else ""
    if not when and response.demands and len(response.demands[0].samples) > 1:
        when = f" in the worst of {len(response.demands[0].samples):,} samples"
    if response.load_proofs:
        when = " at worst, for any traffic that fits the counters"
    result = f"With no policy, the fullest link is {outcome.objective:.2%} full{when}"
    if count:
        result = (
            f"With {'up to ' * (len(periods) > 1)}{_policies(count)}, the fullest link is "
            f"{outcome.objective:.2%} full{when}, against {on_igp:.2%} on the IGP alone"
        )
    lines = [outcome.explanation, f"{result}{_verdict(request, outcome)} ({outcome.seconds:.2f} s)."]
    if response.least_policies and len(periods) == 1:
        fewer = "No fewer policies do as well." if response.least_policies == count else ""
        lines.append(fewer or f"Doing as well takes at least {_policies(response.least_policies)}.")
    if any(period.unmet for period in periods):
        lines.append("To meet them all, raise --max-segments or --max-policies, or ease the constraints.")
    if network_pb2.RISK_KIND_NODE in request.failures and not count:
        lines.append(
            "A list is lost with any router that it names, so --failures node rules out most policies."
        )
    lines.append(_NEXT_STEPS.get(outcome.limit, ""))
    if any(policy.invented for period in periods for policy in period.policies):
        lines.append("This is a study: some SIDs were made up, so it cannot be exported to routers.")
    return [line for line in lines if line]


def _verdict(request: pb.SteerTrafficRequest, outcome: outcome_pb2.Outcome) -> str:
    """A bound speaks only of the steerings that the request allows."""
    if request.HasField("target_utilisation") and not outcome.explanation:
        return f"; that meets the target of {request.target_utilisation:.2%}"
    limits = []
    if request.HasField("max_policies"):
        if not request.max_policies:
            return "; --max-policies allows none"
        limits.append(f"at most {_policies(request.max_policies)}")
    if request.HasField("max_segments"):
        limits.append(f"at most {counted(request.max_segments, 'segment')} a list")
    if request.HasField("max_stretch"):
        limits.append(f"a stretch of at most {request.max_stretch:g}")
    if request.failures:
        limits.append("no harm in failures")
    steering = f"steering with {' and '.join(limits)}" if limits else "steering"
    if outcome.status == outcome_pb2.SOLVE_STATUS_OPTIMAL:
        return f"; no {steering} does better"
    return (
        f"; no {steering} gets below {outcome.bound:.2%}, which is {outcome.gap:.2%} away"
        if outcome.bound
        else ""
    )


def worse_failures(response: pb.SteerTrafficResponse) -> list[Effects]:
    """Those that lose more or peak higher: each with the policies and on the IGP, worst first."""
    pairs = zip(response.analysis.failures, response.igp_baseline.failures, strict=False)
    worse = [
        (x, igp)
        for x, igp in pairs
        if _exceeds(x.lost, igp.lost) or _exceeds(x.peak_utilisation, igp.peak_utilisation)
    ]
    return sorted(worse, key=lambda pair: (-round(pair[0].lost - pair[1].lost, 6), -pair[0].peak_utilisation))


def _exceeds(figure: float, other: float) -> bool:
    return figure > other * (1 + _ROUNDING) + _ROUNDING


def summarise(request: pb.SteerTrafficRequest, response: pb.SteerTrafficResponse) -> None:
    """Of several periods, each gets a line, and the first is shown in full."""
    for line in opening_lines(response, request):
        say(line)
    if response.later_periods:
        _show_periods(request, response)
    if request.HasField("previous"):
        say(f"Changes: {_changes(response)}.")
    if timed := [policy for policy in response.policies if policy.HasField("igp_delay")]:
        slowest = max(timed, key=_added_delay)
        say(
            f"A policy adds {sum(map(_added_delay, timed)) / len(timed):.3g} ms on average; the most is for "
            f"{slowest.demand}, which takes {slowest.worst_delay:.3g} ms "
            f"for {slowest.igp_delay:.3g} ms on the IGP."
        )
    _show_failures(response)
    _show_policies(request, response)
    if len(curve := response.curve) > 1:
        shown = sorted({round(i * (len(curve) - 1) / (_CURVE_ROWS - 1)) for i in range(_CURVE_ROWS)})
        table(
            ("First policies", "Fullest link"),
            ((f"{curve[i].policies:,}", f"{curve[i].peak:.2%}") for i in shown),
        )
    loads = sorted((x for x in response.loads if x.capacity), key=lambda x: -x.working / x.capacity)
    is_series = any(len(demand.samples) > 1 for demand in request.demands[:1])
    table(
        (
            f"Fullest links in sample {response.busiest_sample}" if is_series else "Fullest links",
            "Full",
            "Mb/s",
            "Capacity",
        ),
        (
            (pool_text(x.pool), f"{x.working / x.capacity:.1%}", amount(x.working), amount(x.capacity))
            for x in loads[: max(request.fullest_links, _FULLEST_ROWS)]
        ),
    )
    table(("On the IGP against its rules", "Why"), ((x.demand, x.explanation) for x in response.unmet))
    show_left_out(response.left_out)


def _show_periods(request: pb.SteerTrafficRequest, response: pb.SteerTrafficResponse) -> None:
    rows = (
        (
            period.name or number,
            f"{part.curve[-1].peak:.2%}",
            f"{part.igp_peak:.2%}",
            f"{len(part.policies):,}",
            amount(sum(entry.bandwidth for entry in part.left_out)),
            _changes(part) if part.changes else "",
        )
        for number, (period, part) in enumerate(zip(request.periods, periods_of(response), strict=True), 1)
    )
    table(("Period", "Fullest link", "On the IGP", "Policies", "Mb/s cut off", "Changes"), rows, None)
    say()
    say("The rest is of the first period.")


def _show_failures(response: pb.SteerTrafficResponse) -> None:
    if response.HasField("failure_peak"):
        say(
            f"None of the failures to be withstood loses more than on the IGP; the worst fills a link to "
            f"{response.failure_peak:.1%}, and the IGP's worst to {response.igp_failure_peak:.1%}."
        )
    analyses = [("With the policies", response.analysis)] if response.policies else []
    for name, analysis in (*analyses, ("On the IGP alone", response.igp_baseline)):
        if analysis.failures:
            worst = max(analysis.failures, key=lambda effect: effect.peak_utilisation)
            losing = sum(_exceeds(effect.lost, effect.lost_at_ends) for effect in analysis.failures)
            say(
                f"{name}, losing {describe_risk(worst.failure)} gives the highest peak, "
                f"{worst.peak_utilisation:.1%}; "
                f"{losing:,} of {counted(len(analysis.failures), 'single failure')} lose traffic in transit."
            )
    if worse := worse_failures(response):
        compared = min(len(response.analysis.failures), len(response.igp_baseline.failures))
        losing = sum(_exceeds(x.lost, igp.lost) for x, igp in worse)
        advice = "" if response.HasField("failure_peak") else " --failures limits that."
        say(
            f"The policies make {len(worse):,} of {counted(compared, 'single failure')} worse than on the "
            f"IGP: {losing:,} by traffic lost, and {len(worse) - losing:,} only by a higher peak.{advice}"
        )
        rows = (
            (
                describe_risk(x.failure),
                amount(x.lost),
                amount(igp.lost),
                f"{x.peak_utilisation:.1%}",
                f"{igp.peak_utilisation:.1%}",
            )
            for x, igp in worse
        )
        table(("Worse failure", "Mb/s lost", "On the IGP", "Fullest link", "On the IGP"), rows, _FULLEST_ROWS)


def _show_policies(request: pb.SteerTrafficRequest, response: pb.SteerTrafficResponse) -> None:
    demands = {demand.id: demand for demand in request.demands}
    rates = {x.demand: amount(x.bandwidth) for x in request.counters.demands}
    if not request.HasField("counters"):
        steered = (demands[policy.demand] for policy in response.policies)
        rates = {x.id: amount(max(x.samples, default=x.bandwidth)) for x in steered}
    timed = any(policy.HasField("igp_delay") for policy in response.policies)
    rows = (
        (
            x.demand,
            rates.get(x.demand, "not counted"),
            *[f"{_added_delay(x):.3g}"] * timed,
            demands[x.demand].source,
            segments_text(x.segments),
            _labels(x.labels),
        )
        for x in response.policies
    )
    table(("Policy", "Mb/s", *["Added ms"] * timed, "Ingress", "Segments", "Labels"), rows)


def _added_delay(policy: pb.Policy) -> float:
    return round(policy.worst_delay - policy.igp_delay, 9)


def _changes(response: PeriodMessage) -> str:
    kinds = Counter(change.kind for change in response.changes)
    return (
        f"{kinds[pb.POLICY_CHANGE_KIND_ADD]:,} added, {kinds[pb.POLICY_CHANGE_KIND_REPLACE]:,} replaced, "
        f"{kinds[pb.POLICY_CHANGE_KIND_REMOVE]:,} removed"
    )


def summarise_encoding(response: pb.EncodePlanResponse) -> None:
    paths = response.paths
    deepest = max((len(path.list.labels) for path in paths), default=0)
    say(
        response.outcome.explanation
        or f"Every path has a list that its ingress can push; the deepest has {counted(deepest, 'label')}."
    )
    if any(path.fault for path in paths):
        say("Planning with segment routing as the forwarding plane routes such paths again.")
    if altered := sum(path.altered for path in paths):
        say(f"On this network, {altered:,} of the plan's own lists would no longer follow their paths.")
    if any(path.list.invented for path in paths):
        say("This is a study: some SIDs were made up, so it cannot be exported to routers.")
    rows = (
        (
            x.demand,
            pb.PathRole.Name(x.role).rpartition("_")[2].lower(),
            segments_text(x.list.segments),
            x.fault or _labels(x.list.labels),
        )
        for x in sorted(paths, key=lambda path: (not path.fault, not path.altered))
    )
    table(("Demand", "Path", "Segments", "Labels"), rows)


def _policies(count: int) -> str:
    return "1 policy" if count == 1 else f"{count:,} policies"


def _labels(labels: Iterable[int]) -> str:
    return "/".join(map(str, labels))
