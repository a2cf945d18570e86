"""What this process remembers of waiting subtrees. Forgetting it costs only time."""

import threading
from collections import OrderedDict
from typing import Any, Generic, TypeVar

from qspp.model._types import Ints

_T = TypeVar("_T")


class Memory(Generic[_T]):
    """Entries by decisions. The oldest go when their sizes pass the room, and none is pickled."""

    def __init__(self, room: int) -> None:
        self._room, self._used, self._lock = room, 0, threading.Lock()
        self._entries: OrderedDict[bytes, tuple[_T, int]] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, (self._room,)

    def put(self, decisions: Ints, entry: _T, size: int) -> None:
        self.take(decisions)
        with self._lock:
            while self._entries and self._used + size > self._room:
                self._used -= self._entries.popitem(last=False)[1][1]
            self._entries[decisions.tobytes()] = entry, size
            self._used += size

    def take(self, decisions: Ints) -> _T | None:
        with self._lock:
            entry, size = self._entries.pop(decisions.tobytes(), (None, 0))
            self._used -= size
            return entry
