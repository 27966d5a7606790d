"""YANG data in JSON (RFC 7951), as controllers write it: names may or may not carry their module."""

from typing import Any

from pathloom.formats.syntax.json_text import as_name, as_object


class Container:
    """An object whose members go by their plain names. One that is absent is empty."""

    def __init__(self, value: Any, file: str, path: str = "") -> None:
        self.file, self._path = file, path
        self.place = f"{file}: {path}" if path else file
        members = as_object({} if value is None else value, self.place)
        self._members = {key.rpartition(":")[2]: member for key, member in members.items()}
        self._asked: set[str] = set()

    def get(self, key: str) -> Any:
        self._asked.add(key)
        return self._members.get(key)

    def name(self, key: str) -> str:
        return as_name(self.get(key), f"{self.file}: {self._below(key)}")

    def values(self, key: str) -> list[Any]:
        """A list of one is often written without its brackets."""
        value = self.get(key)
        return value if isinstance(value, list) else [] if value is None else [value]

    def child(self, key: str, *deeper: str) -> "Container":
        child = Container(self.get(key), self.file, self._below(key))
        return child.child(*deeper) if deeper else child

    def entries(self, key: str) -> list["Container"]:
        path = self._below(key)
        return [Container(value, self.file, f"{path}[{at}]") for at, value in enumerate(self.values(key))]

    def unread(self) -> list[str]:
        return [key for key in self._members if key not in self._asked]

    def _below(self, key: str) -> str:
        return f"{self._path}.{key}" if self._path else key
