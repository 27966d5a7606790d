"""The deployment files are valid, and agree with each other and with the program."""

import json
import os
import re
import subprocess
import sys
import tomllib
from copy import deepcopy
from ipaddress import ip_address, ip_network

import kubernetes_validate
import pytest
import typer

from pathloom.cli.main import build_app
from pathloom.kernels import folders
from pathloom.launch.catalogue import load_service
from pathloom.rpc.methods import SERVICE_NAMES
from tests.deploy.manifests import (
    DEPLOY,
    OVERLAYS,
    container_of,
    environment_of,
    image_environment,
    is_setting,
    pod_of,
    read_yaml,
    render,
    run_tool,
    selected,
    workloads,
)
from tests.tools import ROOT

NAMES = sorted(f"pathloom-{service}" for service in SERVICE_NAMES)
SECRETS = {"pathloom-database": {"url": "postgresql://"}}
each_overlay = pytest.mark.parametrize("overlay", OVERLAYS)


def serve_options():
    return typer.main.get_command(build_app()).commands["serve"].params[1:]


@pytest.mark.parametrize(("overlay", "version"), [("routers", "1.37"), ("development", "1.27")])
def test_the_manifests_match_the_kubernetes_schemas(overlay, version):
    for objects in render(overlay).values():
        for item in objects.values():
            assert kubernetes_validate.validate(item, version, strict=True) == version


def test_the_schemas_catch_a_misspelt_field():
    misspelt = json.dumps(render("production")["Deployment"][NAMES[0]]).replace(
        "readinessProbe", "readyProbe"
    )
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(json.loads(misspelt), "1.37", strict=True)


@each_overlay
def test_each_service_has_its_own_of_everything(overlay):
    objects = render(overlay)
    assert sorted(workloads(objects)) == NAMES
    for name, deployment in workloads(objects).items():
        service = objects["Service"][name]["spec"]
        assert (service["clusterIP"], container_of(deployment)["args"]) == ("None", ["serve", name[9:]])
        if name == "pathloom-pcep":
            assert name not in objects["HorizontalPodAutoscaler"]
            assert deployment["spec"]["replicas"] == (2 if overlay == "routers" else 1)
        else:
            assert objects["HorizontalPodAutoscaler"][name]["spec"]["scaleTargetRef"]["name"] == name
        for selector in (
            deployment["spec"]["selector"],
            {"matchLabels": service["selector"]},
            objects["PodDisruptionBudget"][name]["spec"]["selector"],
            objects["NetworkPolicy"][name]["spec"]["podSelector"],
        ):
            assert selected(objects, selector) == [name]


