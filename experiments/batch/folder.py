"""A result folder. Finished rows go into a journal as they come, so that a run can resume."""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from experiments.batch.rows import ExperimentRow
from simulator.support.errors import InputError
from simulator.support.files import write_atomically
from simulator.support.options import option
from simulator.support.results import to_jsonable

FORMAT = 1
RECORD, JOURNAL, TABLE, REPORT = "run.json", "points.jsonl", "results.csv", "report.html"
WORKBOOK, LOCK = "results.xlsx", ".lock"
_RESULTS = (RECORD, JOURNAL, TABLE, WORKBOOK, REPORT)
FILES = (*_RESULTS, LOCK)
# The workers of a run that was killed take a moment to release the lock.
_LOCK_SECONDS = 0.5
# A kill loses no row. A power cut loses those since the last sync, and they are done again.
_SYNC_SECONDS = 1.0


def _text(data: Any, indent: int | None = None) -> str:
    return json.dumps(to_jsonable(data), indent=indent, default=str)


def stored_record(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What a folder says of its experiment, or nothing. Opening it finds any fault."""
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(Path(path, RECORD).read_bytes()))
    return {}


class Folder:
    """A context manager, which holds the folder against a second run."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        inputs: Mapping[str, Any],
        seed: int,
        reading: Mapping[str, Any] | None = None,
    ) -> None:
        self.path, self._ends_mid_line = Path(path), False
        self.notes: list[str] = []
        self._synced = time.monotonic()
        packages = ("wearcast", "numpy", "scipy", "simpy")
        self._record: dict[str, Any] = {
            "format": FORMAT,
            "seed": seed,
            "inputs": inputs,
            "versions": {package: version(package) for package in packages},
        }
        if reading is not None:
            self._record["reading"] = reading

    def __enter__(self) -> Self:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file; {option('out')} names a folder")
        with ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                # Asked before the lock too, so that no lock file is left in another's folder.
                self._stored_versions()
                self._lock(stack)
                if versions := self._stored_versions():
                    self._resume(versions)
                else:
                    self.write_record({"complete": False})
                self._journal = stack.enter_context(open(self.path / JOURNAL, "a+b", buffering=0))
            except OSError as error:
                raise self._unwritable(error) from None
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _lock(self, stack: ExitStack) -> None:
        from filelock import FileLock, Timeout

        try:
            stack.enter_context(FileLock(self.path / LOCK, timeout=_LOCK_SECONDS))
        except Timeout:
            raise InputError(f"{self.path}: another run is writing here") from None
        except NotImplementedError:
            self.notes.append(f"{self.path} cannot be locked, so let no other run write there.")

    def _resume(self, versions: dict[str, str]) -> None:
        if (made_by := versions["wearcast"]) != version("wearcast"):
            self.notes.append(f"This folder was begun by wearcast {made_by}, whose rows are kept.")
        self._record["versions"] = versions

    def _refusal(self, problem: str) -> InputError:
        advice = f"so it is left as it is; choose another folder for {option('out')}"
        return InputError(f"{self.path}: {problem}, {advice}")

    def differs_by(self, *inputs: str) -> InputError:
        return self._refusal(f"holds a different experiment (by its {', '.join(inputs)})")

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self.path}: cannot be written: {error.strerror}. Finished points are kept, and "
            "the same command resumes"
        )

    def _stored_versions(self) -> dict[str, str]:
        """Those that began this experiment here, if any. Raises InputError if another is here."""
        if not any((self.path / name).exists() for name in _RESULTS):
            return {}
        try:
            stored = json.loads((self.path / RECORD).read_bytes())
            newer = stored["format"] > FORMAT
            theirs = {} if newer else {**stored["inputs"], "seed": stored["seed"]}
            versions = {**stored["versions"], "wearcast": stored["versions"]["wearcast"]}
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise self._refusal(f"holds results with no readable {RECORD}") from None
        if newer:
            raise self._refusal("was written by a newer wearcast")
        inputs = {**self._record["inputs"], "seed": self._record["seed"]}
        if differing := [key for key in inputs if _text(inputs[key]) != _text(theirs.get(key))]:
            raise self.differs_by(*differing)
        return versions

    def write_record(self, outcome: Mapping[str, Any]) -> None:
        write_atomically(
            self.path / RECORD, (_text({**self._record, **outcome}, 2) + "\n").encode()
        )

    def finished(self) -> Iterator[ExperimentRow]:
        """The journal's rows. A line that a kill or a full disk cut short is passed over."""
        self._journal.seek(0)
        lines = self._journal.readall().split(b"\n")
        self._ends_mid_line = bool(lines[-1])
        for line in lines:
            with suppress(ValueError, TypeError):
                yield ExperimentRow(**json.loads(line))

    def save(self, row: ExperimentRow) -> None:
        data = b"\n" * self._ends_mid_line + _text(asdict(row)).encode() + b"\n"
        try:
            while data:
                data = data[self._journal.write(data) :]
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                os.fsync(self._journal.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise self._unwritable(error) from None
        self._ends_mid_line = False
