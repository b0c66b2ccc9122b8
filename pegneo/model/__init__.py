"""The data as columns, identity probabilities, and the entity graph as arrays. Nothing here does I/O."""