@each_overlay
def test_pods_are_confined_and_have_room_for_their_workers_and_their_drain(overlay):
    objects = render(overlay)
    for deployment in workloads(objects).values():
        pod, container = pod_of(deployment)["spec"], container_of(deployment)
        settings, limits = environment_of(objects, deployment, SECRETS), container["resources"]["limits"]
        assert {name for name in settings if is_setting(name)} <= {o.envvar for o in serve_options()}
        assert pod["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert any(settings[folders.VARIABLE].startswith(m["mountPath"]) for m in container["volumeMounts"])
        has_workers = load_service(container["args"][1]).solvers
        workers = int(settings.get("PATHLOOM_WORKERS", limits["cpu"])) + 1 if has_workers else 0
        assert workers * int(settings["PATHLOOM_WORKER_MEMORY"]) < 1024 * int(
            limits["memory"].removesuffix("Gi")
        )
        pause = (
            int(container["lifecycle"]["preStop"]["exec"]["command"][1]) if "lifecycle" in container else 0
        )
        assert pause + int(settings["PATHLOOM_DRAIN"]) < pod["terminationGracePeriodSeconds"]


def test_among_the_pods_only_the_needed_calls_are_let_through():
    objects = render("production")

    def peers(name, direction, side):
        rules = objects["NetworkPolicy"][name]["spec"].get(direction, [])
        allowed = [peer for rule in rules if {"port": 50051} in rule["ports"] for peer in rule[side]]
        return sorted(
            pod for peer in allowed if "podSelector" in peer for pod in selected(objects, peer["podSelector"])
        )

    for name in NAMES:
        assert objects["NetworkPolicy"][name]["spec"]["policyTypes"] == ["Ingress", "Egress"]
    allowed = {
        (caller, called)
        for caller in NAMES
        for called in peers(caller, "egress", "to")
        if caller in peers(called, "ingress", "from")
    }
    solvers = [name for name in NAMES if name[9:] not in ("coordinator", "live", "pcep")]
    assert allowed == {
        ("pathloom-pcep", "pathloom-live"),
        ("pathloom-live", "pathloom-coordinator"),
        *(("pathloom-coordinator", solver) for solver in solvers),
    }
    assert allowed == {
        (name, f"pathloom-{peer.partition('=')[0]}")
        for name, deployment in workloads(objects).items()
        for peer in environment_of(objects, deployment, SECRETS).get("PATHLOOM_PEER", "").split()
    }


@each_overlay
def test_only_the_routers_overlay_opens_the_pce_and_only_to_its_routers(overlay):
    objects = render(overlay)
    settings = environment_of(objects, workloads(objects)["pathloom-pcep"], SECRETS)
    exposed = [
        deepcopy(each["spec"])
        for each in objects["Service"].values()
        if each["spec"].get("clusterIP") != "None"
    ]
    assert bool(exposed) == ("PATHLOOM_PCEP_NETWORK" in settings) == (overlay == "routers")
    pods = [service["selector"].pop("statefulset.kubernetes.io/pod-name") for service in exposed]
    assert sorted(pods) == ["pathloom-pcep-0", "pathloom-pcep-1"][: 2 * bool(exposed)]
    for service in exposed:
        assert selected(objects, {"matchLabels": service["selector"]}) == ["pathloom-pcep"]
        (routers,) = service["loadBalancerSourceRanges"]
        rule = {
            "ports": [{"port": int(settings["PATHLOOM_PCEP_PORT"])}],
            "from": [{"ipBlock": {"cidr": routers}}],
        }
        assert rule in objects["NetworkPolicy"]["pathloom-pcep"]["spec"]["ingress"]
        for router in settings["PATHLOOM_PCEP_ROUTER"].split():
            assert ip_address(router.partition("=")[2]) in ip_network(routers)


def test_every_file_names_the_image_of_this_version():
    image = "pathloom:" + tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    deployments = [each for overlay in OVERLAYS for each in workloads(render(overlay)).values()]
    assert {container_of(each)["image"] for each in deployments} == {image}
    assert read_yaml("compose.yaml")["services"]["pathloom"]["image"] == image


def test_the_manual_lists_every_setting():
    manual = (ROOT / "docs/deployment.md").read_text()
    assert [option.opts[0] for option in serve_options() if f"| `{option.opts[0]}` |" not in manual] == []


def test_the_dockerfile_passes_its_linter():
    assert run_tool("hadolint", DEPLOY / "Dockerfile") == ""


def test_the_source_uses_no_part_of_scipy_that_the_image_drops():
    dropped = set(re.findall(r"\bscipy/(\w+)", (DEPLOY / "Dockerfile").read_text()))
    files = [*(ROOT / "shared").rglob("*.py"), *(ROOT / "services").rglob("*.py")]
    imports = (line for file in files for line in re.findall(r"(?:from|import) scipy.*", file.read_text()))
    assert dropped and not dropped & {word for line in imports for word in re.findall(r"\w+", line)}


def test_the_compose_file_is_valid_and_publishes_on_loopback_only():
    run_tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml")
    services = read_yaml("compose.yaml")["services"].values()
    assert all(port.startswith("127.0.0.1:") for service in services for port in service["ports"])
    sources = [volume.partition(":")[0] for service in services for volume in service["volumes"]]
    assert all((DEPLOY / source).exists() for source in sources if source.startswith("."))


ONE_KERNEL = """
import numpy as np
from pathloom.kernels.heap import heap_push
heap_push(np.zeros(2), np.zeros(2, np.int64), 0, 1.0, 1)
print(len(heap_push.stats.cache_hits), heap_push.targetctx.codegen().magic_tuple()[1:])
"""


@pytest.mark.sweep
def test_the_image_hands_the_warmed_kernels_to_any_cpu(tmp_path):
    (built,) = re.findall(r"\*\.kernel (\S+)", (DEPLOY / "Dockerfile").read_text())
    image = image_environment()
    for cache, hits in ((built, 0), (image[folders.VARIABLE], 1)):
        rooted = os.pathsep.join(f"{tmp_path}{folder}" for folder in cache.split(os.pathsep))
        variables = os.environ | image | {folders.VARIABLE: rooted}
        told = subprocess.check_output([sys.executable, "-c", ONE_KERNEL], env=variables, text=True)
        assert told == f"{hits} ('generic', '')\n"


def test_the_prometheus_files_are_valid_and_every_alert_is_tested():
    folder = DEPLOY / "prometheus"
    run_tool("promtool", "check", "config", folder / "prometheus.yml", folder / "kubernetes.yml")
    run_tool("promtool", "test", "rules", folder / "alerts.test.yml")
    alerts = {
        rule["alert"] for group in read_yaml(folder / "alerts.yml")["groups"] for rule in group["rules"]
    }
    checks = [
        check for case in read_yaml(folder / "alerts.test.yml")["tests"] for check in case["alert_rule_test"]
    ]
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == alerts
    manual = (ROOT / "docs/monitoring.md").read_text()
    assert [alert for alert in alerts if alert not in manual] == []
