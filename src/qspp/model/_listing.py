"""Lists in text, which the command line shortens for a terminal."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LONGEST, _ENDS = 30, 8
_shortened: ContextVar[list[int] | None] = ContextVar("shortened", default=None)


def listed(separator: str, items: Iterable[object]) -> str:
    texts, shortened = list(map(str, items)), _shortened.get()
    if shortened is not None and len(texts) > _LONGEST:
        shortened.append(len(texts))
        texts[_ENDS:-_ENDS] = [f"({len(texts) - 2 * _ENDS:,} more)"]
    return separator.join(texts)


@contextmanager
def short_lists() -> Iterator[list[int]]:
    """Long lists keep only their ends within this block. Gives the length of each such list."""
    shortened: list[int] = []
    token = _shortened.set(shortened)
    try:
        yield shortened
    finally:
        _shortened.reset(token)
