"""Events: how they are made of the graph's doubts, and what holds in which world."""
