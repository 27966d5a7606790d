import csv
import io

import pytest

from pathloom.errors import InputError
from pathloom.formats.writers.plan_sheets import forwarding_csv, routes_csv
from pathloom.formats.writers.spreadsheet import csv_text
from pathloom.v1 import forwarding_pb2 as fw
from pathloom.v1.coordinator_pb2 import PlanResponse


def body(text):
    return list(csv.reader(io.StringIO(text)))[1:]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1", "@SUM(1)", " \t=1", "\r=1", 'x;"=1', "x\n=1", "x\t=1", "＝1"]
)
def test_no_cell_is_a_formula_whatever_the_spreadsheets_delimiter(name, delimiter):
    text = csv_text(["n", "name"], [[1, name]])
    cells = [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row]
    assert not any(cell.lstrip(' \t\r\n"').startswith(tuple("=+-@＝")) for cell in cells)


def test_ordinary_text_and_numbers_are_kept():
    assert csv_text(["a"], [['Köln-Bonn, "2"', 0.1 + 0.2, 5.0]]) == '\ufeffa\r\n"Köln-Bonn, ""2""",0.3,5\r\n'


def split_plan():
    plan = PlanResponse(network={"links": [{"id": name, "source": "s", "target": "t"} for name in "xy"]})
    for link, bandwidth in (("x", 6), ("y", 2)):
        plan.trees.add(
            destination="t",
            next_hops=[{"node": "s", "link": link}],
            ingress=[{"node": "s", "bandwidth": bandwidth}],
        )
    for name, bandwidth in (("whole", 4), ("part", 5)):
        plan.demands.add(id=name, source="s", target="t", bandwidth=bandwidth, splittable=True)
    plan.left_out.add(demand="part", bandwidth=1, explanation="full")
    return plan


def test_demands_share_their_trees_in_proportion():
    assert [(row[0], row[3], row[4], row[7]) for row in body(routes_csv(split_plan()))] == [
        ("whole", "tree", "3", "x"),
        ("whole", "tree", "1", "y"),
        ("part", "tree", "3", "x"),
        ("part", "tree", "1", "y"),
        ("part", "left out", "1", ""),
    ]


def test_a_broken_tree_is_refused():
    plan = split_plan()
    plan.trees[0].next_hops[0].link = "z"
    with pytest.raises(InputError, match="does not lead"):
        routes_csv(plan)


def test_forwarding_has_a_row_for_each_way_out():
    way = fw.Branch(link="l", next_node="n", push_label=20, weight=1)
    entry = fw.IngressEntry(flow="f", destination="t", bandwidth=5, branches=[way], backup=way)
    table = fw.RouterTable(node="s", ingress=[entry], detours=[{"link": "k", "branches": [way]}])
    table.transit.add(in_label=16, action=fw.LABEL_ACTION_SWAP, out_label=17, link="l", next_node="n")
    table.standby.add(failure={"id": "k"}).ingress.add(destination="t", branches=[way])
    assert [",".join(row) for row in body(forwarding_csv(PlanResponse(tables=[table])))] == [
        "s,ingress,,f,t,0,0,,5,push,20,l,n,1,",
        "s,backup,,f,t,0,0,,5,push,20,l,n,1,",
        "s,transit,16,,,,,,,swap,17,l,n,,",
        "s,detour,,,,,,link k,,push,20,l,n,1,",
        "s,standby,,,t,0,0,link k,0,push,20,l,n,1,",
    ]
