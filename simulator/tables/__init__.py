"""The one reader of tables: text files, workbooks and data frames, as people save them.

What is exported here loads no numerical library, so that a command can declare its flags at once.
"""

from simulator.tables.doubts import ColumnUse, Doubt, LeftOut
from simulator.tables.options import TableOptions

__all__ = ["ColumnUse", "Doubt", "LeftOut", "TableOptions"]
