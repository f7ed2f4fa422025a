"""The server's own temporary folder. Requests name its files by key, and never by path."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simulator.support.errors import InputError

MOST_BYTES, _MOST_IN_ALL = 50 * 10**6, 1000 * 10**6
SCENARIO = "scenario.toml"
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\b", re.IGNORECASE)


class DiskError(InputError):
    """The temporary folder cannot be used, through no fault of the request."""


@contextmanager
def disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DiskError(
            f"wearcast cannot use its temporary folder: {error.strerror}. Make room, or set TMPDIR "
            "to another folder and start `wearcast serve` again."
        ) from None


def remove_folder(path: Path) -> None:
    # A run that is still running may add a file while the folder is being emptied.
    for _ in range(3):
        shutil.rmtree(path, ignore_errors=True)


class SessionFolder:
    """Holds a subfolder for each upload and each run, for as long as the server runs."""

    def __init__(self) -> None:
        with disk_errors():
            self.path = Path(tempfile.mkdtemp(prefix="wearcast-"))
        self._uploads: dict[str, Path] = {}
        self._own_names: dict[str, str] = {}
        self._bytes_uploaded, self._is_removed = 0, False

    @contextmanager
    def _subfolder(self) -> Iterator[Path]:
        """A new one, which is removed again if it cannot be filled."""
        with disk_errors():
            # The system may have cleared its temporary files since the server started.
            if not self._is_removed:
                self.path.mkdir(mode=0o700, exist_ok=True)
            folder = Path(tempfile.mkdtemp(dir=self.path))
            try:
                yield folder
            except BaseException:
                remove_folder(folder)
                raise

    def save_upload(self, name: str, content: bytes) -> dict[str, str]:
        """Returns its key, and the name under which messages will show it."""
        if self._bytes_uploaded > _MOST_IN_ALL:
            raise InputError(
                "Too much has been uploaded. Stop `wearcast serve` and start it again."
            )
        last = re.split(r"[/\\]", name)[-1]
        safe = re.sub(r"[^\w.() -]", "_", last)[-60:].strip(". -") or "table"
        if safe.casefold() == SCENARIO or _WINDOWS_DEVICE.match(safe):
            safe = f"your-{safe}"
        with self._subfolder() as folder:
            (folder / safe).write_bytes(content)
        self._uploads[key := secrets.token_hex(8)] = folder / safe
        self._own_names[key] = last or safe
        self._bytes_uploaded += len(content)
        return {"key": key, "name": safe}

    def own_names(self, keys: dict[str, str]) -> dict[str, str]:
        """What the user calls these uploads, by argument."""
        return {argument: self._own_names.get(key, "") for argument, key in keys.items()}

    def for_run(self, scenario: str, keys: dict[str, str]) -> tuple[Path, dict[str, str]]:
        """A folder with this scenario and these uploads, and their names in it by argument."""
        names: dict[str, str] = {}
        with self._subfolder() as folder:
            (folder / SCENARIO).write_bytes(scenario.encode(errors="replace"))
            for key in dict.fromkeys(keys.values()):
                upload = self._uploads.get(key)
                if upload is None or not upload.exists():
                    raise InputError("That file is no longer here. Choose it again.")
                names[key] = upload.name
                while (folder / names[key]).exists():
                    names[key] = f"other-{names[key]}"
                try:
                    os.link(upload, folder / names[key])
                except OSError:
                    # Not every file system has hard links.
                    shutil.copyfile(upload, folder / names[key])
        return folder, {argument: names[key] for argument, key in keys.items()}

    def remove(self) -> None:
        self._is_removed = True
        remove_folder(self.path)
