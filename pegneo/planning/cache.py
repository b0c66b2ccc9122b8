"""The plan cache of both engines. A text is parsed once, and compiled once for each set of its parameters' types."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol, TypeVar

from pegneo.storage.store import GraphStore
from pegneo.syntax.types import Type
from pegneo.values.parameters import checked_parameters, type_of_parameter
from pegneo.values.statement import Statement

#: A longer text has its data written into it. It is unlikely to come again, and its tree is large.
_LONGEST_CACHED = 20_000


class HasParameters(Protocol):
    @property
    def parameters(self) -> Mapping[str, int]: ...


Tree = TypeVar("Tree", bound=HasParameters)
Compiled = TypeVar("Compiled")


def compiled_for(
    store: GraphStore,
    text: str,
    parameters: Mapping[str, Any],
    parse: Callable[[str], Tree],
    compile_tree: Callable[[Tree, dict[str, Type]], Compiled],
    settings: Hashable = None,
) -> tuple[Compiled, Statement]:
    """Return a text's plan, and a statement for one execution. `settings` are all else that the plan depends on."""
    is_cached = len(text) <= _LONGEST_CACHED
    tree = store.plans.get((parse, text), lambda: parse(text)) if is_cached else parse(text)
    values = checked_parameters(text, tree.parameters, parameters)
    types = {name: type_of_parameter(value) for name, value in values.items()}
    key = parse, text, settings, *types.values()
    plan = store.plans.get(key, lambda: compile_tree(tree, types)) if is_cached else compile_tree(tree, types)
    return plan, Statement(text, values)
