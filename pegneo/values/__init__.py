"""Cypher's values as Arrow columns: their kinds, the registry of functions, and the evaluator of expressions."""
