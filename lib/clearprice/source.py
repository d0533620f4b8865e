"""A hash of the library's source, as it was when this process imported it."""

import hashlib
from pathlib import Path


def on_disk() -> str:
    package, digest = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        digest.update(name.encode() + hashlib.sha256((package / name).read_bytes()).digest())
    return digest.hexdigest()


IMPORTED = on_disk()
