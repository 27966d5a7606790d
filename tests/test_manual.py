"""The manual, and the pages beside the code: their examples, their links, and the manual's size.

Every block that is fenced as `sh` is run, in a folder that holds only examples/.
Each line of a block that is fenced as `output` must be among those printed.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.tools import PATIENCE, ROOT

FOLDERS = ["benchmarks", "deploy", "docs", "lab", "protos", "services", "shared", "tests", "tools"]
FILES = sorted(file for folder in FOLDERS for file in (ROOT / folder).rglob("*"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(file for file in FILES if file.suffix == ".md")]
FIRST_READ = {ROOT / "README.md", ROOT / "docs/tutorial.md"}  # other examples are left to `make sweeps`


def commands(page, fence="sh"):
    text = page.read_text(encoding="utf-8")
    return "".join(re.findall(rf"^```{fence}\n(.*?)^```", text, re.MULTILINE | re.DOTALL))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def named(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: str(page.relative_to(ROOT)))


@named(
    page if page in FIRST_READ else pytest.param(page, marks=pytest.mark.sweep)
    for page in PAGES
    if commands(page)
)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("node_modules"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = ["bash", "-euxo", "pipefail", "-c", commands(page)]
    done = subprocess.run(
        script, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    printed = done.stdout.splitlines()
    assert [line for line in commands(page, "output").splitlines() if line not in printed] == []


@named(PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(page, link)] == []


def test_links_from_the_code_lead_somewhere():
    mention = re.compile(rf"\b(?:{'|'.join(FOLDERS)})/[\w/-]+\.md\b")
    sources = [file for file in FILES if file.suffix in {".py", ".pyi", ".proto", ".sh", ".yaml", ".yml"}]
    mentions = [(file, page) for file in sources for page in mention.findall(file.read_text("utf-8"))]
    assert mentions
    assert [(file, page) for file, page in mentions if not (ROOT / page).exists()] == []


def test_the_manual_stays_short():
    manual = [page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md")]
    assert len(manual) <= 22
    assert sum(len(text.split()) for text in manual) <= 25_000
