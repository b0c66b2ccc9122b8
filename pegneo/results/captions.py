"""Choose the property that names a record for people."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

_USUAL = ("name", "title", "caption", "displayname", "fullname", "preferredname", "preflabel", "label")


def caption_names(names: Iterable[str], chosen: str | None = None) -> list[str]:
    """Return the properties that may be a caption, best first. A record uses the first that it has a value for."""

    def rank(name: str) -> int | None:
        plain = re.sub(r"[\W_]+", "", name.casefold())
        if name == chosen:
            return -1
        if plain in _USUAL:
            return _USUAL.index(plain)
        return len(_USUAL) if re.search(r"(?i:[\W_]|^sur|^user)(?i:name|title)$|[a-z](Name|Title)$", name) else None

    ranks = {name: place for name in names if (place := rank(name)) is not None}
    return sorted(ranks, key=ranks.__getitem__)


def caption_of(record: Mapping[str, Any], chosen: str | None = None) -> Any:
    """Return the record's caption, or None if it has only its id to go by."""
    return None if chosen == "id" else next((record[name] for name in caption_names(record, chosen)), None)
