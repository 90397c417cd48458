"""Columns of text for a terminal."""

from collections.abc import Sequence


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = ()) -> list[str]:
    """Indented lines. Columns are set flush right, but for those numbered in `left`.

    >>> table([("a", "1"), ("bb", "22")], left=[0])
    ['  a    1', '  bb  22']
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    setters = [str.ljust if i in left else str.rjust for i in range(len(widths))]
    return [
        "".join(f"  {fit(c, w)}" for fit, c, w in zip(setters, row, widths, strict=True)).rstrip()
        for row in rows
    ]
