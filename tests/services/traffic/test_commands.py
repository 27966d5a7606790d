import csv

import pytest

from tests.tools import ROOT, run_pathloom

TUTORIAL = ROOT / "examples/tutorial"
LOADS = "id,source,target,capacity,load,reverse load\nab,A,B,100,60,5\nac,A,C,100,50,5\ncb,C,B,100,5,5\n"


def test_a_sheet_of_loads_is_rerouted_and_gives_no_false_all_clear(tmp_path):
    (tmp_path / "links.csv").write_text(LOADS)
    done = run_pathloom("simulate", "links.csv", "--tolerance", "0", "--csv", "out.csv", cwd=tmp_path)
    assert done.stdout.startswith("Overloaded, on the likeliest traffic: 110.0% on ac from A, with link"), (
        done
    )
    row = next(
        x for x in csv.DictReader((tmp_path / "out.csv").open()) if (x["link"], x["source"]) == ("ac", "A")
    )
    assert float(row["proved_most_worst_mbps"]) == pytest.approx(110)


def test_an_estimate_is_verified_and_read_back_as_demands(tmp_path):
    (tmp_path / "links.csv").write_text("id,source,target,capacity\nab,A,B,100\nbc,B,C,100\n")
    (tmp_path / "out.csv").write_text("link;from;to;rate (Gb/s)\nab;A;;0,05\n;B;C;0,03\nab;B;;0\nbc;C;;0\n")
    (tmp_path / "edges.csv").write_text("router,ingress,egress\nB,,40\n")
    flags = "--counters out.csv --counters edges.csv --tolerance 0 --json"
    flags += " --save-request asked.json --csv matrix.csv"
    (tmp_path / "answer.json").write_text(
        run_pathloom("estimate", "links.csv", *flags.split(), cwd=tmp_path).stdout
    )
    assert (
        run_pathloom("verify", "estimate", "asked.json", "answer.json", "--strict", cwd=tmp_path).returncode
        == 0
    )
    matrix = {x["id"]: float(x["bandwidth_mbps"]) for x in csv.DictReader((tmp_path / "matrix.csv").open())}
    assert [matrix[x] for x in ("A>B", "A>C", "B>C")] == pytest.approx([40, 10, 20])
    done = run_pathloom("simulate", "links.csv", "matrix.csv", "--failures", "none", cwd=tmp_path)
    assert done.stdout.startswith("The highest load: 50.0% on ab from A"), done


def test_flags_take_down_an_srlg_and_change_a_metric():
    flags = ["--down", "railway", "--metric", "ber-trd@Trondheim=99", "--failures", "none"]
    done = run_pathloom("simulate", TUTORIAL / "links.csv", TUTORIAL / "traffic.csv", *flags)
    assert done.stdout.startswith("Overloaded: 110.0% on "), done
