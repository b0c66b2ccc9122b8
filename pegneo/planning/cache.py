"""The plan cache of both engines. A text is compiled once for each set of its parameters' types."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol, TypeVar

from pegneo.runtime.cache import LruCache
from pegneo.storage.store import GraphStore
from pegneo.syntax.types import Type
from pegneo.values.parameters import checked_parameters, type_of_parameter
from pegneo.values.statement import Statement

#: A longer text has its data written into it. It is unlikely to come again, and its plan is large.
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
    cache = store.plans if len(text) <= _LONGEST_CACHED else LruCache(0)
    parsed: list[Tree] = []

    def tree() -> Tree:
        if not parsed:
            parsed.append(parse(text))
        return parsed[0]

    # The tree itself is not cached, because it is many objects for the garbage collector to visit.
    values = checked_parameters(text, cache.get((parse, text), lambda: tree().parameters), parameters)
    types = {name: type_of_parameter(value) for name, value in values.items()}
    plan = cache.get((parse, text, settings, *types.values()), lambda: compile_tree(tree(), types))
    return plan, Statement(text, values)
