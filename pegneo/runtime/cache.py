"""A cache of bounded size that threads can share."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


class LruCache:
    """When it is full, the entry that was used least recently goes."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._entries, self._lock = capacity, OrderedDict[Hashable, Any](), threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the key's value, which is made if it is missing. Two threads that miss at once both make it."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return cast(Value, self._entries[key])
        value = make()
        with self._lock:
            self._entries[key] = value
            if len(self._entries) > self._capacity:
                self._entries.popitem(last=False)
        return value
