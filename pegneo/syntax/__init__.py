"""Cypher text into a typed syntax tree, for both engines.

The parser is recursive descent, because a query is timed from its text and a small one takes about 0.2 ms in all. On
the openCypher TCK's queries, graphglot 0.14 takes a median of 12 ms to parse one, and lark 1.3 takes 0.17 ms with an
LALR grammar that does no more than pair the brackets.
"""
