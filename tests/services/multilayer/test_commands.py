import csv
import json
from pathlib import Path

import pytest

from tests.services.multilayer.cases import sketch
from tests.tools import run_pathloom

EXAMPLES = Path(__file__).parents[3] / "examples"


def test_the_ip_over_wdm_example_uses_both_rates_and_saves_its_network(tmp_path):
    saved = tmp_path / "logical.json"
    done = run_pathloom("multilayer", EXAMPLES / "ip-over-wdm.json", "--gap", 0.05, "--save-network", saved)
    assert done.returncode == 0, done.stderr
    assert "2x400G" in done.stdout and "To buy" in done.stdout
    assert {link["capacity"] for link in json.loads(saved.read_text())["links"]} == {100_000, 400_000}


def test_a_limit_that_rules_out_every_design_exits_with_3(as_file):
    request = sketch("A-B B-C", "AB ABC", "A-B:5 A-C:5", diversification=1)
    done = run_pathloom("multilayer", as_file(request), "--link-limit", 1, "--json")
    assert (done.returncode, json.loads(done.stdout)["obstacle"]) == (3, {"fibres": ["AB"]})


def test_a_sweep_prints_a_row_per_limit(as_file):
    request = sketch("A-B B-C", "AB ABC", "A-B:5 A-C:5", diversification=1)
    done = run_pathloom("sweep", as_file(request), "--limit", 1, "--limit", 2)
    rows = [line.split()[:4] for line in done.stdout.splitlines()[3:6]]
    assert rows == [
        ["1", "impossible", "-", "-"],
        ["2", "cheapest", "334", "334"],
        ["no", "limit", "cheapest", "334"],
    ]


def test_tables_give_a_bill_and_once_that_is_installed_nothing_is_left_to_buy(tmp_path):
    tables = EXAMPLES / "optical"
    bill = tmp_path / "bill.csv"
    command = ["multilayer", tables / "fibres.csv", tables / "demands.csv", "--max-utilisation", "80%"]
    command += ["--equipment", tables / "equipment.csv", "--sites", tables / "sites.csv", "--gap", 0.2]
    done = run_pathloom(*command, "--csv", bill, "--json", "--report", tmp_path / "design.html")
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    rows = list(csv.DictReader(bill.read_text().splitlines()))
    assert sum(float(row["Cost"]) for row in rows) == pytest.approx(answer["outcome"]["objective"])
    assert {link["mode"] for link in answer["logicalNetwork"]["links"]} == {"LINK_MODE_DUPLEX"}
    again = run_pathloom(*command, "--installed", bill)
    assert "Nothing needs to be bought." in again.stdout, again.stderr


def test_fibres_without_a_price_list_are_bad_input():
    done = run_pathloom("multilayer", EXAMPLES / "optical/fibres.csv", EXAMPLES / "optical/demands.csv")
    assert done.returncode == 2
    assert "--equipment FILE" in done.stderr
