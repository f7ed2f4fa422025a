"""The one reader of tables: text files, workbooks and data frames, as people save them."""

from simulator.tables.doubts import ColumnUse, Doubt, LeftOut
from simulator.tables.options import TableOptions
from simulator.tables.reader import read_table
from simulator.tables.table import Column, Table

__all__ = ["Column", "ColumnUse", "Doubt", "LeftOut", "Table", "TableOptions", "read_table"]
