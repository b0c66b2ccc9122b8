"""What an expression is, as far as the text says."""

from enum import Enum

from pegneo.syntax.tree import Expression


class Role(Enum):
    NODE = "a node"
    RELATIONSHIP = "a relationship"
    PATH = "a path"
    NODES = "a list of nodes"
    CHAIN = "a list of relationships"
    #: Anything.
    VALUE = "a value"


Roles = dict[str, Role]
_LISTS = {Role.NODE: Role.NODES, Role.RELATIONSHIP: Role.CHAIN}
_ITEMS = {listed: item for item, listed in _LISTS.items()}
_RESULTS = {"nodes": Role.NODES, "relationships": Role.CHAIN, "startnode": Role.NODE, "endnode": Role.NODE}


def role_of(expression: Expression, roles: Roles) -> Role:
    name = expression.value.name if expression.kind == "call" else expression.kind
    match name:
        case "variable":
            return roles[expression.value]
        case "collect" if expression.operands:
            return _LISTS.get(role_of(expression.operands[0], roles), Role.VALUE)
        case "index" | "head" | "last":
            return role_of_items(expression.operands[0], roles)
        case "slice" | "tail" | "reverse":
            return _LISTS.get(role_of_items(expression.operands[0], roles), Role.VALUE)
    return _RESULTS.get(name, Role.VALUE)


def role_of_items(items: Expression, roles: Roles) -> Role:
    return _ITEMS.get(role_of(items, roles), Role.VALUE)
