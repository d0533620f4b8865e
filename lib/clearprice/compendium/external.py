"""Third-party data sets that are downloaded, never committed. external.toml lists them."""

import hashlib
import os
import sys
import tomllib
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import Any

from clearprice.compendium.apem_rts import read_apem_rts
from clearprice.errors import ClearpriceError, unreadable
from clearprice.formats import read_case, write
from clearprice.formats.publish import publish_folder

GO_617 = "go-617"
IEEE_RTS = "ieee-rts-24"
GITHUB = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 60
MOST_BYTES = 50_000_000


def external_folder() -> Path:
    """CLEARPRICE_DATA if it is set, or else data/external of the checkout."""
    return Path(os.environ.get("CLEARPRICE_DATA") or Path(__file__).parents[3] / "data/external")


def data_sets() -> dict[str, dict[str, Any]]:
    """The `repository`, `commit` and checksums of each data set, by the name of its folder."""
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def download(url: str, checksums: Mapping[str, str], folder: Path) -> list[str]:
    """Fetch the files that `folder` lacks or has wrong, and name them. None is kept unless all check out.

    `checksums` has each file's path under `url`. In `folder`, a file has only the last part of its path.
    """
    fetched: dict[str, bytes] = {}
    for path, checksum in checksums.items():
        name = PurePosixPath(path).name
        if _is_intact(folder / name, checksum):
            continue
        try:
            with urllib.request.urlopen(f"{url}/{path}", timeout=TIMEOUT_SECONDS) as response:
                fetched[name] = response.read(MOST_BYTES)
        except (OSError, HTTPException, ValueError) as error:
            raise ClearpriceError(f"{url}/{path}: cannot be downloaded: {error}") from None
        if _sha256(fetched[name]) != checksum:
            raise ClearpriceError(f"{url}/{path}: its SHA-256 is {_sha256(fetched[name])}, not {checksum}")
    if fetched:
        publish_folder(folder, fetched)
    return list(fetched)


def _is_intact(path: Path, checksum: str) -> bool:
    try:
        return path.is_file() and _sha256(path.read_bytes()) == checksum
    except OSError as error:
        raise unreadable(path, error) from None


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _rewrite_rts(source: Path, folder: Path) -> bool:
    """Write the market tables, unless they are there already. Say whether they were written."""
    market = read_apem_rts(source)
    try:
        if read_case(folder) == market:
            return False
    except ClearpriceError:
        pass  # The tables are absent or damaged.
    write(market, folder, overwrite=True)
    return True


def _fetch(name: str, data_set: Mapping[str, Any], host: str) -> bool:
    """Put one data set in its folder, and say whether anything there had to change."""
    url, folder = f"{host}/{data_set['repository']}/{data_set['commit']}", external_folder() / name
    if name != IEEE_RTS:
        return bool(download(url, data_set["sha256"], folder))
    # The source's files have a folder of their own, so that they are not taken for market tables.
    source = folder.with_name(f"{name}-source")
    fetched = download(url, data_set["sha256"], source)
    return _rewrite_rts(source, folder) or bool(fetched)


def main(host: str = GITHUB) -> None:
    """Fetch every data set, going on after one that fails. `host` may be a mirror of GitHub's raw files."""
    failed = []
    for name, data_set in data_sets().items():
        try:
            changed = _fetch(name, data_set, host.rstrip("/"))
        except ClearpriceError as error:
            print(f"Error: {error}", file=sys.stderr)
            failed.append(name)
        else:
            outcome = "downloaded and checked" if changed else "already there, and checked"
            print(f"{external_folder() / name}: {outcome}", flush=True)
    if failed:
        sys.exit(f"Error: could not fetch {', '.join(failed)}. Run `make data` again to retry.")
