import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from csbewma_stream import ConfigError, CsbEwma
from csbewma_stream.chart.attribution import binomial_p, rejected
from csbewma_stream.chart.plan import Kind, plan_limits
from csbewma_stream.chart.settings import ChartSettings
from csbewma_stream.config.load import parse_config
from tests.support.pipeline import monitor


def test_pooled_limit_agrees_with_the_reference_simulation():
    plan = plan_limits(ChartSettings(arl0=370, per_stream=False), {Kind(0.5): 10})
    assert plan.multipliers() == pytest.approx((2.392, 2.392), abs=0.03)


@pytest.mark.parametrize(("lam", "two_sided_limit"), [(0.1, 2.814), (0.25, 2.998), (1, 3.090)])
def test_large_counts_give_the_classical_ewma_limits(lam, two_sided_limit):
    """With no memory the chart is the usual EWMA, whose limits for ARL 500 are well known."""
    chart = ChartSettings(lam=lam, memory=0, arl0=500, per_stream=False)
    upper, _ = plan_limits(chart, {Kind(0.5, 1e6): 1}).multipliers()
    assert upper == pytest.approx(two_sided_limit, abs=0.02)


@settings(max_examples=40)
@given(p0=st.floats(0.001, 0.999), k=st.integers(1, 10**5), target=st.floats(100, 1e7))
def test_limits_rise_with_the_target_and_mirror_with_p0(p0, k, target):
    def pooled(p, arl0):
        return plan_limits(ChartSettings(arl0=arl0), {Kind(p): k}).multipliers()

    long_side = int(p0 > 0.5)
    assert 0 < pooled(p0, target)[long_side] < pooled(p0, 10 * target)[long_side] < np.inf
    assert pooled(p0, target) == pytest.approx(pooled(1 - p0, target)[::-1], rel=0.02)


@pytest.mark.parametrize("p0", [0.5, 0.56, 0.75])
@pytest.mark.parametrize("stuck_at", [0, 1])
def test_stuck_stream_signals_either_way_under_ties_and_a_strict_target(p0, stuck_at):
    chart = CsbEwma(arl0=5e7, n=1, p0=p0)
    assert any(chart.update(stuck_at, 1).signal for _ in range(100))


def test_absence_of_rare_events_is_no_alarm():
    chart = CsbEwma(arl0=370, n=1, p0=0.02)
    assert not any(chart.update(0, 1).signal for _ in range(1000))


@pytest.mark.parametrize(
    ("chart", "reason"),
    [
        ({"L": 8}, "with L = 8 the chart could never signal"),
        ({"arl0": 1e6, "memory": 0, "lambda": 1}, "no limit can meet a target of 1,000,000"),
        ({"false_alarm_every": "2s"}, "comes to 2 windows"),
        ({"preset": "published", "arl0": 370}, "never forgets"),
    ],
)
def test_impossible_chart_is_refused_with_the_reason(chart, reason):
    with pytest.raises(ConfigError, match=f"monitors.m.chart: .*{reason}"):
        _ = parse_config({"monitors": {"m": monitor(chart=chart)}}).specs


@pytest.mark.parametrize(("window", "arl0"), [("1s", 2_592_000), ("1h", 720), ("1d", 370)])
def test_default_target_is_30_days_and_at_least_370_windows(window, arl0):
    (spec,) = parse_config({"monitors": {"m": monitor(chart={}, window=window)}}).specs
    assert spec.chart.arl0 == arl0


@given(trials=st.integers(1, 300), share=st.floats(0, 1), p0=st.floats(0.01, 0.99))
def test_p_value_is_twice_the_binomial_tail(trials, share, p0):
    ones = round(share * trials)
    up = ones > trials * p0
    tail = stats.binom.sf(ones - 1, trials, p0) if up else stats.binom.cdf(ones, trials, p0)
    (found,) = binomial_p(*np.array([[ones], [trials], [p0]], dtype=float))
    assert found == pytest.approx(min(2 * tail, 1), rel=1e-9)


@given(st.lists(st.floats(1e-6, 0.07).map(lambda p: p * 0.9137), min_size=1, max_size=12))
def test_corrections_agree_with_their_definitions(chances):
    chance = np.array(chances)
    by_rate, holm, bonferroni = (
        rejected(chance, name) for name in ("benjamini-hochberg", "holm", "bonferroni")
    )
    assert by_rate.tolist() == (stats.false_discovery_control(chance) <= 0.05).tolist()
    assert bonferroni.tolist() == (chance <= 0.05 / len(chance)).tolist()
    left = sorted(chances)
    while left and left[0] <= 0.05 / len(left):
        left.pop(0)
    assert sorted(chance[~holm]) == left
