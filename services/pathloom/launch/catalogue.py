"""Finds a service by name. Each is imported only when asked for."""

from collections.abc import Iterable
from importlib import import_module

from pathloom.errors import InputError
from pathloom.rpc.methods import SERVICE_NAMES
from pathloom.rpc.service import Service


def load_service(name: str) -> Service:
    if name not in SERVICE_NAMES:
        raise InputError("", f"unknown service {name!r}; the services are {', '.join(SERVICE_NAMES)}")
    service: Service = import_module(f"pathloom.{name}.service").SERVICE
    return service


def load_services(names: Iterable[str]) -> list[Service]:
    """The named services, or all of them if there are no names."""
    return [load_service(name) for name in dict.fromkeys(names) or SERVICE_NAMES]
