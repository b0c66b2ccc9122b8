"""`query`: Cypher over all possible worlds. A plan runs once, on rows that each carry the event of its holding."""
