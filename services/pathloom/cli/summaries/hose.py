"""A hose design, for a person."""

from pathloom.cli.output import amount, counted, say, show_loads, show_outcome, table
from pathloom.v1 import hose_design_pb2 as pb


def summarise(request: pb.DesignHoseRequest, response: pb.DesignHoseResponse) -> None:
    show_outcome(response.outcome, "theta")
    if response.bridges:
        say("With --unprotect-bridges they carry traffic without detours.")
    if not response.routes:
        return
    paths = sum(len(route.paths) for route in response.routes)
    say(f"{counted(len(response.routes), 'pair')} of edge nodes on {counted(paths, 'working path')}")
    if hops := [len(flow.path.links) for detour in response.detours for flow in detour.paths]:
        protected = counted(len({detour.link for detour in response.detours}), "link")
        say(f"{protected} protected by {counted(len(hops), 'detour')} of up to {counted(max(hops), 'hop')}")
    if response.unprotected_links:
        say(f"{counted(len(response.unprotected_links), 'link')} unprotected: a failure there loses traffic")
    theta = response.outcome.objective
    rows = ((hose.node, amount(theta * hose.ingress), amount(theta * hose.egress)) for hose in response.hoses)
    table(("Admissible (Mb/s)", "Ingress", "Egress"), rows)
    show_loads(response.loads)
