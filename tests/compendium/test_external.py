import hashlib
import os
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import clearprice as cp
from clearprice.compendium.external import download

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


@pytest.mark.parametrize("module", ["clearprice.compendium", "clearprice.cases.external"])
def test_the_command_accepts_the_real_files(module, served, external, tmp_path):
    for name in FILES:
        (served[0] / name).write_bytes((external("go-617") / name).read_bytes())
    command = [sys.executable, "-m", module, served[1]]
    subprocess.run(command, env=os.environ | {"CLEARPRICE_DATA": str(tmp_path / "data")}, check=True)
    assert sorted(path.name for path in (tmp_path / "data/go-617").iterdir()) == sorted(FILES)
