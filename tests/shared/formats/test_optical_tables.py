import csv
from pathlib import Path

import pytest
from openpyxl import Workbook

from pathloom.errors import InputError
from pathloom.formats.equipment import add_equipment
from pathloom.formats.load import load_request
from pathloom.v1 import multilayer_pb2 as pb

EXAMPLES = Path(__file__).parents[3] / "examples" / "optical"
ROLES = ("equipment", "sites", "installed")
TABLES = {
    "fibres": "Fibre,From,To,Length,Limit,Duct\nab,A,B,80,2,north\nbc,B,C,1.5,,\n",
    "demands": "From,To,Traffic\nA,C,10G\n",
    "equipment": "Kind,Name,Price,Slots,Port type,Ports,Rate,Price per km,Reach\n"
    "chassis,box,1200.5,2\ncard,quad,300,1,fast,4\nwavelength,wave,50,,fast,,100G,2,500\n",
    "sites": "Site\nA\nC\n",
    "installed": "Site,Item,Quantity,To,Fibres\nA,box\nA,quad,2\nC,wave,1,A,bc; ab\n",
}


def read_files(folder):
    loaded = load_request(pb.DesignMultilayerRequest, folder / "fibres.csv", folder / "demands.csv")
    notes = add_equipment(loaded, {role: str(folder / f"{role}.csv") for role in ROLES})
    return loaded.request, notes


@pytest.fixture
def read(tmp_path):
    def read(**changed):
        for role, text in (TABLES | changed).items():
            (tmp_path / f"{role}.csv").write_text(text)
        return read_files(tmp_path)[0]

    return read


def test_the_tables_become_a_request(read):
    request = read()
    assert [(x.id, x.metric, x.srlgs) for x in request.network.links] == [
        ("ab", 80, ["north"]),
        ("bc", 1.5, []),
    ]
    assert request.link_limits == {"ab": 2}
    assert list(request.sites) == [
        pb.Site(node=node, designs=[{"id": "box", "slots": 2, "cost": 1200.5}]) for node in "AC"
    ]
    assert list(request.cards) == [pb.Card(id="quad", slots=1, cost=300, ports={"fast": 4})]
    wave = {"id": "wave", "capacity": 100_000, "cost": 50, "ports": {"fast": 1}}
    assert request.generation == pb.LinkGeneration(
        catalogue=[{"design": wave, "cost_per_length": 2, "reach": 500}]
    )
    (link,) = request.logical_links
    assert (link.physical_links, link.designs[0].cost) == (["bc", "ab"], 50 + 2 * 81.5)
    assert request.installed == pb.InstalledEquipment(
        sites=[{"node": "A", "design": "box", "cards": {"quad": 2}}],
        logical_links=[{"id": link.id, "design": "wave"}],
    )


@pytest.mark.parametrize(
    "changed",
    [
        {"fibres": "Fibres\n\nSpan;A;Z;Distance (m);Channels;SRLG\nab;A;B;80000;2;north\nbc;B;C;1500"},
        {"fibres": "id,a,z,length_km,metric,limit,duct\nab,A,B,80,7,2,north\nbc,B,C,1500 m,7,-,"},
        {"fibres": "id,a,z,length,unit,limit,duct\nab,A,B,80,km,2,north\nbc,B,C,1500,m,,"},
        {"fibres": "id,a,z,length,limit,duct\n,,,m,,\nab,A,B,80000,2,north\nbc,B,C,1500,,"},
        {
            "equipment": "Type;Model;Cost (EUR);Slots;Port;Ports;Rate (Gb/s);Cost (EUR/km);Max reach\n"
            "Router;box;€ 1.200,50;2\nLine card;quad;300 €;;fast;4\nLink;wave;50;-;FAST;1;100;2;500 km"
        },
        {"equipment": TABLES["equipment"].replace("Reach\n", "Reach (km)\n,,$,-,,,,,km\n")},
        {"sites": "Name,Chassis\nA,box\nC,-"},
        {"installed": "Node,Model,Qty,Far end,Route\nA,quad,1\nA,box,1,-\nA,quad,1\nC,wave,,A,ab > bc"},
    ],
)
def test_other_spellings_give_the_same_request(read, changed):
    assert read(**changed) == read()


@pytest.mark.parametrize(
    ("role", "old", "new", "complaint"),
    [
        ("fibres", "Length", "Metric", "lacks the fibres' lengths"),
        ("fibres", "1.5", "", r"fibres\.csv:3: the length is empty"),
        ("fibres", "80", "80 furlongs", "must be a distance"),
        ("equipment", "card,", "transponder,", ":3: the kind must be chassis, card or wavelength"),
        ("equipment", "300", "300k", "must be such as 1200"),
        ("equipment", "300,1,fast,4\nwavelength,wave,50", "$300,1,fast,4\nwavelength,wave,€50", "'EUR', but"),
        ("equipment", "100G", "", "'wave' needs its rate"),
        ("equipment", ",,fast,,", ",,fats,,", "no card has ports of type 'fats'; did you mean 'fast'"),
        ("equipment", ",,fast,,", ",,,,", "needs the port type"),
        ("equipment", "quad", "box", "'box' repeats"),
        ("equipment", "chassis,box,1200.5,2\n", "", "no chassis"),
        ("sites", "C", "B", "no row for 'C'"),
        ("sites", "C", "c", "unknown node 'c'; did you mean 'C'"),
        ("installed", "A,box\n", "", "no row gives its chassis"),
        ("installed", "A,box", "A,box,2", "second chassis"),
        ("installed", "A,box", "B,box", "no chassis that 'B' may have"),
        ("installed", "bc; ab", "", "the route is needed"),
        ("installed", "bc; ab", "bc", "do not lead from 'C' to 'A'"),
        ("installed", "1,A,bc; ab", "1", "needs its far end"),
    ],
)
def test_a_slip_is_named(read, role, old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        read(**{role: TABLES[role].replace(old, new)})


def test_protection_doubles_a_demand_and_heavy_traffic_gets_parallel_links(read):
    request = read(demands="From,To,Traffic,Protection\nA,C,120G,yes\n")
    assert (request.demands[0].bandwidth, request.demands[0].diversification) == (240_000, 0.5)
    assert request.generation.links_per_route == 3


def test_a_workbook_is_read_like_its_sheets(tmp_path):
    book = Workbook()
    book.active.append(["Name", "Remark"])
    titles = {"installed": "Installed links", "equipment": "Price list", "fibres": "Fibers"}
    for role in ("installed", "demands", "equipment", "sites", "fibres"):
        sheet = book.create_sheet(titles.get(role, role))
        for row in csv.reader((EXAMPLES / f"{role}.csv").read_text().splitlines()):
            sheet.append([int(cell) if cell.isdecimal() else cell for cell in row])
    book.save(tmp_path / "fibres.xlsx")
    loaded = load_request(pb.DesignMultilayerRequest, tmp_path / "fibres.xlsx")
    add_equipment(loaded, {})
    assert loaded.request == read_files(EXAMPLES)[0]
    assert loaded.notes[-1].endswith("passed over 1 sheet: 'Sheet'")
