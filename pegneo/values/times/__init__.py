"""Dates, times and durations, as Neo4j computes with them. Arguments have one kind each, and no nulls."""
