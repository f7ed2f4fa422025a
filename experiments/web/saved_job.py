"""A saved job: one JSON file with a scenario, how its export is read, and its last closes.

The page writes it. It names no file, and nothing in it is ever taken for a path.
"""

import json
from typing import Any

from experiments.forecasting.opening import _fields as opening_of
from experiments.web.draft import Draft
from experiments.web.orders import OF_A_CALIBRATION, OF_ONE_LAW, READING
from experiments.web.terms import TIME_UNITS
from simulator.support.errors import InputError
from simulator.support.text import printable
from simulator.tables.options import TableOptions

FORMAT, SUFFIX = 1, ".wearcast"
_KINDS = ("", "lives", *TIME_UNITS)
# Each entry's type, and that of the values or items within it.
_ENTRIES: dict[str, tuple[type, type | None]] = {
    "scenario": (str, None),  # its text
    "offer": (dict, None),  # the changes laid over a fitted one, by path
    "segments": (dict, str),  # the label chosen for a single price, by path
    "cautions": (list, str),  # what its fit left in doubt
    "kind": (str, None),  # of the records
    "terms": (dict, str),  # of sale, by path, as they were typed
    "reading": (dict, None),
    "marks": (dict, list),  # the rows left out or kept, known by their cells
    "stock_reading": (dict, None),
    "reserve_reading": (dict, None),  # what only a forecast asked
    "closes": (list, dict),  # forecasts, as `--opening` takes them
}


def opened(content: bytes, name: str) -> dict[str, Any]:
    """The job's entries. Raises InputError unless all of them can be used."""
    name = printable(name) or "That file"
    try:
        job = json.loads(content)
    except (ValueError, RecursionError):
        raise _damaged(name, "it is cut short, or is not what “Save the job” wrote") from None
    if not isinstance(job, dict) or job.get("wearcast") != "job":
        raise InputError(f"{name} is no saved job. Choose a file that “Save the job” wrote.")
    version = job.get("format")
    if type(version) is not int or version < 1:
        raise _damaged(name, "it has no format number")
    if version > FORMAT:
        raise InputError(
            f"{name} was saved by a newer wearcast: it has format {version}, and this one reads "
            f"format {FORMAT}. Update wearcast to open it."
        )
    try:
        _check(job)
    except InputError as error:
        raise _damaged(name, str(error)) from None
    return {entry: job[entry] for entry in _ENTRIES}


def _damaged(name: str, why: str) -> InputError:
    return InputError(f"{name} is damaged, so it was not opened: {why}. Use an earlier copy.")


def _check(job: dict[str, Any]) -> None:
    for entry, (kind, inner) in _ENTRIES.items():
        value: Any = job.get(entry)
        items = value.values() if isinstance(value, dict) else value
        if not isinstance(value, kind) or (inner and not all(isinstance(x, inner) for x in items)):
            raise InputError(f"its {entry.replace('_', ' ')} cannot be read")
    if job["kind"] not in _KINDS:
        raise InputError("its kind of records is unknown")
    try:
        _ = Draft(job["scenario"], job["offer"]).document
    except (ValueError, RecursionError):
        raise InputError("its scenario cannot be read") from None
    for reading in (job[entry] for entry in _ENTRIES if entry.endswith("reading")):
        for choice in reading.keys() - READING - OF_A_CALIBRATION - OF_ONE_LAW:
            raise InputError(f"it has the choice {printable(choice)!r}, which no job may have")
        try:
            TableOptions.restored({x: y for x, y in reading.items() if x in READING})
        except (ValueError, TypeError):
            raise InputError("its reading cannot be read") from None
    for close in job["closes"]:
        try:
            opening_of("the last close", close)
        except InputError as error:
            raise InputError(f"its last close cannot be read, as {error}") from None
