import pytest

from pathloom.v1 import network_pb2 as pb
from tests.shared.formats.support import load, noted, refusal

LINKS = "source,target,capacity,delay\nKöln,Bonn,10000,0.25\nBonn,Trier,2500,1.5\n"
DEMANDS = "source,target,bandwidth\nKöln,Trier,1250.5\nTrier,Bonn,40\n"
MATRIX = ",Köln,Bonn,Trier\nKöln,,0,1250.5\nBonn,-,,\nTrier,,40,\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "decimal comma": european,
    "sep line": lambda text: "sep=;\n" + european(text),
    "old mac": lambda text: text.replace("\n", "\r"),
    "title": lambda text: "Backbone, as built; draft\n,,\n" + text,
    "empty rows": lambda text: text.replace("\n", ",,\n,,,\n\n"),
    "quotes": lambda text: "\n".join('"' + line.replace(",", '", "') + '"' for line in text.splitlines()),
    "separate accents": lambda text: text.replace("ö", "o\u0308"),
    "capitals": lambda text: text.split("\n")[0].upper() + text[text.index("\n") :],
    "synonyms": lambda text: (
        text.replace("source,target", "From,Z-End")
        .replace("capacity", "Speed")
        .replace("bandwidth", "Traffic")
    ),
    "units": lambda text: (
        text.replace("10000", "10G").replace("2500", "2.5 Gbps").replace("40", "40000 kbit/s")
    ),
    "typed units among commas": lambda text: european(text).replace("2500", "2.5 Gbps"),
    "thousands": lambda text: european(text).replace("10000", "10.000").replace("1250", "1\xa0250"),
    "totals": lambda text: text + "Total,,99\n",
}


@pytest.mark.parametrize("demands", [DEMANDS, MATRIX], ids=["list", "matrix"])
@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_request(saved, form, demands):
    files = saved(FORMS[form](LINKS), "net.csv"), saved(FORMS[form](demands), "demands.csv")
    request = load(*files).request
    assert list(request.network.links) == [
        pb.Link(id="Köln-Bonn", source="Köln", target="Bonn", capacity=10_000, delay=0.25),
        pb.Link(id="Bonn-Trier", source="Bonn", target="Trier", capacity=2500, delay=1.5),
    ]
    assert list(request.demands) == [
        pb.Demand(id="Köln>Trier", source="Köln", target="Trier", bandwidth=1250.5),
        pb.Demand(id="Trier>Bonn", source="Trier", target="Bonn", bandwidth=40),
    ]


