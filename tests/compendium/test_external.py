import hashlib
import os
import re
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import clearprice as cp
from clearprice.compendium import external as fetching
from clearprice.compendium.external import IEEE_RTS, data_sets, download
from clearprice.market.market import fingerprint

FILES = {"case.raw": b"grid", "case.json": b"bids"}
CHECKSUMS = {name: hashlib.sha256(data).hexdigest() for name, data in FILES.items()}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder, and the address at which a server on loopback offers it."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    folder = tmp_path / "served"
    folder.mkdir()
    for name, data in FILES.items():
        (folder / name).write_bytes(data)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_only_what_is_missing_or_damaged_is_fetched(served, tmp_path):
    url, out = served[1], tmp_path / "out"
    assert download(url, CHECKSUMS, out) == list(FILES)
    assert download(url, CHECKSUMS, out) == []
    (out / "case.json").write_text("damaged")
    assert download(url, CHECKSUMS, out) == ["case.json"]
    assert {path.name: path.read_bytes() for path in out.iterdir()} == FILES


@pytest.mark.parametrize(
    ("harm", "message"), [(os.unlink, "404"), (lambda path: path.write_text("x"), "SHA-256")]
)
def test_a_missing_or_changed_file_leaves_nothing(harm, message, served, tmp_path):
    harm(served[0] / "case.json")
    with pytest.raises(cp.ClearpriceError, match=message):
        download(served[1], CHECKSUMS, tmp_path / "out")
    assert not (tmp_path / "out").exists()


# A made-up market in the layout of APEM's IEEE RTS files.
APEM_RTS = {
    "gen_unit_loc.csv": "1 1(76)\n3 2(50)",
    "grigg_gen_data_modified.csv": "1 16 10.5 60 12\n2 50.0 0",
    "hourly_loads.csv": "12-1am  50  1\n1-2  100  1",
    "baseloads.csv": "102  202  302  100  90  20  100.0  22",
    "dem_bids.csv": "2 20 10 30 6 20 4 15",
    "branches_modified.csv": "A1 102 103 0 0 0 0 0 0 0.25 175\nA2 101 103 0 0 0 0 0 0 0 400\n"
    "AB 103 215 0 0 0 0 0 0 0.75 500",
}


@pytest.fixture
def made_up_sets(served, tmp_path, monkeypatch):
    """Three data sets, served as GitHub would, in place of the real ones. Gives their destination."""
    sets = {}
    for name, files in {"first": {"a.txt": "a"}, "second": {"b.txt": "b"}, IEEE_RTS: APEM_RTS}.items():
        (folder := served[0] / "owner" / name / "abc/data").mkdir(parents=True)
        for file, text in files.items():
            (folder / file).write_bytes(text.encode())
        checksums = {
            f"data/{file}": hashlib.sha256(text.encode()).hexdigest() for file, text in files.items()
        }
        sets[name] = {"repository": f"owner/{name}", "commit": "abc", "sha256": checksums}
    monkeypatch.setattr(fetching, "data_sets", lambda: sets)
    monkeypatch.setenv("CLEARPRICE_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


def test_a_set_that_fails_does_not_stop_the_others_and_is_fetched_next_time(served, made_up_sets, capsys):
    source = served[0] / "owner/first/abc/data/a.txt"
    source.write_text("changed")
    with pytest.raises(SystemExit, match=r"could not fetch first\. Run"):
        fetching.main(served[1])
    assert "a.txt: its SHA-256 is" in capsys.readouterr().err
    assert not (made_up_sets / "first").exists()
    assert (made_up_sets / "second/b.txt").read_text() == "b"
    source.write_text("a")
    fetching.main(served[1])
    assert re.findall(r": (\w+)", capsys.readouterr().out) == ["downloaded", "already", "already"]


def test_the_rts_day_is_left_as_market_tables_and_mended(served, made_up_sets):
    fetching.main(served[1])
    market = cp.read(made_up_sets / IEEE_RTS)
    units = market.units[["unit", "node", "min_output", "no_load_cost", "min_up"]]
    assert units.to_numpy().tolist() == [["G1", "101", 16, 168, 8], ["G2", "103", 50, 0, 1]]
    assert market.bids["quantity"].tolist() == [25, 12.5, 7.5, 5, 50, 25, 15, 10]
    assert market.bids["price"].fillna(-1).tolist() == [-1, 30, 20, 15] * 2
    lines = market.lines[["from", "to", "capacity", "reactance"]]
    assert lines.to_numpy().tolist() == [["102", "103", 175, 4], ["103", "101", 400, 2]]
    (made_up_sets / IEEE_RTS / "units.csv").write_text("damaged")
    fetching.main(served[1])
    assert cp.read(made_up_sets / IEEE_RTS) == market


def test_the_real_rts_tables_have_this_content(external):
    """The same fingerprint holds for the tables that `make data` writes, and for any copy of them."""
    assert (
        fingerprint(cp.read(external(IEEE_RTS)))
        == "9c62fb79b1222e0231808284fb19adee360b7f2429b0c7df1fe99b507c41d34a"
    )


@pytest.mark.parametrize("module", ["clearprice.compendium", "clearprice.cases.external"])
@pytest.mark.slow
def test_the_command_accepts_the_real_files(module, served, external, tmp_path):
    """The RTS day's source is not served, so that one set fails."""
    wanted = {name: own for name, own in data_sets().items() if name != IEEE_RTS}
    for name, own in wanted.items():
        for path in own["sha256"]:
            target = served[0] / own["repository"] / own["commit"] / path
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes((external(name) / target.name).read_bytes())
    environment = os.environ | {"CLEARPRICE_DATA": str(tmp_path / "data")}
    run = subprocess.run([sys.executable, "-m", module, served[1]], env=environment, capture_output=True)
    assert run.returncode == 1
    assert f"could not fetch {IEEE_RTS}. Run" in run.stderr.decode()
    for name, own in wanted.items():
        fetched = {path.name for path in (tmp_path / "data" / name).iterdir()}
        assert fetched == {Path(path).name for path in own["sha256"]}
