"""A result folder. Finished rows go into a journal as they come, so that a run can resume."""

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from experiments.batch.rows import ExperimentRow
from simulator.support.errors import InputError
from simulator.support.files import write_whole
from simulator.support.results import plain

FORMAT = 1
RECORD, JOURNAL, TABLE, REPORT = "run.json", "points.jsonl", "results.csv", "report.html"
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _text(data: Any, indent: int | None = None) -> str:
    return json.dumps(plain(data), indent=indent, default=str)


class Folder:
    """A context manager, which holds the folder against a second run."""

    def __init__(self, path: str | os.PathLike[str], inputs: Mapping[str, Any], seed: int) -> None:
        self.path, self._torn = Path(path), False
        self.notes: list[str] = []
        packages = ("wearcast", "numpy", "scipy", "simpy")
        self._record: dict[str, Any] = {
            "format": FORMAT,
            "seed": seed,
            "inputs": inputs,
            "versions": {package: version(package) for package in packages},
        }

    def __enter__(self) -> Self:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file; --out names a folder")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not self._holds_this_experiment():
                self.write_record({"complete": False})
            self._journal = open(self.path / JOURNAL, "a+b", buffering=0)
        except OSError as error:
            raise self._unwritable(error) from None
        with suppress(ImportError):
            import fcntl

            try:
                fcntl.lockf(self._journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                self._journal.close()
                raise InputError(f"{self.path}: another run is writing here") from None
            except OSError:
                pass  # some network file systems have no locks
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.close()

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self.path}: cannot be written: {error.strerror}. Finished points are kept, and "
            "the same command resumes"
        )

    def _holds_this_experiment(self) -> bool:
        """False if it holds none. Raises InputError if it holds anything else of ours."""
        if not any((self.path / name).exists() for name in (RECORD, JOURNAL, TABLE, REPORT)):
            return False
        advice = "so it is left as it is; choose another folder for --out"
        try:
            stored = json.loads((self.path / RECORD).read_bytes())
            newer = stored["format"] > FORMAT
            theirs = {} if newer else {**stored["inputs"], "seed": stored["seed"]}
            made_by = stored["versions"]["wearcast"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.path}: holds results with no readable {RECORD}, {advice}"
            ) from None
        if newer:
            raise InputError(f"{self.path}: was written by a newer wearcast, {advice}")
        ours = {**self._record["inputs"], "seed": self._record["seed"]}
        if differing := [
            key for key, value in ours.items() if _text(value) != _text(theirs.get(key))
        ]:
            raise InputError(
                f"{self.path}: holds a different experiment (by its {', '.join(differing)}), "
                + advice
            )
        if made_by != version("wearcast"):
            self.notes.append(f"This folder was begun by wearcast {made_by}, whose rows are kept.")
        self._record["versions"] = stored["versions"]
        return True

    def write_record(self, outcome: Mapping[str, Any]) -> None:
        write_whole(self.path / RECORD, (_text({**self._record, **outcome}, 2) + "\n").encode())

    def finished(self) -> Iterator[ExperimentRow]:
        """The journal's rows. A line that a kill or a full disk cut short is passed over."""
        self._journal.seek(0)
        lines = self._journal.readall().split(b"\n")
        self._torn = bool(lines[-1])
        for line in lines:
            with suppress(ValueError, TypeError):
                yield ExperimentRow(**json.loads(line))

    def save(self, row: ExperimentRow) -> None:
        data = b"\n" * self._torn + _text(asdict(row)).encode() + b"\n"
        try:
            while data:
                data = data[self._journal.write(data) :]
            os.fsync(self._journal.fileno())
        except OSError as error:
            raise self._unwritable(error) from None
        self._torn = False

    def write_table(self, headings: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(cell, headings))
        writer.writerows([cell(row.get(heading)) for heading in headings] for row in rows)
        write_whole(self.path / TABLE, text.getvalue().encode(errors="replace"))


def cell(value: Any) -> str:
    """A value as a cell that no spreadsheet runs as a formula."""
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    risky = value.startswith(("\t", "\r")) or value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(value) else value
