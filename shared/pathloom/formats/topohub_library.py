"""The networks that the `topohub` package carries, such as `topohub:sndlib/germany50`."""

from importlib import resources
from pathlib import Path

from pathloom.errors import InputError
from pathloom.formats.source import Source
from pathloom.formats.wording import suggestion

PREFIX = "topohub:"


def topohub_source(name: str) -> Source:
    """Its node-link JSON."""
    folder = Path(str(resources.files("topohub"))) / "data"
    files = {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.rglob("*.json")}
    key = name.removeprefix(PREFIX)
    if key not in files:
        hint = suggestion(key, files) or "; names look like sndlib/germany50 or topozoo/Abilene"
        raise InputError(name, f"no such network{hint}")
    return Source(name, files[key].read_text(encoding="utf-8"))
