"""Third-party cases that are downloaded, never committed."""

import hashlib
import os
import sys
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from pathlib import Path

from clearprice.errors import ClearpriceError
from clearprice.formats.publish import publish_folder

# A 617-bus scenario of the ARPA-E Grid Optimization Competition, Challenge 2, as the APEM project keeps it.
GO_617 = "go-617"
GO_617_URL = (
    "https://raw.githubusercontent.com/teodora-dobos/APEM/17c0b3c6b09e07bb27ecb3edb96dbd49c1610f55/"
    "apem/unit_based_model/data/raw_data/arpa_e-scenario-5"
)
GO_617_SHA256 = {
    "case.raw": "bdadd320f4ed425e46ccc1c19242c08b079af447e478fcb095379770524b5adf",
    "case.json": "77c12c6218ca6aa228c6e04a862bd406740ca1a8d7d1146f9c930a950380261b",
}
TIMEOUT_SECONDS = 60
MOST_BYTES = 50_000_000


def external_folder() -> Path:
    """CLEARPRICE_DATA if it is set, or else data/external of the checkout."""
    return Path(os.environ.get("CLEARPRICE_DATA") or Path(__file__).parents[3] / "data/external")


def download(url: str, checksums: Mapping[str, str], folder: Path) -> list[str]:
    """Fetch the files that `folder` lacks or has wrong, and name them. None is kept unless all check out."""
    fetched: dict[str, bytes] = {}
    for name, checksum in checksums.items():
        if (folder / name).is_file() and _sha256((folder / name).read_bytes()) == checksum:
            continue
        try:
            with urllib.request.urlopen(f"{url}/{name}", timeout=TIMEOUT_SECONDS) as response:
                fetched[name] = response.read(MOST_BYTES)
        except (OSError, HTTPException) as error:
            raise ClearpriceError(f"{url}/{name}: cannot be downloaded: {error}") from None
        if _sha256(fetched[name]) != checksum:
            raise ClearpriceError(f"{url}/{name}: its SHA-256 is {_sha256(fetched[name])}, not {checksum}")
    if fetched:
        publish_folder(folder, fetched)
    return list(fetched)


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def main(url: str = GO_617_URL) -> None:
    folder = external_folder() / GO_617
    try:
        fetched = download(url, GO_617_SHA256, folder)
    except ClearpriceError as error:
        sys.exit(f"Error: {error}")
    print(f"{folder}: {'downloaded and checked' if fetched else 'already there, and checked'}")
