"""Serve a workspace on two ports: `bolt` for Neo4j's own clients, and `web` for HTTP and the workbench.

Both ports put their work through one `Gate`, which enforces the limits, and share the `procedures`. `run` starts and
stops them.
"""
