"""Standard streams that never stop a command: its files and exit code outlive its reader."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# What a write gives when the reader has gone, as after `| head`. Windows says EINVAL.
_READER_GONE = (errno.EPIPE, errno.EINVAL)


class _TolerantFile(io.FileIO):
    """After a write has failed, it drops the rest and remembers why."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if not self.failure:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


def _make_tolerant(name: str) -> _TolerantFile | None:
    stream = getattr(sys, name)
    if stream is None:
        stream = open(os.devnull, "w")  # noqa: SIM115
        setattr(sys, name, stream)
        return None
    if not hasattr(stream, "reconfigure"):
        return None
    stream.reconfigure(errors="backslashreplace")
    if stream.isatty() or stream is not getattr(sys, f"__{name}__"):
        return None
    file = _TolerantFile(stream.fileno(), "w", closefd=False)
    buffer = io.BufferedWriter(file)
    setattr(sys, name, io.TextIOWrapper(buffer, stream.encoding, stream.errors, None, True))
    return file


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Exits 2, once the command has done the rest, if its answer could not be written."""
    file = _make_tolerant("stdout")
    _make_tolerant("stderr")
    try:
        yield
    finally:
        sys.stdout.flush()
        if file and file.failure and file.failure.errno not in _READER_GONE:
            reason = file.failure.strerror
            print(f"Error: standard output cannot be written: {reason}", file=sys.stderr)
            sys.exit(2)
