"""Units in headers, headers of two rows, NetBox, workbooks and tables of routers."""

import json
import random
import zipfile
from pathlib import Path

import pytest
from openpyxl import Workbook

from pathloom.errors import InputError
from pathloom.v1 import network_pb2 as pb
from tests.shared.formats.support import load, noted, refusal

DOWN, DRAINING = pb.LINK_STATE_DOWN, pb.LINK_STATE_DRAINING
LINKS = "from,to,capacity\nLima,Quito,10G\nQuito,Cali,10G\n"


def links_of(file, **options):
    return list(load(file, **options).request.network.links)


def link(**fields):
    return pb.Link(**{"id": "x-y", "source": "x", "target": "y"} | fields)


@pytest.fixture
def workbook(tmp_path):
    def save(sheets, adjust=lambda book: None, name="book.xlsx"):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        adjust(book)
        book.save(tmp_path / name)
        return str(tmp_path / name)

    return save


@pytest.mark.parametrize(
    ("heading", "cell", "fields"),
    [
        *((name, "65", {"load": 6500}) for name in ("Load (%)", "Load %", "% load", "load_pct", "LOAD [%]")),
        ("Load", "65 %", {"load": 6500}),
        ("Load (Gb/s)", "2", {"load": 2000}),
        ("Reverse load (%)", "10", {"reverse_load": 1000}),
        ("Reservable bandwidth (%)", "80", {"reservable": 0.8}),
        ("Cost (OSPF)", "7", {"metric": 7}),
        ("Metric (1-65535)", "7", {"metric": 7}),
        ("Capacity (Z to A)", "7", {"reverse_capacity": 7}),
        ("Delay (measured)", "250 us", {"delay": 0.25}),
    ],
)
def test_a_unit_in_a_header_decides_what_the_column_means(saved, heading, cell, fields):
    assert links_of(saved(f"a,b,speed,{heading}\nx,y,10G,{cell}")) == [link(capacity=10_000, **fields)]


@pytest.mark.parametrize(
    "heading",
    ["Cost (EUR/month)", "Cost ($)", "Cost €", "Weight (km)", "Metric (ms)", "Load (pps)", "Delay (km)"],
)
def test_a_column_in_a_foreign_unit_is_named_as_not_read(saved, heading):
    loaded = load(saved(f"a,b,speed,{heading}\nx,y,10G,4200"))
    assert list(loaded.request.network.links) == [link(capacity=10_000)]
    assert noted(loaded, heading)


def test_what_a_unit_makes_impossible_is_refused(saved):
    assert "input.txt:2: gives the load in %" in refusal(saved("a,b,Load (%)\nx,y,5"))
    demands = saved("from,to,Traffic (GB/month)\nLima,Cali,5", "d.csv")
    assert "'Traffic (GB/month)' is in no unit of bandwidth" in refusal(saved(LINKS), demands)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (
            "A end,,,Z end,,,\nSite,Router,Port,Site,Router,Port,Speed\nS,x,p1,T,y,p2,1G",
            {"source_interface": "p1", "target_interface": "p2", "capacity": 1000},
        ),
        (
            "A end,,Z end,,Capacity\nRack,Device,Rack,Device,Gb/s\nR,x,R,y,4",
            {"capacity": 4000},
        ),
        ("A,,Z,\nRouter,Metric,Router,Metric\nx,3,y,4", {"metric": 3, "reverse_metric": 4}),
        ("From,To,Capacity (Gb/s),\n,,A-Z,Z-A\nx,y,4,2", {"capacity": 4000, "reverse_capacity": 2000}),
        ("From,To,Metric,\n,,IGP,TE\nx,y,4,2", {"igp_metric": 4, "metric": 2}),
        ("From,To,Speed,Load,Cost\n,,Gb/s,%,EUR\nx,y,4,50,9", {"capacity": 4000, "load": 2000}),
        (
            ",,Rates (Gb/s),,\nFrom,To,Capacity,Load,Delay\nx,y,4,1,2",
            {"capacity": 4000, "load": 1000, "delay": 2},
        ),
        (",,,Price (EUR)\nFrom,To,Speed,Cost\nx,y,4,900", {"capacity": 4}),
        ("Router,,\nA,Z,Speed\nx,y,4", {"capacity": 4}),
        ("A end,A end name,A end address,Z end\nx,Head office,1 High St,y", {}),
        ("From,To,Speed\nx,y,OC-3", {"capacity": 155.52}),
    ],
)
def test_headers_of_two_rows(saved, text, fields):
    assert links_of(saved(text)) == [link(**fields)]


def test_a_record_without_ends_is_not_taken_for_a_header(saved):
    assert "input.txt:2: the source is empty" in refusal(saved("id,from,to,speed\nc1,,,OC-3\nc2,x,y,1"))


