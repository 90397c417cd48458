"""Observations as columns."""

from dataclasses import dataclass

from csbewma_stream.chart.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Observations:
    """`stream` indexes `names`, `time` is in microseconds since the epoch, `value` is finite."""

    names: list[str]
    stream: Ints
    time: Ints
    value: Floats

    def __len__(self) -> int:
        return len(self.time)
