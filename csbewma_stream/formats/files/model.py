"""What the reader is told, and what it gives back."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

from csbewma_stream.monitor.observations import Observations
from csbewma_stream.monitor.spec import SECOND


@dataclass(frozen=True, slots=True)
class Hints:
    """What a configuration says of the data. Unlike an option, a hint need not fit the file."""

    time: tuple[str, ...] = ()
    stream: tuple[str, ...] = ()
    value: tuple[str, ...] = ()
    streams: frozenset[str] = frozenset()
    """The listed streams. A name that differs only in case or spacing is read as one of these."""
    only_listed: bool = False
    """Whether no monitor admits other streams, so that other columns need not hold numbers."""


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """Each has the command-line option of its name. What is not given is found from the file."""

    time_column: tuple[str, ...] = ()
    stream_column: str | None = None
    value_column: tuple[str, ...] = ()
    ignore_column: tuple[str, ...] = ()
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: tuple[str, ...] = ()
    delimiter: str | None = None
    encoding: str | None = None
    header_row: int | None = None
    sheet: tuple[str, ...] = ()
    hints: Hints = dataclasses.field(default_factory=Hints)


@dataclass(frozen=True, slots=True)
class FileData:
    """Observations, and `notes` on what was assumed or skipped.

    Where rows have numbers or nothing in place of times, `timed` is false, and a row's time is its
    number, in seconds.
    """

    observations: Observations
    notes: list[str]
    timed: bool

    def in_windows(self, window_us: int) -> Observations:
        """The observations, with untimed row number i in window i of this length."""
        data = self.observations
        if self.timed or window_us == SECOND:
            return data
        return dataclasses.replace(data, time=data.time // SECOND * window_us)
