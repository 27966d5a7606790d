import json
import re

import pytest
from google.protobuf import json_format

from pathloom.cli.report.page import render_report
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2 as net
from tests.services.cli.report.support import EFFECTS, EVERY_VIEW, click_link, pick
from tests.tools import run_pathloom

SCRIPT = "</script><script>window.hacked=1</script>"
IMAGE = '<img src=x onerror="window.hacked=1">'
ODD = "<!-- $data &amp; \u2028 Zürich"
RING = ["a", SCRIPT, "c", IMAGE, "e", ODD]


def share_in(text):
    return float(re.search(r"([\d.]+)%", text)[1]) / 100


def request():
    """A ring with chords of every kind, and a node that hangs on a bridge."""
    made = pb.PlanRequest(options={"time_limit": 60, "gap": 0.2}, hose={"unprotect_bridges": True})
    made.hose.hoses.add(node="a", ingress=1, egress=1)
    made.hose.hoses.add(node=IMAGE, ingress=1, egress=1)
    network = made.network
    network.name = f"</title>{IMAGE}"
    network.nodes.extend(net.Node(id=name) for name in (*RING, "leaf"))
    for at, name in enumerate(RING):
        network.links.add(id=f"ring{at}", source=name, target=RING[at - 1], capacity=100, delay=1)
    network.links.add(
        id=SCRIPT, source="a", target="c", capacity=60, reverse_capacity=30, load=5, srlgs=[IMAGE]
    )
    network.links.add(
        id="twin", source="a", target="c", capacity=40, mode=net.LINK_MODE_SHARED, srlgs=[IMAGE]
    )
    network.links.add(id="oneway", source="e", target=SCRIPT, capacity=50, mode=net.LINK_MODE_ONE_WAY)
    network.links.add(id="dark", source="c", target="e", state=net.LINK_STATE_DOWN)
    network.links.add(id="loop", source="c", target="c", capacity=1)
    network.links.add(id="bridge", source="leaf", target="e", capacity=10)
    add = made.demands.add
    add(id="voice", source="a", target="c", bandwidth=20, protection=net.PROTECTION_SHARED)
    add(id=IMAGE, source=ODD, target=IMAGE, bandwidth=12.5, protection=net.PROTECTION_DEDICATED)
    add(id="plain", source="leaf", target=SCRIPT, bandwidth=7)
    add(id="bulk", source="a", target="c", bandwidth=90, splittable=True, priority=1)
    add(id="more bulk", source="a", target="c", bandwidth=30, splittable=True, priority=1)
    add(id="home", source="e", target="e", bandwidth=3)
    add(id=SCRIPT, source="a", target="leaf", bandwidth=500, priority=2)
    return made


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """The plan, and the page that the command wrote for it."""
    path = tmp_path_factory.mktemp("report") / "plan.html"
    done = run_pathloom("plan", "-", "--json", "--report", path, input=json_format.MessageToJson(request()))
    assert done.returncode == 3, done.stderr
    return json_format.Parse(done.stdout, pb.PlanResponse()), path


def test_the_pages_loads_agree_with_the_plans_analysis(planned, visit):
    plan, path = planned
    script = EFFECTS
    computed = visit(path).evaluate(script)
    assert plan.hose.detours and plan.trees
    for (lost, peak, _), effect in zip(computed, plan.analysis.failures, strict=True):
        assert (lost, peak) == pytest.approx((effect.lost, effect.peak_utilisation), abs=1e-5), effect.failure
    for pool, entry in enumerate(plan.analysis.worst_loads):
        assert max(entry.intact, *(loads[pool] for *_, loads in computed)) == pytest.approx(
            entry.worst, abs=1e-5
        )


