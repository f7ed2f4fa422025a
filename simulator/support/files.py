"""The one guard on all that is written.

A command, or a call of a public function, declares its files before it does any work. No output
may then be an input or another output, by any name or link. Files that are read or written
undeclared are checked too, when they are. Every write is atomic, and loses no one's scenario.
"""

import errno
import hashlib
import itertools
import os
import re
import secrets
import stat
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar

from simulator.support import limits
from simulator.support.errors import InputError
from simulator.support.options import option
from simulator.support.text import as_ascii

FilePath: TypeAlias = str | os.PathLike[str]
P = ParamSpec("P")
R = TypeVar("R")

CHECKSUM = "# Checksum, by which wearcast tells whether this file has been edited: "
# The one output that may be an input: saved choices of reading are updated in place.
_IN_PLACE = ("reading", "save_reading")
_COMPONENT_KEY = re.compile(rb"""(?m)^[ \t\[]*["']?component["']? *(\]|\.[^,\n]*[=\]]|= *\{)""")


@dataclass
class FileGuard:
    """The files of one command or call. Each path comes with its role, or its option's name."""

    inputs: list[tuple[str, str]] = field(default_factory=list)
    outputs: list[tuple[str, str]] = field(default_factory=list)
    # The outputs whose old contents need no more looking after.
    settled: set[str] = field(default_factory=set)
    # What the user has yet to be told.
    notes: list[str] = field(default_factory=list)


_current: ContextVar[FileGuard | None] = ContextVar("file_guard", default=None)


@contextmanager
def file_guard(own: FileGuard | None = None) -> Iterator[FileGuard]:
    """The guard in force, or else a new one. If `own` is given, it is used in their place."""
    guard = own or _current.get() or FileGuard()
    token = _current.set(guard)
    try:
        yield guard
    finally:
        _current.reset(token)


def guards_files(function: Callable[P, R]) -> Callable[P, R]:
    """For a public function that writes: holds a guard, and adds its notes to the result's."""

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
        with file_guard() as guard:
            try:
                return with_file_notes(function(*args, **kwargs))
            except BaseException as error:
                for note in guard.notes:
                    error.add_note(note)
                raise

    return guarded


def with_file_notes(result: R) -> R:
    """The result, saying which files were kept aside, for the outputs still to come as well."""
    with file_guard() as guard:
        for _, path in guard.outputs:
            with _writing(path):
                _keep_edited(guard, path)
        notes, guard.notes = guard.notes, []
    noted: Any = result
    return replace(noted, notes=(*noted.notes, *notes)) if notes else result


def declare_inputs(**by_role: object) -> None:
    """Files to be read, as in `table=path`. What is no path, such as a DataFrame, is ignored."""
    with file_guard() as guard:
        for role, path in _paths(by_role.items()):
            if (role, path) not in guard.inputs and os.path.isfile(path):
                guard.inputs.append((role, path))
                for name, output in guard.outputs:
                    _refuse_input(guard, name, output)


def record_read(path: FilePath, role: str) -> None:
    """For whatever opens a user's file, so that one which nobody declared is safe too."""
    with file_guard() as guard:
        if all(os.fspath(path) != declared for _, declared in guard.inputs):
            declare_inputs(**{role: path})


def declare_outputs(**by_option: object) -> None:
    """Files to be written, as in `out=path`. Raises InputError if one cannot or should not be."""
    for name, path in _paths(by_option.items()):
        _declare_output(name, path)
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
            raise InputError(f"{option(name, path)}: must be a file in a folder that exists")


def declare_folder(name: str, folder: FilePath, files: Iterable[str]) -> None:
    """The folder that the option `name` gives, which may be new, and the files to go in it."""
    for path in (os.fspath(folder), *(os.path.join(folder, each) for each in files)):
        _declare_output(name, path)


def _paths(named: Iterable[tuple[str, object]]) -> list[tuple[str, str]]:
    return [(name, os.fspath(x)) for name, x in named if isinstance(x, str | os.PathLike)]


def _declare_output(name: str, path: str) -> None:
    with file_guard() as guard, _writing(path):
        if (name, path) in guard.outputs:
            return
        _refuse_input(guard, name, path)
        for other_name, other in guard.outputs:
            if _is_same(path, other):
                raise InputError(
                    f"{option(name)} and {option(other_name)} would both write {path}; "
                    "give each a file of its own"
                )
        _refuse_read_only(path)
        guard.outputs.append((name, path))


