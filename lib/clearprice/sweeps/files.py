"""Hash the content of a file or folder that a case may read."""

import hashlib
import os
from pathlib import Path

from clearprice.errors import InputError
from clearprice.sweeps.cache import SUFFIX

MOST_FILES = 10_000


def content(name: str) -> str | None:
    """None if there is no such file or folder. Hidden files, bytecode and cached results do not count."""
    path = os.path.expanduser(name)  # noqa: PTH111  (pathlib raises on text that is no path)
    if not os.path.exists(path):  # noqa: PTH110
        return None
    root, digest = Path(path), hashlib.sha256()
    for file in _files_under(root) if root.is_dir() else [root]:
        digest.update(os.fsencode(file.relative_to(root).as_posix()) + b"\0" + _file_digest(file))
    return digest.hexdigest()


def _files_under(root: Path) -> list[Path]:
    found, visited = [], set()
    for folder, folders, files in os.walk(root, followlinks=True):
        visited.add(Path(folder).resolve())
        unvisited = (name for name in folders if Path(folder, name).resolve() not in visited)
        folders[:] = sorted(filter(_counts, unvisited))
        found += [Path(folder, name) for name in sorted(filter(_counts, files))]
        if len(found) > MOST_FILES:
            raise InputError(f"{root}: holds over {MOST_FILES:,} files: name only those that a case reads")
    return found


def _counts(name: str) -> bool:
    return not (name.startswith(".") or name.endswith(SUFFIX) or name == "__pycache__")


def _file_digest(path: Path) -> bytes:
    try:
        if path.is_file():  # reading a pipe or a device might never end
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        pass
    return b"unreadable"
