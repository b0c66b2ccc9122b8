"""A workspace's own Neo4j Community server, for those who have no other."""

from pegneo.database.local.server import Address, LocalServer

__all__ = ["Address", "LocalServer"]
