"""What a client and its workers must have in common."""

import hashlib
from functools import cache
from pathlib import Path

from hetfast._config import __version__
from hetfast._core._cpu import build_signature


@cache
def release() -> str:
    """The version, a digest of the Python source, and the build of the core."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("[!.]*.py")):
        if "/." not in f"/{name}":  # editors keep copies in hidden folders
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}, Python source {digest.hexdigest()[:12]}, core {build_signature()}"


def require_release(of_client: str) -> None:
    if of_client != release():
        raise RuntimeError(
            f"A worker has another build of hetfast ({release()}) than the client ({of_client}). "
            "Install the same release, from the same compiler, on all."
        )
