"""The text of a pattern: a subset of Cypher's MATCH.

The parser is plain recursive descent. A query is timed from its text, and most are answered in well under the time that
a parser generator takes to read them.
"""

from pegneo.language.parse import parse
from pegneo.language.tree import Condition, Edge, Pattern, Property, Returned, Variable

__all__ = ["Condition", "Edge", "Pattern", "Property", "Returned", "Variable", "parse"]
