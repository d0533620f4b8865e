"""Write output completely or not at all."""

import os
import shutil
import signal
import uuid
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from clearprice.errors import InputError, unwritable
from clearprice.interrupts import deferred


def check_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that can be neither written nor made."""
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"{nearest}: is a file, where a folder is needed")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: cannot be written: permission denied")


def publish_folder(folder: Path, files: Mapping[str, str | bytes], replaces: Iterable[str] = ()) -> None:
    """Put `files` in `folder`, and take away those of `replaces` that they do not overwrite.

    Everything is first written beside its destination, then moved in. If a move fails, the earlier
    moves are undone. An interrupt waits until the end.
    """
    check_folder(folder)
    staging = _nearest_existing(folder) / f".clearprice-{uuid.uuid4().hex}"
    new, old = staging / "new", staging / "old"
    with deferred(signal.SIGINT, signal.SIGTERM):
        try:
            new.mkdir(parents=True)
            old.mkdir()
            for name, content in files.items():
                (new / name).write_bytes(content.encode() if isinstance(content, str) else content)
            if folder.exists():
                outgoing = [name for name in dict.fromkeys([*files, *replaces]) if (folder / name).is_file()]
                _move_all([(folder / n, old / n) for n in outgoing] + [(new / n, folder / n) for n in files])
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                new.rename(folder)
            shutil.rmtree(old)
        except OSError as error:
            raise unwritable(folder, error) from None
        finally:
            # If even the undoing failed, the earlier files are in `old`, and must outlive this.
            if not (old.is_dir() and any(old.iterdir())):
                shutil.rmtree(staging, ignore_errors=True)


def _nearest_existing(folder: Path) -> Path:
    try:
        return next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise unwritable(folder, error) from None


def _move_all(moves: Iterable[tuple[Path, Path]]) -> None:
    with ExitStack() as undo:
        for source, target in moves:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
