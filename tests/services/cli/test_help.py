import re

import pytest
from typer.testing import CliRunner

from pathloom.cli.main import build_app

APART = "The papers' methods, for comparison"


def sections(*words):
    """The commands or flags under each heading."""
    parts = re.split(
        r"^(\S.*):$", CliRunner().invoke(build_app(), [*words, "--help"]).output, flags=re.MULTILINE
    )
    rows = (re.findall(r"^  ([a-z-]+)", body, re.MULTILINE) for body in parts[2::2])
    return dict(zip(parts[1::2], rows, strict=True))


def test_everyday_commands_come_first_and_the_papers_experiments_stand_apart():
    found = sections()
    assert list(found)[1] == "Every day" and found["Every day"][:3] == ["inspect", "plan", "steer"]
    assert found[APART][:2] == ["robustness", "sweep"]


@pytest.mark.parametrize(
    ("command", "flag"), [("plan", "--placement-method"), ("place", "--method"), ("protect", "--algorithm")]
)
def test_the_choice_of_a_papers_algorithm_stands_apart(command, flag):
    assert sections(command)[APART] == [flag]
