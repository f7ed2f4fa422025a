"""The server's own temporary folder. Requests name its files by key, and never by path."""

import re
import secrets
import shutil
import tempfile
from pathlib import Path

from simulator.support.errors import InputError

MOST_BYTES, _MOST_IN_ALL = 50 * 10**6, 1000 * 10**6
SCENARIO = "scenario.toml"


class Folder:
    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="wearcast-"))
        self._uploads: dict[str, Path] = {}

    def new(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.path))

    def keep(self, name: str, content: bytes) -> dict[str, str]:
        """Returns its key, and the name under which messages and commands will show it."""
        if sum(each.stat().st_size for each in self._uploads.values()) > _MOST_IN_ALL:
            raise InputError(
                "Too much has been uploaded. Stop `wearcast serve` and start it again."
            )
        last = re.split(r"[/\\]", name)[-1]
        safe = re.sub(r"[^\w.() -]", "_", last)[-60:].strip(". -") or "table"
        # Windows keeps a few short names for devices.
        reserved = safe.casefold() == SCENARIO or re.match(
            r"(con|prn|aux|nul|com\d|lpt\d)\b", safe, re.I
        )
        path, key = self.new() / (f"your-{safe}" if reserved else safe), secrets.token_hex(8)
        path.write_bytes(content)
        self._uploads[key] = path
        return {"key": key, "name": path.name}

    def copy_into(self, folder: Path, keys: dict[str, str]) -> dict[str, str]:
        """The names that these uploads have there, by what they are for."""
        names: dict[str, str] = {}
        for key in keys.values():
            if key not in self._uploads:
                raise InputError("That file is no longer here. Choose it again.")
            if key not in names:
                names[key] = self._uploads[key].name
                while (folder / names[key]).exists():
                    names[key] = f"other-{names[key]}"
                shutil.copyfile(self._uploads[key], folder / names[key])
        return {purpose: names[key] for purpose, key in keys.items()}

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
