"""Many charts with their limits, held as columns of arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from csbewma_stream.chart import recursion
from csbewma_stream.chart.arrays import Bools, Floats, Ints
from csbewma_stream.chart.limits import Limit, half_widths
from csbewma_stream.chart.recursion import STATISTIC, STEPS, VARIANCE, spread_over
from csbewma_stream.chart.settings import ChartSettings

_LAMBDA, _MEMORY, _R0, _FIXED, _LIMIT = range(5)


@dataclass(frozen=True, slots=True)
class Points:
    """Where charts stand, position by position."""

    statistic: Floats
    centre: Floats | float
    below: Floats
    above: Floats

    @property
    def lcl(self) -> Floats:
        return self.centre - self.below

    @property
    def ucl(self) -> Floats:
        return self.centre + self.above

    def outside(self, share: float = 1.0) -> Bools:
        """Whether the statistic is strictly beyond this share of its limits."""
        high = self.statistic > self.centre + share * self.above
        return high | (self.statistic < self.centre - share * self.below)

    def reach(self, positions: Ints) -> Floats:
        """The statistic as a signed share of its limit: beyond ±1 is a signal."""
        centre = self.centre if isinstance(self.centre, float) else self.centre[positions]
        offset = self.statistic[positions] - centre
        width = np.where(offset < 0, self.below[positions], self.above[positions])
        return np.divide(offset, width, out=np.zeros(len(offset)), where=width > 0)


class ChartBank:
    """Charts addressed by number. Tracing looks ahead; only `state` holds what has happened."""

    def __init__(self) -> None:
        self.state: Floats = recursion.fresh_state(np.empty(0))
        self._design: Floats = np.empty((_LIMIT + len(Limit._fields), 0))

    def add(self, charts: Sequence[tuple[ChartSettings, Limit]]) -> None:
        """Append fresh charts."""
        if not charts:
            return
        design = np.array(
            [(s.lam, s.memory, s.r0, s.limits == "fixed", *limit) for s, limit in charts],
            dtype=np.float64,
        ).T
        self._design = np.concatenate([self._design, design], axis=1)
        self.state = np.concatenate([self.state, recursion.fresh_state(design[_R0])], axis=1)

    def restart(self, charts: Ints) -> None:
        """Forget all that these charts have seen."""
        self.state[:, charts] = recursion.fresh_state(self._design[_R0, charts])

    def trace(
        self, charts: Ints, lengths: Ints, d: Floats, v: Floats
    ) -> tuple[recursion.Trace, Points]:
        """Look `lengths[j]` steps ahead of chart `charts[j]`; see `recursion.trace`."""
        design = self._design[:, charts]
        path = recursion.trace(
            self.state[:, charts], lengths, d, v, design[_LAMBDA], design[_MEMORY]
        )
        return path, _points(path.rows, [spread_over(row, lengths + 1) for row in design])

    def points(self, charts: Ints) -> Points:
        """Where these charts stand now."""
        return _points(list(self.state[:, charts]), list(self._design[:, charts]))


def _points(rows: Sequence[Floats], design: list[Floats | float]) -> Points:
    sigma = np.sqrt(rows[VARIANCE])
    if np.any(design[_FIXED]):
        sigma = np.where(design[_FIXED], 1.0, sigma)
    centre: Floats | float = 0.0
    if np.any(design[_R0]):
        centre = np.power(1.0 - design[_LAMBDA], rows[STEPS]) * design[_R0]  # equation 6
    below, above = half_widths(design[_LIMIT:], rows[STEPS], sigma)
    return Points(rows[STATISTIC], centre, below, above)
