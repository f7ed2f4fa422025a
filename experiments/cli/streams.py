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


class _Outlet(io.FileIO):
    """After a write has failed, it drops the rest and remembers why."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        if not self.failure:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)


def _guard(name: str) -> _Outlet | None:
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
    outlet = _Outlet(stream.fileno(), "w", closefd=False)
    buffer = io.BufferedWriter(outlet)
    setattr(sys, name, io.TextIOWrapper(buffer, stream.encoding, stream.errors, None, True))
    return outlet


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Exits 2, once the command has done the rest, if its answer could not be written."""
    outlet = _guard("stdout")
    _guard("stderr")
    try:
        yield
    finally:
        sys.stdout.flush()
        if outlet and outlet.failure and outlet.failure.errno not in _READER_GONE:
            reason = outlet.failure.strerror
            print(f"Error: standard output cannot be written: {reason}", file=sys.stderr)
            sys.exit(2)
