"""A user's own merge functions. They can't be stored, so only the process that built an index has them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pegneo.errors import PegneoError
from pegneo.model.answers import Answers, recording
from pegneo.model.settings import Settings


class OwnMerges:
    """The functions of one build. `settings` has them in a form that checks their results, and keeps them."""

    def __init__(self, settings: Settings, several_labels: bool = False) -> None:
        self.answers: Answers = {}
        self.settings = recording(settings, self.answers, several_labels)
        #: The labels that the function gave to an entity although none of its records has them.
        self.invented: set[str] = set()
        if callable(merge := self.settings.label_merge):

            def merge_labels(distributions: list[dict[str, float]]) -> Any:
                merged, carried = merge(distributions), {name for own in distributions for name in own if own[name] > 0}
                self.invented |= {name for name in merged if merged[name] > 0} - carried
                return merged

            self.settings = replace(self.settings, label_merge=merge_labels)

    def __bool__(self) -> bool:
        return callable(self.settings.edge_merge) or callable(self.settings.label_merge)

    def apply(self, option: str, argument: Any) -> Any:
        if not callable(function := getattr(self.settings, option)):
            raise PegneoError(
                f"This query touches records that may be merged, and only your own {option} function could weigh them "
                f"in every world. It is not stored. Build in this process, build with a named {option}, or use `match`."
            )
        return function(argument)


def refuse_invented(labels: set[str]) -> None:
    if labels:
        raise PegneoError(
            f"Your label_merge function gives the label {min(labels)!r} to an entity none of whose records has it. "
            "`query` finds entities by their records' labels, and so can't answer about labels here. Use `match`."
        )


#: For each workspace, the name of the last build that this process made with functions, and those functions.
_BUILT: dict[Path, tuple[str, OwnMerges]] = {}


def remember_merges(folder: Path, merges: OwnMerges) -> None:
    if merges:
        _BUILT[folder.resolve().parent] = folder.name, merges


def merges_of(folder: Path) -> OwnMerges | None:
    name, merges = _BUILT.get(folder.resolve().parent, ("", None))
    return merges if name == folder.name else None
