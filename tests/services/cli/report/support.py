import json

from tests.tools import run_pathloom

EFFECTS = """failures.id.map((_, failure) => OWN.way.underFailure(failure))
    .map((effect) => [effect.lost, peakOf(effect.loads), [...effect.loads]])"""
EVERY_VIEW = """Object.entries(PICKS).flatMap(([kind, all]) => all.id.map((_, at) => ({[kind]: at})))
    .concat(Object.keys(VIEWS).map((view) => ({view})), Object.keys(LISTS).map((tab) => ({tab})))
    .map((change) => (update(change), document.querySelector("main").innerHTML))
    .filter((drawn) => /NaN|undefined|null|false</.test(drawn))"""


def pick(page, tab, text):
    page.locator("#tabs").get_by_text(tab).click()
    page.locator("#list").get_by_text(text, exact=True).first.click()


def click_link(page, link):
    """With the mouse, where the map draws it."""
    x, y = page.evaluate("(link) => networkMap.shape(link).middle", link)
    page.locator("#map").click(position={"x": x, "y": y})


def written(tmp_path, *words):
    """The answer as JSON, and its page."""
    done = run_pathloom(*words, "--json", "--report", tmp_path / "page.html")
    assert done.returncode in (0, 3, 4), done.stderr
    return json.loads(done.stdout), tmp_path / "page.html"
