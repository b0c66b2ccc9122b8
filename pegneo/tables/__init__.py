"""Files, data frames and NetworkX graphs into a description, and a description back into files."""

from pegneo.tables.reader import read
from pegneo.tables.writer import write

__all__ = ["read", "write"]
