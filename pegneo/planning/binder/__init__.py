"""The binder, which both engines use. It resolves names against scopes and the graph, and gives expressions types."""
