"""What is dear to read, kept for a page that is asked for every few seconds by several people."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

_T = TypeVar("_T")
_KEPT_TIMES_COST = 10
_LONGEST_S = 30.0


@dataclass
class _Slot(Generic[_T]):
    lock: threading.Lock = field(default_factory=threading.Lock)
    held: tuple[_T, float] | None = None
    """The value, and until when it serves."""


class Kept(Generic[_T]):
    """The latest few values by key."""

    def __init__(self, most: int, *, briefly: Callable[[_T], bool] | None = None) -> None:
        """With `briefly` they change. Only those that it accepts are then kept, the longer the dearer."""
        self._most, self._briefly = most, briefly
        self._slots, self._lock = OrderedDict[Hashable, _Slot[_T]](), threading.Lock()

    def get(self, key: Hashable, read: Callable[[], _T]) -> _T:
        with self._lock:
            slot = self._slots.setdefault(key, _Slot())
            self._slots.move_to_end(key)
            if len(self._slots) > self._most:
                self._slots.popitem(last=False)
        with slot.lock:
            if slot.held and time.monotonic() < slot.held[1]:
                return slot.held[0]
            began, value, ended = time.monotonic(), read(), time.monotonic()
            if self._briefly is None:
                slot.held = value, math.inf
            elif self._briefly(value):
                slot.held = value, ended + min(_KEPT_TIMES_COST * (ended - began), _LONGEST_S)
            else:
                slot.held = None
            return value
