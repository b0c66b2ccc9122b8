"""This package holds everything that speaks Bolt, and the local server."""
