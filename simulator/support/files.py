"""Output files, written whole or not at all."""

import os
from pathlib import Path

from simulator.support.errors import InputError


def write_whole(path: str | os.PathLike[str], data: bytes) -> None:
    """A kill or a full disk leaves the file as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.part")
    try:
        if target.exists() and not target.is_file():
            # A device or a pipe must be written to, not replaced.
            target.write_bytes(data)
            return
        try:
            with open(draft, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
