"""Cypher's values as columns, and what its operators and functions make of them."""
