import copy
import json
import random
import re
from pathlib import Path

import pytest

from pathloom.errors import InputError
from pathloom.formats import size_limits
from pathloom.formats.load import load_contents
from pathloom.formats.survey import survey
from pathloom.formats.syntax.source import MAX_FILE_BYTES
from tests.shared.formats.support import SAMPLES, load, refusal
from tests.tools import ROOT

EXAMPLES = ROOT / "examples" / "formats"
NETWORK_OF = {
    "repetita.demands": SAMPLES / "repetita.graph",
    "demands.csv": EXAMPLES / "links.csv",
    "matrix.csv": EXAMPLES / "links.csv",
}
FILES = [*sorted(SAMPLES.iterdir()), *(EXAMPLES / f"{name}.csv" for name in ("links", "demands", "matrix"))]
JUNK = [
    *(bytes([b]) for b in b'"[](){}<>&,;\t\n\0\xff#-.'),
    b"",
    b"-1",
    b"1e999",
    b"nan",
    b"9" * 5000,
    b"&#xD800;",
]
JUNK += [b"null", b"0x", "²".encode(), b"id", b"source", b"Total", b"LINKS (", b"NODES 1", b"1e300"]
VALUES = [None, True, -1, 1e308, 10**400, 2.5, "", "x", "0x1p9999", [], [[]], [None, None], {}, {"a": {}}]
TRIALS = 300


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        pieces = re.split(rng.choice([rb"(\W)", rb"(\n)"]), data)
        at, other = rng.randrange(len(pieces)), rng.choice(pieces)
        change = rng.choice(
            [[], [rng.choice(JUNK)], [pieces[at], rng.choice(JUNK)], [other], [pieces[at]] * 2]
        )
        data = b"".join([*pieces[:at], *change, *(pieces[at + 1 :] if rng.random() < 0.95 else [])])
    return data


def with_wrong_value(data, rng):
    """Valid JSON in which one member, at any depth, is something else."""
    root = json.loads(data)
    slots, waiting = [], [root]
    while waiting:
        holder = waiting.pop()
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            slots.append((holder, key))
            waiting += [holder[key]] if isinstance(holder[key], dict | list) else []
    holder, key = rng.choice(slots)
    holder[key] = copy.deepcopy(rng.choice(VALUES))
    return json.dumps(root).encode()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_damage_gives_an_error_with_a_place_and_never_a_traceback(saved, path):
    rng = random.Random(path.name)
    refused = 0
    for trial in range(TRIALS):
        damage = with_wrong_value if path.suffix == ".json" and trial % 2 else damaged
        file = saved(damage(path.read_bytes(), rng), path.name)
        files = (NETWORK_OF[path.name], file) if path.name in NETWORK_OF else (file,)
        try:
            load(*files)
            contents = load_contents(*files)
            survey(contents.network, contents.demands)
        except InputError as error:
            place, problem = error.violations[0]
            assert place.startswith((file, "network.", "demands[")), error
            assert 0 < len(problem) < 400, error
            refused += 1
    assert TRIALS / 10 < refused < TRIALS


def test_xml_entities_are_never_expanded(saved):
    secret = Path(saved("classified", "secret.txt")).as_uri()
    for declaration in (
        '[<!ENTITY e "classified">]',
        f'[<!ENTITY e SYSTEM "{secret}">]',
        f'SYSTEM "{secret}"',
    ):
        text = f'<!DOCTYPE graphml {declaration}><graphml><graph><node id="&e;"/></graph></graphml>'
        assert "never expanded" in refusal(saved(text))


@pytest.mark.parametrize("depth", [70, 100_000])
@pytest.mark.parametrize(
    ("opening", "core", "closing"),
    [('{"]":', "1", "}"), ("<graphml>", "", "</graphml>"), ("graph [ ", "", "] ")],
)
def test_deep_nesting_is_refused(saved, depth, opening, core, closing):
    assert "nested more than 64 deep" in refusal(saved(opening * depth + core + closing * depth))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "limit of 512 MiB" in refusal(tmp_path / "huge.json")


def test_too_many_nodes_are_refused_at_the_first_beyond_the_limit(saved, monkeypatch):
    monkeypatch.setitem(size_limits.MOST, "nodes", 3)
    assert "input.txt:3: has more than the limit of 3 nodes" in refusal(saved("from,to\na,b\nc,d\ne,f"))


def test_what_is_not_a_file(tmp_path, saved):
    assert "cannot be read" in refusal(tmp_path)
    assert "cannot be read" in refusal(tmp_path / "absent")
    assert "is empty" in refusal(saved(" \n"))
    assert "encoding 'rot13'" in refusal(saved(b"a,b\n\xe4,y"), encoding="rot13")
