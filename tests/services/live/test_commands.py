"""`pathloom live ...` through a server and on a local store."""

import json
import shlex
import signal
import subprocess
import sys

import pytest

from pathloom.cli.main import main
from tests.services.live.support import DOWN, three_ways
from tests.shared.formats.test_frr_ted import both_ways, dump
from tests.tools import PATHLOOM, wait_until

TRIANGLE = [*both_ways(1, 2, 12), *both_ways(2, 3, 23), *both_ways(1, 3, 13)]
WITHOUT_1_3 = TRIANGLE[:4]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, as_file):
    """Runs a command line in a folder that has request.json; gives its code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    for name in ("PATHLOOM_DATABASE", "PATHLOOM_SERVER"):
        monkeypatch.delenv(name, raising=False)
    as_file(three_ways())

    def run(line):
        monkeypatch.setattr(sys, "argv", ["pathloom", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    return run


def check(run, lines):
    for line, code, expected in lines:
        found = run(line)
        assert found[0] == code and expected in found[1], (line, found)


def test_every_command(run, live, monkeypatch, tmp_path):
    monkeypatch.setenv("PATHLOOM_SERVER", live.address)
    (tmp_path / "updates.json").write_text('{"updates": [{"withdrawDemand": "y"}]}')
    (tmp_path / "bare.csv").write_text("source,target\nA,D\n")
    check(
        run,
        [
            ("live create core bare.csv", 2, "bare.csv: network.links[0]"),
            ("live create core request.json --protect shared", 0, "1 of 1 demand carried in full (10 Mb/s)"),
            ("live create core request.json", 2, "already a live network"),
            ("live link core AD down --preview", 0, "--expect 1 stores it"),
            (
                "live link core AD down --expect 1 --comment 'dug up'",
                0,
                "Revision 2: link AD is down (dug up).",
            ),
            ("live link core AD up --expect 1", 2, "the newest revision is 2, not 1"),
            ("live link core AD down", 0, "Nothing changes"),
            ("live link core XY down", 2, "unknown link 'XY'"),
            ("live show core", 0, "Links down: AD."),
            ("live link core AD up --request-id 7", 0, "Revision 3"),
            ("live restore core 1", 0, "1 of 1 demands have their old path"),
            ("live node core B drain", 0, "Router B is drained: it can be switched off"),
            ("live add core y A D 0.5G --priority 3", 0, "carried as soon as it fits"),
            ("live resize core y 20", 0, "2 of 2 demands carried"),
            ("live apply core updates.json", 0, "demand y is withdrawn"),
            ("live withdraw core y", 0, "Nothing changes"),
            ("live topology core request.json --reset-states", 0, "router B is up"),
            ("live redefine core request.json", 0, "the definition is replaced"),
            ("live policy core --history 20", 0, "the policy has changed"),
            ("live history core", 0, "11 revisions kept"),
            ("live list", 0, "1 live network"),
            ("live watch core --after 1 --count 2", 0, "Revision 3: link AD is up."),
            ("live show core --revision 2 --save-plan plan.json --save-request asked.json", 0, "wrote"),
            ("live report core page.html --revision 2", 0, "wrote page.html"),
        ],
    )
    assert "<script" in (tmp_path / "page.html").read_text()
    message = json.loads(run("live watch core --after 1 --count 1 --json")[1])
    assert [link["id"] for link in message["delta"]["changed"]["network"]["links"]] == ["AD"]
    check(run, [("live delete core", 0, "Deleted core"), ("live show core", 2, "no live network 'core'")])
    monkeypatch.delenv("PATHLOOM_SERVER")
    assert run("verify plan asked.json plan.json")[0] == 0


def test_without_a_server_the_commands_use_a_store_of_their_own(run, tmp_path):
    assert run("live list") == (0, "0 live networks\n") and not (tmp_path / "pathloom.sqlite3").exists()
    check(
        run,
        [
            ("live create core request.json", 0, "Created core"),
            ("live link core AD down", 0, "A > B > D"),
            ("live watch core --after 1 --count 1", 0, "link AD is down"),
        ],
    )


def test_a_dump_that_cannot_be_read_is_an_error_and_not_an_outage(run, live, monkeypatch, tmp_path):
    monkeypatch.setenv("PATHLOOM_SERVER", live.address)
    whole = dump(TRIANGLE)
    for name, text in {
        "whole": whole,
        "cut": whole[:-40],
        "empty": "",
        "bare": dump([]),
        "less": dump(WITHOUT_1_3),
    }.items():
        (tmp_path / f"{name}.json").write_text(text)
    follow = "live follow core --once"
    check(
        run,
        [
            ("live create core whole.json", 0, "Created"),
            (f"{follow} --file whole.json", 0, "Nothing changes"),
            *(
                (f"{follow} --file {name}.json", 2, f"{name}.json")
                for name in ("cut", "empty", "bare", "gone")
            ),
            (f"{follow} --command 'sh -c \"cat less.json; exit 3\"'", 2, "exited with 3"),
            (f"{follow} --command no-such-program", 2, "cannot be run"),
            (follow, 2, "give either"),
            (f"{follow} --command 'cat less.json'", 0, "Revision 2: link r1-r3@10.0.13.1 is down"),
        ],
    )


def test_follow_reports_each_change_and_outlasts_a_bad_dump(run, live, tmp_path):
    file = tmp_path / "ted.json"
    file.write_text(dump(TRIANGLE))
    assert run(f"live create core ted.json --server {live.address}")[0] == 0

    def down():
        return [link.id for link in live.get().plan.network.links if link.state == DOWN]

    command = [
        *PATHLOOM,
        "live",
        "follow",
        "core",
        "--file",
        file,
        "--interval",
        "0.02",
        "--server",
        live.address,
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as feed:
        try:
            file.write_text(dump(WITHOUT_1_3))
            assert wait_until(down) == ["r1-r3@10.0.13.1"]
            file.write_text("")
            assert any("not applied" in line for line in feed.stderr)
            file.write_text(dump(TRIANGLE))
            wait_until(lambda: not down())
        finally:
            feed.send_signal(signal.SIGINT)
    assert (feed.returncode, len(live.history())) == (0, 3)
