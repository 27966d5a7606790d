"""The PCE's Prometheus series. `pathloom pcep status` has the same figures for each router."""

from prometheus_client import Counter, Gauge, Histogram

ROUTERS = Gauge("pathloom_pcep_routers", "Routers that are listed.")
SESSIONS_UP = Gauge("pathloom_pcep_sessions_up", "Routers with a synchronised session.")
OUT_OF_STEP = Gauge("pathloom_pcep_routers_out_of_step", "Routers that do not report what the plan wants.")
POLICIES = Gauge("pathloom_pcep_policies", "Policies, by state.", ("state",))
PROGRAMMING = Gauge(
    "pathloom_pcep_programming", "1 if the PCE changes routers, 0 if it previews or stands by."
)
STANDBY = Gauge("pathloom_pcep_standby", "1 if the PCE is told to program, and does not hold the lease.")
FOLLOWING = Gauge("pathloom_pcep_following", "1 while the PCE hears of the live network's revisions.")
IN_STEP = Gauge("pathloom_pcep_in_step", "1 while the routers have the plan, and nothing casts doubt on it.")
CHANGES = Counter("pathloom_pcep_changes", "Changes sent to routers.", ("action",))
CHANGE_FAILURES = Counter("pathloom_pcep_change_failures", "Changes that were refused or not answered.")
SESSIONS_ENDED = Counter("pathloom_pcep_sessions_ended", "Sessions of listed routers that have ended.")
REFUSED = Counter("pathloom_pcep_connections_refused", "Connections from unlisted or connected addresses.")
REQUESTS = Counter("pathloom_pcep_requests", "Path requests, by their answer.", ("answer",))
EVENT_TO_PROGRAMMED = Histogram(
    "pathloom_pcep_event_to_programmed_seconds",
    "Time from a revision's event until the routers had reported all of its changes.",
    buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300),
)

# These series exist from the start, so that rate() sees their first increase.
for _action in ("initiate", "update", "remove", "claim"):
    CHANGES.labels(_action)
for _answer in ("path", "no_path", "error"):
    REQUESTS.labels(_answer)
