"""The networks that the `topohub` package carries, such as `topohub:sndlib/germany50`."""

import json
from importlib import resources
from pathlib import Path

from pathloom.errors import InputError
from pathloom.formats.draft import Draft
from pathloom.formats.options import LoadOptions
from pathloom.formats.readers.graphs.node_link import read_node_link
from pathloom.formats.wording import suggestion

PREFIX = "topohub:"
_KM_PER_MS = 200  # of light in glass


def read_topohub(name: str, draft: Draft, options: LoadOptions) -> None:
    folder = Path(str(resources.files("topohub"))) / "data"
    files = {path.relative_to(folder).with_suffix("").as_posix(): path for path in folder.rglob("*.json")}
    key = name.removeprefix(PREFIX)
    if key not in files:
        hint = suggestion(key, files) or "; names look like sndlib/germany50 or topozoo/Abilene"
        raise InputError(name, f"no such network{hint}")
    data = json.loads(files[key].read_bytes())
    data["edges"] = [
        {"source": edge["source"], "target": edge["target"], "delay": round(edge["dist"] / _KM_PER_MS, 6)}
        for edge in data["edges"]
    ]
    read_node_link(data, name, draft, options)
    draft.note(f"delays follow from the links' lengths, at {_KM_PER_MS} km a millisecond")