def test_a_picked_demand_shows_its_working_and_backup_paths(planned, visit):
    plan, path = planned
    page, route = visit(path), plan.routes[0]
    pick(page, "Demands", "voice")
    shown = [line.locator("bdi").all_text_contents() for line in page.locator("#details .route").all()]
    assert shown == [list(route.path.nodes), list(route.backup.nodes)]
    assert page.locator("#routes .working").count() == page.locator("#routes .backup").count() == 1

    pick(page, "Failures", f"link {route.path.links[0]}")
    assert re.search(
        r"Working \(broken\).*Backup \(in use\)", page.locator("#details").text_content(), re.DOTALL
    )
    page.locator("#tabs").get_by_text("Demands").click()
    assert "on backup" in page.locator("#list tr", has_text="voice").inner_text()


def test_a_demand_on_trees_shows_its_own_share_of_each(planned, visit):
    page = visit(planned[1])
    pick(page, "Demands", "more bulk")
    shares = re.findall(r"([\d.]+) Mb/s", "\n".join(page.locator("#details .route").all_inner_texts()))
    assert len(shares) > 1
    assert sum(map(float, shares)) == pytest.approx(30, rel=0.01)


def test_a_picked_failure_recolours_the_map_and_can_be_shared(planned, visit):
    page = visit(planned[1])
    colours = "networkMap.links.map((link) => link.halves.map((half) => half.getAttribute('class')))"
    intact = page.evaluate(colours)
    assert intact[-1] == ["use3", "idle"]  # 7 of 10 Mb/s leave the leaf, and nothing reaches it
    pick(page, "Failures", "link bridge")
    assert page.evaluate(colours)[-1] == ["down", "down"]
    assert page.locator("#details tr", has_text="Lost").locator("td").nth(1).inner_text() == "7"
    page.reload()
    assert page.locator("#details h2").inner_text() == "Failure of link bridge"
    page.keyboard.press("Escape")
    assert page.evaluate(colours) == intact


def test_a_node_can_be_picked_and_failed_on_the_map(planned, visit):
    page = visit(planned[1])
    page.locator("#nodes circle").last.click()
    page.get_by_text("Fail this node").click()
    assert page.locator("#details h2").all_inner_texts() == ["Failure of node leaf", "Node leaf"]


def test_search_and_sorting(planned, visit):
    page = visit(planned[1])
    names = page.locator("#list td:first-child span")
    page.locator("#search").fill("BULK")
    assert names.all_inner_texts() == ["bulk", "more bulk"]
    page.locator("#list th", has_text="Mb/s").locator("button").click()
    assert names.all_inner_texts() == ["more bulk", "bulk"]


def test_histogram_labels_and_demands_left_out(planned, visit):
    plan, path = planned
    page = visit(path)
    page.get_by_text("% of capacity").click()
    tenths = [min(int(10 * load.residual / load.capacity + 1e-6), 9) for load in plan.loads]
    assert page.locator("#residual .count").all_text_contents() == [
        str(tenths.count(n)) for n in sorted(set(tenths))
    ]
    assert page.locator("#labels td").nth(2).inner_text() == str(plan.label_counts.most_per_router)
    assert page.locator("#left-out td").all_text_contents() == [SCRIPT, "500", plan.left_out[0].explanation]


def test_names_stay_text(planned, visit):
    plan, path = planned
    page = visit(path)
    assert page.locator("h1").text_content() == plan.network.name
    assert page.title().startswith(plan.network.name)
    for tab, text in (("Failures", f"SRLG {IMAGE}"), ("Failures", f"node {SCRIPT}"), ("Demands", IMAGE)):
        pick(page, tab, text)
        assert text in page.locator("#details").text_content()
        assert page.evaluate("[window.hacked, document.scripts.length, document.images.length]") == [
            None,
            2,
            0,
        ]
        page.keyboard.press("Escape")


def test_every_pick_and_view_draws(planned, visit):
    assert visit(planned[1], "#demand=999&failure=x").evaluate(EVERY_VIEW) == []


