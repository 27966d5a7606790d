"""The deployment files, as the tools that use them read them."""

import re
import shlex
import subprocess
from functools import cache

import yaml

from pathloom.kernels import folders
from tests.tools import ROOT, require

DEPLOY = ROOT / "deploy"
OVERLAYS = sorted(folder.name for folder in (DEPLOY / "kubernetes/overlays").iterdir())


def run_tool(program, *words):
    done = subprocess.run([require(program), *map(str, words)], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def read_yaml(path):
    return yaml.safe_load((DEPLOY / path).read_text())


@cache
def render(overlay):
    """The overlay's objects, by kind and then by name."""
    objects = {}
    for item in yaml.safe_load_all(
        run_tool("kubectl", "kustomize", DEPLOY / "kubernetes/overlays" / overlay)
    ):
        objects.setdefault(item["kind"], {})[item["metadata"]["name"]] = item
    return objects


def workloads(objects):
    return objects["Deployment"] | objects.get("StatefulSet", {})


def pod_of(deployment):
    return deployment["spec"]["template"]


def container_of(deployment):
    (container,) = pod_of(deployment)["spec"]["containers"]
    return container


def selects(selector, labels):
    wanted = [(key, [value]) for key, value in selector.get("matchLabels", {}).items()]
    for expression in selector.get("matchExpressions", []):
        assert expression["operator"] == "In"
        wanted.append((expression["key"], expression["values"]))
    return all(labels.get(key) in values for key, values in wanted)


def selected(objects, selector):
    """The names of the workloads whose pods a label selector picks."""
    deployments = workloads(objects).items()
    return [name for name, each in deployments if selects(selector, pod_of(each)["metadata"]["labels"])]


def environment_of(objects, deployment, secrets):
    """What the kubelet would give the container, on top of the image's own variables."""
    container, variables = container_of(deployment), image_environment()
    for source in container["envFrom"]:
        variables |= objects["ConfigMap"][source["configMapRef"]["name"]]["data"]
    for variable in container.get("env", []):
        secret = variable.get("valueFrom", {}).get("secretKeyRef")
        variables[variable["name"]] = secrets[secret["name"]][secret["key"]] if secret else variable["value"]
    return variables


def is_setting(variable):
    """Whether it stands for a flag of `pathloom serve`."""
    return variable.startswith("PATHLOOM_") and variable != folders.VARIABLE


def image_environment():
    text = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ")
    return dict(
        pair.split("=", 1) for line in re.findall(r"^ENV (.*)", text, re.M) for pair in shlex.split(line)
    )
