"""From a syntax tree to an optimized logical plan: the binder, the plan builder, and the rules."""
