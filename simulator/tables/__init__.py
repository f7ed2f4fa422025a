"""The one reader of tables: CSV, TSV and xlsx, as people save them."""

from simulator.tables.reader import read_table, table_from_frame
from simulator.tables.table import Column, Table

__all__ = ["Column", "Table", "read_table", "table_from_frame"]
