"""Run a Neo4j Community server in the workspace, for users who have no other."""

from pegneo.database.local.server import Address, LocalServer

__all__ = ["Address", "LocalServer"]
