from ipaddress import ip_address, ip_network

import kubernetes_validate
import typer

from pathloom.cli.main import build_app
from tests.deploy.manifests import container_of, render, selected


def test_the_feed_has_valid_flags_and_may_reach_its_peers_and_the_live_service():
    objects = render("../feed")
    deployment, policies = objects["Deployment"]["pathloom-feed"], objects["NetworkPolicy"]
    for item in (deployment, policies["pathloom-feed"], policies["pathloom-live-from-feed"]):
        assert kubernetes_validate.validate(item, "1.37", strict=True)
    group, name, *words = container_of(deployment)["args"]
    command = typer.main.get_command(build_app()).commands[group].commands[name]
    peers = command.make_context(name, words).params["bgp_peer"]
    _, to_peers, to_live = policies["pathloom-feed"]["spec"]["egress"]
    assert [ip_address(peer) in ip_network(to_peers["to"][0]["ipBlock"]["cidr"]) for peer in peers] == [
        True
    ] * 2
    assert selected(objects, to_live["to"][0]["podSelector"]) == ["pathloom-live"]
    (rule,) = policies["pathloom-live-from-feed"]["spec"]["ingress"]
    assert selected(objects, rule["from"][0]["podSelector"]) == ["pathloom-feed"]
