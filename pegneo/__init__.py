"""Subgraph pattern matching over graphs with uncertain labels, edges and identities."""
