"""What settles the type of each property's column, kept so that a few changed rows can be typed without the others.

A column's type depends only on the *forms* of its values: their kinds, their time zones, and so on. Each form has a
*witness*, a reference with a row of that form. While the witnesses keep their forms and no other turns up, the type
stands.
"""

import math
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from pegneo.model.patch import MisfitError
from pegneo.model.zones import zone_of

_TEXT = {"str", "blank"}


class ColumnForms(NamedTuple):
    #: The id of a witness for each form.
    witnesses: dict[str, str]
    #: For text, the `Spelling` that the cells are expected to have, or None if it is inferred from them.
    spelling: str | None = None
    #: Whether the spelling came from the values themselves, which the cells no longer show.
    is_spelled_by_values: bool = False

    def after(self, part: "ColumnForms | None", replaced: Container[str]) -> "ColumnForms":
        """Return the forms once the rows about some references are those of a part. Raise if the type may change."""
        brought = {} if part is None else part.witnesses
        if {*self.witnesses, *brought} <= _TEXT:
            return self._replace(witnesses=self.witnesses | brought)
        lost = {form for form, witness in self.witnesses.items() if witness in replaced} - brought.keys()
        if brought.keys() - self.witnesses.keys() or (lost and len(self.witnesses) > 1):
            raise MisfitError
        return self._replace(witnesses=self.witnesses | brought)


def first_of_each_form(values: Sequence[Any]) -> dict[str, int]:
    """Return the position of the first value of each form."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {str} or kinds == {bool}:
        # These have so few forms that no loop is needed.
        filled = next((at for at, value in enumerate(values) if value not in (None, "")), None)
        first = {} if filled is None else {kinds.pop().__name__: filled}
        return first | ({"blank": values.index("")} if "" in values else {})
    forms = list(map(_form, values))
    return {form: forms.index(form) for form in set(forms) if form}


def _form(value: Any) -> str | None:
    if value is None or (type(value) is float and math.isnan(value)):
        return None
    if type(value) is int:
        return "int" if abs(value) <= 2**53 else "int that no float holds"
    if isinstance(value, list):
        return f"list of {sorted(set(filter(None, map(_form, value))))}"
    if getattr(value, "tzinfo", None) is not None:
        return f"{type(value).__name__} in {zone_of(value)}"
    return "blank" if value == "" else type(value).__name__
