"""Read files, data frames and NetworkX graphs into a description, and write a description back to files."""

from pegneo.tables.reader import read
from pegneo.tables.writer import write

__all__ = ["read", "write"]
