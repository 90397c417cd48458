"""Users' names and cells, made fit for a line on a terminal."""

from collections.abc import Sequence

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
