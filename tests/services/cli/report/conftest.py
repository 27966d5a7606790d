import pytest

from benchmarks.browser import chromium
from tests.tools import require


@pytest.fixture(scope="module")
def browser():
    with chromium(require("chromium")) as running:
        yield running


@pytest.fixture
def visit(browser):
    """Opens a file. No page may log an error or ask for anything but itself."""
    page = browser.new_page(viewport={"width": 1360, "height": 850})
    trouble = []
    page.on("pageerror", trouble.append)
    page.on("console", trouble.append)
    page.on("request", lambda asked: asked.is_navigation_request() or trouble.append(asked.url))

    def go(path, picks=""):
        page.goto(path.as_uri() + picks)
        return page

    yield go
    page.close()
    assert not trouble
