"""Keeps the arrays that were last asked for."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Recent:
    """Unlike `lru_cache` on a method, it makes no cycle of references that keeps arrays alive."""

    def __init__(self, size: int) -> None:
        self._size, self._kept = size, dict[Hashable, Any]()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        value = self._kept.pop(key) if key in self._kept else make()
        self._kept[key] = value
        while len(self._kept) > self._size:
            del self._kept[next(iter(self._kept))]
        return value  # type: ignore[no-any-return]
