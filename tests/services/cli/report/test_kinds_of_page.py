"""The pages of re-plans, steerings, hose designs and multilayer designs."""

import json
import re

import pytest
from google.protobuf import json_format

from pathloom.network.samples import sketch_demands, sketch_network
from pathloom.v1 import coordinator_pb2 as pb
from pathloom.v1 import network_pb2 as net
from pathloom.v1.segments_pb2 import SteerTrafficRequest
from tests.services.cli.report.support import EFFECTS, EVERY_VIEW, pick, written
from tests.tools import ROOT


def saved(message, file):
    file.write_text(json_format.MessageToJson(message))
    return file


def rows_of(page, title):
    rows = page.locator(".card", has=page.locator("h2", has_text=title)).locator("tbody tr")
    return rows.evaluate_all("(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))")


def previous_plan(request, paths, folder):
    """A plan with these paths, which are then let go."""
    pinned = pb.PlanRequest()
    pinned.CopyFrom(request)
    for demand, ways in paths.items():
        path, *backup = (
            {"nodes": way, "links": ["".join(sorted(way[at : at + 2])) for at in range(len(way) - 1)]}
            for way in map(list, ways)
        )
        pinned.pinned.add(demand=demand, path=path, backup=backup[0] if backup else None)
    (folder / "first.json").write_text(
        json.dumps(written(folder, "plan", saved(pinned, folder / "pinned.json"))[0])
    )
    return folder / "first.json"


def test_a_replan_says_what_failed_what_is_down_and_what_each_move_changes(visit, tmp_path):
    asked = pb.PlanRequest(network=sketch_network("A-B B-C A-C C-D A-D D-E", capacity=30))
    asked.demands.add(id="plain", source="A", target="B", bandwidth=16)
    asked.demands.add(id="guarded", source="A", target="C", bandwidth=2, protection=net.PROTECTION_SHARED)
    asked.demands.add(id="hit", source="A", target="B", bandwidth=4, protection=net.PROTECTION_SHARED)
    asked.demands.add(id="stub", source="A", target="E", bandwidth=1)
    paths = {"plain": ["AB"], "guarded": ["AC", "ABC"], "hit": ["AB", "ACB"], "stub": ["ADE"]}
    events = (
        "--previous",
        previous_plan(asked, paths, tmp_path),
        "--down",
        "AB",
        "--down",
        "E",
        "--drain",
        "BC",
    )
    page = visit(written(tmp_path, "plan", saved(asked, tmp_path / "asked.json"), *events)[1])
    opening = page.locator("#outcome").inner_text()
    assert "Failed since the previous plan: router E, link AB." in opening
    assert "16 of 23 Mb/s is down before" in opening and "no longer carries 1 demand" in opening
    assert "Without full protection, as every path needs link BC: hit." in opening
    guarded, hit, plain, stub = sorted(row[1:] for row in rows_of(page, "Changeover"))
    assert hit.pop().startswith("A > C > B")
    assert [guarded, hit, plain, stub] == [
        ["guarded", "2", "new backup", "backup A > B > C (broken)", "backup A > D > C"],
        ["hit", "4", "stay on the backup", "A > B (broken)"],
        ["plain", "16", "set up", "A > B (broken)", "A > C > B"],
        ["stub", "1", "tear down", "A > D > E (broken)", ""],
    ]
    drained = dict(rows_of(page, "Maintenance"))["link BC"]
    assert drained.startswith("NOT SAFE: it still has traffic of plain, hit (there is no other path)")
    assert [row[:2] for row in rows_of(page, "Demands left out")] == [["stub", "1"]]
    assert "Degraded" in dict(rows_of(page, "Carried, but not as asked"))["hit"]
    assert page.evaluate(EVERY_VIEW) == []


