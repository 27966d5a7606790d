"""Prometheus series. Users name the networks, so a series stands for all of them, or there are few."""

from prometheus_client import Counter, Gauge, Histogram

_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

# Read from the store, so that all replicas agree.
STORE_UP = Gauge("pathloom_live_store_up", "Whether the store can be read.")
NETWORKS = Gauge("pathloom_live_networks", "Live networks.")
DEGRADED = Gauge("pathloom_live_degraded_demands", "Demands that flow without their protection.")
LEFT_OUT = Gauge("pathloom_live_left_out_mbps", "Mb/s that the current plans do not carry.")
HELD_LINKS = Gauge("pathloom_live_held_links", "Links that are held down for flapping.")
REPAIRS_OWED = Gauge("pathloom_live_repairs_owed", "Networks with a failure that no repaired plan has yet.")
OWED_SECONDS = Gauge("pathloom_live_repair_owed_seconds", "For how long the oldest repair has been owed.")
FULLEST = Gauge(
    "pathloom_live_link_utilisation",
    "Planned working load over capacity, for the ten fullest link directions of all networks.",
    ("network", "link", "source"),
)
POLICIES = Gauge("pathloom_live_steering_policies", "Policies of the steered networks.")
RECOMMENDING = Gauge(
    "pathloom_live_recommendations", "Steered networks with a change that is only recommended."
)
STOPPED = Gauge(
    "pathloom_live_stopped_controls", "Steered networks whose control has stopped for oscillating."
)
DRIFT = Gauge(
    "pathloom_live_drift",
    "The greatest ratio of a plan's length or reservation to a fresh one's; 0 if unmeasured.",
)

WATCHERS = Gauge("pathloom_live_watchers", "Watches that this replica serves.")
REVISIONS = Counter("pathloom_live_revisions", "Revisions that this replica made from updates.")
SWITCHES = Counter("pathloom_live_switches", "Switches that this replica stored for lack of a repair.")
LOST_RACES = Counter("pathloom_live_lost_races", "Plans discarded because another replica came first.")
EVENT_TO_STORED = Histogram(
    "pathloom_live_event_to_stored_seconds",
    "From an update's arrival to its revision on disk.",
    buckets=_SECONDS,
)