def test_netbox_circuits(saved):
    loaded = load(
        saved(
            "ID,Circuit ID,Provider,Type,Status,Side A,Side Z,Commit Rate\n"
            "1,W1,Andes,Wave,Active,Lima,Quito,10000000\n"
            "2,W1,Pacific,Wave,Deprovisioning,Quito,Lima,1000000\n"
            "3,T1,Andes,Transit,Active,Lima,,1000000\n"
            "4,W2,Andes,Wave,Offline,Lima,Cali,\n"
        )
    )
    found = [(x.id, x.capacity, x.state, x.mode) for x in loaded.request.network.links]
    assert found == [("W1", 10_000, 0, 0), ("W1#2", 1000, DRAINING, 0), ("W2", 0, DOWN, 0)]
    assert noted(loaded, "1 row without two ends: 'T1'")


@pytest.mark.parametrize(
    "header",
    [
        "ID,Label,Site A,Device A,Termination A,Site B,Device B,Termination B,Status,Type,Color",
        "id,label,side_a_site,side_a_device,side_a_name,side_b_site,side_b_device,side_b_name,status,type,color",
    ],
)
def test_netbox_cables(saved, header):
    rows = "\n7,E1,S,x,p1,T,y,p2,Connected,CAT6,ffeb3b\n8,,S,x,psu,S,pdu,out,Connected,Power,000000"
    assert links_of(saved(header + rows)) == [link(id="7", source_interface="p1", target_interface="p2")]


def node_link(edges, **members):
    return json.dumps({"nodes": [{"name": name} for name in "xyz"], "links": edges} | members)


THERE, BACK = {"source": "x", "target": "y", "metric": 1}, {"source": "y", "target": "x", "metric": 3}


@pytest.mark.parametrize("members", [{}, {"directed": False, "multigraph": False}])
def test_json_that_lists_each_direction_is_one_circuit(saved, members):
    file = saved(node_link([THERE, BACK], **members))
    assert links_of(file) == [link(metric=1, reverse_metric=3)]
    assert len(links_of(file, directed=False)) == 2
    assert "give --directed" in refusal(saved(node_link([THERE, BACK, {"source": "y", "target": "z"}])))


def test_a_bare_network_keeps_its_opposite_links_and_says_so(saved):
    nodes = [{"id": "x"}, {"id": "y"}]
    file = saved(json.dumps({"nodes": nodes, "links": [THERE | {"id": "out"}, BACK | {"id": "back"}]}))
    assert len(links_of(file)) == 2
    assert noted(load(file), "give --directed")
    assert links_of(file, directed=True) == [link(id="out", metric=1, reverse_metric=3)]


def test_addresses_tell_the_way_back_from_a_second_circuit(saved):
    def ends(record, local, remote):
        return record | {"local_ip": f"192.0.2.{local}", "remote_ip": f"192.0.2.{remote}"}

    assert len(links_of(saved(node_link([ends(THERE, 0, 1), ends(BACK, 3, 2)])))) == 2
    records = [ends(THERE, 0, 1), ends(THERE, 2, 3), ends(BACK, 3, 2) | {"metric": 9}, ends(BACK, 1, 0)]
    said_undirected = {"directed": False, "multigraph": True}
    for members in ({}, said_undirected):
        assert [x.reverse_metric for x in links_of(saved(node_link(records, **members)))] == [3, 9]
    assert noted(load(saved(node_link([THERE, BACK], **said_undirected))), "give --directed")


@pytest.mark.parametrize(
    "content",
    [
        "<PE1>display isis lsdb\n",
        "<html><br></html>",
        "{master}\nshow ted",
        b"\x89PNG\r\n\x1a\n\0\0\0\x81\xd8",
    ],
)
def test_a_file_of_an_unknown_format_is_called_that(saved, content):
    assert "is in no known format" in refusal(saved(content))


@pytest.mark.parametrize(
    "table",
    [
        "Router,Router ID,Node SID,SRGB,MSD,Lon,Lat\nLima,10.0.0.1/32,7,16000-23999,5,-77.04,-12.05",
        'Name,Loopback,SID,SRGB,Depth,x,y\nLima,10.0.0.1,"16,007","16,000 – 23,999",5,-77.04,-12.05',
        "ID;Node;RID;SID (label);SRGB start;SRGB size;MSD;Lon;Lat\n"
        "1;Lima;10.0.0.1;16007;16000;8000;5;−77,04;-12,05",
        "Router,RID,SID index,SRGB,,MSD,Lon (°),Lat (°)\n,,,Start,End\n"
        "Lima,10.0.0.1,7,16000,23999,5,-77.04,-12.05",
    ],
)
def test_a_table_of_routers(saved, table):
    loaded = load(saved(LINKS), routers=saved(table, "routers.csv"))
    assert loaded.request.network.nodes[0] == pb.Node(
        id="Lima",
        router_id="10.0.0.1",
        sid_index=7,
        srgb=[{"first": 16_000, "size": 8000}],
        max_sid_depth=5,
        coordinates={"x": -77.04, "y": -12.05},
    )
    assert noted(loaded, "no row for 2 routers: 'Quito', 'Cali'")