def test_a_swap_shows_its_steps_its_hit_and_its_segments(visit, tmp_path):
    asked = pb.PlanRequest(
        network=sketch_network("A-B A-C B-C C-D", capacity=10),
        forwarding_plane=pb.FORWARDING_PLANE_SEGMENT_ROUTING,
        invent_sids=True,
    )
    asked.demands.extend(sketch_demands("A-B:8 A-B:7 D-C:1"))
    first, second, ending = (demand.id for demand in asked.demands)
    previous = previous_plan(asked, {first: ["AB"], second: ["ACB"]}, tmp_path)
    asked.demands[0].constraints.exclude_links.append("AB")
    asked.demands[1].constraints.exclude_links.append("AC")
    plan, path = written(
        tmp_path, "plan", saved(asked, tmp_path / "asked.json"), "--previous", previous, "--drain", "D"
    )
    page = visit(path, "#demand=0")
    rows = rows_of(page, "Changeover")
    assert [row[0] for row in rows] == ["1", "2", "3"]
    assert [row[3] for row in rows] == ["tear down, interrupted", "reroute", "set up, interrupted"]
    opening = page.locator("#outcome").inner_text()
    assert "1 flow must be interrupted" in opening and "is down" not in opening
    assert rows_of(page, "Maintenance") == [
        [
            "node D",
            f"free of transit, once this plan is installed; what starts or ends there will stop: {ending}",
        ]
    ]
    assert (
        " / ".join(map(str, plan["routes"][0]["segments"]["labels"])) in page.locator("#details").inner_text()
    )


def test_a_hose_design_shows_detours_and_tells_a_pairs_paths_apart(visit, tmp_path):
    design, path = written(tmp_path, "hose", ROOT / "examples/hose.json")
    page, link = visit(path), design["detours"][0]["link"]
    pick(page, "Failures", f"link {link}")
    shown = [line.locator("bdi").all_text_contents() for line in page.locator("#details .route").all()]
    assert shown == [
        way["path"]["nodes"] for x in design["detours"] if x["link"] == link for way in x["paths"]
    ]
    assert page.evaluate("peakOf(effect.loads)") <= 1 + 1e-6

    page.keyboard.press("Escape")
    route = max(design["routes"], key=lambda route: len(route["paths"]))
    pick(page, "Demands", f"{route['source']}>{route['target']}")
    drawn, keyed = (
        page.locator(parts).evaluate_all(f"(all) => all.map((each) => getComputedStyle(each).{colour})")
        for parts, colour in (("#routes .working", "stroke"), ("#details .swatch", "borderTopColor"))
    )
    assert drawn[::-1] == keyed and len(set(drawn)) == len(route["paths"]) > 1


def test_a_fibre_and_a_site_can_be_picked_on_the_map_and_failed(visit, tmp_path):
    design, path = written(tmp_path, "multilayer", ROOT / "examples/multilayer.json")
    page, fibre = visit(path), design["fibres"][0]["link"]
    beside = """(id) => {
        const fibre = fibres.id.indexOf(id);
        const [a, b] = [fibres.source, fibres.target].map((end) => networkMap.point(end[fibre]));
        const side = 9 / Math.hypot(b[0] - a[0], b[1] - a[1]);
        return {x: (a[0] + b[0]) / 2 - side * (b[1] - a[1]), y: (a[1] + b[1]) / 2 + side * (b[0] - a[0])};
    }"""
    page.locator("#map").click(position=page.evaluate(beside, fibre))
    page.get_by_text("Cut this fibre").click()
    cut = {link["id"] for link in design["logicalLinks"] if fibre in link["physicalLinks"]}
    lost = sum(
        way["bandwidth"] for x in design["routes"] for way in x["paths"] if cut & set(way["path"]["links"])
    )
    assert page.evaluate("effect.lost") == lost > 0
    assert page.locator("#routes .cross").count() == len(cut)

    physical = json.loads((ROOT / "examples/multilayer.json").read_text())["network"]
    site = design["sites"][0]
    page.locator("#nodes circle").nth([node["id"] for node in physical["nodes"]].index(site["node"])).click()
    assert f"Chassis {site['design']}" in page.locator("#details").inner_text()
    page.get_by_text("Fail this site").click()
    touching = {x["id"] for x in physical["links"] if site["node"] in (x["source"], x["target"])}
    down = [link for link in design["logicalLinks"] if touching & set(link["physicalLinks"])]
    assert page.locator("#links .down").count() == 2 * len(down)
    assert page.evaluate(EVERY_VIEW) == []


