import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csbewma_stream.chart.bank import ChartBank
from csbewma_stream.chart.plan import Kind, plan_limits
from csbewma_stream.chart.settings import ChartSettings
from tests.support.needs import shared


def bank_of(*all_settings):
    bank = ChartBank()
    kinds = {Kind(0.3): 100}
    bank.add([(settings, plan_limits(settings, kinds).pooled) for settings in all_settings])
    return bank


def columns(path, points, at):
    return np.stack([path.w[at], points.statistic[at], *points.limits(at)])


def step(bank, n, count, p0, chart=0):
    n, count = np.array(n, float), np.array(count, float)
    charts = np.array([chart])
    path, points = bank.trace(charts, np.array([len(n)]), count - n * p0, n * p0 * (1 - p0))
    bank.state[:, charts] = path.state(path.at[-1:])
    return columns(path, points, path.at)


def test_chart_matches_the_reference_cases():
    cases = json.loads(shared("reference/chart_cases.json").read_text())
    assert len(cases) == 6
    for case in cases:
        bank = bank_of(ChartSettings(lam=case["lambda"], memory=case["memory"], L=case["L"]))
        w, statistic, _, ucl = step(bank, case["n"], case["count"], case["p0"])
        assert w == pytest.approx(case["w"], abs=1e-9)
        assert statistic == pytest.approx(case["statistic"], abs=1e-9)
        assert ucl == pytest.approx(case["ucl"], abs=1e-9)


@given(
    lam=st.floats(0.01, 1),
    r0=st.floats(-2, 2),
    p0=st.floats(0.01, 0.99),
    counts=st.lists(st.integers(0, 10), min_size=1, max_size=25),
)
def test_chart_matches_the_double_sum_of_equation_6(lam, r0, p0, counts):
    k, limit, keep = 10, 1.4, 1 - lam
    bank = bank_of(ChartSettings(lam=lam, memory=1, r0=r0, L=limit))
    found = step(bank, [k] * len(counts), counts, p0)
    r = r0
    for t in range(1, len(counts) + 1):
        w = (sum(counts[:t]) - k * p0 * t) / math.sqrt(k * p0 * (1 - p0) * t)
        r = lam * w + keep * r
        cross = sum(
            keep ** (2 * t - i - j) * math.sqrt(j / i)
            for j in range(1, t)
            for i in range(j + 1, t + 1)
        )
        own = sum(keep ** (2 * t - 2 * i) for i in range(1, t + 1))
        half = limit * lam * math.sqrt(2 * cross + own)
        centre = keep**t * r0
        assert found[:, t - 1] == pytest.approx([w, r, centre - half, centre + half], abs=1e-9)


@given(
    lam=st.floats(0.05, 1),
    memory=st.floats(0.1, 1),
    n=st.lists(st.integers(1, 50), min_size=1, max_size=20),
)
def test_limits_match_the_full_covariance_matrix_for_uneven_windows(lam, memory, n):
    ucl = step(bank_of(ChartSettings(lam=lam, memory=memory, L=1)), n, n, 0.3)[3]
    age = np.subtract.outer(np.arange(len(n)), np.arange(len(n)))
    counted = np.tril(memory ** np.abs(age)) * np.sqrt(n)
    w = counted / np.linalg.norm(counted, axis=1, keepdims=True)
    r = np.tril(lam * (1 - lam) ** np.abs(age)) @ w
    assert ucl == pytest.approx(np.linalg.norm(r, axis=1), abs=1e-9)


def test_fixed_limits_are_plus_and_minus_l_from_the_first_window():
    found = step(bank_of(ChartSettings(memory=1, limits="fixed", L=1.4)), [10] * 3, [5] * 3, 0.5)
    assert found[2:].tolist() == [[-1.4] * 3, [1.4] * 3]


@given(cut=st.integers(1, 39), seed=st.integers(0, 1000))
def test_result_is_the_same_to_the_bit_however_steps_are_batched(cut, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9, 40)
    count = rng.binomial(n, 0.3)
    one, other = ChartSettings(r0=0.5, arl0=500), ChartSettings(lam=0.7, memory=1, L=3)
    split = bank_of(one)
    parts = [step(split, n[part], count[part], 0.3) for part in (slice(cut), slice(cut, None))]
    d, v = count - n * 0.3, n * 0.3 * (1 - 0.3)
    path, points = bank_of(other, one).trace(
        np.arange(2), np.array([cut, 40]), np.r_[d[:cut], d], np.r_[v[:cut], v]
    )
    together = columns(path, points, path.at[cut:])
    assert np.array_equal(np.hstack(parts), together)
