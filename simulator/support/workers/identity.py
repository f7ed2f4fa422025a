"""What tells one state of wearcast's code from another, which its version alone does not."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGES = ("simulator", "validation", "experiments")


@cache
def code_identity() -> str:
    """The version and a digest of the source, the same wherever and however it is installed."""
    root, digest = Path(__file__).parents[3], hashlib.sha256()
    sources = (path for package in _PACKAGES for path in (root / package).rglob("*.py"))
    for name in sorted(path.relative_to(root).as_posix() for path in sources):
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    try:
        number = version("wearcast")
    except PackageNotFoundError:
        number = "of no version"
    return f"wearcast {number} (code {digest.hexdigest()[:12]})"
