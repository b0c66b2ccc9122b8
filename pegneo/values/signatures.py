"""What the registry holds for a function or an aggregate: its signature, its code and its line in the manual."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial

from pegneo.syntax.types import ANY, ELEMENTS, NUMBERS, TIMES, Kind, Type, common_type, list_of
from pegneo.values.frame import Frame
from pegneo.values.kinds import Values, for_each_kind, kind_of, wrong_kind
from pegneo.values.stored import Operand, Stored

#: The kinds that an argument may have; none means any. A stored property of another kind is read as the first.
Kinds = tuple[Kind, ...]
#: An argument that is not evaluated yet. A function may evaluate it for only some of its rows.
Argument = Callable[[Frame], Operand]

_KINDS: dict[str, Kinds] = {
    "any": (),
    "number": NUMBERS,
    "temporal": TIMES,
    "element": ELEMENTS,
    "datetime": (Kind.MOMENT,),
    "localdatetime": (Kind.LOCAL_MOMENT,),
    "localtime": (Kind.CLOCK,),
    "time": (Kind.ZONED_CLOCK,),
    **{kind.name.lower(): (kind,) for kind in Kind},
}
_SIGNATURE = re.compile(r"([\w.]+)\((.*)\) -> (.+)")
#: Stands for any number of arguments.
_MANY = 1000


class Signature:
    """It is written as in `substring(text, integer, integer?) -> text`.

    An argument is some kinds with `|` between them. `?` makes it optional, and `...` lets it repeat. A result is a
    kind, `same` for the type of the arguments, `item` for that of the first one's items, or `list of` any of these.
    """

    def __init__(self, text: str, summary: str, can_fail: bool = False) -> None:
        """`can_fail` says that it raises an error for some arguments even of the right kinds."""
        parts = _SIGNATURE.fullmatch(text)
        assert parts is not None, text
        self.text, self.summary, self._can_fail = text, summary, can_fail
        self.name, self._arguments, self._result = parts[1], parts[2].split(", ") if parts[2] else [], parts[3]

    @cached_property
    def kinds(self) -> list[Kinds]:
        """The kinds that each argument may have."""
        return [
            tuple(kind for word in text.rstrip("?.").split("|") for kind in _KINDS[word]) for text in self._arguments
        ]

    @cached_property
    def arity(self) -> range:
        required = sum(not text.endswith("?") for text in self._arguments)
        return range(required, _MANY if self.text.count("...") else len(self._arguments) + 1)

    def result_type(self, arguments: Sequence[Type]) -> Type:
        word = self._result.removeprefix("list of ")
        if word in ("same", "item"):
            result = common_type(arguments) if word == "same" else arguments[0].item_type
        else:
            result = Type(_KINDS[word][0]) if len(_KINDS[word]) == 1 else ANY
        return result if word == self._result else list_of(result)

    def can_fail(self, arguments: Sequence[Type]) -> bool:
        pairs = zip(arguments, self.kinds, strict=False)
        return self._can_fail or any(kinds and not type_.fits(*kinds) for type_, kinds in pairs)


class Function(Signature):
    """A function that is null where an argument is. Its code gets columns that each have one kind and no nulls."""

    def __init__(self, text: str, code: Callable[..., Values], summary: str, can_fail: bool = False) -> None:
        super().__init__(text, summary, can_fail)
        self.code = code

    def evaluate(self, frame: Frame, arguments: Sequence[Argument]) -> Values:
        return apply_checked(f"{self.name}()", self.code, self.kinds, [argument(frame) for argument in arguments])


class GraphFunction(Function):
    """A function whose code takes the graph's description before its arguments."""

    def evaluate(self, frame: Frame, arguments: Sequence[Argument]) -> Values:
        code = partial(self.code, frame.environment.description)
        return apply_checked(f"{self.name}()", code, self.kinds, [argument(frame) for argument in arguments])


class StatementFunction(Function):
    """A function whose code takes the statement before its arguments, for the current time or to give a warning."""

    def evaluate(self, frame: Frame, arguments: Sequence[Argument]) -> Values:
        code = partial(self.code, frame.environment.statement)
        return apply_checked(f"{self.name}()", code, self.kinds, [argument(frame) for argument in arguments])


class LazyFunction(Function):
    """A function whose code takes the frame and then its arguments, which it evaluates itself. It sees nulls too."""

    def evaluate(self, frame: Frame, arguments: Sequence[Argument]) -> Values:
        return self.code(frame, *arguments)


class AggregateFunction(Signature):
    """The operator folds counts, sums and extremes in all worlds at once. The others have code of their own."""

    def __init__(
        self,
        text: str,
        summary: str,
        of_groups: Callable[..., Values] | None = None,
        counts_repeats: bool = True,
        can_fail: bool = False,
    ) -> None:
        """`of_groups` takes the groups' sizes and then each argument's values, group after group."""
        super().__init__(text, summary, can_fail)
        self.of_groups, self.counts_repeats = of_groups, counts_repeats

    @property
    def takes_numbers(self) -> bool:
        return self.kinds[0] == NUMBERS


def apply_checked(
    what: str, code: Callable[..., Values], allowed: Sequence[Kinds], operands: Sequence[Operand]
) -> Values:
    """Call code on operands of the allowed kinds. `what` names the operation in the error for any other kind."""

    def column(operand: Operand, kinds: Kinds) -> Values:
        if not isinstance(operand, Stored):
            return operand
        return operand.read_as(kinds[0]) if kinds and operand.kind not in kinds else operand.values

    def checked(*columns: Values) -> Values:
        for values, kinds in zip(columns, allowed, strict=False):
            if kinds and kind_of(values) not in kinds:
                raise wrong_kind(what, values)
        return code(*columns)

    return for_each_kind(checked, *map(column, operands, allowed))
