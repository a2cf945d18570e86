"""The error for bad input, the log for all else that a user is told, and help in wording both."""

import difflib
import logging
import re
from collections.abc import Iterable

log = logging.getLogger("qspp")

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """Bad input. The message is one line that names the place and the cause."""


def one_line(text: object) -> str:
    """A user's text with its control characters spelled out, so that they cannot act."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def near_matches(name: object, known: Iterable[object]) -> str:
    """The end of an error message that suggests known names, or "" when none is near.

    >>> near_matches("lenght", ["length", "toll"])
    "; did you mean 'length'?"
    """
    spellings = {str(other).casefold(): other for other in known}
    near = difflib.get_close_matches(str(name).casefold()[:200], spellings, n=3)
    return f"; did you mean {' or '.join(repr(spellings[n]) for n in near)}?" if near else ""


def quoted(names: list[str]) -> str:
    """The first twelve names, in quotes and with commas between them."""
    more = ", ..." if len(names) > 12 else ""
    return ", ".join(f"{name!r:.40}" for name in names[:12]) + more