@pytest.mark.parametrize(
    ("text", "options", "capacity"),
    [
        ("a,b,Capacity (Gb/s)\nx,y,2.5", {}, 2500),
        ("a,b,capacity_kbps\nx,y,64", {}, 0.064),
        ("a,b,CAPACITY_MBPS\nx,y,64", {}, 64),
        ("a,b,capacityGbps\nx,y,100M", {}, 100),
        ("a,b,Capacity [MB/s]\nx,y,10", {}, 80),
        ("a,b,Gbps\nx,y,4", {}, 4000),
        ("a,b,capacity\n,,Gbps\nx,y,4", {}, 4000),
        ("a,b,capacity\n,,-\nx,y,4", {}, 4),
        ("Links, in Gbps\na,b,capacity\nx,y,4", {}, 4000),
        ("The 100 Gbps core\na,b,capacity\nx,y,4", {}, 4),
        ("a,b,capacity\nx,y,100GbE", {}, 100_000),
        ("a,b,capacity\nx,y,1E+04", {}, 10_000),
        ("a,b,capacity\nx,y,4", {"unit": 1000}, 4000),
        ("a,b,capacity (Mbps)\nx,y,4", {"unit": 1000}, 4),
        ('a,b,capacity\nx,y,"10,000"', {}, 10_000),
        ("a;b;capacity\nx;y;2,488", {}, 2.488),
        ("a;b;capacity\nx;y;2.488", {"decimal": ","}, 2488),
        ("a;b;capacity\nx;y;2.488", {"decimal": "."}, 2.488),
        ("a;b;capacity\nx;y;1.234.567,5", {}, 1_234_567.5),
    ],
)
def test_units_and_number_spellings(saved, text, options, capacity):
    assert load(saved(text), **options).request.network.links[0].capacity == capacity


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b;capacity\nx;y;2.488", "input.txt:2: '2.488' could have a decimal mark or a thousands mark"),
        ("a\tb\tcapacity\nx\ty\t2,488", "--decimal"),
        ("a;b;capacity\nx;y;1,5\ny;z;2.488 Gbps", "input.txt:3: '2.488 Gbps' could have"),
        ("a,b,capacity\nx,y,2,5", "input.txt:2: has 4 cells, but the header has 3"),
        ("a,b,capacity\nx,y,-1", "input.txt:2: capacity must be from 0"),
        ("a,b,capacity\nx,y,NaN", "input.txt:2: capacity must be a number"),
        ("a,b,capacity\nx,y,5 Erlang", "must be a rate such as"),
        ("a,b,capacity,cap\nx,y,1,2", "input.txt:1: the columns 'capacity' and 'cap' both give the capacity"),
        ("a,b,capacity\nx,,1", "input.txt:2: the target is empty"),
        ('a,b,capacity\nx,"y,1\ny,z,1\n', "input.txt:2: a quote is not closed"),
        ("id,a,b\nl,x,y\nl,y,z", "input.txt:3: the id 'l' is used twice"),
        ("a,b\nx,y\ny,x\ny,z", "input.txt:3: 'y' to 'x' may be the way back of"),
        ("from,to,traffic\nx,y,1", "this is a table of demands"),
        ("x,y,1", "is in no known format"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_an_ambiguous_or_faulty_table_names_cause_and_line(saved, text, message):
    assert message in refusal(saved(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["€5", "ÅÄÖ", "Düsseldorf–Süd", "“Évry”", "Ærø"])
def test_short_files_with_odd_names_are_not_taken_for_another_encoding(saved, name, encoding):
    for padding in ("", " "):
        network = load(saved(f"a,b\n{name},x{padding}".encode(encoding))).request.network
        assert network.links[0].source == name


def test_xml_is_read_in_the_encoding_that_it_declares(saved):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><graphml><graph><node id="Łódź"/></graph></graphml>'
    assert load(saved(text.encode("iso-8859-2"))).request.network.nodes[0].id == "Łódź"


def test_a_named_encoding(saved):
    assert noted(load(saved("a,b\nМосква,Тверь".encode("cp1251"))), "'Ìîñêâà' looks wrong, give --encoding")
    assert (
        load(saved("a,b\nKöln,x".encode("utf-8-sig")), encoding="cp1251").request.network.nodes[0].id
        == "Köln"
    )
    network = load(saved("a,b\nМосква,Тверь".encode("cp1251")), encoding="cp1251").request.network
    assert network.links[0].id == "Москва-Тверь"


def test_rows_for_both_directions_become_one_link(saved):
    loaded = load(saved("a,b,capacity,metric\nx,y,10,1\ny,x,4,2"))
    expected = pb.Link(
        id="x-y", source="x", target="y", capacity=10, reverse_capacity=4, metric=1, reverse_metric=2
    )
    assert list(loaded.request.network.links) == [expected]
    assert noted(loaded, "--undirected")
    mixed = saved("a,b\nx,y\ny,x\ny,z")
    assert [link.mode for link in load(mixed, directed=True).request.network.links] == [
        0,
        pb.LINK_MODE_ONE_WAY,
    ]
    assert [link.mode for link in load(mixed, directed=False).request.network.links] == [0, 0, 0]


def test_every_column_of_links_and_demands(saved):
    links = (
        "id,a,b,cost,mode,status,SRLG,colour,local ip,latency_us\nl,x,y,3,shared,down,1;2,red,10.0.0.1/30,250"
    )
    demands = "name,src,dst,Mbps,prio,protection,split,max hops,exclude srlgs\nd,x,y,5,2,1+1,yes,4,1|2"
    request = load(saved(links), saved(demands, "d.csv")).request
    assert request.network.links[0] == pb.Link(
        id="l",
        source="x",
        target="y",
        metric=3,
        mode=pb.LINK_MODE_SHARED,
        state=pb.LINK_STATE_DOWN,
        srlgs=["1", "2"],
        affinities=["red"],
        source_address="10.0.0.1/30",
        delay=0.25,
    )
    assert request.demands[0] == pb.Demand(
        id="d",
        source="x",
        target="y",
        bandwidth=5,
        priority=2,
        protection=pb.PROTECTION_DEDICATED,
        splittable=True,
        constraints={"max_hops": 4, "exclude_srlgs": ["1", "2"]},
    )


def test_nothing_is_dropped_or_assumed_without_a_note(saved):
    loaded = load(saved("a,b,capasity,owner\nKöln,Bonn,1,me\nBONN,x,1,me\nx,x,1,me".encode("cp1252")))
    phrases = "Windows-1252", "did you mean 'capacity'?", "'owner'", "'Bonn' and 'BONN'", "1 self-loop"
    assert all(noted(loaded, phrase) for phrase in phrases)


@pytest.mark.parametrize(
    "matrix", [",A,B\nA,0,3\nB,0,0", "A,B\nA,0,3\nB,0,0", "from/to,B,A,Total\nA,3,x,3\nB,,,0"]
)
def test_a_matrix_whose_nodes_are_named_like_columns(saved, matrix):
    request = load(saved("from,to\nA,B"), saved(matrix, "m.csv")).request
    assert list(request.demands) == [pb.Demand(id="A>B", source="A", target="B", bandwidth=3)]


@pytest.mark.parametrize(
    ("demands", "message"),
    [
        (",Köln,Bonn,Trier\nKöln,,1,2", "not square: a row or a column is missing for 'Bonn', 'Trier'"),
        (",Köln,Bonn\nKöln,,?\nBonn,,", "d.csv:2, column 'Bonn': bandwidth must be a number"),
        (",Köln,Bonn\nKöln,,1\nKöln,,1", "d.csv:3: node 'Köln' is listed twice"),
        ("from,to,bw\nKöln,Bon,1", "d.csv:2: unknown node 'Bon'; did you mean 'Bonn'?"),
        ("from,to\nKöln,Bonn", "d.csv:1: the header has no bandwidth column"),
    ],
)
def test_faulty_demands(saved, demands, message):
    assert message in refusal(saved(LINKS), saved(demands, "d.csv"))
