"""What the readers' tests share."""

import pytest

from simulator.support.options import on_command_line


@pytest.fixture(autouse=True)
def flags_in_messages():
    """Messages name their flags, as they do when a command runs."""
    token = on_command_line.set(True)
    yield
    on_command_line.reset(token)
