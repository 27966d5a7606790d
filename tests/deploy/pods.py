"""Containers as local processes. Each has a loopback address of its own, and so keeps its ports."""

import os
import random
import re
import subprocess

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.deploy.manifests import container_of, environment_of, is_setting, pod_of, selected, workloads
from tests.tools import PATHLOOM, PATIENCE, wait_until


def loopback_addresses(count):
    subnet = random.SystemRandom().randrange(1, 2**16 - 1)
    return [f"127.{subnet >> 8}.{subnet & 255}.{host + 1}" for host in range(count)]


class Container:
    """Runs on one core, which stands in for a CPU limit."""

    def __init__(self, args, variables, address, folder, core=0):
        assert variables["PATHLOOM_HOST"] == "0.0.0.0"
        self.address, self.log = address, folder / "log"
        inherited = {name: value for name, value in os.environ.items() if not is_setting(name)}
        settings = {
            name: address if name.endswith("_HOST") else value
            for name, value in variables.items()
            if is_setting(name)
        }
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*PATHLOOM, *args],
                env=inherited | settings,
                cwd=folder,
                stderr=log,
            )
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(self.process.pid, {cores[core % len(cores)]})

    def passes(self, port, service=""):
        """A gRPC probe, in plaintext as the kubelet sends it."""
        assert self.process.poll() is None, self.log.read_text()
        with grpc.insecure_channel(f"{self.address}:{port}") as channel:
            check = health_pb2_grpc.HealthStub(channel).Check
            try:
                answer = check(health_pb2.HealthCheckRequest(service=service), timeout=5)
            except grpc.RpcError:
                return False
        return answer.status == answer.SERVING

    def wait_for(self, **probe):
        wait_until(lambda: self.passes(**probe), PATIENCE)

    def close(self):
        self.process.kill()
        self.process.wait()


class Namespace:
    """One pod of each workload of a rendered overlay. `secrets` maps names to keys and their text."""

    def __init__(self, objects, secrets, folder):
        self._objects, self._secrets, self._folder = objects, secrets, folder
        self._addresses = dict(
            zip(workloads(objects), loopback_addresses(len(workloads(objects))), strict=True)
        )
        self.pods = {}

    def start(self, names):
        for core, name in enumerate(names):
            deployment, root = workloads(self._objects)[name], self._folder / name
            mounts = self._mount_volumes(deployment, root)
            variables = {
                key: self._localised(value, mounts, root)
                for key, value in environment_of(self._objects, deployment, self._secrets).items()
            }
            self.pods[name] = Container(
                container_of(deployment)["args"], variables, self._addresses[name], root, core
            )
        for name in names:
            for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
                self.pods[name].wait_for(**container_of(workloads(self._objects)[name])[probe]["grpc"])

    def resolve(self, service, port):
        """Where a client of a headless Service connects. No port is translated on the way."""
        spec = self._objects["Service"][service]["spec"]
        (deployment,) = selected(self._objects, {"matchLabels": spec["selector"]})
        return f"{self._addresses[deployment]}:{port}"

    def close(self):
        for pod in self.pods.values():
            pod.close()

    def _mount_volumes(self, deployment, root):
        volumes = {volume["name"]: volume for volume in pod_of(deployment)["spec"]["volumes"]}
        mounts = container_of(deployment)["volumeMounts"]
        for mount in mounts:
            folder = root / mount["mountPath"].lstrip("/")
            folder.mkdir(parents=True)
            if secret := volumes[mount["name"]].get("secret"):
                for key, text in self._secrets[secret["secretName"]].items():
                    (folder / key).write_text(text)
        return [mount["mountPath"] for mount in mounts]

    def _localised(self, value, mounts, root):
        value = re.sub("|".join(f"{mount}/" for mount in mounts), lambda found: f"{root}{found[0]}", value)
        return re.sub(
            r"dns:///([\w-]+):(\d+)", lambda found: f"dns:///{self.resolve(*found.groups())}", value
        )
