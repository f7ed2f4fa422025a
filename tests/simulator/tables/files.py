"""What the readers' tests share."""

import pytest

from simulator.records.evidence import STOCK
from simulator.records.opening import Opener
from simulator.records.proposal import Purpose
from simulator.support.options import on_command_line
from simulator.tables import TableOptions
from simulator.tables.reader import TableSource


@pytest.fixture(autouse=True)
def flags_in_messages():
    """Messages name their flags, as they do when a command runs."""
    token = on_command_line.set(True)
    yield
    on_command_line.reset(token)


def read_table(data, **options):
    """The one table in a file, with no roles."""
    options, source = TableOptions.of(**options), TableSource(data)
    opener = Opener(options, Purpose())
    sheet, _ = opener.sheets(source, [STOCK], named=options.sheet, may_pair=False)
    return source.table(sheet, options)
