"""The online phase: a pattern, then decompose, candidates, join, reduce and assemble."""
