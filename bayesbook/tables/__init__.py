"""Reading people's files, as spreadsheets really save them."""

from bayesbook.tables.reading import read_table
from bayesbook.tables.stacking import stack_groups

__all__ = ["read_table", "stack_groups"]
