import pytest

from tests.services.cli.report.support import EVERY_VIEW, written
from tests.tools import ROOT

FILES = [ROOT / "examples/tutorial" / name for name in ("links.csv", "week.csv")]


@pytest.mark.parametrize(
    ("words", "heading"), [(["simulate"], "Overloaded"), (["upgrade", "--module", "10G"], "Proved the best")]
)
def test_the_page_draws_the_worst_load_and_never_calls_overload_harmless(tmp_path, visit, words, heading):
    answer, file = written(tmp_path, *words, *FILES)
    page = visit(file)
    assert page.locator("#status").inner_text() == heading
    assert "nothing lost" not in page.locator("#figures").inner_text()
    drawn = page.evaluate(
        "greatest(failures.id.map((_, x) => failures.node[x] < 0 ? peakOf(effectOf(OWN, x).loads) : 0))"
    )
    assert drawn == pytest.approx(max(x["peakUtilisation"] for x in answer.get("after", answer)["effects"]))
    assert page.evaluate(EVERY_VIEW) == []