def _refuse_input(guard: FileGuard, name: str, output: str) -> None:
    for role, path in guard.inputs:
        if (role, name) != _IN_PLACE and _is_same(path, output):
            raise InputError(
                f"{option(name) if name else output} would overwrite the {role} itself, and "
                f"{path} would be lost; choose another name"
            )


def _refuse_read_only(path: FilePath) -> None:
    # Replacing a file needs no permission of its own, and the superuser is refused nothing.
    if os.path.isfile(path) and not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "it is read-only")


def _is_same(one: FilePath, other: FilePath) -> bool:
    """Whether two paths lead to one file or folder, or will once it is made. Devices never do."""
    first, second = (Path(os.path.realpath(each)) for each in (one, other))
    if os.path.exists(first) or os.path.exists(second):
        is_stored = os.path.isfile(first) or os.path.isdir(first)
        return is_stored and os.path.exists(second) and first.samefile(second)
    if first == second:
        return True
    folded = {unicodedata.normalize("NFC", each.name).casefold() for each in (first, second)}
    if len(folded) > 1 or not _is_same(first.parent, second.parent):
        return False
    # Only a trial shows whether this file system ignores the case of letters.
    with tempfile.TemporaryDirectory(dir=next(filter(Path.is_dir, first.parents))) as trial:
        Path(trial, first.name).touch()
        return os.path.exists(Path(trial, second.name))


@contextmanager
def _writing(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_toml(path: FilePath, text: str, kind: str) -> None:
    """Write a `kind` of file that people go on to edit, such as "scenario", with a checksum."""
    write_atomically(path, _with_checksum(text.encode(), kind), kind)


def _with_checksum(body: bytes, kind: str) -> bytes:
    return body + f"{CHECKSUM}{hashlib.sha256(kind.encode() + body).hexdigest()[:16]}\n".encode()


def write_atomically(path: FilePath, data: bytes, toml_kind: str = "") -> None:
    """Write atomically, keeping the file's mode: a kill or a full disk leaves it as it was."""
    with file_guard() as guard, _writing(path):
        names = (name for name, output in guard.outputs if _is_same(output, path))
        _refuse_input(guard, next(names, ""), os.fspath(path))
        _refuse_read_only(path)
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a pipe must be written to, not replaced.
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".wearcast-{secrets.token_hex(8)}.part")
        try:
            _create(draft, data, like=target)
            _keep_edited(guard, os.fspath(path), toml_kind)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def _create(path: Path, data: bytes, like: Path) -> None:
    """A new file, whole or not at all, with the mode and the owner of `like` if that exists."""
    old = like.stat() if like.exists() else None
    mode = stat.S_IMODE(old.st_mode) if old else 0o666
    file = open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode))  # noqa: SIM115
    try:
        with file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        path.unlink()
        raise
    if old:
        # Windows has no chown, some file systems have no modes, and few users may give files away.
        for owner in (old.st_uid, -1):
            with suppress(OSError, AttributeError):
                os.chown(path, owner, old.st_gid)
        with suppress(OSError):
            os.chmod(path, mode)


def _keep_edited(guard: FileGuard, path: str, toml_kind: str = "") -> None:
    """Before `path` is replaced, copy it aside if it may be a scenario that someone worked on."""
    target = Path(os.path.realpath(path))
    # An input has got past the guard only if it is being updated in place.
    is_input = any(_is_same(target, each) for _, each in guard.inputs)
    if str(target) not in guard.settled and not is_input and _may_be_edited(target, toml_kind):
        for number in itertools.count(1):
            copy = target.with_name(f"{target.stem}.kept-{number}{target.suffix}")
            if not any(_is_same(copy, output) for _, output in guard.outputs):
                with suppress(FileExistsError):
                    _create(copy, target.read_bytes(), like=target)
                    break
        shown = copy if os.path.islink(path) else Path(path).with_name(copy.name)
        guard.notes.append(
            f"{path} may have held your own work, so the old file is kept as {shown}."
        )
    guard.settled.add(str(target))


def _may_be_edited(target: Path, toml_kind: str) -> bool:
    if not target.is_file() or not (size := target.stat().st_size):
        return False
    is_toml = bool(toml_kind) or target.suffix.lower() == ".toml"
    if size > limits.SCENARIO_BYTES:
        return is_toml
    old = target.read_bytes()
    if old == _with_checksum(old.rpartition(CHECKSUM.encode())[0], toml_kind):
        return False
    return is_toml or bool(_COMPONENT_KEY.search(as_ascii(old)))
