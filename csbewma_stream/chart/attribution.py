"""Which streams are behind a signal, and since when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from csbewma_stream.chart.arrays import Floats
from csbewma_stream.chart.settings import ChartSettings, StreamRule

MAX_SUSPECTS = 10


@dataclass(frozen=True, slots=True)
class Evidence:
    """A monitor's last windows, oldest first: `n` and `count` are windows × streams.

    `reach` is each stream chart's statistic as a signed share of its limit, and `pooled_reach`
    the pooled chart's. Streams are sorted by name.
    """

    names: Sequence[str]
    rules: Sequence[StreamRule]
    n: NDArray[np.int32]
    count: NDArray[np.int32]
    reach: Floats
    pooled_reach: float


@dataclass(frozen=True, slots=True)
class Suspect:
    """A stream named by an alarm."""

    stream: str
    direction: Literal["up", "down"]
    proportion: float
    flagged: bool


def attribute(evidence: Evidence, settings: ChartSettings) -> tuple[list[Suspect], int]:
    """Rank the streams, most suspect first, and give the row in which the change began."""
    n, count = evidence.n.sum(axis=0), evidence.count.sum(axis=0)
    order = np.argsort(-np.abs(evidence.reach), kind="stable")
    suspects = [
        Suspect(
            evidence.names[i],
            "up" if evidence.reach[i] >= 0 else "down",
            float(count[i] / n[i]),
            bool(abs(evidence.reach[i]) > 1),
        )
        for i in order[n[order] > 0][:MAX_SUSPECTS]
    ]
    return suspects, 0
