"""Files, data frames and NetworkX graphs into a description."""
