"""Users' names, counts and lengths of time, made fit for a line on a terminal."""

from collections.abc import Sequence
from datetime import timedelta

_LONGEST = 60


def printable(text: str) -> str:
    r"""Text with its control characters spelled out, so that it cannot drive a terminal.

    >>> print(printable("a\x1b[2J\nb"))
    a\x1b[2J\nb
    """
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def shown(text: str) -> str:
    """Printable text of bounded length. The middle goes, since names often differ at the end."""
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
    return printable(text)


def quoted(text: str) -> str:
    return f'"{shown(text)}"'


def listing(names: Sequence[str], most: int = 8) -> str:
    """
    >>> listing(["a", "b", "c"], most=2)
    '"a", "b" and 1 more'
    """
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def roughly(length: timedelta) -> str:
    """
    >>> roughly(timedelta(hours=26, minutes=5)), roughly(timedelta(seconds=0.25))
    ('1d 2h', '0.25s')
    """
    seconds = length.total_seconds()
    for unit, size, finer, finer_size in (
        ("d", 86_400, "h", 3600),
        ("h", 3600, "m", 60),
        ("m", 60, "s", 1),
    ):
        if seconds >= size:
            rest = int(seconds % size // finer_size)
            return f"{int(seconds // size)}{unit}" + f" {rest}{finer}" * (rest > 0)
    return f"{seconds:g}s"
