from tests.simulator.tables.files import flags_in_messages  # noqa: F401
