import json

import pytest

from pathloom.errors import InputError
from pathloom.formats.load import LoadOptions, load_request
from pathloom.v1.hose_design_pb2 import DesignHoseRequest
from pathloom.v1.placement_pb2 import PlaceDemandsRequest
from pathloom.v1.traffic_pb2 import SimulateRequest

WIDE = "time,A-1>B,B>C\n0,1,40\n300,3,20\n600,2,30.5\n"
SAMPLES = {"A-1>B": [1, 3, 2], "B>C": [40, 20, 30.5]}


def range_query(name, values):
    results = [
        {
            "metric": {"src": pair[:-2], "dst": pair[-1]} | ({"__name__": name} if name else {}),
            "values": points,
        }
        for pair, own in values.items()
        for points in [[[300 * at, str(value)] for at, value in enumerate(own)]]
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": results}})


@pytest.fixture
def read(tmp_path):
    def read(content, kind=SimulateRequest, **options):
        (tmp_path / "links.csv").write_text("source,target,capacity\nA-1,B,100\nB,C,100\n")
        if isinstance(content, dict):
            (tmp_path / "series").mkdir()
        for name, text in content.items() if isinstance(content, dict) else [("", content)]:
            (tmp_path / "series" / name).write_text(text)
        loaded = load_request(kind, tmp_path / "links.csv", tmp_path / "series", LoadOptions(**options))
        return loaded.request, "\n".join(loaded.notes)

    return read


def samples(request):
    return {demand.id: pytest.approx(demand.samples[:]) for demand in request.demands if any(demand.samples)}


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        "A-1>b,b>c,Time\nkb/s,(Mb/s),\n1000,40,0\n3000,20,1\n2000,30.5,2\n",
        "Week\nDate;Time;A-1-B;B to C;Total\n1.3.;0:00;1;40;41\n1.3.;0:05;3;20;23\n1.3.;0:10;2;30,5;32,5\n",
        "t,A-1 -> B (Gb/s),B -> C (kb/s)\n0,0.001,40000\n1,0.003,20000\n2,0.002,30500\n",
        "timestamp,from,to,rate\n600,A-1,B,2\n0,A-1,B,1\n300,A-1,B,3M\n0,B,C,40\n300,B,C,20\n600,B,C,30.5\n",
        range_query("pair_bits_per_second", {pair: [1e6 * x for x in own] for pair, own in SAMPLES.items()}),
        range_query(
            "pair_bytes_total", {"A-1>B": [0, 375e5, 15e7, 225e6], "B>C": [0, 15e8, 225e7, 339375e4]}
        ),
        {
            f"t{t}.csv": f",A-1,B,C\nA-1,,{a},0\nB,,,{b}\nC,,,\n"
            for t, a, b in ((2, 1, 40), (9, 3, 20), (10, 2, 30.5))
        },
    ],
)
def test_every_form_gives_the_same_series(read, content):
    request, notes = read(content)
    assert samples(request) == SAMPLES
    assert len(request.times) == 3
    assert "gap" not in notes


@pytest.mark.parametrize(
    ("content", "noun"),
    [
        ("time,B>C\n0,4\n300,\n600,6\n", "gap"),
        ("time,B>C\n0,4\n300,NaN\n600,6\n", "gap"),
        ("time,B>C\n0,4\n300,-9e9\n600,6\n", "counter reset"),
        ("time,source,target,rate\n0,B,C,4\n300,A-1,B,0\n600,B,C,6\n", "gap"),
        (range_query("pair_bits_total", {"B>C": [0, 12e8, 5, 5 + 18e8]}), "counter reset"),
        ({f"{t}.csv": f",A-1,B,C\nA-1,,0,\nB,,,{x}\nC,,,\n" for t, x in enumerate((4, "", 6))}, "gap"),
    ],
)
def test_a_gap_or_a_reset_is_named_and_is_never_zero(read, content, noun):
    request, notes = read(content)
    assert samples(request) == {"B>C": [4, 6, 6]}
    assert noun in notes
    assert "B>C at" in notes


def test_missing_times_are_named(read):
    assert "no samples in 1 interval, after: '10'" in read("minute,B>C\n0,1\n5,1\n10,1\n30,1\n35,1\n")[1]


@pytest.mark.parametrize(("percentile", "wanted"), [(None, [3, 40]), (50, [2, 30.5])])
def test_a_command_of_one_matrix_takes_a_percentile(read, percentile, wanted):
    request, _ = read(WIDE, PlaceDemandsRequest, percentile=percentile)
    assert [(x.bandwidth, len(x.samples)) for x in request.demands] == [(x, 0) for x in wanted]


def test_a_hose_is_the_peak_of_the_sum_and_not_the_sum_of_the_peaks(read):
    request, _ = read("time,B>A-1,B>C\n0,5,1\n1,1,6\n", DesignHoseRequest)
    assert [(x.node, x.ingress, x.egress) for x in request.hoses] == [("B", 7, 0), ("A-1", 0, 5), ("C", 0, 6)]


def test_a_list_of_demands_with_dates_is_no_series(read):
    request, _ = read("id,source,target,bandwidth,date\nB>C,B,C,4,2025-01-01\nx,C,B,5,2025-02-01\n")
    assert [(x.bandwidth, len(x.samples)) for x in request.demands] == [(4, 0), (5, 0)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,B>C,B>X\n0,1,2\n", "unknown node 'X'"),
        ("time,B>C,C>B\n0,1,\n1,2,\n", "'C>B' has no reading"),
        ("time,B>C\n0,lots\n", "series:2, column 'B>C'"),
        ("time,source,target,rate\n0,B,C,4\n0,B,C,5\n", "two rates at '0'"),
        (range_query("", {"B>C": [1]}), "--unit B/s"),
        ('{"status": "success", "data": {"resultType": "vector"}}', "range query"),
    ],
)
def test_a_doubtful_series_is_refused_with_its_cause(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)
