import kubernetes_validate
import typer.main

from pathloom.cli.main import build_app
from tests.deploy.manifests import container_of, render, selected


def test_the_consoles_pod_runs_a_real_command_on_loopback_and_may_reach_the_live_service():
    objects = render("../console")
    deployment, policies = objects["Deployment"]["pathloom-console"], objects["NetworkPolicy"]
    out, into = policies["pathloom-console"], policies["pathloom-live-from-console"]
    for item in (deployment, out, into):
        assert kubernetes_validate.validate(item, "1.37", strict=True) == "1.37"
    container = container_of(deployment)
    assert container["image"] == container_of(objects["Deployment"]["pathloom-live"])["image"]
    group, name, *words = container["args"]
    command = typer.main.get_command(build_app()).commands[group].commands[name]
    assert command.make_context(name, words).params["host"] == "127.0.0.1"
    assert selected(objects, out["spec"]["egress"][1]["to"][0]["podSelector"]) == ["pathloom-live"]
    assert selected(objects, into["spec"]["podSelector"]) == ["pathloom-live"]
    assert selected(objects, into["spec"]["ingress"][0]["from"][0]["podSelector"]) == ["pathloom-console"]