@pytest.mark.parametrize(
    "dropped", [("analysis", "igp_baseline"), [f.name for f in pb.PlanResponse.DESCRIPTOR.fields]]
)
def test_a_plan_without_analysis_or_without_anything(planned, visit, tmp_path, dropped):
    plan = pb.PlanResponse()
    plan.CopyFrom(planned[0])
    for field in dropped:
        plan.ClearField(field)
    (tmp_path / "bare.html").write_text(render_report(plan))
    page = visit(tmp_path / "bare.html", "#failure=0")
    assert page.locator("#views button").all_inner_texts() == ["Load", "With spare"]
    assert page.locator("#nodes circle").count() == len(plan.network.nodes)
    assert not re.search("NaN|undefined", json.dumps(page.locator("body").inner_text()))


def test_zoom_outlasts_a_pick(planned, visit):
    page = visit(planned[1])
    node = page.locator("#nodes .node").first
    whole = node.get_attribute("transform")
    page.get_by_label("Zoom in").click()
    zoomed = node.get_attribute("transform")
    pick(page, "Demands", IMAGE)
    pick(page, "Failures", f"SRLG {IMAGE}")
    assert node.get_attribute("transform") == zoomed != whole


def test_long_names_and_paths_are_whole_on_a_phone(planned, visit):
    page = visit(planned[1])
    page.set_viewport_size({"width": 360, "height": 740})
    pick(page, "Demands", IMAGE)
    clipped = """[document.documentElement, ...document.querySelectorAll("td, #details, #list, .figure")]
        .filter((box) => box.scrollWidth > box.clientWidth + 1).map((box) => box.tagName)"""
    assert page.evaluate(clipped) == []
    assert page.evaluate("byId('details').scrollHeight <= byId('details').clientHeight + 1")


def test_loss_stands_beside_load_and_protection_has_its_scope(planned, visit):
    plan, path = planned
    page = visit(path)
    own, igp = (
        max(e.lost for e in x.failures if e.failure.kind == net.RISK_KIND_LINK)
        for x in (plan.analysis, plan.igp_baseline)
    )
    text = page.locator(".figure", has_text="Worst link failure").inner_text()
    losses = [
        re.search(rf"^{start}([\d.]+) Mb/s lost", text, re.MULTILINE)[1] for start in ("", "plain IGP.*: ")
    ]
    assert [float(x) for x in losses] == pytest.approx([own, igp], rel=0.01)
    assert "2 with a backup for link or SRLG failures only" in page.locator("#figures").inner_text()


def test_each_figure_on_a_worst_failure_card_is_of_the_failure_that_it_names(planned, visit):
    plan, path = planned
    page = visit(path)
    for kind, word in ((net.RISK_KIND_LINK, "link"), (net.RISK_KIND_NODE, "node")):
        lines = page.locator(".figure", has_text=f"Worst {word} failure").locator("p:has(.jump)").all()
        assert len(lines) >= 2
        for line in lines:
            text, name = line.text_content(), line.locator(".jump").text_content()
            analysis = plan.igp_baseline if "IGP" in text else plan.analysis
            (effect,) = (x for x in analysis.failures if (x.failure.kind, x.failure.id) == (kind, name))
            assert share_in(text) == pytest.approx(effect.peak_utilisation, abs=1e-3, rel=1e-3)


def test_a_link_under_a_failure_lists_what_then_crosses_it(planned, visit):
    plan, path = planned
    route, ids = plan.routes[0], [link.id for link in plan.network.links]
    spare = next(link for link in route.backup.links if link not in route.path.links)
    names = visit(path, f"#link={ids.index(spare)}").locator("#list td:first-child span")
    assert route.demand not in names.all_text_contents()
    page = visit(path, f"#link={ids.index(spare)}&failure={ids.index(route.path.links[0])}")
    page.get_by_text(f"on link {spare} without link").wait_for()
    on_spare = {
        x.demand for x in plan.routes if spare in x.path.links and route.path.links[0] not in x.path.links
    }
    assert {route.demand, *on_spare} <= set(names.all_text_contents())


def test_a_leftover_search_does_not_change_what_a_link_is_said_to_carry(planned, visit):
    page = visit(planned[1])
    page.locator("#search").fill("voice")
    click_link(page, 11)
    assert (
        page.locator("#list > p")
        .first.inner_text()
        .startswith("1 demand on link bridge; the search leaves 0")
    )
    page.get_by_text("Clear it").click()
    assert page.locator("#list td:first-child span").all_inner_texts() == ["plain"]


