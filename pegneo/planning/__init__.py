"""From a parsed query to a plan of operators."""