@pytest.fixture(scope="module")
def steered(tmp_path_factory):
    """Two samples, parallel links, a link outside SPF, and a LAN with two of P's three next hops to T."""
    network = sketch_network("A-B B-D A-C C-D A-E E-F F-D B-C B-C D-G B-E", capacity=10)
    network.links[8].igp_metric, network.links[4].reverse_metric = 3, 2
    network.links[10].igp_metric = 2**24 - 1
    island = sketch_network("P-L Q-L R-L P-S Q-T R-T S-T", capacity=10)
    for link in island.links[:3]:
        link.igp_metric, link.reverse_igp_metric = 1, 0
    network.MergeFrom(island)
    demands = sketch_demands("A-D:9 B-D:6 C-D:6 B-C:9 B-C:8 G-A:2 D-E:3 P-T:6 A-T:1")
    for demand in demands:
        demand.samples[:] = demand.bandwidth / 2, demand.bandwidth
        demand.bandwidth = 0
    folder = tmp_path_factory.mktemp("steering")
    return written(
        folder, "steer", saved(SteerTrafficRequest(network=network, demands=demands), folder / "in.json")
    )


def test_a_steerings_page_reconverges_as_its_analysis_does(steered, visit):
    answer, path = steered
    page = visit(path)
    loads = page.evaluate("[...intactEffect(OWN).loads]")
    assert loads == pytest.approx([load.get("working", 0) for load in answer["loads"]])
    onto_lan = [load["pool"] for load in answer["loads"]].index({"link": "PL", "source": "P"})
    assert loads[onto_lan] == pytest.approx(4)
    for (lost, peak, _), effect in zip(page.evaluate(EFFECTS), answer["analysis"]["failures"], strict=True):
        assert (lost, peak) == pytest.approx((effect.get("lost", 0), effect.get("peakUtilisation", 0))), (
            effect
        )
    pick(page, "Demands", answer["policies"][0]["demand"])
    assert "Steered" in page.locator("#details").inner_text()
    assert page.evaluate(EVERY_VIEW) == []


def test_the_curve_has_a_scale_and_says_how_many_policies_reach_a_peak(steered, visit):
    answer, path = steered
    page, curve = visit(path), answer["curve"]
    levels = [float(text.rstrip("%")) for text in page.locator("#curve .level").all_text_contents()]
    assert len(levels) > 2 and levels[0] == 0 and levels[-1] >= 100 * answer["igpPeak"]
    assert len(curve) > 2
    page.locator("#curve input").fill(f"{100 * curve[-1]['peak'] + 0.01:.2f}")
    enough = next(point for point in curve if point["peak"] <= curve[-1]["peak"] + 1e-4)
    assert re.match(rf"{enough['policies']} polic", page.locator("#curve output").inner_text())
    page.locator("#curve input").fill("1")
    assert "not reached" in page.locator("#curve output").inner_text()
    page.locator("#curve svg").hover(position={"x": 5, "y": 50})
    assert page.locator("#curve output").inner_text() == f"With 0 policies: {answer['igpPeak']:.1%}."


def test_the_failures_that_a_steering_makes_worse_are_listed(steered, visit):
    answer, path = steered
    pairs = zip(answer["analysis"]["failures"], answer["igpBaseline"]["failures"], strict=True)
    worse = [
        own["failure"]["id"]
        for own, igp in pairs
        if any(own.get(key, 0) > igp.get(key, 0) + 1e-4 for key in ("lost", "peakUtilisation"))
    ]
    page = visit(path)
    rows = rows_of(page, "make worse")
    assert sorted(row[0].split()[1] for row in rows) == sorted(worse) != []
    page.locator(".card", has_text="make worse").locator("tbody tr").first.click()
    assert page.locator("#details h2").inner_text() == f"Failure of {rows[0][0]}"
    assert page.locator("#links .unknown").count() == 0


def test_a_steering_from_counters_gives_no_demand_a_rate_and_no_failure_a_load(visit, tmp_path):
    asked = SteerTrafficRequest(network=sketch_network("A-B", capacity=10), demands=sketch_demands("A-B:0"))
    asked.network.links.add(id="slow", source="A", target="B", capacity=10, metric=5)
    asked.counters.links.add(link="AB", source="A", bandwidth=6)
    asked.target_utilisation = 0.8
    page = visit(written(tmp_path, "steer", saved(asked, tmp_path / "in.json"))[1])
    assert page.locator("#list td").nth(1).inner_text() == "–"
    assert page.locator("#links .use3").count() == 1
    pick(page, "Failures", "link AB")
    assert page.locator("#links .unknown").count() == 2
    assert page.evaluate(EVERY_VIEW) == []