def test_a_label_in_a_second_range_and_a_router_outside_the_network(saved):
    table = saved("router,sid,srgb\nLima,5002,1000-1099;5000-5099\nCusco,3,", "routers.csv")
    loaded = load(saved(LINKS), routers=table)
    assert loaded.request.network.nodes[0].sid_index == 102
    assert noted(loaded, "1 router that no link names: 'Cusco'")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Lima,16001,", "r.csv:2: the SID 16001 is a label, so the router needs its SRGB"),
        ("Lima,9000,16000-23999", "is outside the router's SRGB"),
        ("Lima,16001,16000-80000", "could be an index or a label"),
        ("Lima,1,16000", "the SRGB must be a range"),
        ("Lima,1,16000-8000", "the SRGB must rise"),
        ("LIMA,1,", "did you mean 'Lima'?"),
        ("Lima,1,\nLima,2,", "r.csv:3: router 'Lima' repeats"),
    ],
)
def test_faulty_routers(saved, rows, message):
    assert message in refusal(saved(LINKS), routers=saved(f"router,sid,srgb\n{rows}", "r.csv"))


def test_a_table_of_routers_in_the_wrong_place_names_its_flag(saved):
    table = saved("router,sid\nLima,1", "r.csv")
    assert "--routers" in refusal(table)
    assert "--routers" in refusal(saved(LINKS), table)


SHEETS = {
    "Read me": [["Prepared for the spring review"]],
    "Sheet2": [["Router", "SID", "SRGB"], ["x", 1, "16000-23999"], ["y", 2, "16000-23999"]],
    "Traffic 2031": [[None, "x", "y"], ["x", None, 1250.125], ["y", "2,5", None]],
    "Sheet1": [["Backbone"], [], ["From", "To", "Capacity\n(Gb/s)"], ["x", "y", 2.488]],
}


def test_a_workbook_with_routers_links_and_demands(saved, workbook):
    file = workbook(SHEETS)
    loaded = load(file)
    assert list(loaded.request.network.links) == [link(capacity=2488)]
    assert [node.sid_index for node in loaded.request.network.nodes] == [1, 2]
    assert [demand.bandwidth for demand in loaded.request.demands] == [1250.125, 2.5]
    assert noted(loaded, "passed over 1 sheet: 'Read me'")
    apart = load(saved("from,to,capacity\nx,y,2488", "book.csv"), file, routers=file)
    assert apart.request == loaded.request


def test_cells_count_as_they_are_shown(workbook):
    def adjust(book):
        sheet = book["Links"]
        for merged in ("A1:B1", "C1:C2", "D1:D2", "E1:E2", "F1:F2", "A3:A4", "F3:F4"):
            sheet.merge_cells(merged)
        sheet["D3"].number_format = '0 "Gb/s"'
        sheet["E3"].number_format = "0%"

    rows = [["A end", None, "Z end", "Speed", "Load", "SRLG"], ["Router", "Port"]]
    rows += [["x", "p", "y", 10, 0.65, 7], [None, "q", "z", 100, 5]]
    assert links_of(workbook({"Links": rows}, adjust)) == [
        link(source_interface="p", capacity=10_000, load=6500, srlgs=["7"]),
        link(id="x-z", target="z", source_interface="q", capacity=100, load=5, srlgs=["7"]),
    ]


def test_a_formula_counts_for_its_saved_value_and_is_refused_without_one(workbook, tmp_path):
    file = workbook({"Links": [[], ["From", "To", "Speed"], ["x", "y", "=2*5"]]})
    assert "book.xlsx[Links]:3: capacity must be a number, not '=2*5'" in refusal(file)
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(tmp_path / "calculated.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            new.writestr(name, content.replace(b"<v/>", b"<v>10</v>"))
    assert links_of(tmp_path / "calculated.xlsx") == [link(capacity=10)]


def test_rival_sheets_are_not_chosen_between(workbook):
    sheets = {year: [["From", "To", "Speed"], ["x", "y", int(year)]] for year in ("2030", "2031")}
    assert "the sheets '2030', '2031' could each hold the links" in refusal(workbook(sheets))
    hidden = workbook(sheets, lambda book: setattr(book["2031"], "sheet_state", "hidden"))
    assert links_of(hidden) == [link(capacity=2030)]
    loaded = load(workbook({"Links": sheets["2030"], "Old": sheets["2031"], "Routers": [["Name"], ["x"]]}))
    assert not loaded.request.demands
    assert noted(loaded, "passed over 2 sheets: 'Old', 'Routers'")


def test_a_damaged_workbook_is_refused_or_read_right(workbook, saved):
    whole = Path(workbook(SHEETS)).read_bytes()
    rng, refused = random.Random(0), 0
    for _ in range(15):
        at = rng.randrange(len(whole))
        try:
            assert links_of(saved(whole[:at] + b"??" + whole[at + 2 :])) == [link(capacity=2488)]
        except InputError:
            refused += 1
    assert refused
