"""Results on disk. Each key has one file, which holds a checksum and then the pickled result."""

import hashlib
import tempfile
import uuid
from pathlib import Path

from clearprice.errors import unwritable
from clearprice.formats.publish import check_folder

SUFFIX = ".sweep"
CHECKSUM_BYTES = 32


class Cache:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        check_folder(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise unwritable(self._folder, error) from None

    def read(self, key: str) -> bytes | None:
        """None if the entry is missing or damaged."""
        try:
            entry = (self._folder / f"{key}{SUFFIX}").read_bytes()
        except OSError:
            return None
        checksum, data = entry[:CHECKSUM_BYTES], entry[CHECKSUM_BYTES:]
        return data if checksum == _checksum(key, data) else None

    def write(self, key: str, data: bytes) -> None:
        """Write under a temporary name and then rename, so that no reader sees half an entry."""
        staged = self._folder / f".{uuid.uuid4().hex}"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                staged.write_bytes(_checksum(key, data) + data)
                staged.replace(self._folder / f"{key}{SUFFIX}")
            finally:
                staged.unlink(missing_ok=True)
        except OSError as error:
            raise unwritable(self._folder, error) from None


def _checksum(key: str, data: bytes) -> bytes:
    return hashlib.sha256(key.encode() + data).digest()
