"""Lineage: how formulas are built from the graph's random variables, and which of them hold in which world."""