def test_the_igps_view_shows_its_own_loads_and_outlasts_a_reload(planned, visit):
    plan, path = planned
    ids = [link.id for link in plan.network.links]
    pairs = zip(plan.igp_baseline.worst_loads, plan.loads, strict=True)
    link = max(pairs, key=lambda pair: pair[0].intact - pair[1].working)[0].pool.link
    page = visit(path, f"#link={ids.index(link)}")
    page.get_by_role("button", name="Plain IGP").click()
    assert "on the plain IGP" in page.locator("#list > p").first.inner_text()
    page.locator("#tabs").get_by_text("Links").click()
    page.reload()
    assert page.locator("#views [aria-pressed=true]").inner_text() == "Plain IGP"
    for part in ("#details", "#list"):
        assert page.locator(f"{part} th").nth(1).inner_text() == "IGP load"
    shown = [float(text) for text in page.locator("#details td:nth-child(2)").all_inner_texts()]
    assert shown == pytest.approx(
        [x.intact for x in plan.igp_baseline.worst_loads if x.pool.link == link], rel=0.01
    )
    assert share_in(page.locator("#list td").nth(1).inner_text()) == plan.igp_baseline.intact.peak_utilisation
    assert page.evaluate("failures.id.every((_, failure) => effectOf(PLAIN_IGP, failure).isKnown)")


def test_sums_that_disagree_with_the_answer_are_not_drawn(planned, visit, tmp_path):
    plan = pb.PlanResponse()
    plan.CopyFrom(planned[0])
    plan.analysis.failures[0].peak_utilisation = 1.2
    (tmp_path / "other.html").write_text(render_report(plan))
    page = visit(tmp_path / "other.html", "#failure=0&link=1&tab=links")
    assert page.locator("#details td").nth(1).inner_text() == "120.0%"
    assert page.locator("#links [class^=use]").count() == 0 < page.locator("#links .unknown").count()
    assert "NaN" not in page.locator("main").inner_html()


def test_failing_a_link_from_the_map_keeps_the_picked_demand(planned, visit):
    page = visit(planned[1])
    pick(page, "Demands", "plain")
    click_link(page, 11)
    page.get_by_text("Fail this link").click()
    assert page.locator("#details h2").all_inner_texts() == [
        "Failure of link bridge",
        "Demand plain",
        "Link bridge",
    ]
    assert "Working (broken)" in page.locator("#details").inner_text()


def test_the_keyboard_keeps_its_place(planned, visit):
    page = visit(planned[1])
    page.locator("#list th button").first.focus()
    for order in ("ascending", "descending"):
        page.keyboard.press("Enter")
        assert page.locator(f"#list th[aria-sort={order}] button:focus").inner_text() == "Demand"
    page.locator("#list tbody tr", has_text="voice").focus()
    page.keyboard.press("Enter")
    assert "voice" in page.locator("#list tr:focus").inner_text()


def test_on_a_phone_a_pick_shows_its_result_and_a_zoomed_map_can_be_dragged(planned, browser):
    page = browser.new_page(viewport={"width": 360, "height": 740}, has_touch=True, is_mobile=True)
    page.goto(planned[1].as_uri())
    page.locator("#list tbody tr").last.tap()
    for part in ("#map", "#details h2"):
        box = page.locator(part).bounding_box()
        assert 0 <= box["y"] <= 740 - box["height"]
    page.get_by_label("Zoom in").tap()
    before = page.evaluate("[...networkMap.shift, scrollY]")
    touch = page.context.new_cdp_session(page)
    for kind, y in (("touchStart", 300), ("touchMove", 260), ("touchMove", 220), ("touchMove", 200)):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 100, "y": y}]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function("(y) => Math.abs(networkMap.shift[1] - y) < 1", arg=before[1] - 100)
    assert page.evaluate("scrollY") == before[2]
    page.close()
