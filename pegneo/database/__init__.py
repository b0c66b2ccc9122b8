"""Everything that speaks Bolt, and the local server."""
