"""Control limits: the multipliers that a design calls for, and where they lie at each step."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from csbewma_stream.chart.arrays import Floats
from csbewma_stream.chart.settings import ChartSettings, StreamRule
from csbewma_stream.errors import ConfigError


class Limit(NamedTuple):
    """One chart's limit multipliers."""

    upper: float
    lower: float


class Plan(NamedTuple):
    """The limits of a monitor's pooled chart, and of the chart of a stream with each rule."""

    pooled: Limit
    streams: Mapping[StreamRule, Limit]


def plan_limits(
    settings: ChartSettings,
    listed: Mapping[StreamRule, int],
    unlisted: tuple[StreamRule, int] | None = None,
) -> Plan:
    """Choose limits, given how many streams have each rule and how many more may be admitted."""
    if settings.L is None:
        raise ConfigError("Give L.")
    limit = Limit(settings.L, settings.L)
    return Plan(limit, dict.fromkeys([*listed, *(unlisted[:1] if unlisted else ())], limit))


def half_widths(limit: list[Floats | float], steps: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """How far below and above the centre line the limits lie (equation 7).

    `limit` holds the fields of `Limit`, each as one number or one per step. `sigma` is the
    statistic's standard deviation, or 1 for fixed limits.
    """
    upper, lower = limit
    return np.multiply(lower, sigma), np.multiply(upper, sigma)
