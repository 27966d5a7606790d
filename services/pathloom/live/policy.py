"""The defaults of a LivePolicy."""

from pathloom.errors import InputError
from pathloom.network.limits import MAX_TIME_LIMIT
from pathloom.solver.run import DEFAULT_TIME_LIMIT
from pathloom.v1.coordinator_pb2 import PlanRequest
from pathloom.v1.live_pb2 import Control, LivePolicy

_DEFAULTS = LivePolicy(
    flap_limit=3, flap_window=60, hold_down=30, history=100_000, history_days=30, reoptimise_moves=20
)
_CONTROL = Control(threshold=0.8, pause=300, oscillation_limit=5)
_RELEASE_MARGIN = 0.05  # below the threshold
# Traffic waits for a re-plan, so it gets less time than the first plan, but enough for its size.
_LEAST_REPLAN_SECONDS = 5.0
_DEMANDS_PER_SECOND = 2000


def with_defaults(policy: LivePolicy) -> LivePolicy:
    whole = LivePolicy()
    whole.MergeFrom(_DEFAULTS)
    whole.MergeFrom(policy)
    return whole


def control_with_defaults(policy: LivePolicy) -> Control:
    whole = Control()
    whole.MergeFrom(_CONTROL)
    whole.MergeFrom(policy.control)
    if not whole.HasField("release"):
        whole.release = max(whole.threshold - _RELEASE_MARGIN, whole.threshold / 2)
    return whole


def check_control(policy: LivePolicy, definition: PlanRequest) -> None:
    """What can be checked only of a whole policy, beside its network."""
    if not policy.HasField("control"):
        return
    if not definition.HasField("steering"):
        raise InputError("policy.control", "is for a network that was created with steering")
    if definition.steering.failures:
        raise InputError(
            "policy.control", "cannot promise anything for the `failures` of the network's steering"
        )
    control = control_with_defaults(policy)
    if control.release > control.threshold:
        raise InputError(
            "policy.control.release", f"must not be above the threshold of {control.threshold:g}"
        )


def time_limit(request: PlanRequest) -> float:
    """The default stands in for a limit that the coordinator will refuse."""
    given = request.options.time_limit
    return given if 0 < given <= MAX_TIME_LIMIT else DEFAULT_TIME_LIMIT


def replan_time_limit(policy: LivePolicy, definition: PlanRequest, owed_seconds: float = 0.0) -> float:
    """A repair gets as long as it has been owed, so that a limit which is too short cannot block it."""
    for_size = max(_LEAST_REPLAN_SECONDS, len(definition.demands) / _DEMANDS_PER_SECOND)
    usual = policy.replan_time_limit or min(for_size, time_limit(definition))
    return max(usual, min(owed_seconds, for_size))
